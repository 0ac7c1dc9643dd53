"""The event log as callers read it."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from boundpath.wire.flows import RequestView, ReservationView
from boundpath.wire.topology import LinkView, NodeView, SettingsView

EventType = Literal[
    "network_created",
    "settings_changed",
    "node_added",
    "node_changed",
    "node_removed",
    "link_added",
    "link_changed",
    "link_removed",
    "flow_admitted",
    "flow_modified",
    "flow_rerouted",
    "flow_down",
    "flow_restored",
    "flow_released",
    "flow_rejected",
]


class EventView(TypedDict):
    """The events of one transaction share a `revision`. Which other fields it has follows `type`."""

    id: int
    revision: int
    time: str
    type: EventType
    flow: str | None
    request: NotRequired[RequestView]
    state: NotRequired[Literal["active", "down"]]
    old_hops: NotRequired[list[ReservationView]]
    new_hops: NotRequired[list[ReservationView]]
    preempted_by: NotRequired[str]
    code: NotRequired[str]
    detail: NotRequired[str]
    min_deadline_s: NotRequired[float | None]
    blocking_flows: NotRequired[list[str]]
    blocking_constraints: NotRequired[list[str]]
    settings: NotRequired[SettingsView]
    node: NotRequired[NodeView]
    link: NotRequired[LinkView]


class EventPage(TypedDict):
    """`last_id` is that of the log's newest event, whether or not it was selected."""

    items: list[EventView]
    next: str | None
    last_id: int
