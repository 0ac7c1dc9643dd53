"""What the client's calls take. A test holds these to the fields of the API."""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, Required, TypedDict

By = Literal["link", "node", "srlg"]


class TrafficSpec(TypedDict):
    interval_s: float
    max_packets_per_interval: int
    max_payload_bytes: int
    overhead_bytes: NotRequired[int]
    window: NotRequired[Literal["sliding", "fixed"] | None]


class Match(TypedDict, total=False):
    source_ip: str | None
    destination_ip: str | None
    protocol: str | int | None
    source_port: int | None
    destination_port: int | None
    destination_mac: str | None
    source_mac: str | None
    vlan: int | None


class Reservation(TypedDict):
    link: str
    reserved_bps: float


class Diversity(TypedDict):
    flow: str
    by: NotRequired[By]


class Protection(TypedDict, total=False):
    by: By
    mode: Literal["standby", "duplicate"] | None
    max_skew_s: float | None


class Constraints(TypedDict, total=False):
    max_hops: int | None
    exclude_links: Sequence[str]
    exclude_nodes: Sequence[str]
    exclude_srlgs: Sequence[str]
    require_tags: Sequence[str]
    require_any_tag: Sequence[str]
    exclude_tags: Sequence[str]
    diverse_from: str | Diversity | Sequence[str | Diversity] | None
    via: Sequence[str]


class _FlowFields(TypedDict, total=False):
    id: str | None
    destination: str
    destinations: Sequence[str] | None
    destination_deadlines_s: Mapping[str, float] | None
    rate_bps: float | None
    burst_bytes: float | None
    traffic_spec: TrafficSpec | None
    min_packet_bytes: int | None
    max_packet_bytes: int | None
    jitter_s: float | None
    match: Match | None
    traffic_class: int | None
    headroom: float | None
    route: Sequence[str] | None
    hops: Sequence[Reservation] | None
    constraints: Constraints | None
    protection: Protection | None
    priority: int
    pinned: bool | None
    allow: Sequence[Literal["retune", "reroute", "preempt"]]
    max_moves: int | None
    labels: Mapping[str, str]
    ttl_s: float | None
    expires_at: str | None
    solver: str | None
    time_limit_s: float | None


class FlowRequest(_FlowFields):
    source: Required[str]
    deadline_s: Required[float]


class FlowChanges(_FlowFields, total=False):
    source: str
    deadline_s: float


class FlowFilters(TypedDict, total=False):
    link: str | None
    node: str | None
    state: Literal["active", "down"] | None
    unprotected: bool | None
    stuck: bool | None
    incomplete: bool | None
    installation: str | None
    counters: bool | None
    search: str | None
    sort: Literal["id", "slack", "rate", "reserved", "deadline"] | None
    descending: bool | None
    least_bound: bool | None


class NodeChanges(TypedDict, total=False):
    id: str
    delay_s: float
    up: bool
    name: str | None
    latitude: float | None
    longitude: float | None
    drain: bool
    transit: bool
    router_id: str | None
    max_labels: int | None
    host_interface: str | None


class LinkChanges(TypedDict, total=False):
    id: str
    source: str
    target: str
    speed_bps: float
    delay_s: float
    reservable_bps: float | None
    cost: float
    fixed_cost: float
    scheduler: str | None
    up: bool
    srlgs: Sequence[str]
    tags: Sequence[str]
    mtu_bytes: int | None
    interface: str | None
    next_hop: str | None
    queues: int | None
    buffer_bytes: float | None
    class_budgets_s: Sequence[float] | None
    drain: bool
    arrival_interface: str | None
    no_carrier: bool
    adjacency_sid: int | None


class NewLink(LinkChanges, total=False):
    bidirectional: bool
    reverse_interface: str | None
    reverse_next_hop: str | None


class ClassMark(TypedDict):
    dscp: int
    pcp: int


class SettingsChanges(TypedDict, total=False):
    scheduler: str
    delay_model: Literal["bound", "semi_worst_case", "worst_case"]
    mtu_bytes: int
    min_rate_bps: float
    fb_kappa: float
    headroom: float | None
    frame_overhead_bytes: int
    min_frame_bytes: int
    best_effort: bool
    queues: int
    buffer_bytes: float | None
    class_budgets_s: Sequence[float] | None
    class_marks: Sequence[ClassMark] | None
    device: Literal["generic", "linux"]
    jitter_s: float
    confirm_changes: bool
    scheduler_alias: str | None


class ReoptimizeBudget(TypedDict, total=False):
    time_limit_s: float | None
    max_moves: int | None
    allow: Sequence[Literal["retune", "reroute"]] | None
    max_cost_increase: float | None
    flows: Sequence[str] | None


class Demand(FlowRequest, total=False):
    weight: float | None


class Offer(TypedDict, total=False):
    links: Sequence[str]
    speed_bps: float | None
    new_links: Sequence[Mapping[str, object]]
    price: Required[float]


class PlanOptions(TypedDict, total=False):
    upgrades: Sequence[Offer]
    upgrade_to_bps: float | None
    budget: float | None
    survive: Literal["link"] | None
    time_limit_s: float
    solver: str | None
