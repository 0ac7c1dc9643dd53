"""A consistent topology with its settings."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

from boundpath.domain.errors import InvalidInputError, NotFoundError, suggestion
from boundpath.domain.network import linux
from boundpath.domain.network.applicability import (
    require_applicable_link,
    require_applicable_settings,
)
from boundpath.domain.network.effective_link import EffectiveLink, effective_link
from boundpath.domain.network.schedulers import SCHEDULERS, Scheduler
from boundpath.domain.network.topology import Link, NetworkSettings, Node

MAX_NODES, MAX_LINKS = 10_000, 100_000
REVERSE_SUFFIX = ":reverse"


class _Edit(NamedTuple):
    """Which network another was made from, and the only nodes and links in which they can differ."""

    of: object
    nodes: list[str]
    links: list[str]


class _Kind(NamedTuple):
    """Links are counted by these, so that an edit need not look at them all."""

    mtu_bytes: int
    scheduler: str
    owns_budgets: bool
    drained: bool
    leaves_end_station: bool
    has_sid: bool
    max_labels: int | None


def _kind_of(link: EffectiveLink) -> _Kind:
    return _Kind(
        link.mtu_bytes,
        link.scheduler.name,
        link.fixed_budgets is None,
        link.drained,
        link.leaves_end_station,
        link.configured.adjacency_sid is not None,
        link.source_labels[1],
    )


def _differing(
    old: Mapping[str, object], new: Mapping[str, object], among: Iterable[str] | None = None
) -> list[str]:
    names = {**old, **new} if among is None else among
    return [name for name in names if old.get(name) != new.get(name)]


class Network:
    """It never changes: an update builds another."""

    def __init__(
        self,
        settings: NetworkSettings,
        nodes: Iterable[Node],
        links: Iterable[Link],
        schedulers: Mapping[str, Scheduler] = SCHEDULERS,
    ) -> None:
        self._schedulers = schedulers
        self.settings = settings
        self.nodes: dict[str, Node] = {}
        self.links: dict[str, Link] = {}
        self._require_defined("scheduler", settings.scheduler)
        self.scheduler = schedulers[settings.scheduler]
        self.has_classes = self.scheduler.has_classes
        require_applicable_settings(settings, self.scheduler)
        for node in nodes:
            if node.id in self.nodes:
                raise InvalidInputError("nodes", f"duplicate node id {node.id!r}")
            self.nodes[node.id] = node
        for link in links:
            if link.id in self.links:
                raise InvalidInputError("links", f"duplicate link id {link.id!r}")
            self._validate(link)
            self.links[link.id] = link
        self._require_within_limits()
        self._require_own_router_ids()
        self.effective_links = {name: self._effective(link) for name, link in self.links.items()}
        self._require_own_interfaces()
        self._kinds = Counter(map(_kind_of, self.effective_links.values()))
        self._identity = object()
        self._edit: _Edit | None = None
        self._sum_up()

    @cached_property
    def leaving(self) -> dict[str, list[str]]:
        """Each node's outgoing links."""
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self.links.values():
            found[link.source].append(link.id)
        return found

    @cached_property
    def entering(self) -> dict[str, list[str]]:
        """Each node's incoming links."""
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self.links.values():
            found[link.target].append(link.id)
        return found

    @cached_property
    def effective_leaving(self) -> dict[str, list[EffectiveLink]]:
        links = self.effective_links
        return {node: [links[name] for name in names] for node, names in self.leaving.items()}

    @cached_property
    def links_at(self) -> dict[str, frozenset[str]]:
        """Each node's links, in both directions."""
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self.links.values():
            found[link.source].append(link.id)
            found[link.target].append(link.id)
        return {node: frozenset(links) for node, links in found.items()}

    @cached_property
    def fibres_in(self) -> dict[str, frozenset[str]]:
        """Each shared-risk group's links, with their opposites."""
        found = defaultdict[str, list[str]](list)
        for link in self.links.values():
            for group in link.srlgs:
                found[group] += (each.id for each in self.fibre_of(link))
        return {group: frozenset(links) for group, links in found.items()}

    @cached_property
    def drained_links(self) -> frozenset[str]:
        links = self.effective_links.items() if any(kind.drained for kind in self._kinds) else ()
        return frozenset(name for name, link in links if link.drained)

    @cached_property
    def srlgs(self) -> set[str]:
        return {group for link in self.links.values() for group in link.srlgs}

    @cached_property
    def tags(self) -> set[str]:
        return {tag for link in self.links.values() for tag in link.tags}

    def edited(
        self,
        settings: NetworkSettings | None = None,
        put: Iterable[Node | Link] = (),
        drop: Iterable[Node | Link] = (),
    ) -> "Network":
        """Another network with these changes. A dropped node takes its links with it."""
        put, drop = list(put), list(drop)
        if settings is None and not drop:
            return self._with(put)
        nodes, links = dict(self.nodes), dict(self.links)
        for item in drop:
            if isinstance(item, Node):
                del nodes[item.id]
                for name in self.links_at[item.id]:
                    links.pop(name, None)
            else:
                del links[item.id]
        for item in put:
            if isinstance(item, Node):
                nodes[item.id] = item
            else:
                links[item.id] = item
        return Network(settings or self.settings, nodes.values(), links.values())

    def is_up(self, link: str) -> bool:
        """Whether it exists, and it and its nodes are up."""
        return link in self.effective_links and self.effective_links[link].up

    def node(self, name: str) -> Node:
        if name not in self.nodes:
            raise NotFoundError("node", name, self.nodes)
        return self.nodes[name]

    def link(self, name: str) -> Link:
        if name not in self.links:
            raise NotFoundError("link", name, self.links)
        return self.links[name]

    def opposites(self, link: Link) -> list[Link]:
        """The link's `:reverse` twin, or else all links without a twin that run the other way."""
        if twin := self._twin(link):
            return [twin]
        leaving = (self.links[name] for name in self.leaving[link.target])
        return [each for each in leaving if each.target == link.source and not self._twin(each)]

    def fibre_of(self, link: Link) -> list[Link]:
        """The link, and its other direction if each is the only opposite of the other."""
        opposites = self.opposites(link)
        is_sure = len(opposites) == 1 and len(self.opposites(opposites[0])) == 1
        return [link, *opposites] if is_sure else [link]

    def arrival_port(self, name: str) -> str | None:
        """By which the link enters its target: as stated, or else that of its other direction."""
        link = self.links[name]
        fibre = [link] if link.arrival_interface else self.fibre_of(link)
        return fibre[1].interface if len(fibre) == 2 else link.arrival_interface

    def arrival_interface(self, name: str) -> str | None:
        """The same, if it is a name that Linux can have."""
        found = self.arrival_port(name)
        return found if found and linux.INTERFACE_NAME.fullmatch(found) else None

    @cached_property
    def nodes_with_unclear_arrivals(self) -> frozenset[str]:
        """Those that cannot tell by the interface which of their links a packet came over."""
        arrivals = Counter(
            (link.target, self.arrival_interface(link.id)) for link in self.links.values()
        )
        return frozenset(node for (node, name), count in arrivals.items() if count > 1 or not name)

    def _twin(self, link: Link) -> Link | None:
        for name in (link.id + REVERSE_SUFFIX, link.id.removesuffix(REVERSE_SUFFIX)):
            other = self.links.get(name)
            if other and (other.source, other.target) == (link.target, link.source):
                return other
        return None

    def opposite(self, link: Link) -> Link:
        found = self.opposites(link)
        if len(found) != 1:
            cause = (
                f"{len(found)} links could be the opposite of {link.id!r}; change each by its id"
            )
            raise InvalidInputError("both_directions", cause)
        return found[0]

    def same_as(self, other: "Network") -> bool:
        """Equal in settings, nodes and links, whatever their order."""
        return self.settings == other.settings and not any(self.differing(other))

    def is_edit_of(self, old: "Network") -> bool:
        """Whether it was made from that one by putting some nodes or links, and keeps its order."""
        return self._edit is not None and self._edit.of is old._identity

    def differing(self, old: "Network") -> tuple[list[str], list[str]]:
        """The nodes and the links that only one of the two has, or that are described differently."""
        _, nodes, links = self._edit if self._edit and self.is_edit_of(old) else (None, None, None)
        return _differing(old.nodes, self.nodes, nodes), _differing(old.links, self.links, links)

    def differs_only_in_drains(self, old: "Network") -> bool:
        nodes, links = self.differing(old)
        pairs: list[tuple[Node | Link | None, Node | Link | None]]
        pairs = [(old.nodes.get(name), self.nodes.get(name)) for name in nodes]
        pairs += [(old.links.get(name), self.links.get(name)) for name in links]
        return self.settings == old.settings and all(
            was and now and replace(was, drain=now.drain) == now for was, now in pairs
        )

    def changed_links(self, old: "Network") -> list[str]:
        """Those on which a flow fares differently, be it through their nodes or the settings."""
        if self.settings != old.settings or self.has_sids != old.has_sids:
            return list({**old.links, **self.links})
        among = self._edit.links if self._edit is not None and self.is_edit_of(old) else None
        return _differing(old.effective_links, self.effective_links, among)

    def node_id(self, field: str, name: str) -> str:
        """The id of the one node with this `name`; else the text as it is."""
        if name in self.nodes:
            return name
        nodes = self.nodes.values()
        named = [node.id for node in nodes if node.name == name]
        if not (named or name.isascii()):
            # An accent can be written in two ways.
            forms = {normalize(form, name) for form in ("NFC", "NFD")}
            named = [node.id for node in nodes if node.id in forms or node.name in forms]
        if len(named) > 1:
            raise InvalidInputError(
                field,
                f"{name!r} is the name of {', '.join(map(repr, named[:8]))}; use one of those",
            )
        return named[0] if named else name

    def require_node(self, field: str, name: str) -> None:
        """Blame `field` unless the node exists."""
        if name not in self.nodes:
            raise InvalidInputError(field, f"unknown node {name!r}{suggestion(name, self.nodes)}")

    def require_link(self, field: str, name: str) -> None:
        """Blame `field` unless the link exists."""
        if name not in self.links:
            raise InvalidInputError(field, f"unknown link {name!r}{suggestion(name, self.links)}")

    def _with(self, put: list[Node | Link]) -> "Network":
        """It costs little more than the parts that are put."""
        new = object.__new__(Network)
        for name in ("_schedulers", "settings", "scheduler", "has_classes", "nodes"):
            setattr(new, name, getattr(self, name))
        nodes = {item.id: item for item in put if isinstance(item, Node)}
        links = {item.id: item for item in put if isinstance(item, Link)}
        if nodes:
            new.nodes = self.nodes | nodes
            new._require_own_router_ids()
            touching = (
                each for each in self.links.values() if each.source in nodes or each.target in nodes
            )
            links = {link.id: link for link in touching} | links
        for link in links.values():
            new._validate(link)
        effective = {name: new._effective(link) for name, link in links.items()}
        new.links, new.effective_links = self.links | links, self.effective_links | effective
        new._require_within_limits()
        new._require_own_interfaces()
        replaced = (self.effective_links[name] for name in links if name in self.links)
        new._kinds = (
            self._kinds
            + Counter(map(_kind_of, effective.values()))
            - Counter(map(_kind_of, replaced))
        )
        new._identity, new._edit = object(), _Edit(self._identity, list(nodes), list(links))
        new._sum_up()
        return new

    def _sum_up(self) -> None:
        mtus = [kind.mtu_bytes for kind in self._kinds] or [self.settings.mtu_bytes]
        self.smallest_mtu_bytes, self.largest_mtu_bytes = min(mtus), max(mtus)
        self.schedulers_in_use = [
            self._schedulers[name] for name in sorted({kind.scheduler for kind in self._kinds})
        ]
        self.has_end_stations = any(kind.leaves_end_station for kind in self._kinds)
        self.has_sids = any(kind.has_sid for kind in self._kinds)
        self.most_labels = max((kind.max_labels or 0 for kind in self._kinds), default=0)
        self.owns_budgets = any(kind.owns_budgets for kind in self._kinds)

    def _require_within_limits(self) -> None:
        for kind, items, most in (
            ("nodes", self.nodes, MAX_NODES),
            ("links", self.links, MAX_LINKS),
        ):
            if len(items) > most:
                raise InvalidInputError(kind, f"a network may have at most {most}")

    def _validate(self, link: Link) -> None:
        where = f"links[{link.id!r}]"
        self.require_node(f"{where}.source", link.source)
        self.require_node(f"{where}.target", link.target)
        if link.source == link.target:
            raise InvalidInputError(f"{where}.target", "is the same node as source")
        if link.reservable is not None and link.reservable > link.speed:
            raise InvalidInputError(
                f"{where}.reservable_bps", f"{link.reservable:g} exceeds speed_bps {link.speed:g}"
            )
        if link.scheduler is not None:
            self._require_defined(f"{where}.scheduler", link.scheduler)
        own = self._schedulers[link.scheduler or self.settings.scheduler]
        require_applicable_link(link, own, self.settings, self.scheduler)

    def _require_defined(self, field: str, scheduler: str) -> None:
        defined = self._schedulers[scheduler].delay_models
        if self.settings.delay_model not in defined:
            raise InvalidInputError(
                field,
                f"{scheduler} has no latency formula under delay_model "
                f"{self.settings.delay_model}; use {' or '.join(defined)}",
            )

    def _effective(self, link: Link) -> EffectiveLink:
        scheduler = self._schedulers[link.scheduler or self.settings.scheduler]
        source, target = self.nodes[link.source], self.nodes[link.target]
        effective = effective_link(link, source, target, self.settings, scheduler)
        if self.settings.device != "linux":
            return effective
        arrival, fault = link.arrival_interface, linux.link_fault(effective)
        if fault is None and link.next_hop is None:
            fault = f"link {link.id!r} has no next_hop"
        if fault is None and arrival and not linux.INTERFACE_NAME.fullmatch(arrival):
            fault = f"link {link.id!r} has the arrival_interface {arrival!r}, but {linux.NAME_RULE}"
        if fault is not None:
            raise InvalidInputError("device", f"is linux, but {fault}")
        return linux.as_linux_keeps_it(effective)

    def _require_own_router_ids(self) -> None:
        owners: dict[str, str] = {}
        for node in self.nodes.values():
            if node.router_id and (owner := owners.setdefault(node.router_id, node.id)) != node.id:
                raise InvalidInputError(
                    f"nodes[{node.id!r}].router_id", f"is that of node {owner!r} too"
                )

    def _require_own_interfaces(self) -> None:
        if self.settings.device == "linux":
            counts = Counter((link.source, link.interface or "") for link in self.links.values())
            for (node, interface), count in counts.items():
                if count > 1:
                    fault = linux.shared_interface_fault(node, interface)
                    raise InvalidInputError("device", f"is linux, but {fault}")
