"""Flow requests as callers send them and as the service shows them."""

import uuid
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field
from typing_extensions import TypedDict

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flow import (
    DEFAULT_PRIORITY,
    FlowRequest,
    Hop,
    Permission,
    TrafficSpec,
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

MAX_BATCH = 1000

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


class TrafficSpecBody(Body):
    """DetNet's traffic specification. `overhead_bytes` is what headers add to each payload."""

    interval_s: fields.Deadline
    max_packets_per_interval: Annotated[int, Field(ge=1, le=10**9), fields.Whole]
    max_payload_bytes: fields.Mtu
    overhead_bytes: Annotated[int, Field(ge=0, le=1_000_000), fields.Whole] = 0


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


class FlowBody(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [FLOW_EXAMPLE]})

    id: Id | None = None
    """Generated if absent. Sending the same request again returns the stored flow."""
    source: Id
    destination: Id
    rate_bps: fields.Rate | None = None
    burst_bytes: fields.Burst | None = None
    traffic_spec: TrafficSpecBody | None = None
    """In place of `rate_bps` and `burst_bytes`, which are required otherwise."""
    deadline_s: fields.Deadline
    headroom: fields.Headroom | None = None
    """The share of the queueing budget to leave as slack. It is reduced if it does not fit."""
    route: Ids | None = None
    """Use these links, and compute only the rates."""
    hops: Annotated[list[HopBody], Field(max_length=10_000)] | None = None
    """Adopt exactly this reservation, if it is safe."""
    constraints: ConstraintsBody | None = None
    priority: Annotated[int, Field(ge=0, le=7), fields.Whole] = DEFAULT_PRIORITY
    """0 is the most important."""
    pinned: bool | None = None
    """Never move the flow to another path. By default, only with `hops`."""
    allow: Annotated[list[Permission], Field(max_length=8)] = Field(default_factory=list)
    """What may be done to other flows to fit this one."""
    max_moves: fields.Moves | None = None
    """The most flows that `reroute` may move; 3 by default."""
    labels: Annotated[dict[Id, Text], Field(max_length=64)] = Field(default_factory=dict)
    solver: Id | None = None
    """One of `/v1/solvers`."""
    time_limit_s: fields.TimeLimit | None = None

    def _bucket(self, spec: TrafficSpec | None) -> tuple[float, float]:
        for name in ("rate_bps", "burst_bytes"):
            if (getattr(self, name) is None) == (spec is None):
                cause = "cannot be given with traffic_spec" if spec else "is required"
                raise InvalidInputError(name, cause)
        if spec is None:
            return self.rate_bps or 0.0, self.burst_bytes or 0.0
        if not (1 <= spec.rate <= 1e14 and spec.burst_bytes <= 1e12):
            cause = f"comes to {spec.rate:g} bit/s and {spec.burst_bytes:g} bytes, which is out of range"
            raise InvalidInputError("traffic_spec", cause)
        return spec.rate, spec.burst_bytes

    def to_request(self) -> FlowRequest:
        spec = TrafficSpec(**self.traffic_spec.model_dump()) if self.traffic_spec else None
        document = self.model_dump()
        document["rate_bps"], document["burst_bytes"] = self._bucket(spec)
        document["id"] = self.id or uuid.uuid4().hex
        if self.pinned is None:
            document["pinned"] = self.hops is not None
        return _REQUEST.item(document, hops=None if self.hops is None else hops_from(self.hops))


class BatchBody(Body):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"flows": [FLOW_EXAMPLE | {"id": "video-2"}]}]}
    )

    flows: Annotated[list[FlowBody], Field(min_length=1, max_length=MAX_BATCH)]
    """Admitted in this order."""
    mode: Literal["all_or_nothing", "best_effort"] = "all_or_nothing"


if TYPE_CHECKING:
    FlowPatch = Body
else:
    FlowPatch = fields.patch_of(FlowBody, "FlowPatch", {"rate_bps": 3e7})


_REQUEST = FieldMap(
    FlowRequest,
    RequestView,
    unmapped=["hops"],
    traffic_spec=Conversion(TrafficSpec._asdict, lambda view: TrafficSpec(**view)),
    route=AS_LIST,
    constraints=Conversion(constraints_view, constraints_from),
    allow=AS_SORTED_LIST,
    labels=Conversion(dict, dict),
)
request_view = _REQUEST.view


def reservation_views(hops: Iterable[Hop]) -> list[ReservationView]:
    return [{"link": link, "reserved_bps": rate} for link, rate in hops]


def hops_from(bodies: Iterable[HopBody]) -> tuple[Hop, ...]:
    return tuple(Hop(body.link, body.reserved_bps) for body in bodies)


def request_document(request: FlowRequest) -> dict[str, Any]:
    """The body that asks for this request."""
    hops = None if request.hops is None else reservation_views(request.hops)
    derived = {"rate_bps": None, "burst_bytes": None} if request.traffic_spec else {}
    return {**request_view(request), "hops": hops, **derived}


def patched(stored: FlowRequest, patch: Body) -> FlowBody:
    fixed = {"id": stored.id, "source": stored.source, "destination": stored.destination}
    changes = fields.given(patch, **fixed)
    document = request_document(stored)
    if changes.get("traffic_spec") is not None:
        document |= {"rate_bps": None, "burst_bytes": None}
    elif changes.keys() & {"rate_bps", "burst_bytes", "traffic_spec"}:
        document |= {
            "rate_bps": stored.rate,
            "burst_bytes": stored.burst_bytes,
            "traffic_spec": None,
        }
    if changes.get("hops") is not None:
        document["pinned"] = None
    return FlowBody.model_validate(document | changes)
