"""What a flow asks for, and what it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from boundpath.domain.match import Match

Window = Literal["sliding", "fixed"]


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
    by: Literal["link", "node", "srlg"] = "link"


@dataclass(frozen=True, slots=True)
class Constraints:
    """Where a flow may go, at admission and ever after."""

    max_hops: int | None = None
    exclude_links: frozenset[str] = frozenset()
    exclude_nodes: frozenset[str] = frozenset()
    exclude_srlgs: frozenset[str] = frozenset()
    require_tags: frozenset[str] = frozenset()
    exclude_tags: frozenset[str] = frozenset()
    diverse_from: Diversity | None = None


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

    @property
    def burst(self) -> float:
        """σ, in bits."""
        return 8.0 * self.burst_bytes


@dataclass(frozen=True, slots=True)
class SolveReport:
    """How a reservation was found. `gap` is the share of its cost not proved necessary."""

    name: str
    status: Literal["optimal", "feasible"]
    gap: float | None
    seconds: float


@dataclass(frozen=True, slots=True)
class Flow:
    """A request with its reservation."""

    request: FlowRequest
    hops: tuple[Hop, ...]
    applied_headroom: float = 0.0
    solver: SolveReport | None = None
    down_reason: str | None = None
    """Set while the flow holds nothing. `hops` is then what it last held."""

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def links(self) -> tuple[str, ...]:
        """Its path; or, while it is down, its last one."""
        return tuple(hop.link for hop in self.hops)

    @property
    def held(self) -> tuple[Hop, ...]:
        return self.hops if self.down_reason is None else ()
