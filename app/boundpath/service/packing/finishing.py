"""Turn the best fit into an answer: ordinary places for the chosen, and causes for the others."""

from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.check.validation import require_diverse_flows
from boundpath.domain.errors import BoundpathError, InvalidInputError, RejectedError, UndecidedError
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import find_place, quick_session
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.results import Placement
from boundpath.solvers.dispatch import SolveSession

Causes = dict[str, BoundpathError]


def unproved(flow: Flow, request: FlowRequest, solver: str) -> Flow:
    """A search places flows at other link costs and headrooms than their own."""
    return replace(flow, request=request, solver=SolveReport(solver, "feasible", None, 0.0))


def settled(state: NetworkState, demands: Demands, effort: Effort) -> NetworkState:
    """Each demand moves to where an ordinary admission would put it beside all the others."""
    guarded = set[LegId]()
    for name, request in demands.requests.items():
        if effort.is_over:
            break
        if name in state.active:
            without = check(state, remove=[name]).state
            if found := find_place(without, request, effort.solvers, guarded):
                state = found.verdict.state
    return state


def attempt(
    state: NetworkState, request: FlowRequest, session: SolveSession, explains: bool = True
) -> Placement | BoundpathError:
    """An ordinary admission that moves no other flow."""
    try:
        require_diverse_flows(state, request)
        found = try_to_place(state, request, session)
        if isinstance(found, Placement):
            return found
        return found.explain() if explains else left_out()
    except InvalidInputError:
        detail = "its diverse_from names a flow that was not admitted"
        return RejectedError("no_route", detail, None, (), ["diverse_from"], proved=False)
    except UndecidedError as error:
        return error


def with_causes(
    state: NetworkState, demands: Demands, effort: Effort
) -> tuple[NetworkState, Causes]:
    """Try each left-out demand once more. One that fits after all is admitted."""
    causes, guarded = Causes(), set[LegId]()
    for name in sorted(demands.requests, key=lambda name: -demands.values[name]):
        if name in state.active:
            continue
        causes[name] = left_out()
        if not effort.is_over:
            found = attempt(state, demands.requests[name], quick_session(effort.solvers, guarded))
            if isinstance(found, Placement):
                state = found.verdict.state
                del causes[name]
            elif isinstance(found, RejectedError):
                causes[name] = found
    return state, causes


def left_out() -> RejectedError:
    detail = "no place was found for it beside the flows that were chosen, within time_limit_s"
    return RejectedError("no_capacity", detail, proved=False)
