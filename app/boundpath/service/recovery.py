"""Give flows that are down another chance."""

import logging
from collections.abc import Collection
from dataclasses import replace

from boundpath.domain.check import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flow import Flow
from boundpath.service.placement.placing import place
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession

logger = logging.getLogger(__name__)

AND_THEN = ", and then: "


def importance(flow: Flow) -> tuple[int, bool, str]:
    """Smallest first. Among equals a pinned flow leads, as it has nowhere else to go."""
    return flow.request.priority, not flow.request.pinned, flow.id


def recover(draft: Draft, solvers: Solvers, spared: Collection[str] = ()) -> None:
    """Try each in order of priority; among equals, first those that were active until now."""

    def order(flow: Flow) -> tuple[object, ...]:
        return flow.request.priority, flow.id in draft.before.down, importance(flow)

    waiting = sorted(draft.state.down.values(), key=order, reverse=True)
    while waiting:
        flow = waiting.pop()
        others_down = len(draft.state.down) - 1
        if _restore(draft, flow, solvers, spared) and len(draft.state.down) > others_down:
            # It pre-empted flows, which now wait too, and may have left room for earlier ones.
            waiting = sorted(draft.state.down.values(), key=order, reverse=True)


def _restore(draft: Draft, flow: Flow, solvers: Solvers, spared: Collection[str]) -> bool:
    if flow.request.pinned:
        verdict = check(draft.state, [replace(flow, down_reason=None)])
        if not verdict.violations:
            draft.keep(verdict)
            return True
    just_fell = flow.id in draft.before.active
    try:
        refusal = place(draft, flow.request, SolveSession(solvers), flow, spared, None)
        if refusal is None:
            return True
        obstacle = str(refusal.explain()) if just_fell else ""
    except UndecidedError as error:
        obstacle = str(error)
    except Exception:
        # A failure is a fact, so one flow's trouble must not undo the update or the other reroutes.
        logger.exception("rerouting failed", extra={"flow": flow.id})
        obstacle = "rerouting it failed; the service's log says why"
    if just_fell:
        reason = str(flow.down_reason).partition(AND_THEN)[0]
        draft.apply([replace(flow, down_reason=f"{reason}{AND_THEN}{obstacle}")])
    return False
