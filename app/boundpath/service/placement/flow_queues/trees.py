"""The rates of a whole tree at once. Branch by branch, none counts what a faster trunk saves the others."""

from collections.abc import Iterator
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.flow_queues.policy import (
    has_rate_floor,
    headroom_for,
    with_rate_floor,
)
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import Allocation, Branch, tree_rates
from boundpath.solvers.view.arcs import Arc, for_frames
from boundpath.solvers.view.kept_arcs import view_of
from boundpath.solvers.view.neighbours import ROUNDING_MARGIN

WORTH_A_CHANGE = 0.99
"""Of the cost of a tree that is running."""


def tree_variants(state: NetworkState, flow: Flow, session: SolveSession) -> Iterator[Flow]:
    guarding = Guarding(state, session.guarded_legs)
    while (cheapest := _cheapest(state, flow, guarding, may_raise=True)) and cheapest is not flow:
        yield cheapest
        if not guarding.learns_from(check(state, [cheapest]), flow.id):
            break
    yield flow


def trimmed_tree(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    trimmed = _cheapest(state, flow, Guarding(state, session.guarded_legs), may_raise=False)
    return trimmed if trimmed and state.cost(trimmed) < WORTH_A_CHANGE * state.cost(flow) else None


def _cheapest(state: NetworkState, flow: Flow, guarding: Guarding, may_raise: bool) -> Flow | None:
    """The flow itself if it has its least rates already."""
    network, request = state.network, flow.request
    traffic, held = (
        on_the_wire(request, network.settings),
        dict(hop for leg in flow.legs for hop in leg.hops),
    )
    offers = {
        arc.link: arc for arc in view_of(network).arcs(state, guarding.legs) if arc.link in held
    }
    if any(arc.best_drain_rate < traffic.rate for arc in offers.values()):
        return None
    arcs = {
        link: _narrowed(state, flow, for_frames(offers[link], traffic.largest), rate, may_raise)
        for link, rate in held.items()
    }
    if all(held[link] <= arc.floor(traffic.rate) for link, arc in arcs.items()):
        return flow
    positions = {link: at for at, link in enumerate(arcs)}
    branches = [
        Branch(
            [positions[link] for link in leg.links], _budget(state, flow, leg, arcs, traffic.burst)
        )
        for leg in flow.legs
    ]
    problem = Problem(0, 0, 0, list(arcs.values()), traffic.rate, traffic.burst, request.deadline)
    if (rates := tree_rates(problem, branches, list(held.values()))) is None:
        return None
    by_link = dict(zip(arcs, rates))
    return replace(flow, legs=tuple(leg.at_rates(by_link) for leg in flow.legs))


def _narrowed(state: NetworkState, flow: Flow, arc: Arc, held: float, may_raise: bool) -> Arc:
    if flow.request.headroom is None and has_rate_floor(state.network):
        floored = with_rate_floor(arc, state.loads[arc.link])
        arc = floored if floored.min_rate <= held else arc
    return arc if may_raise or held >= arc.max_rate else replace(arc, max_rate=held)


def _budget(state: NetworkState, flow: Flow, leg: Leg, arcs: dict[str, Arc], burst: float) -> float:
    """With the flow's headroom, or with as much of it as the branch has now."""
    network = state.network
    deadline = flow.deadline_of(leg, network.links) * (1 - ROUNDING_MARGIN)
    if not (headroom := headroom_for(flow.request, network)):
        return deadline
    path = tuple(arcs[link] for link in leg.links)
    now = Allocation.of(path, [rate for _, rate in leg.hops], burst).delay
    wanted = deadline - headroom * (deadline - sum(arc.fixed_delay for arc in path))
    return min(deadline, max(wanted, now))
