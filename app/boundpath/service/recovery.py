"""Give flows that are down, and those that lack their backup, another chance."""

import logging
from collections.abc import Collection

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.service.placement.placing import place
from boundpath.service.placement.planning import try_to_place
from boundpath.service.placement.results import Placement
from boundpath.service.placement.waiting import note_refusal, worth_trying
from boundpath.service.reprotection import PAIR_TIME_LIMIT_S, protect_again
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

logger = logging.getLogger(__name__)


def recover(
    draft: Draft,
    solvers: Solvers,
    spared: Collection[str] = (),
    after_topology_change: bool = False,
) -> None:
    """Try each in order of priority; among equals, first those that were active until now.

    `spared` flows are not pre-empted. `after_topology_change` adds a rule: among the flows that
    the draft has touched, none goes down while a less important one is in its way.
    """

    def order(flow: Flow) -> tuple[object, ...]:
        return flow.request.priority, flow.id in draft.before.down, flow.request.rank, flow.id

    def in_order() -> list[Flow]:
        # A cut does not hold for a flow that others must yield to.
        flows = draft.state.down.values() if after_topology_change else worth_trying(draft.state)
        return sorted(flows, key=order, reverse=True)

    waiting = in_order()
    while waiting:
        flow = waiting.pop()
        just_fell = after_topology_change and flow.id in draft.before.active
        yielding = draft.changed_flows() if just_fell else ()
        if _restore(draft, flow, solvers, spared, yielding) and len(draft.last_changed) > 1:
            # It displaced flows, which now wait too, or moved some and may have left room.
            waiting = in_order()
    protect_again(draft, solvers)


def _restore(
    draft: Draft, flow: Flow, solvers: Solvers, spared: Collection[str], yielding: Collection[str]
) -> bool:
    if flow.request.pinned:
        verdict = check(draft.state, [flow.brought_up()])
        if not verdict.violations:
            draft.keep(verdict)
            return True
    session = SolveSession(solvers, guarded_legs=draft.guarded_legs)
    try:
        if flow.request.protection and _restore_pair(
            draft, flow, session.afresh(PAIR_TIME_LIMIT_S)
        ):
            return True
        refusal = place(
            draft, flow.request, session, flow, spared, yielding=yielding, is_recovery=True
        )
        if refusal is None:
            return True
        note_refusal(draft.state, flow, draft.guarded_legs)
    except UndecidedError as error:
        logger.warning("rerouting was undecided", extra={"flow": flow.id, "cause": str(error)})
    except Exception:
        # A failure is a fact, so one flow's trouble must not undo the update or the other reroutes.
        logger.exception("rerouting failed", extra={"flow": flow.id})
    return False


def _restore_pair(draft: Draft, flow: Flow, session: SolveSession) -> bool:
    found = try_to_place(draft.state, flow.request, session, flow)
    if isinstance(found, Placement):
        draft.keep(found.verdict)
    return isinstance(found, Placement)
