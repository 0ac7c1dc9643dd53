"""Nodes, links and settings, as the operator states them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from boundpath.domain.network.delay_models import DelayModel

MOST_QUEUES = 8
ETHERNET_BYTES, LABEL_BYTES = 38, 4
"""What Ethernet adds to a packet, and what each MPLS label or VLAN tag does."""
Device = Literal["generic", "linux"]


class ClassMark(NamedTuple):
    """How a packet shows its traffic class, in its IP header and in its VLAN tag."""

    dscp: int
    pcp: int


DEFAULT_MARKS = tuple(map(ClassMark, (46, 40, 34, 32, 26, 24, 18, 10), range(7, -1, -1)))


@dataclass(frozen=True, slots=True)
class Node:
    """A switch or router. `delay` (n) is paid on every link that leaves it."""

    id: str
    delay: float = 0.0
    up: bool = True
    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    drain: bool = False
    transit: bool = True
    """If not, it is an end station: flows may start or end there, but never pass through."""
    router_id: str | None = None
    max_labels: int | None = None
    """How many labels it can push. A path that starts here needs one for each link."""
    host_interface: str | None = None
    """The port behind which its senders and receivers are."""

    @property
    def pushes_labels(self) -> bool:
        return self.router_id is not None or self.max_labels is not None


@dataclass(frozen=True, slots=True)
class Link:
    """One direction of a connection, with `speed` (w), `delay` (l) and `cost` per bit/s (f)."""

    id: str
    source: str
    target: str
    speed: float
    delay: float
    reservable: float | None = None
    cost: float = 1.0
    fixed_cost: float = 0.0
    scheduler: str | None = None
    up: bool = True
    srlgs: tuple[str, ...] = ()
    tags: tuple[str, ...] = ()
    mtu_bytes: int | None = None
    interface: str | None = None
    next_hop: str | None = None
    queues: int | None = None
    buffer_bytes: float | None = None
    class_budgets: tuple[float, ...] | None = None
    drain: bool = False
    arrival_interface: str | None = None
    no_carrier: bool = False
    """It is down only because a router reported so, and routers may bring it up again."""
    adjacency_sid: int | None = None


@dataclass(frozen=True, slots=True)
class NetworkSettings:
    """What holds for all links. `fb_kappa` is κ."""

    scheduler: str = "srp"
    delay_model: DelayModel = DelayModel.BOUND
    mtu_bytes: int = 1500
    min_rate: float = 1000.0
    fb_kappa: float = 1.0
    headroom: float | None = None
    frame_overhead_bytes: int = 0
    min_frame_bytes: int = 0
    best_effort: bool = False
    queues: int = MOST_QUEUES
    buffer_bytes: float | None = None
    class_budgets: tuple[float, ...] | None = None
    class_marks: tuple[ClassMark, ...] | None = None
    device: Device = "generic"
    jitter: float = 0.0
    confirm_changes: bool = False
    scheduler_alias: str | None = None
    """The name by which the operator called the `scheduler`, if that was not its class."""

    def mark(self, traffic_class: int) -> ClassMark:
        return (self.class_marks or DEFAULT_MARKS)[traffic_class]


def wire_bytes(packet_bytes: float, settings: NetworkSettings) -> float:
    """What a packet takes on a link."""
    return max(packet_bytes + settings.frame_overhead_bytes, settings.min_frame_bytes)
