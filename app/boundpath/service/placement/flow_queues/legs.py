"""One path of a protected flow at a time, where each flow has a queue of its own."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from boundpath.domain.check.exact import Verdict
from boundpath.domain.flows.flow import SolveReport
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.request import Hop
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.flow_queues.policy import (
    has_rate_floor,
    headroom_for,
    with_rate_floor,
)
from boundpath.service.placement.results import NO_CANDIDATE, Candidate, FindLeg
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.guards import guards_across
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import cheapest_rates

SHARES_OF_HEADROOM = (1.0, 0.5, 0.2, 0.05)


def leg_finders(scope: Scope, session: SolveSession, is_retry: bool) -> list[FindLeg]:
    state, request = scope.state, scope.request
    arcs = scope.view.arcs(state, Guarding(state, session.guarded_legs).legs)
    bare = scope.problem(arcs, request.deadline)
    problems = [bare]
    if request.headroom is None and has_rate_floor(state.network):
        floored = [with_rate_floor(arc, state.loads[arc.link]) for arc in bare.arcs]
        problems.insert(0, replace(bare, arcs=floored))
    wanted = headroom_for(request, state.network)
    attempts = [(p, wanted * share) for p in problems for share in SHARES_OF_HEADROOM if wanted]
    return [partial(_cheapest, scope, session, *each) for each in (*attempts, (bare, 0.0))]


def fastest_leg(scope: Scope, session: SolveSession, guarded: bool) -> FindLeg:
    known = Guarding(scope.state, session.guarded_legs).legs if guarded else frozenset()
    problem = scope.problem(scope.view.arcs(scope.state, known), math.inf)

    def find(banned: frozenset[str]) -> Candidate:
        if (best := session.fastest(_without(problem, banned)).best) is None:
            return NO_CANDIDATE
        return Candidate(best.delay, best.delay, tuple(arc.link for arc in best.path))

    return find


def learns_from(scope: Scope, session: SolveSession, verdict: Verdict) -> bool:
    return Guarding(scope.state, session.guarded_legs).learns_from(verdict, scope.request.id)


def too_many_for(scope: Scope, links: Collection[str], late: Sequence[LegId]) -> set[str]:
    arcs = [arc for arc in scope.view.arcs(scope.state, frozenset(late)) if arc.link in links]
    floors = [arc.floor(scope.traffic.rate) for arc in arcs]
    conflicts = filter(None, (guard.conflict(arcs, floors) for guard in guards_across(arcs)))
    return {arc.link for arc in min(conflicts, key=len, default=())}


def _without(problem: Problem, banned: frozenset[str]) -> Problem:
    return replace(problem, arcs=[arc for arc in problem.arcs if arc.link not in banned])


def _cheapest(
    scope: Scope, session: SolveSession, problem: Problem, headroom: float, banned: frozenset[str]
) -> Candidate:
    problem = _without(problem, banned)
    problem.deadline -= headroom * scope.queueing_budget() if headroom else 0.0
    solution = session.cheapest(problem)
    hops = tuple(Hop(*hop) for hop in solution.hops)
    if hops and session.name != "search":
        # Keep a plugin's path, but not its rates, which may miss by its tolerance.
        arcs = {arc.link: arc for arc in problem.arcs}
        is_known = all(link in arcs for link, _ in hops)
        fit = is_known and cheapest_rates(problem, tuple(arcs[link] for link, _ in hops)).allocation
        hops = fit.hops if fit else ()
    if not hops:
        return NO_CANDIDATE if solution.status == "infeasible" else Candidate(math.inf, 0.0)
    report = SolveReport(session.name, "feasible", solution.gap, 0.0)
    flow = scope.flow_on(Leg(hops), round(headroom, 9), report)
    cost = scope.state.cost(flow)
    gap = 0.0 if solution.status == "optimal" else solution.gap or 1.0
    return Candidate(cost, cost * (1 - gap), tuple(link for link, _ in hops), flow)
