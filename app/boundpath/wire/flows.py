"""Flow requests as callers send them and as the service shows them."""

import math
import uuid
from collections.abc import Iterable
from datetime import datetime
from sys import intern
from typing import Annotated, Any, NotRequired

from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP
from boundpath.domain.flows.request import (
    DEFAULT_PRIORITY,
    MAX_DESTINATIONS,
    Disjointness,
    FlowRequest,
    Hop,
    Permission,
    ProtectionMode,
    TrafficSpec,
    Window,
)
from boundpath.wire import fields
from boundpath.wire.constraints import (
    ConstraintsBody,
    ConstraintsView,
    constraints_from,
    constraints_view,
)
from boundpath.wire.fields import Body, Id, Ids, Text
from boundpath.wire.mapping import AS_LIST, AS_SORTED_LIST, Conversion, FieldMap
from boundpath.wire.match import MatchBody, MatchView, match_from, match_view

IMPLIED_BY_SPEC = ("rate_bps", "burst_bytes", "min_packet_bytes", "max_packet_bytes")

FLOW_EXAMPLE: dict[str, Any] = {
    "id": "video-1",
    "source": "a",
    "destination": "b",
    "rate_bps": 2e7,
    "burst_bytes": 15000,
    "deadline_s": 0.005,
}


class ReservationView(TypedDict):
    link: str
    reserved_bps: float


class HopBody(Body):
    link: Id
    reserved_bps: fields.Rate


class TrafficSpecView(TypedDict):
    interval_s: float
    max_packets_per_interval: int
    max_payload_bytes: int
    overhead_bytes: int
    window: NotRequired[Window]


class TrafficSpecBody(Body):
    """DetNet's traffic specification. `overhead_bytes` is what headers add to each payload."""

    interval_s: fields.Deadline
    max_packets_per_interval: Annotated[int, Field(ge=1, le=10**9), fields.Whole]
    max_payload_bytes: fields.Mtu
    overhead_bytes: Annotated[int, Field(ge=0, le=1_000_000), fields.Whole] = 0
    window: Window | None = None
    """`sliding` by default; `fixed` if the source counts in fixed intervals, which doubles the burst."""


class ProtectionView(TypedDict):
    by: Disjointness
    mode: NotRequired[ProtectionMode]
    max_skew_s: NotRequired[float]


class ProtectionBody(Body):
    """Reserve a second path too, which no single failure of this kind takes with the first."""

    by: Disjointness = "link"
    mode: ProtectionMode | None = None
    """`standby`, the default, leaves the second path idle. With `duplicate`, both carry every packet."""
    max_skew_s: fields.Deadline | None = None
    """With `duplicate`: the most by which the arrivals of a packet's two copies may differ."""


class RequestView(TypedDict):
    id: str
    source: str
    destination: str
    rate_bps: float
    burst_bytes: float
    traffic_spec: TrafficSpecView | None
    deadline_s: float
    headroom: float | None
    route: list[str] | None
    constraints: ConstraintsView
    priority: int
    pinned: bool
    allow: list[Permission]
    labels: dict[str, str]
    min_packet_bytes: int | None
    max_packet_bytes: int | None
    match: MatchView | None
    traffic_class: int | None
    ttl_s: float | None
    expires_at: str | None
    protection: ProtectionView | None
    jitter_s: float | None
    destinations: list[str] | None
    destination_deadlines_s: dict[str, float] | None


class FlowBody(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [FLOW_EXAMPLE]})

    id: Id | None = None
    """Generated if absent. Sending the same request again returns the stored flow."""
    source: Id
    destination: Id | None = None
    """Required, unless `destinations` is given."""
    destinations: Annotated[list[Id], Field(min_length=1, max_length=MAX_DESTINATIONS)] | None = (
        None
    )
    """Of a multicast flow, which holds a tree."""
    destination_deadlines_s: (
        Annotated[dict[Id, fields.Deadline], Field(max_length=MAX_DESTINATIONS)] | None
    ) = None
    """For those of the `destinations` that have another deadline than `deadline_s`."""
    rate_bps: fields.Rate | None = None
    burst_bytes: fields.Burst | None = None
    traffic_spec: TrafficSpecBody | None = None
    """In place of `rate_bps` and `burst_bytes`, which are required otherwise."""
    min_packet_bytes: fields.Mtu | None = None
    """A smaller packet counts as this size. By default, the smallest that fills a frame."""
    max_packet_bytes: fields.Mtu | None = None
    """The network's `mtu_bytes` by default."""
    jitter_s: fields.Delay | None = None
    """The longest less the shortest time that packets take to the first node. The network's by default."""
    match: MatchBody | None = None
    traffic_class: fields.TrafficClass | None = None
    """Under `priority` and `ats`; 0 is served first. By default the service chooses."""
    deadline_s: fields.Deadline
    headroom: fields.Headroom | None = None
    """The share of the queueing budget to leave as slack. It is reduced if it does not fit."""
    route: Ids | None = None
    """Use these links, and compute only the rates."""
    hops: Annotated[list[HopBody], Field(max_length=10_000)] | None = None
    """Adopt exactly this reservation, if it is safe."""
    constraints: ConstraintsBody | None = None
    protection: ProtectionBody | None = None
    priority: Annotated[int, Field(ge=0, le=7), fields.Whole] = DEFAULT_PRIORITY
    """0 is the most important."""
    pinned: bool | None = None
    """Never move the flow to another path. By default, only with `hops`."""
    allow: Annotated[list[Permission], Field(max_length=8)] = Field(default_factory=list)
    """What may be done to other flows to fit this one."""
    max_moves: fields.Moves | None = None
    """The most flows that `reroute` may move; 3 by default."""
    labels: Annotated[dict[Id, Text], Field(max_length=64)] = Field(default_factory=dict)
    ttl_s: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """Release the flow after this long. A `PATCH` that names it, or is empty, starts it again."""
    expires_at: fields.Time | None = None
    """Release the flow at this time."""
    solver: Id | None = None
    """One of `/v1/solvers`."""
    time_limit_s: fields.TimeLimit | None = None

    def require_plain_search(self, where: str) -> None:
        """It has none of the options for the search for one flow."""
        for name in ("solver", "time_limit_s", "max_moves"):
            if getattr(self, name) is not None:
                raise InvalidInputError(name, f"cannot be given for a single flow {where}")

    def _require_destination(self) -> None:
        if self.destinations is not None:
            if self.destination is not None:
                raise InvalidInputError("destinations", "cannot be given with destination")
        elif self.destination is None:
            raise InvalidInputError("destination", "is required")
        elif self.destination_deadlines_s:
            raise InvalidInputError("destination_deadlines_s", "needs destinations")

    def _require_bucket(self) -> None:
        for name in ("rate_bps", "burst_bytes"):
            if getattr(self, name) is None:
                raise InvalidInputError(name, "is required")
        for smaller, larger in (
            ("min_packet_bytes", "max_packet_bytes"),
            ("min_packet_bytes", "burst_bytes"),
            ("max_packet_bytes", "burst_bytes"),
        ):
            if (getattr(self, smaller) or 0) > (limit := getattr(self, larger) or math.inf):
                raise InvalidInputError(smaller, f"exceeds {larger}, {limit:g}")

    def _implied_by(self, spec: TrafficSpec) -> dict[str, float]:
        for name in IMPLIED_BY_SPEC:
            if getattr(self, name) is not None:
                raise InvalidInputError(name, "cannot be given with traffic_spec")
        if not (1 <= spec.rate <= 1e14 and spec.burst_bytes <= 1e12):
            cause = f"comes to {spec.rate:g} bit/s and {spec.burst_bytes:g} bytes, which is out of range"
            raise InvalidInputError("traffic_spec", cause)
        values = spec.rate, spec.burst_bytes, spec.packet_bytes, spec.packet_bytes
        return dict(zip(IMPLIED_BY_SPEC, values))

    def to_request(self) -> FlowRequest:
        spec = TrafficSpec(**self.traffic_spec.model_dump()) if self.traffic_spec else None
        self._require_destination()
        document, protection = self.model_dump(), self.protection
        document["destination"] = self.destination or ""
        if spec is None:
            self._require_bucket()
        else:
            document |= self._implied_by(spec)
        document["id"] = self.id or uuid.uuid4().hex
        if self.pinned is None:
            document["pinned"] = self.hops is not None
        return _REQUEST.item(
            document,
            hops=None if self.hops is None else hops_from(self.hops),
            protection_mode=protection and protection.mode,
            max_skew=protection and protection.max_skew_s,
        )


class DestinationBody(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [{"deadline_s": 0.02}]})

    deadline_s: fields.Deadline | None = None
    """The flow's by default."""


def _spec_view(spec: TrafficSpec) -> dict[str, Any]:
    return {name: value for name, value in spec._asdict().items() if value is not None}


_REQUEST = FieldMap(
    FlowRequest,
    RequestView,
    unmapped=["hops", "protection_mode", "max_skew"],
    destinations=AS_LIST,
    destination_deadlines=Conversion(dict, lambda view: dict(view) or None),
    traffic_spec=Conversion(_spec_view, lambda view: TrafficSpec(**view)),
    route=AS_LIST,
    constraints=Conversion(constraints_view, constraints_from),
    allow=AS_SORTED_LIST,
    protection=Conversion(lambda by: {"by": by}, lambda view: view["by"]),
    labels=Conversion(dict, dict),
    match=Conversion(match_view, match_from),
    expires_at=Conversion(fields.time_view, datetime.fromisoformat),
)


def request_view(request: FlowRequest) -> RequestView:
    """A multicast flow shows its first destination as `destination`, for programs that need one."""
    view = _REQUEST.view(request)
    if request.destinations is not None:
        view["destination"] = request.destinations[0]
    if protection := view["protection"]:
        if request.protection_mode is not None:
            protection["mode"] = request.protection_mode
        if request.max_skew is not None:
            protection["max_skew_s"] = request.max_skew
    return view


def reservation_views(hops: Iterable[Hop]) -> list[ReservationView]:
    return [{"link": link, "reserved_bps": rate} for link, rate in hops]


class BackupChange(TypedDict, total=False):
    """What became of a flow's backup. Only a flow that is protected, or was, has these fields."""

    old_backup_hops: list[ReservationView]
    new_backup_hops: list[ReservationView]
    backup_traffic_class: int


def backup_change(old: Flow | None, new: Flow | None) -> BackupChange:
    if not any(flow and flow.request.protection for flow in (old, new)):
        return {}
    was, now = (flow.hops(BACKUP) if flow else () for flow in (old, new))
    change: BackupChange = {
        "old_backup_hops": reservation_views(was),
        "new_backup_hops": reservation_views(now),
    }
    if new and new.backup and new.backup.traffic_class is not None:
        change["backup_traffic_class"] = new.backup.traffic_class
    return change


def hops_from(bodies: Iterable[HopBody]) -> tuple[Hop, ...]:
    return tuple(Hop(intern(body.link), body.reserved_bps) for body in bodies)


def request_document(request: FlowRequest) -> dict[str, Any]:
    """The body that asks for this request."""
    hops = None if request.hops is None else reservation_views(request.hops)
    derived = dict.fromkeys(IMPLIED_BY_SPEC) if request.traffic_spec else {}
    return {
        **request_view(request),
        "destination": request.destination or None,
        "hops": hops,
        **derived,
    }
