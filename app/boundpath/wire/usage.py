"""Networks and links with what is on them."""

from typing import NotRequired

from typing_extensions import TypedDict

from boundpath.wire.topology import LinkView, SettingsView


class NetworkSummary(SettingsView):
    id: str
    revision: int
    node_count: int
    link_count: int
    flow_count: int


class QueueView(TypedDict):
    """What to program for one flow. `weight` is its reserved rate as a share of the speed."""

    flow: str
    reserved_bps: float
    guaranteed_bps: float
    weight: float
    quantum_bytes: NotRequired[float]
    queue: NotRequired[int]
    backup: NotRequired[bool]


class ClassQueueView(TypedDict):
    """`load` is its flows' share of the link's speed. `delay_s` and `backlog_bytes` are bounds."""

    queue: int
    flow_count: int
    rate_bps: float
    load: float
    budget_s: float
    delay_s: float
    backlog_bytes: float


class LinkUsage(LinkView):
    """A link with its defaults filled in. `load` is the reserved share of `reservable_bps`.

    `flows` is null in a list that was asked for with `flows=false`. `class_queues` and
    `budgets_fixed` are null where each flow has its own queue.
    """

    usable: bool
    reserved_bps: float
    available_bps: float
    load: float
    flow_count: int
    flows: list[QueueView] | None
    class_queues: list[ClassQueueView] | None
    budgets_fixed: bool | None
