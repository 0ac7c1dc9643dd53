"""Put one flow into a draft, by every means that its request allows, the gentlest first."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from boundpath.domain.flow import Flow, FlowRequest
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.planning import Placement, Refusal, try_to_place
from boundpath.service.placement.rearranging import rearrange
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import SolveSession

DEFAULT_MAX_MOVES = 3


def place(
    draft: Draft,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None = None,
    spared: Collection[str] = (),
    max_moves: int | None = DEFAULT_MAX_MOVES,
) -> Refusal | None:
    """After a refusal or an error, the draft is as it was.

    `spared` flows are not pre-empted. Without `max_moves`, none is retuned or rerouted.
    """
    found = try_to_place(draft.state, request, session, earlier)
    if isinstance(found, Placement):
        draft.keep(found.verdict)
        return None
    may_move = max_moves is not None and request.allow & {"retune", "reroute"}
    if may_move and (flows := rearrange(draft.state, request, session, earlier, max_moves or 0)):
        draft.apply(flows)
        return None
    return (
        _preempt(draft, request, session, earlier, spared) if "preempt" in request.allow else found
    )


def _preempt(
    draft: Draft,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None,
    spared: Collection[str],
) -> Refusal | None:
    state = draft.state
    spared = {*spared, *(other.flow.id for other in state.diverse_flows(request))}
    candidates = (
        active.flow
        for name, active in state.active.items()
        if active.flow.request.priority > request.priority and name not in spared
    )
    found = fewest_to_displace(
        state, request, candidates, partial(try_to_place, session=session, earlier=earlier)
    )
    if isinstance(found, Refusal):
        return found
    reason = f"pre-empted by flow {request.id!r}"
    draft.apply([*(replace(flow, down_reason=reason) for flow in found.displaced), found.flow])
    draft.preempted_by |= {flow.id: request.id for flow in found.displaced}
    return None
