"""Asking which upgrades would fit a table of demands, and asking to carry out the plan."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.network.network import MAX_LINKS
from boundpath.domain.network.offer import Offer
from boundpath.wire import fields
from boundpath.wire.backup import SavedBranch, SavedFlow, SavedLeg, SolverBody, legs_view
from boundpath.wire.batches import MAX_DEMANDS, DemandBody
from boundpath.wire.fields import Body, Id
from boundpath.wire.flows import FLOW_EXAMPLE, FlowBody, HopBody, request_document
from boundpath.wire.plans import PlannedFlowView
from boundpath.wire.topology import LinkBody

Price = Annotated[float, Field(ge=0, le=1e15)]
_DEMAND = FLOW_EXAMPLE | {"id": "video-3"}
_OFFER: dict[str, Any] = {"links": ["a-b"], "speed_bps": 4e10, "price": 5000}


class OfferBody(Body):
    """For one `price`, the `links` get `speed_bps`, and the `new_links` are built."""

    links: fields.Ids = Field(default_factory=list)
    speed_bps: fields.Rate | None = None
    new_links: Annotated[list[LinkBody], Field(max_length=100)] = Field(default_factory=list)
    price: Price

    def to_offer(self) -> Offer:
        if not (self.links or self.new_links):
            raise InvalidInputError("links", "is required, unless new_links is given")
        if bool(self.links) != (self.speed_bps is not None):
            raise InvalidInputError("speed_bps", "is required" if self.links else "needs links")
        new = tuple(link for body in self.new_links for link in body.to_links())
        return Offer(self.price, tuple(dict.fromkeys(self.links)), self.speed_bps or 0.0, new)


Offers = Annotated[list[OfferBody], Field(max_length=MAX_LINKS)]


class PlanBody(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"flows": [_DEMAND], "upgrades": [_OFFER], "time_limit_s": 5}]
        }
    )

    flows: Annotated[list[DemandBody], Field(min_length=1, max_length=MAX_DEMANDS)]
    upgrades: Offers = Field(default_factory=list)
    """Without any offer, the answer names the bottlenecks."""
    upgrade_to_bps: fields.Rate | None = None
    """Add an offer of this speed for each slower cable, at the price of 1."""
    budget: Price | None = None
    """Fit the most demands for at most this price."""
    survive: Literal["link"] | None = None
    """The flows must also find a place after the failure of any one link or cable."""
    time_limit_s: fields.TimeLimit = 60.0
    solver: Id | None = None
    """For the linear model: `highs`, the default, or `scip`, `gurobi` or `cplex`."""


class PlannedFlowBody(Body):
    """An item of a plan's `flows`."""

    id: Id
    hops: Annotated[list[HopBody], Field(min_length=1, max_length=10_000)]
    traffic_class: fields.TrafficClass | None = None
    branches: list[SavedBranch] = Field(default_factory=list, max_length=1000)
    backup: SavedLeg | None = None
    applied_headroom: fields.Headroom = 0.0
    delay_bound_s: float | None = None
    """It is worked out anew."""
    request: FlowBody

    def to_flow(self) -> Flow:
        stated = self.request
        if stated.id not in (None, self.id):
            raise InvalidInputError("request.id", f"differs from id, {self.id!r}")
        stated.require_plain_search("in a plan that is applied")
        request: Any = stated.model_copy(update={"id": self.id})
        saved = SavedFlow.model_construct(
            request=request,
            reservation=self.hops,
            traffic_class=self.traffic_class,
            branches=self.branches,
            backup=self.backup,
            applied_headroom=self.applied_headroom,
            solver=SolverBody(name="plan", status="feasible", gap=None, seconds=0),
        )
        return saved.to_flow()


def planned_flow_view(flow: Flow, delay_bound: float) -> PlannedFlowView:
    legs: Any = legs_view(flow.legs)
    view: Any = {"id": flow.id, "hops": legs.pop("reservation"), **legs}
    view |= {"applied_headroom": flow.applied_headroom, "delay_bound_s": delay_bound}
    planned: PlannedFlowView = view | {"request": request_document(flow.request)}
    return planned


class ApplyPlanBody(Body):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "upgrades": [_OFFER],
                    "flows": [
                        {
                            "id": "video-3",
                            "hops": [{"link": "a-b", "reserved_bps": 1e8}],
                            "request": _DEMAND,
                        }
                    ],
                }
            ]
        }
    )

    upgrades: Offers = Field(default_factory=list)
    flows: Annotated[list[PlannedFlowBody], Field(max_length=MAX_DEMANDS)] = Field(
        default_factory=list
    )
