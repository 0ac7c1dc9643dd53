"""Find the fewest flows that have to make way for another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from boundpath.domain.check import check
from boundpath.domain.flow import Flow, FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.results import Displacement, Placement, Refusal

Placer = Callable[[NetworkState, FlowRequest], Placement | Refusal]


def fewest_to_displace(
    state: NetworkState, request: FlowRequest, candidates: Iterable[Flow], place: Placer
) -> Displacement | Refusal:
    """None of the flows that it displaces could have stayed.

    Where there is a choice, the less important flow yields; then one that can move; then the larger, so
    that few do.
    """
    ordered = sorted(candidates, key=_order_of_keeping)
    cleared = check(state, remove=[flow.id for flow in ordered]).state
    without_headroom = replace(request, headroom=0.0)
    found = place(cleared, without_headroom)
    if isinstance(found, Refusal):
        return found
    proposal = found.flow
    displaced: list[Flow] = []

    def put_back(state: NetworkState, flows: Sequence[Flow]) -> NetworkState:
        """Halve the list until it is clear which of them must go: k·log(n) trials if k do."""
        nonlocal proposal
        trial = check(state, flows).state
        if not check(trial, [proposal]).violations:
            return trial
        if isinstance(found := place(trial, without_headroom), Placement):
            proposal = found.flow
            return trial
        if len(flows) == 1:
            displaced.append(flows[0])
            return state
        middle = len(flows) // 2
        return put_back(put_back(state, flows[:middle]), flows[middle:])

    found = place(put_back(cleared, ordered), request)
    return Displacement(
        found.flow if isinstance(found, Placement) else replace(proposal, request=request),
        displaced,
    )


def _order_of_keeping(flow: Flow) -> tuple[int, bool, float, str]:
    size = max(hop.reserved_rate for hop in flow.hops)
    return *flow.request.rank, size, flow.id
