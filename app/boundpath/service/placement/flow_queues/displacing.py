"""A reservation that takes the slack or the capacity of flows that could go elsewhere."""

from collections.abc import Collection

from boundpath.domain.check.exact import check
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.flow_queues.planner import Planner, plan
from boundpath.service.placement.results import Displacement, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.view.arcs import Arc


def displace(
    scope: Scope, session: SolveSession, immovable: Collection[LegId], most: int
) -> Displacement | None:
    return _by_taking_slack(scope, session, immovable) or _by_taking_capacity(
        scope, session, immovable
    )


def _by_taking_slack(
    scope: Scope, session: SolveSession, immovable: Collection[LegId]
) -> Displacement | None:
    """Reserve as if the movable flows had no deadlines, and see which of them that makes late."""
    state = scope.state
    if scope.request.hops is not None:
        return None
    flow = Planner(scope, session).propose(scope.view.arcs(state, frozenset(immovable)))
    if flow is None:
        return None
    late = {violation.leg for violation in check(state, [flow]).violations}
    if late & {None, scope.leg_id, *immovable}:
        return None
    return Displacement(flow, list(filter(None, late)))


def _by_taking_capacity(
    scope: Scope, session: SolveSession, immovable: Collection[LegId]
) -> Displacement | None:
    """Choose the route as if the movable flows were not there, and clear what it needs of it."""
    state, request = scope.state, scope.request
    if request.hops is not None:
        route = tuple(hop.link for hop in request.hops)
    else:
        arcs: dict[str, Arc] = dict(zip(state.loads, scope.view.idle_arcs))
        for link in _links_of(state, immovable):
            load = state.loads[link]
            staying = {name: rate for name, rate in load.rates.items() if name in immovable}
            arcs[link] = scope.view.capacity_arc(LinkLoad(load.link, staying))
        fastest = session.fastest(scope.problem(arcs.values(), request.deadline)).best
        if fastest is None:
            return None
        route = tuple(arc.link for arc in fastest.path)
    present = {name for link in route if link in state.loads for name in state.loads[link].rates}
    candidates = present.difference(immovable)

    def on_the_route(state: NetworkState, request: FlowRequest) -> Placement | Refusal:
        return plan(scope.varied(state=state, request=request, route=route), session, None)

    displacement = fewest_to_displace(state, scope.stated, candidates, on_the_route)
    return displacement if isinstance(displacement, Displacement) else None


def _links_of(state: NetworkState, legs: Collection[LegId]) -> set[str]:
    return {link for name in legs for link in state.legs[name].leg.links}
