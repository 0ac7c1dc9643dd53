"""Put one flow into a draft, by every means that its request allows, the gentlest first."""

from collections.abc import Collection
from functools import partial

from boundpath.domain.down_reason import PREEMPTED_BY, YIELDED_TO
from boundpath.domain.flow import Flow, FlowRequest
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
) -> Refusal | None:
    """After a refusal or an error, the draft is as it was.

    `spared` flows are not pre-empted. `yielding` flows make way if they rank below this one,
    whatever it allows.
    """
    state = draft.state
    found = try_to_place(state, request, session, earlier)
    if isinstance(found, Placement):
        draft.keep(found.verdict)
        return None
    may_move_others = request.allow & {"retune", "reroute"}
    if may_move_others and (flows := rearrange(state, request, session, earlier, max_moves)):
        draft.apply(flows)
        return None
    preemptible = _preemptible(state, request, spared)
    candidates = preemptible | {
        name: active.flow
        for name in yielding
        if (active := state.active.get(name)) and active.flow.request.rank > request.rank
    }
    if not candidates:
        return found
    displacement = fewest_to_displace(
        state, request, candidates.values(), partial(try_to_place, session=session, earlier=earlier)
    )
    if isinstance(displacement, Refusal):
        return displacement
    lowered = []
    for flow in displacement.displaced:
        verb = PREEMPTED_BY if flow.id in preemptible else YIELDED_TO
        lowered.append(flow.taken_down(state.network.links, f"{verb} {request.id!r}"))
    draft.apply([*lowered, displacement.flow])
    draft.preempted_by |= {flow.id: request.id for flow in lowered if flow.id in preemptible}
    return None


def _preemptible(
    state: NetworkState, request: FlowRequest, spared: Collection[str]
) -> dict[str, Flow]:
    if "preempt" not in request.allow:
        return {}
    # An overlap of matches is a mistake to report, not a contest to win.
    overlapping = {flow.id for flow, by in state.diverse_flows(request) if by == "match"}
    return {
        name: active.flow
        for name, active in state.active.items()
        if active.flow.request.priority > request.priority
        and name not in spared
        and name not in overlapping
    }
