"""Flows as the service shows them."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from boundpath.domain.flows.progress import Installation
from boundpath.wire.flows import RequestView, ReservationView
from boundpath.wire.statuses import CountersView


class HopView(TypedDict):
    """`backlog_bytes` is the buffer that the flow's queue needs on this link, framing included.

    In a class `queue`, `latency_s` is its budget, and the backlog is that of all its flows.
    """

    link: str
    reserved_bps: float
    guaranteed_bps: float
    latency_s: float
    backlog_bytes: float
    queue: NotRequired[int]


class SolverView(TypedDict):
    """`optimal` means proved: no reservation is cheaper by more than the share `gap`."""

    name: str
    status: Literal["optimal", "feasible"]
    gap: float | None
    seconds: float


class BackupView(TypedDict):
    """The second path of a protected flow. It has the same guarantee."""

    path: list[str]
    hops: list[HopView]
    delay_bound_s: float
    current_bound_s: float
    slack_s: float
    traffic_class: int | None
    least_bound_s: NotRequired[float]


class CopyView(TypedDict):
    """The path of a destination's second copy."""

    path: list[str]
    links: list[str]
    delay_bound_s: float
    slack_s: float


class BranchView(TypedDict):
    """One destination of a multicast flow. While it is `down`, no path leads there.

    Under `duplicate`, a destination with only one copy shows that as its `path`, whichever tree has it.
    """

    destination: str
    state: Literal["active", "down"]
    down_reason: str | None
    path: list[str]
    links: list[str]
    deadline_s: float
    delay_bound_s: float | None
    slack_s: float | None
    backup: CopyView | None
    max_skew_s: float | None
    installation: Installation | None


class FlowView(RequestView):
    """The request, with its reservation and its bound as they are now.

    A down flow has neither, but shows its last reservation in `last_path` and `last_hops`.
    `current_bound_s` adds up what class queues need now, where `delay_bound_s` adds their budgets.
    `least_bound_s`, which comes only on request, is the tightest that the formulas can give.
    `least_slack_s` counts the backup too. `drained_links` are those that either path still uses.

    A multicast flow's `hops` are its tree, and `branches` has each destination. Its own
    `destination`, `path`, bounds and slack are those of the branch with the least slack.
    Under `duplicate`, `max_skew_s` is the most by which two copies of a packet can differ.
    """

    state: Literal["active", "down"]
    down_reason: str | None
    last_path: list[str] | None
    last_hops: list[ReservationView] | None
    path: list[str]
    hops: list[HopView]
    backup: BackupView | None
    cost: float
    delay_bound_s: float | None
    current_bound_s: float | None
    slack_s: float | None
    least_slack_s: float | None
    drained_links: list[str]
    applied_headroom: float
    solver: SolverView | None
    installation: Installation | None
    """Null without `confirm_changes`. While it is `installed` or `moving`, its packets arrive in time."""
    installation_reason: str | None
    awaited_nodes: list[str]
    branches: list[BranchView] | None
    max_skew_s: float | None
    counters: NotRequired[CountersView | None]
    least_bound_s: NotRequired[float | None]
