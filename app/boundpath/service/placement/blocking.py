"""Make sure that releasing a rejection's `blocking_flows` does make room."""

from contextlib import suppress
from functools import partial

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.better_places import afresh
from boundpath.service.placement.placing import place
from boundpath.service.placement.purpose import Purpose, recovering, rejoining
from boundpath.service.placement.ranking import grade
from boundpath.service.placement.waiting import worth_trying
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

ROUNDS = 4


def confirmed_blockers(
    state: NetworkState,
    request: FlowRequest,
    purpose: Purpose,
    suspects: list[str],
    solvers: Solvers,
) -> list[str]:
    """The suspects, any that stand behind them, and the flows that wait for room and would take it.

    Empty if no release was found that helps.
    """
    if not suspects:
        return []
    blocking = set(suspects)
    with suppress(UndecidedError):
        for _ in range(ROUNDS):
            cleared = check(state, remove=blocking).state
            refusal = place(Draft(cleared), request, SolveSession(solvers, "search"), purpose)
            if refusal is None:
                return sorted(blocking | _would_return(cleared, solvers))
            if not (further := refusal.explain().blocking_flows):
                break
            blocking.update(further)
    return []


def _would_return(state: NetworkState, solvers: Solvers) -> set[str]:
    """Each is tried alone, so it does not matter in which order the others are released."""
    session = partial(SolveSession, solvers, "search")
    returning = {
        flow.id
        for flow in worth_trying(state, state.down.values())
        if place(Draft(state), flow.request, session(), recovering(flow)) is None
    }
    returning.update(
        flow.id
        for flow in worth_trying(state, map(state.existing_flow, state.incomplete))
        if any(
            place(Draft(state), flow.request, session(), rejoining(flow, e)) is None
            for e in flow.cut_off
        )
    )
    for flow in map(state.existing_flow, state.unprotected | state.stuck):
        if flow.request.may_move and _would_improve(state, flow, session()):
            returning.add(flow.id)
    return returning


def _would_improve(state: NetworkState, flow: Flow, session: SolveSession) -> bool:
    found = afresh(state, flow, session)
    return found is not None and grade(state.network, found.flow) < grade(state.network, flow)
