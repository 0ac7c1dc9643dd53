"""Which constraints keep a flow out, and how to name them."""

from collections.abc import Callable, Sequence

from boundpath.domain.errors import listed
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState

_MEANINGS = {
    "transit": "transit (no flow passes through an end station)",
    "next_hop": "next_hop (an IPv6 flow needs links with an IPv6 next_hop)",
    "arrival_interface": "arrival_interface (Linux copies packets only from an interface that it knows)",
    "max_labels": "max_labels (its first node must push a label for each link)",
    "adjacency_sid": "adjacency_sid (a path of labels needs one on each link)",
}


def fewest_to_lift(names: Sequence[str], is_enough: Callable[[list[str]], bool]) -> list[str]:
    """Constraints whose lifting is enough, and of which none could stay. Empty if there are none.

    Where either a drain or a constraint of the flow's own would do, it names the drain: the flow
    would have had its place but for that.
    """
    lifted = list(names)
    if not (lifted and is_enough(lifted)):
        return []
    for name in sorted(names, key=lambda each: each == "drain"):
        if (others := [other for other in lifted if other != name]) and is_enough(others):
            lifted = others
    return lifted


def in_words(state: NetworkState, request: FlowRequest, names: Sequence[str]) -> str:
    """Such as: the constraint via (waypoint 'c') and max_hops."""

    def described(name: str) -> str:
        if name == "via":
            return f"via (waypoint {listed(list(request.constraints.via))})"
        if name == "diverse_from":
            others = {flow.id for flow, by in state.diverse_flows(request) if by != "match"}
            return f"diverse_from (diversity from flow {listed(sorted(others))})"
        return _MEANINGS.get(name, name)

    return f"the constraint {' and '.join(map(described, names))}"
