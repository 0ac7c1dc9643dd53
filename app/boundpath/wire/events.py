"""The event log as callers read it."""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired, cast

from typing_extensions import TypedDict

from boundpath.domain.flows.progress import Installation
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.topology import Link, NetworkSettings, Node
from boundpath.wire.flows import BackupChange, RequestView, ReservationView, request_view
from boundpath.wire.problems import RejectionView
from boundpath.wire.statuses import FaultView
from boundpath.wire.topology import (
    LinkView,
    NodeView,
    SettingsView,
    link_view,
    node_view,
    settings_view,
)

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
    "flow_installation",
    "node_faults",
]


class EventView(BackupChange, RejectionView):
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
    cut_off: NotRequired[list[str]]
    preempted_by: NotRequired[str]
    code: NotRequired[str]
    detail: NotRequired[str]
    traffic_class: NotRequired[int]
    settings: NotRequired[SettingsView]
    node: NotRequired[NodeView]
    link: NotRequired[LinkView]
    installation: NotRequired[Installation]
    node_id: NotRequired[str]
    faults: NotRequired[list[FaultView]]


class EventPage(TypedDict):
    """`last_id` is that of the log's newest event, whether or not it was selected."""

    items: list[EventView]
    next: str | None
    last_id: int


_DEFAULTS: dict[str, Mapping[str, object]] = {
    "settings": settings_view(NetworkSettings()),
    "node": node_view(Node("")),
    "link": link_view(Link("", "", "", 0, 0)),
    "request": request_view(FlowRequest("", "", "", 0, 0, 0)),
}


def event_view(header: Mapping[str, Any], details: Mapping[str, Any]) -> EventView:
    """An event that an earlier release logged gets the fields that came later, as their defaults."""
    filled = {name: {**_DEFAULTS[name], **details[name]} for name in details.keys() & _DEFAULTS}
    return cast(EventView, {**header, **details, **filled})
