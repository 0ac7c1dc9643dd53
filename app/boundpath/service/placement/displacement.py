"""Find the fewest legs that have to make way for a flow."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.claims import Contest
from boundpath.service.placement.results import Displacement, Placement, Refusal

Placer = Callable[[NetworkState, FlowRequest], Placement | Refusal]


def fewest_to_displace(
    state: NetworkState, request: FlowRequest, candidates: Collection[LegId], place: Placer
) -> Displacement | Refusal:
    """A leg is displaced only if the flow would not fit with it. The weakest claims go first.

    The flow must not fit into the state as it is.
    """
    contest = Contest(state, candidates)
    losers = contest.losers()
    cleared = check(state, list(filter(None, losers.values())), losers).state
    without_headroom = replace(request, headroom=0.0)
    found = place(cleared, without_headroom)
    if isinstance(found, Refusal):
        return found
    proposal = found.flow

    def put_back(state: NetworkState, legs: Sequence[LegId]) -> NetworkState:
        """Halve the list until it is clear which of them must go: k·log(n) trials if k do."""
        nonlocal proposal
        if len(legs) < len(contest.lost):
            trial = check(state, contest.with_legs_back(legs)).state
            is_refused = bool(check(trial, [proposal]).violations)
            if is_refused and isinstance(other := place(trial, without_headroom), Placement):
                proposal, is_refused = other.flow, False
            if not is_refused:
                contest.lost.difference_update(legs)
                return trial
        middle = len(legs) // 2
        return put_back(put_back(state, legs[:middle]), legs[middle:]) if middle else state

    for legs in filter(None, contest.rounds()):
        cleared = put_back(cleared, legs)
    # Class queues have no headroom.
    found = (
        found if state.network.has_classes and proposal is found.flow else place(cleared, request)
    )
    flow = replace(found.flow if isinstance(found, Placement) else proposal, request=request)
    lost = (state.existing_flow(name).leg_ids for name in contest.losers())
    return Displacement(flow, [leg for legs in lost for leg in legs if leg in contest.lost])
