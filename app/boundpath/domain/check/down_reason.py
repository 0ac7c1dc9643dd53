"""Why a flow is down. It is worked out from the state, so it is never out of date."""

from boundpath.domain.check.exact import check
from boundpath.domain.check.placement_faults import placement_faults
from boundpath.domain.flows.constraints import bans
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.state import NetworkState

PREEMPTED_BY, YIELDED_TO = "pre-empted by flow", "made way for flow"


def down_reason(state: NetworkState, flow: Flow) -> str:
    """What is wrong with the flow's last reservation, and then with every other."""
    request = flow.request
    for name in (request.source, request.destination):
        if name not in state.network.nodes:
            return f"node {name!r} no longer exists"
        if not state.network.nodes[name].up:
            return f"node {name!r} is down"
    cause = _last_reservation(state, flow)
    if not request.may_move:
        return f"{cause}, and it may not leave its path"
    rate = on_the_wire(request, state.network.settings).rate
    if not _has_route(state, flow, 0):
        return f"{cause}, and there is no allowed route over links that are up"
    if not _has_route(state, flow, rate):
        return f"{cause}, and no allowed route has {rate:.9g} bit/s free on every link"
    return f"{cause}, and no other reservation was found that keeps every deadline"


def _last_reservation(state: NetworkState, flow: Flow) -> str:
    if fault := next(placement_faults(state.network, flow.request, flow.working), None):
        return fault.detail
    in_its_way = state.flows_on(flow.links)
    in_its_way.update(other.flow.id for other in state.diverse_flows(flow.request))
    for verb in (PREEMPTED_BY, YIELDED_TO):
        if str(flow.down_reason).startswith(verb):
            for cause in (f"{verb} {name!r}" for name in in_its_way):
                if str(flow.down_reason).startswith(cause):
                    return cause
    violations = check(state, [flow.brought_up()]).violations
    return (
        f"with its last reservation, {min(each.detail for each in violations)}"
        if violations
        else "it was not restored"
    )


def _has_route(state: NetworkState, flow: Flow, rate: float) -> bool:
    """Over links that the flow may use, and that could serve it at this rate."""
    network, request = state.network, flow.request
    forbidding = bans(network, request, state.diverse_flows(request)).values()
    packet_bytes = largest_packet(request, network.settings)
    reached, frontier = {request.source}, {request.source}
    for _ in range(request.constraints.max_hops or len(network.nodes)):
        loads = (state.loads[link] for node in frontier for link in network.leaving[node])
        frontier = {
            load.link.configured.target
            for load in loads
            if load.link.up
            and load.link.mtu_bytes >= packet_bytes
            and (not rate or load.most_for_newcomer() >= rate)
            and not any(forbids(load.link.configured) for forbids in forbidding)
        } - reached
        if not frontier or request.destination in frontier:
            break
        reached |= frontier
    return request.destination in frontier
