"""What the routes answer, where that is more than one view."""

from typing import Generic, NotRequired, TypeVar

from typing_extensions import TypedDict

from boundpath.domain.check.violation_kinds import ViolationKind
from boundpath.wire.effects import Effects, TopologyEffects, WarningView
from boundpath.wire.problems import Conflict
from boundpath.wire.reservations import FlowView
from boundpath.wire.resync import Resync
from boundpath.wire.topology import NetworkView, NodeView
from boundpath.wire.usage import LinkUsage

View = TypeVar("View")


class Page(TypedDict, Generic[View]):
    """Pass `next` as `cursor` for the following page. `total` counts all pages."""

    items: list[View]
    next: str | None
    total: int


class NetworkAnswer(NetworkView, TopologyEffects, Resync):
    pass


class DeletedNetwork(TypedDict):
    id: str
    flow_count: int


class ViolationView(TypedDict):
    kind: ViolationKind
    detail: str
    flow: str | None
    link: str | None


class Audit(TypedDict):
    """`ok` is about the active flows. `down_count` flows have no guarantee at all.

    `warnings` are signs that the real network may differ from its description. They leave `ok` true.
    """

    ok: bool
    down_count: int
    violations: list[ViolationView]
    warnings: list[WarningView]


class LinkAnswer(LinkUsage, TopologyEffects):
    pass


class NodeAnswer(NodeView, TopologyEffects):
    pass


class RemovedFromTopology(Effects):
    id: str
    removed_links: list[str]


class FlowAnswer(FlowView, Effects):
    pass


class Removed(Effects):
    id: str


class BatchEntry(TypedDict):
    """`status` is what the flow alone would have been answered. It has a `flow` or a `problem`."""

    id: str
    status: int
    flow: FlowView | None
    problem: Conflict | None


class UpperBound(TypedDict):
    """No choice among the new flows admits more `flows`, or more `weight`."""

    flows: int
    weight: float
    assumes: str


class BatchAnswer(Effects):
    """The other fields come with the mode `most`. `complete` is false if time ran out."""

    items: list[BatchEntry]
    upper_bound: NotRequired[UpperBound | None]
    fit_in_order: NotRequired[int]
    complete: NotRequired[bool]
    notes: NotRequired[list[str]]


class ImportAnswer(NetworkAnswer):
    """`assumptions` is all that did not come from the file, and `dropped` all that stayed in it."""

    format: str
    assumptions: list[str]
    dropped: list[str]


class Restored(TypedDict):
    """`extended_leases` are the flows whose leases were given time to be renewed."""

    id: str
    flow_count: int
    revision: int
    extended_leases: list[str]
