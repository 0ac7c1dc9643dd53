"""What the service has, as far as PCEP needs it. Events keep it up to date."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from boundpath.pcep import names
from boundpath.pcep.received import Labels

Json = Mapping[str, Any]
Path = tuple[str, ...]


class Flow(NamedTuple):
    id: str
    source: str
    destination: str
    labels: Mapping[str, str]
    paths: tuple[Path, Path]
    """The links of its working path, and of its backup. Either may be empty."""
    obstacle: str | None = None
    """Why no path of labels can carry it."""

    @property
    def is_the_routers(self) -> bool:
        return self.labels.get(names.ROUTER) == self.source

    @property
    def lsp_names(self) -> list[str]:
        """The names of the flow's LSPs, in the order of `paths`.

        A router's request has no name until the router reports it.
        """
        if self.is_the_routers:
            return [self.labels[names.LSP]] if names.LSP in self.labels else []
        return [names.lsp_name(self.id, is_backup) for is_backup in (False, True)]


class Mirror:
    def __init__(self, network: Json, flows: Iterable[Json], last_event: int) -> None:
        self.last_event = last_event
        self.confirms: bool = network["confirm_changes"]
        self.nodes = {node["id"]: node for node in network["nodes"]}
        self.links = {link["id"]: link for link in network["links"]}
        self.flows: dict[str, Flow] = {}
        self.by_name: dict[str, dict[str, str]] = defaultdict(dict)
        """For each node, the ids of the flows that start there, by the names of their LSPs."""
        self._find_routers()
        for view in flows:
            backup = view["backup"]["hops"] if view["backup"] else ()
            self._put(_flow(view)._replace(paths=_paths(view["hops"], backup)))

    def take(self, event: Json) -> list[Flow] | None:
        """Return the flows that it concerns, before and after. None if it may concern any."""
        kind, name, self.last_event = event["type"], event["flow"], event["id"]
        if "new_hops" in event:
            old = self.flows.pop(name, None)
            for each in old.lsp_names if old else ():
                if old and self.by_name[old.source].get(each) == name:
                    del self.by_name[old.source][each]
            flow = _flow(event["request"]) if "request" in event else old
            if kind != "flow_released" and flow:
                self._put(
                    flow._replace(paths=_paths(event["new_hops"], event.get("new_backup_hops", ())))
                )
            return list(filter(None, (old, self.flows.get(name))))
        if "settings" in event:
            self.confirms = event["settings"]["confirm_changes"]
            return None
        for part, table, fields in (
            ("node", self.nodes, ("router_id", "max_labels")),
            ("link", self.links, ("adjacency_sid",)),
        ):
            if view := event.get(part):
                was = table.pop(view["id"], {})
                if not kind.endswith("removed"):
                    table[view["id"]] = view
                if any(was.get(each) != table.get(view["id"], {}).get(each) for each in fields):
                    self._find_routers()
                    return None
        return []

    def labels_of(self, path: Path) -> Labels:
        """Raise ValueError if no router could follow it."""
        labels = [self.links.get(link, {}).get("adjacency_sid") for link in path]
        if None in labels:
            raise ValueError(f"link {path[labels.index(None)]!r} has no adjacency_sid")
        return tuple(filter(None, labels))

    def router_id(self, node: str) -> str:
        if (found := self.nodes.get(node, {}).get("router_id")) is None:
            raise ValueError(f"node {node!r} has no router_id")
        return str(found)

    def _put(self, flow: Flow) -> None:
        self.flows[flow.id] = flow
        self.by_name[flow.source] |= dict.fromkeys(flow.lsp_names, flow.id)

    def _find_routers(self) -> None:
        self.routers = {
            node["router_id"]: name for name, node in self.nodes.items() if node["router_id"]
        }
        """The nodes' ids, by their router ids."""


def _paths(hops: Iterable[Json], backup: Iterable[Json]) -> tuple[Path, Path]:
    return tuple(hop["link"] for hop in hops), tuple(hop["link"] for hop in backup)


def _flow(request: Json) -> Flow:
    obstacle = None
    if request.get("destinations"):
        obstacle = "it is a multicast tree, and a path of labels has only one end"
    elif (request["protection"] or {}).get("mode") == "duplicate":
        obstacle = "it is duplicated, and a router sends each packet along only one path of labels"
    return Flow(
        request["id"],
        request["source"],
        request["destination"],
        request["labels"],
        ((), ()),
        obstacle,
    )
