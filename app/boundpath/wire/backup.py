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
from boundpath.domain.flows.legs import BACKUP, WORKING, Leg, Role, branches_of, legs_along, tree_of
from boundpath.domain.flows.outages import MOST_OUTAGES, Outage, Outages
from boundpath.domain.flows.request import MAX_DESTINATIONS, FlowRequest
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


class SavedBranch(Body):
    """The part of a multicast flow's reservation that leads to one destination."""

    destination: Id
    links: Annotated[list[Id], Field(min_length=1, max_length=10_000)]


class SavedPath(Body):
    reservation: Hops
    traffic_class: fields.TrafficClass | None = None
    branches: Annotated[list[SavedBranch], Field(max_length=MAX_DESTINATIONS)] = Field(
        default_factory=list
    )

    def to_legs(self, role: Role) -> tuple[Leg, ...]:
        branches, hops = (
            {each.destination: each.links for each in self.branches},
            hops_from(self.reservation),
        )
        named = {link for links in branches.values() for link in links}
        if len(branches) < len(self.branches):
            raise InvalidInputError("branches", "name a destination more than once")
        if branches and sorted(named) != sorted(link for link, _ in hops):
            raise InvalidInputError("branches", "do not have just the links of the reservation")
        return legs_along(hops, self.traffic_class, role, branches) if hops else ()


class SavedLeg(SavedPath):
    """The second path or tree of a protected flow."""

    reservation: Annotated[Hops, Field(min_length=1)]


def _legs_from(saved: "SavedPlace | SavedFlow") -> tuple[Leg, ...]:
    working = saved.to_legs(WORKING)
    return working + saved.backup.to_legs(BACKUP) if working and saved.backup else working


def _path_view(legs: tuple[Leg, ...], role: Role) -> dict[str, Any]:
    traffic_class = next((leg.traffic_class for leg in legs if leg.role == role), None)
    view = {"reservation": reservation_views(tree_of(legs, role)), "traffic_class": traffic_class}
    branches = [
        {"destination": node, "links": links} for node, links in branches_of(legs, role).items()
    ]
    return {**view, "branches": branches} if branches else view


def legs_view(legs: tuple[Leg, ...]) -> dict[str, Any]:
    has_backup = legs and legs[-1].role == BACKUP
    return {**_path_view(legs, WORKING), "backup": _path_view(legs, BACKUP) if has_backup else None}


class SavedPlace(SavedPath):
    """What a flow held before a step."""

    step: Step
    backup: SavedLeg | None = None


class SavedRequest(FlowBody):
    destination: Id
    """A multicast flow repeats one of its `destinations` here, for programs that need one."""

    def to_request(self) -> FlowRequest:
        is_repeated = self.destination in (self.destinations or ())
        return FlowBody.to_request(
            self.model_copy(update={"destination": None}) if is_repeated else self
        )


class SavedFlow(SavedPath):
    request: SavedRequest
    reservation: Annotated[list[HopBody], Field(min_length=1, max_length=10_000)]
    """What it holds; or, with a `down_reason`, what it last held."""
    down_reason: Annotated[str, Field(max_length=100_000, pattern=r"^[^\x00]*$")] | None = None
    applied_headroom: fields.Headroom = 0.0
    solver: SolverBody | None = None
    backup: SavedLeg | None = None
    last_path: fields.Ids = Field(default_factory=list)
    former_places: Annotated[list[SavedPlace], Field(max_length=MOST_OUTAGES)] = Field(
        default_factory=list
    )

    def to_flow(self) -> Flow:
        legs = _legs_from(self)
        with within("request"):
            request = self.request.to_request()
            require_consistent(request, legs[0].hops)
        if any(bool(leg.branch) != bool(request.destinations) for leg in legs):
            raise InvalidInputError(
                "branches", "are for a flow with destinations, which needs them"
            )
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
    """The network's backup as JSON, a piece at a time."""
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
        "request": {**request_document(flow.request), "destination": flow.request.receivers[0]},
        **legs_view(flow.legs),
        "down_reason": flow.down_reason,
        "applied_headroom": flow.applied_headroom,
        "solver": flow.solver,
        "last_path": flow.last_path,
        "former_places": [
            {"step": place.step, **legs_view(place.legs)}
            for place in state.outages.worth_keeping(flow.former_places)
        ],
    }
