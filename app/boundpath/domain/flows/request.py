"""What a flow asks for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, NamedTuple

from boundpath.domain.flows.match import Match

Window = Literal["sliding", "fixed"]
Disjointness = Literal["link", "node", "srlg"]
ProtectionMode = Literal["standby", "duplicate"]
MAX_DESTINATIONS = 1000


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
    require_any_tag: frozenset[str] = frozenset()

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
    """Empty for a multicast flow, which has `destinations`."""
    rate: float
    burst_bytes: float
    deadline: float
    headroom: float | None = None
    route: tuple[str, ...] | None = None
    """The links to use, when only the rates are left open. For a multicast flow they form a tree."""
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
    jitter: float | None = None
    """How unevenly its packets reach the first node, in seconds. None stands for the network's."""
    destinations: tuple[str, ...] | None = None
    destination_deadlines: Mapping[str, float] | None = None
    """For the destinations whose deadline is not the flow's."""
    protection_mode: ProtectionMode | None = None
    """None stands for standby."""
    max_skew: float | None = None
    """The most by which the two copies of a packet may differ in their arrival, in seconds."""

    @property
    def receivers(self) -> tuple[str, ...]:
        """The flow's one destination, or all of its destinations."""
        return self.destinations or (self.destination,)

    @property
    def ends(self) -> tuple[str, ...]:
        return self.source, *self.receivers

    @property
    def is_replicated(self) -> bool:
        """Whether nodes copy its packets: along a tree, or onto two paths."""
        return self.destinations is not None or self.protection_mode == "duplicate"

    def deadline_at(self, destination: str) -> float:
        own = self.destination_deadlines
        return own.get(destination, self.deadline) if own else self.deadline

    def branch(self, destination: str) -> "FlowRequest":
        """The request that the path to one destination must meet.

        A unicast request is its own only branch.
        """
        if self.destinations is None:
            return self
        return replace(self, destination=destination, deadline=self.deadline_at(destination))

    def without_notes(self) -> "FlowRequest":
        """Without its labels and its lease, which have no bearing on where any flow goes."""
        return replace(self, labels={}, ttl=None, expires_at=None)

    @property
    def burst(self) -> float:
        """The burst (σ), in bits."""
        return 8.0 * self.burst_bytes

    @property
    def may_move(self) -> bool:
        """Whether it may take another path."""
        return not (self.pinned or self.route)

    @property
    def rank(self) -> tuple[int, bool]:
        """Its claim to a place, strongest first: by priority, and then a flow that cannot move."""
        return self.priority, self.may_move
