"""What a node must be programmed with. Rates and sizes count the wire, framing included."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from boundpath.wire.match import MatchView

ConfigFormat = Literal["json", "linux", "linux-json", "ieee"]


class Policer(TypedDict):
    """Drop what exceeds the bucket or `max_frame_bytes`; count small frames as `min_frame_bytes`."""

    rate_bps: float
    burst_bytes: float
    min_frame_bytes: float
    max_frame_bytes: float


class ForwardedFlow(TypedDict):
    """Send what matches out by `link`. Only the flow's first node has a `policer`.

    Where flows share class queues, that node also marks the packets with `dscp` and `pcp`.
    An entry is only for packets that come by `in_link`, which is null at the first node. A protected
    flow has an entry for each path. Its first node uses the `backup` one only once the other has failed.
    An entry on `standby` has its queue, but must not carry traffic.

    A multicast or duplicated flow has `replicate`. Each packet then leaves by every entry that has
    its `in_link` and is not on standby.
    """

    flow: str
    match: MatchView | None
    link: str
    in_link: str | None
    policer: Policer | None
    traffic_class: NotRequired[int]
    dscp: NotRequired[int]
    pcp: NotRequired[int]
    backup: NotRequired[bool]
    standby: NotRequired[bool]
    replicate: NotRequired[bool]


class DeliveredFlow(TypedDict):
    """Of a multicast or duplicated flow: what comes by `in_link` has a receiver at this node."""

    flow: str
    match: MatchView | None
    in_link: str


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


class RegulatedFlow(TypedDict):
    """A bucket that changes keeps its tokens, and gains at once what its burst grows by.

    While a flow moves, `dscp` says which of its packets the bucket is for.
    """

    flow: str
    rate_bps: float
    burst_bytes: float
    backup: NotRequired[bool]
    dscp: NotRequired[int]


class Regulator(TypedDict):
    """Under `ats`: one FIFO before `queue`, which holds each packet until its flow's bucket allows it.

    It takes the flows that come by `in_link` out of `upstream_queue`. Both are null at the first node.
    """

    in_link: str | None
    upstream_queue: int | None
    queue: int
    flows: list[RegulatedFlow]


class OutgoingLink(TypedDict):
    link: str
    interface: str | None
    next_hop: str | None
    speed_bps: float
    mtu_bytes: int
    scheduler: str
    queues: list[FlowQueue] | list[ClassQueue]
    regulators: NotRequired[list[Regulator]]


class NodeConfig(TypedDict):
    """A node's configuration, for any device.

    With `best_effort`, other traffic is served only while all queues are empty.
    """

    network: str
    node: str
    revision: int
    generation: int
    frame_overhead_bytes: int
    min_frame_bytes: int
    best_effort: bool
    links: list[OutgoingLink]
    flows: list[ForwardedFlow]
    deliveries: list[DeliveredFlow]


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

    One on `standby` has its queue, but no route. After its first node, a flow takes only what
    comes by `in_interface`, if that is known. While a flow moves, it can have two entries on one
    interface, which share the queue. Its first node may switch to the `backup` entry by itself.
    One with `replicate` has no route either, as the node's `replications` send it packets.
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
    backup: NotRequired[bool]
    replicate: NotRequired[bool]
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


class LinuxReplication(TypedDict):
    """Copy what comes by `in_interface` to each of the `out_interfaces`. It is null at the first node.

    With `delivers`, the flow has a receiver here too. `is_group` says that it goes to an IP multicast group.
    """

    flow: str
    match: LinuxMatch
    is_group: bool
    in_interface: str | None
    out_interfaces: list[str]
    delivers: bool


class OmittedFlow(TypedDict):
    """A flow that Linux cannot keep. It is not programmed, so it has no guarantee."""

    flow: str
    backup: bool
    cause: str


class LinuxConfig(TypedDict):
    """The integers that Linux gets. `assumptions` is what the operator must know or see to.

    `arrivals` are the interfaces by which IPv4 flows come in, with null for any that is not known.
    """

    network: str
    node: str
    revision: int
    generation: int
    confirm_changes: bool
    interfaces: list[LinuxInterface]
    arrivals: list[str | None]
    omitted: list[OmittedFlow]
    replications: NotRequired[list[LinuxReplication]]
    host_interface: NotRequired[str | None]
    assumptions: list[str]
