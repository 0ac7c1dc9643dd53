"""What a node must be programmed with. Rates and sizes count the wire, framing included."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from boundpath.wire.match import MatchView

ConfigFormat = Literal["json", "linux", "linux-json"]


class Policer(TypedDict):
    """Drop what exceeds the bucket or `max_frame_bytes`; count small frames as `min_frame_bytes`."""

    rate_bps: float
    burst_bytes: float
    min_frame_bytes: float
    max_frame_bytes: float


class ForwardedFlow(TypedDict):
    """Send what matches out by `link`. Only the flow's first node has a `policer`.

    Where flows share class queues, that node also marks the packets with `dscp` and `pcp`.
    A protected flow has an entry for each path, for the packets that come by `in_link`. Its first
    node has none, and uses the `backup` entry only once the other path has failed.
    """

    flow: str
    match: MatchView | None
    link: str
    policer: Policer | None
    traffic_class: NotRequired[int]
    dscp: NotRequired[int]
    pcp: NotRequired[int]
    backup: NotRequired[bool]
    in_link: NotRequired[str | None]


class FlowQueue(TypedDict):
    flow: str
    reserved_bps: float
    weight: float
    quantum_bytes: NotRequired[float]
    backup: NotRequired[bool]
    buffer_bytes: float


class ClassQueue(TypedDict):
    """Queue 0 is served first. It takes the packets with these marks."""

    queue: int
    dscp: list[int]
    pcp: list[int]
    buffer_bytes: float


class OutgoingLink(TypedDict):
    link: str
    interface: str | None
    next_hop: str | None
    speed_bps: float
    mtu_bytes: int
    scheduler: str
    queues: list[FlowQueue] | list[ClassQueue]


class NodeConfig(TypedDict):
    """For any device. With `best_effort`, other traffic is served only while all queues are empty."""

    network: str
    node: str
    revision: int
    frame_overhead_bytes: int
    min_frame_bytes: int
    best_effort: bool
    links: list[OutgoingLink]
    flows: list[ForwardedFlow]


class LinuxMatch(TypedDict):
    ip_version: Literal[4, 6]
    source_ip: str | None
    destination_ip: str | None
    protocol: int | None
    source_port: int | None
    destination_port: int | None


class LinuxPolicer(TypedDict):
    rate_bps: int
    burst_bytes: int
    min_frame_bytes: int
    max_frame_bytes: int


class LinuxFlow(TypedDict):
    """`delay_bound_s` is the flow's bound from end to end with the kernel's integers.

    One on `standby` has its queue, but no route. Where a flow's two paths cross, each takes what
    comes by its `in_interface`.
    """

    flow: str
    match: LinuxMatch
    policer: LinuxPolicer | None
    rate_bps: NotRequired[int]
    quantum_bytes: NotRequired[int]
    buffer_bytes: NotRequired[int]
    queue: NotRequired[int]
    dscp: NotRequired[int]
    standby: NotRequired[bool]
    in_interface: NotRequired[str]
    delay_bound_s: float


class LinuxInterface(TypedDict):
    """It is shaped to `speed_bps`, and may catch up on `burst_bytes` after a late timer."""

    link: str
    interface: str
    next_hop: str | None
    discipline: Literal["hfsc", "drr", "prio"]
    speed_bps: int
    burst_bytes: int
    frame_overhead_bytes: int
    min_frame_bytes: int
    mtu_bytes: int
    class_buffers_bytes: list[int]
    flows: list[LinuxFlow]


class LinuxConfig(TypedDict):
    """The integers that Linux gets. `assumptions` is what the operator must know or see to."""

    network: str
    node: str
    revision: int
    interfaces: list[LinuxInterface]
    assumptions: list[str]
