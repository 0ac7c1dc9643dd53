"""A consistent topology with its settings."""

from collections.abc import Iterable, Mapping
from functools import cached_property

from boundpath.domain.applicability import require_applicable_link, require_applicable_settings
from boundpath.domain.effective_link import EffectiveLink, effective_link
from boundpath.domain.errors import InvalidInputError, NotFoundError, suggestion
from boundpath.domain.schedulers import SCHEDULERS, Scheduler
from boundpath.domain.topology import Link, NetworkSettings, Node

MAX_NODES, MAX_LINKS = 10_000, 100_000
REVERSE_SUFFIX = ":reverse"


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
            self._validate(link)
            self.links[link.id] = link
        for kind, items, most in (
            ("nodes", self.nodes, MAX_NODES),
            ("links", self.links, MAX_LINKS),
        ):
            if len(items) > most:
                raise InvalidInputError(kind, f"a network may have at most {most}")
        self.effective_links = {name: self._effective(link) for name, link in self.links.items()}
        mtus = {link.mtu_bytes for link in self.effective_links.values()} or {settings.mtu_bytes}
        self.smallest_mtu_bytes, self.largest_mtu_bytes = min(mtus), max(mtus)
        self.owns_budgets = not all(link.fixed_budgets for link in self.effective_links.values())
        in_use = {link.scheduler or settings.scheduler for link in self.links.values()}
        self.schedulers_in_use = [schedulers[name] for name in sorted(in_use)]

    @cached_property
    def leaving(self) -> dict[str, list[str]]:
        """Each node's outgoing links."""
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self.links.values():
            found[link.source].append(link.id)
        return found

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
        nodes, links = dict(self.nodes), dict(self.links)
        for item in drop:
            if isinstance(item, Node):
                del nodes[item.id]
                links = {k: v for k, v in links.items() if item.id not in (v.source, v.target)}
            else:
                del links[item.id]
        for item in put:
            if isinstance(item, Node):
                nodes[item.id] = item
            else:
                links[item.id] = item
        return Network(settings or self.settings, nodes.values(), links.values())

    def node(self, name: str) -> Node:
        if name not in self.nodes:
            raise NotFoundError("node", name, self.nodes)
        return self.nodes[name]

    def link(self, name: str) -> Link:
        if name not in self.links:
            raise NotFoundError("link", name, self.links)
        return self.links[name]

    def opposite(self, link: Link) -> Link:
        """The link's `:reverse` twin, or else the only link that runs the other way."""
        ends = link.target, link.source
        back = [other for other in self.links.values() if (other.source, other.target) == ends]
        twins = link.id + REVERSE_SUFFIX, link.id.removesuffix(REVERSE_SUFFIX)
        found = [other for other in back if other.id in twins]
        if not found:
            taken = {name + REVERSE_SUFFIX for name in self.links}
            found = [
                o for o in back if o.id not in taken and o.id + REVERSE_SUFFIX not in self.links
            ]
        if len(found) != 1:
            cause = (
                f"{len(found)} links could be the opposite of {link.id!r}; change each by its id"
            )
            raise InvalidInputError("both_directions", cause)
        return found[0]

    def same_as(self, other: "Network") -> bool:
        """Equal in settings, nodes and links, whatever their order."""
        return (self.settings, self.nodes, self.links) == (other.settings, other.nodes, other.links)

    def node_id(self, field: str, name: str) -> str:
        """The id of the one node with this `name`; else the text as it is."""
        named = [] if name in self.nodes else [n.id for n in self.nodes.values() if n.name == name]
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

    def _validate(self, link: Link) -> None:
        where = f"links[{link.id!r}]"
        if link.id in self.links:
            raise InvalidInputError("links", f"duplicate link id {link.id!r}")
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
        return effective_link(link, source, target, self.settings, scheduler)
