"""A network with its flows as one document."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field
from pydantic_core import to_json

from boundpath.domain.check.first_release import wrongly_active
from boundpath.domain.check.validation import require_consistent
from boundpath.domain.class_queues.queues import Budgets
from boundpath.domain.errors import InvalidInputError, within
from boundpath.domain.flows.flow import Flow, FormerPlace, SolveReport
from boundpath.domain.flows.legs import BACKUP, Leg
from boundpath.domain.flows.outages import MOST_OUTAGES, Outage, Outages
from boundpath.domain.network.network import MAX_LINKS, Network
from boundpath.domain.state import NetworkState
from boundpath.wire import fields
from boundpath.wire.fields import Body, Id
from boundpath.wire.flows import (
    FLOW_EXAMPLE,
    FlowBody,
    HopBody,
    hops_from,
    request_document,
    reservation_views,
)
from boundpath.wire.installed import SavedInstalled, saved_installed
from boundpath.wire.topology import NETWORK_EXAMPLE, NetworkBody, network_view

FLOWS_AT_A_TIME = 500
_EXAMPLE: dict[str, Any] = {
    "backup_version": 1,
    "network": NETWORK_EXAMPLE,
    "flows": [{"request": FLOW_EXAMPLE, "reservation": [{"link": "a-b", "reserved_bps": 6e7}]}],
}


class SolverBody(Body):
    name: Id
    status: Literal["optimal", "feasible"]
    gap: float | None
    seconds: float


Step = Annotated[int, Field(ge=0, le=2**53), fields.Whole]
Hops = Annotated[list[HopBody], Field(max_length=10_000)]


class SavedOutage(Body):
    """Links that failed and have not returned. Topology changes since then count as steps."""

    step: Step
    links: Annotated[list[Id], Field(max_length=MAX_LINKS)]
    undisturbed: bool = False
    """No write but those steps has changed a reservation since."""


class SavedLeg(Body):
    """The second path of a protected flow."""

    reservation: Annotated[Hops, Field(min_length=1)]
    traffic_class: fields.TrafficClass | None = None


def _legs_from(saved: "SavedPlace | SavedFlow") -> tuple[Leg, ...]:
    if not saved.reservation:
        return ()
    working = Leg(hops_from(saved.reservation), saved.traffic_class)
    if saved.backup is None:
        return (working,)
    return working, Leg(hops_from(saved.backup.reservation), saved.backup.traffic_class, BACKUP)


def _leg_view(leg: Leg) -> dict[str, Any]:
    return {"reservation": reservation_views(leg.hops), "traffic_class": leg.traffic_class}


def _legs_view(legs: tuple[Leg, ...]) -> dict[str, Any]:
    backup = next((_leg_view(leg) for leg in legs if leg.role == BACKUP), None)
    return {**_leg_view(legs[0] if legs else Leg(())), "backup": backup}


class SavedPlace(Body):
    """What a flow held before a step."""

    step: Step
    reservation: Hops
    backup: SavedLeg | None = None
    traffic_class: fields.TrafficClass | None = None


class SavedFlow(Body):
    request: FlowBody
    reservation: Annotated[list[HopBody], Field(min_length=1, max_length=10_000)]
    """What it holds; or, with a `down_reason`, what it last held."""
    down_reason: Annotated[str, Field(max_length=100_000, pattern=r"^[^\x00]*$")] | None = None
    applied_headroom: fields.Headroom = 0.0
    solver: SolverBody | None = None
    traffic_class: fields.TrafficClass | None = None
    backup: SavedLeg | None = None
    last_path: fields.Ids = Field(default_factory=list)
    former_places: Annotated[list[SavedPlace], Field(max_length=MOST_OUTAGES)] = Field(
        default_factory=list
    )

    def to_flow(self) -> Flow:
        with within("request"):
            request, legs = self.request.to_request(), _legs_from(self)
            require_consistent(request, legs[0].hops)
        if self.backup and (self.down_reason is not None or not request.protection):
            raise InvalidInputError("backup", "is only for an active flow with protection")
        return Flow(
            request,
            legs,
            self.applied_headroom,
            SolveReport(**self.solver.model_dump()) if self.solver else None,
            self.down_reason,
            () if self.down_reason is None else tuple(self.last_path),
            tuple(FormerPlace(each.step, _legs_from(each)) for each in self.former_places),
        )


class Backup(Body):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    backup_version: Literal[1]
    network: NetworkBody
    flows: list[SavedFlow]
    outages: Annotated[list[SavedOutage], Field(max_length=MOST_OUTAGES)] = Field(
        default_factory=list
    )

    budgets: dict[Id, list[Annotated[float, Field(ge=0, le=1e8)]]] | None = None
    """Those that the service chose for class queues, by link. Without them it chooses anew."""

    installed: SavedInstalled | None = None

    def to_budgets(self, network: Network) -> Budgets | None:
        if self.budgets is None:
            return None
        links = network.effective_links
        for name, budgets in self.budgets.items():
            network.require_link("budgets", name)
            if len(budgets) != links[name].queue_count or links[name].fixed_budgets:
                raise InvalidInputError("budgets", f"do not suit the queues of link {name!r}")
        return {
            name: tuple(self.budgets.get(name) or (0.0,) * link.queue_count)
            for name, link in links.items()
        }

    def to_outages(self, flows: Iterable[Flow]) -> Outages:
        outages = sorted(Outage(each.step, tuple(each.links)) for each in self.outages)
        steps = (each.step for flow in flows for each in flow.former_places)
        last = max((*steps, *(each.step for each in outages)), default=0)
        disturbed = (each.step + 1 for each in self.outages if not each.undisturbed)
        return Outages(tuple(outages), last, max(disturbed, default=0))

    def corrected(self, network: Network, flows: list[Flow]) -> list[Flow]:
        """With any that the first release wrongly kept active as down. Its backups have no `outages`."""
        if "outages" in self.model_fields_set:
            return flows
        down = {flow.id: flow for flow in wrongly_active(network, flows)}
        return [down.get(flow.id, flow) for flow in flows]


def backup_of(state: NetworkState, revision: int) -> Iterator[bytes]:
    """As JSON, a piece at a time."""
    head = {
        "backup_version": 1,
        "network": network_view(state.network, revision),
        "outages": [
            {**each._asdict(), "undisturbed": each.step >= state.outages.undisturbed_from}
            for each in state.outages.open
        ],
        "budgets": state.queues.owned_budgets,
    }
    if state.installed is not None:
        head["installed"] = saved_installed(state.installed)
    yield to_json(head)[:-1] + b',"flows":['
    flows = sorted(state.flows(), key=lambda flow: flow.id)
    for start in range(0, len(flows), FLOWS_AT_A_TIME):
        some = [_saved(state, flow) for flow in flows[start : start + FLOWS_AT_A_TIME]]
        yield (b"," if start else b"") + to_json(some, inf_nan_mode="null")[1:-1]
    yield b"]}"


def _saved(state: NetworkState, flow: Flow) -> dict[str, Any]:
    return {
        "request": request_document(flow.request),
        **_legs_view(flow.legs),
        "down_reason": flow.down_reason,
        "applied_headroom": flow.applied_headroom,
        "solver": flow.solver,
        "last_path": flow.last_path,
        "former_places": [
            {"step": place.step, **_legs_view(place.legs)}
            for place in state.outages.worth_keeping(flow.former_places)
        ],
    }
