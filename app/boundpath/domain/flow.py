"""What a flow asks for, and what it holds."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, NamedTuple

from boundpath.domain.match import Match
from boundpath.domain.topology import Link

Window = Literal["sliding", "fixed"]
Disjointness = Literal["link", "node", "srlg"]
_BACKUP_SUFFIX = "\0backup"


class BackupId(str):
    """Under this id, which no caller can give, queues and solvers know a backup as a flow of its own."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"{owner_of(self)!r} (its backup)"


def backup_id(flow: str) -> BackupId:
    return BackupId(flow + _BACKUP_SUFFIX)


def owner_of(name: str) -> str:
    """The flow that an id stands for, be it the id of its backup."""
    return name.removesuffix(_BACKUP_SUFFIX)


class Hop(NamedTuple):
    """A reservation on one link; `reserved_rate` is r."""

    link: str
    reserved_rate: float


class TrafficSpec(NamedTuple):
    """DetNet's description of traffic (RFC 9633), as a leaky bucket by RFC 9320 §4.2."""

    interval_s: float
    max_packets_per_interval: int
    max_payload_bytes: int
    overhead_bytes: int = 0
    window: Window | None = None
    """Sliding by default. With fixed ones, two windows' packets can come back to back."""

    @property
    def packet_bytes(self) -> int:
        return self.max_payload_bytes + self.overhead_bytes

    @property
    def burst_bytes(self) -> float:
        windows = 2 if self.window == "fixed" else 1
        return float(windows * self.max_packets_per_interval * self.packet_bytes)

    @property
    def rate(self) -> float:
        return 8.0 * self.max_packets_per_interval * self.packet_bytes / self.interval_s


class Diversity(NamedTuple):
    """Share no link with another flow; by `node` or `srlg`, none of those either."""

    flow: str
    by: Disjointness = "link"


@dataclass(frozen=True, slots=True)
class Constraints:
    """Where a flow may go, at admission and ever after."""

    max_hops: int | None = None
    exclude_links: frozenset[str] = frozenset()
    exclude_nodes: frozenset[str] = frozenset()
    exclude_srlgs: frozenset[str] = frozenset()
    require_tags: frozenset[str] = frozenset()
    exclude_tags: frozenset[str] = frozenset()
    diverse_from: Diversity | tuple[Diversity, ...] | None = None
    """In the form in which it was given."""
    via: tuple[str, ...] = ()
    """Nodes to pass, in this order."""

    @property
    def diversities(self) -> tuple[Diversity, ...]:
        wanted = self.diverse_from
        return (wanted,) if isinstance(wanted, Diversity) else wanted or ()


NO_CONSTRAINTS = Constraints()
DEFAULT_PRIORITY = 4
Permission = Literal["retune", "reroute", "preempt"]


@dataclass(frozen=True, slots=True)
class FlowRequest:
    """A leaky bucket with `rate` (ρ) and `burst_bytes` (σ / 8), and its `deadline` (δ).

    Rates and sizes count packets as the sender sees them, without framing.
    """

    id: str
    source: str
    destination: str
    rate: float
    burst_bytes: float
    deadline: float
    headroom: float | None = None
    route: tuple[str, ...] | None = None
    """The links to use, when only the rates are left open."""
    hops: tuple[Hop, ...] | None = None
    """The exact reservation to adopt."""
    labels: Mapping[str, str] = field(default_factory=dict)
    constraints: Constraints = NO_CONSTRAINTS
    priority: int = DEFAULT_PRIORITY
    """0 is the most important."""
    pinned: bool = False
    allow: frozenset[Permission] = frozenset()
    """What may be done to other flows to fit this one."""
    traffic_spec: TrafficSpec | None = None
    """Where the bucket and the packet sizes came from, if they were not given."""
    min_packet_bytes: int | None = None
    max_packet_bytes: int | None = None
    match: Match | None = None
    traffic_class: int | None = None
    ttl: float | None = None
    """The length of its lease, in seconds."""
    expires_at: datetime | None = None
    protection: Disjointness | None = None
    """Reserve a second path, which no single failure of this kind takes with the first."""

    def for_backup(self) -> "FlowRequest":
        return replace(self, id=backup_id(self.id))

    @property
    def burst(self) -> float:
        """σ, in bits."""
        return 8.0 * self.burst_bytes

    @property
    def may_move(self) -> bool:
        """Whether it may take another path."""
        return not (self.pinned or self.route)

    @property
    def rank(self) -> tuple[int, bool]:
        """Its claim to a place, strongest first: by priority, and then a flow that cannot move."""
        return self.priority, self.may_move


@dataclass(frozen=True, slots=True)
class SolveReport:
    """How a reservation was found. `gap` is the share of its cost not proved necessary."""

    name: str
    status: Literal["optimal", "feasible"]
    gap: float | None
    seconds: float


class BackupLeg(NamedTuple):
    hops: tuple[Hop, ...]
    traffic_class: int | None = None


class Place(NamedTuple):
    """All that a flow holds; or held before the topology change with this number. See `Outages`."""

    step: int
    hops: tuple[Hop, ...]
    traffic_class: int | None = None
    backup: BackupLeg | None = None


@dataclass(frozen=True, slots=True)
class Flow:
    """A request with its reservation."""

    request: FlowRequest
    hops: tuple[Hop, ...]
    applied_headroom: float = 0.0
    solver: SolveReport | None = None
    down_reason: str | None = None
    """Why it went down, while it holds nothing. `hops` is then what it last held."""
    last_path: tuple[str, ...] = ()
    """The nodes of those hops, while it is down. Its links may have gone since."""
    former_places: tuple[Place, ...] = ()
    traffic_class: int | None = None
    """Where flows share class queues. Its hops then hold just its rate on the wire."""
    backup: BackupLeg | None = None

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def links(self) -> tuple[str, ...]:
        """Its path; or, while it is down, its last one."""
        return tuple([link for link, _ in self.hops])

    @property
    def all_hops(self) -> tuple[Hop, ...]:
        return self.hops + self.backup.hops if self.backup else self.hops

    @property
    def all_links(self) -> tuple[str, ...]:
        return tuple(hop.link for hop in self.all_hops)

    @property
    def held(self) -> tuple[Hop, ...]:
        return self.hops if self.down_reason is None else ()

    def nodes(self, links: Mapping[str, Link]) -> tuple[str, ...]:
        """Of its path; or, while it is down, of its last one."""
        if self.last_path:
            return self.last_path
        return self.request.source, *(links[name].target for name in self.links if name in links)

    def place(self, step: int = 0) -> Place:
        return Place(step, self.held, self.traffic_class if self.held else None, self.backup)

    def taken_down(self, links: Mapping[str, Link], reason: str) -> "Flow":
        return replace(self, down_reason=reason, last_path=self.nodes(links), backup=None)

    def brought_up(self) -> "Flow":
        """Active with its last reservation."""
        return replace(self, down_reason=None, last_path=())

    def back_at(self, place: Place) -> "Flow":
        backup = place.backup if self.request.protection else None
        if (place.hops, place.traffic_class) == (self.hops, self.traffic_class):
            return replace(self.brought_up(), backup=backup)
        return Flow(
            self.request,
            place.hops,
            0.0,
            self._unproved(),
            former_places=self.former_places,
            traffic_class=place.traffic_class,
            backup=backup,
        )

    def backup_leg(self) -> "Flow | None":
        """Its backup, as a flow of its own."""
        if self.backup is None:
            return None
        hops, traffic_class = self.backup
        return Flow(self.request.for_backup(), hops, traffic_class=traffic_class)

    def with_backup(self, leg: "Flow") -> "Flow":
        return replace(self, backup=BackupLeg(leg.hops, leg.traffic_class), solver=self._unproved())

    def without(self, legs: Container[str]) -> "Flow | None":
        """On the path that remains, if one does. `legs` are its own id or its backup's."""
        if self.id not in legs:
            return replace(self, backup=None) if backup_id(self.id) in legs else self
        if self.backup is None or backup_id(self.id) in legs:
            return None
        hops, traffic_class = self.backup
        return replace(
            self, hops=hops, traffic_class=traffic_class, backup=None, solver=self._unproved()
        )

    def _unproved(self) -> SolveReport | None:
        return self.solver and replace(self.solver, status="feasible", gap=None)


def by_rank(flows: Iterable[Flow]) -> list[Flow]:
    """Those with the strongest claim to a place first."""
    return sorted(flows, key=lambda flow: (flow.request.rank, flow.id))
