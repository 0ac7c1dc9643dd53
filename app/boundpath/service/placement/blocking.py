"""Make sure that releasing a rejection's `blocking_flows` does make room."""

from contextlib import suppress
from functools import partial

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.pairs.cheapest import add_backup, cheapest_pair
from boundpath.service.placement.placing import place
from boundpath.service.placement.scope import Scope
from boundpath.service.placement.waiting import worth_trying
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

ROUNDS = 4


def confirmed_blockers(
    state: NetworkState,
    request: FlowRequest,
    earlier: Flow | None,
    suspects: list[str],
    solvers: Solvers,
) -> list[str]:
    """The suspects, any that stand behind them, and the flows that are down and would take the room.

    Empty if no release was found that helps.
    """
    if not suspects:
        return []
    blocking = set(suspects)
    with suppress(UndecidedError):
        for _ in range(ROUNDS):
            cleared = check(state, remove=blocking).state
            refusal = place(Draft(cleared), request, SolveSession(solvers, "search"), earlier)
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
        for flow in worth_trying(state)
        if place(Draft(state), flow.request, session(), flow, is_recovery=True) is None
    }
    # One that lacks its backup may take the room too.
    for flow in map(state.existing_flow, state.unprotected):
        without = check(state, remove=[flow.id]).state
        if (
            add_backup(state, flow, session())
            or cheapest_pair(Scope(without, flow.request), session())[0]
        ):
            returning.add(flow.id)
    return returning
