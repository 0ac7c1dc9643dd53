"""Put one flow into a draft, by every means that its request allows, the gentlest first."""

from collections.abc import Collection
from functools import partial

from boundpath.domain.check.down_reason import PREEMPTED_BY, YIELDED_TO
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.planning import try_to_place
from boundpath.service.placement.rearranging import rearrange
from boundpath.service.placement.results import Placement, Refusal
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import SolveSession

DEFAULT_MAX_MOVES = 3


def place(
    draft: Draft,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None = None,
    spared: Collection[str] = (),
    max_moves: int = DEFAULT_MAX_MOVES,
    yielding: Collection[str] = (),
    is_recovery: bool = False,
) -> Refusal | None:
    """After a refusal or an error, the draft is as it was.

    `spared` flows are not pre-empted. `yielding` flows make way if they rank below this one,
    whatever it allows; but none that is protected does. In a recovery, a protected flow gets no backup.
    """
    state = draft.state
    attempt = partial(try_to_place, session=session, earlier=earlier, alone=is_recovery)
    found = attempt(state, request)
    if isinstance(found, Placement):
        draft.keep(found.verdict)
        return None
    may_move_others = request.allow & {"retune", "reroute"}
    if may_move_others and (
        flows := rearrange(state, request, session, earlier, max_moves, is_recovery)
    ):
        draft.apply(flows)
        return None
    preemptible = _preemptible(state, request, spared, is_recovery)
    candidates = preemptible | {
        name: flow
        for name in yielding
        if (flow := state.active.get(name))
        and flow.request.rank > request.rank
        and not flow.request.protection
    }
    if not candidates:
        return found
    displacement = fewest_to_displace(
        state, request, [leg for flow in candidates.values() for leg in flow.leg_ids], attempt
    )
    if isinstance(displacement, Refusal):
        return displacement
    taken_down = []
    for flow in map(state.existing_flow, dict.fromkeys(leg.flow for leg in displacement.displaced)):
        verb = PREEMPTED_BY if flow.id in preemptible else YIELDED_TO
        taken_down.append(flow.taken_down(state.network.links, f"{verb} {request.id!r}"))
    draft.apply([*taken_down, displacement.flow])
    draft.preempted_by |= {flow.id: request.id for flow in taken_down if flow.id in preemptible}
    return None


def _preemptible(
    state: NetworkState, request: FlowRequest, spared: Collection[str], is_recovery: bool
) -> dict[str, Flow]:
    if "preempt" not in request.allow:
        return {}
    # An overlap of matches is a mistake to report, not a contest to win.
    overlapping = {flow.id for flow, by in state.diverse_flows(request) if by == "match"}
    return {
        flow.id: flow
        for flow in state.active.flows()
        if flow.request.priority > request.priority
        and flow.id not in spared
        and flow.id not in overlapping
        # Only a caller's request takes a protected flow's place, so that no failure does.
        and not (flow.request.protection and is_recovery)
    }
