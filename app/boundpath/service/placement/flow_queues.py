"""Place a flow where each has a queue of its own: choose its path and its rates."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from boundpath.domain.check import check
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flow import Flow, FlowRequest, Hop, SolveReport
from boundpath.domain.link_load import LinkLoad
from boundpath.domain.network import Network
from boundpath.domain.paths import path_fault
from boundpath.domain.state import NetworkState
from boundpath.service.placement import flow_legs
from boundpath.service.placement.displacement import fewest_to_displace
from boundpath.service.placement.flow_rejections import explain, explain_unsafe
from boundpath.service.placement.guarding import Guarding
from boundpath.service.placement.policy import has_rate_floor, headroom_for, with_rate_floor
from boundpath.service.placement.results import Displacement, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.problem import Problem, Solution
from boundpath.solvers.rates import Allocation, cheapest_rates, water_fill
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.offers import view_of

leg_finders, fastest_leg = flow_legs.leg_finders, flow_legs.fastest_leg
learns_from, too_many_for = flow_legs.learns_from, flow_legs.too_many_for


def plan(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    if scope.request.hops is not None:
        if drained := [link for link, _ in scope.request.hops if link in scope.drained]:
            detail = f"link {drained[0]!r} is drained"
            return Refusal(lambda: RejectedError("no_route", detail, None, (), ["drain"]))
        return _adopt(scope.state, Flow(scope.request, scope.request.hops))
    try:
        found = Planner(scope, session).plan()
    except UndecidedError:
        if earlier and (kept := _on_old_path(scope, earlier)):
            return kept
        raise
    if isinstance(found, Refusal) and earlier:
        return _on_old_path(scope, earlier) or found
    return found


def displace(
    scope: Scope, session: SolveSession, immovable: Collection[str], most: int
) -> Displacement | None:
    return _by_taking_slack(scope, session, immovable) or _by_taking_capacity(
        scope, session, immovable
    )


def wanted_slack(scope: Scope) -> float:
    return headroom_for(scope.request, scope.state.network) * scope.queueing_budget()


def least_rate(scope: Scope) -> float:
    """The burst must drain within what the deadline leaves."""
    budget = scope.queueing_budget()
    return max(scope.traffic.rate, scope.traffic.burst / budget) if budget else math.inf


def require_solver(name: str, network: Network) -> None:
    """Every solver can be used."""


def prepare(state: NetworkState) -> None:
    view_of(state.network).arcs(state, Guarding(state, set()).flows)


def _by_taking_slack(
    scope: Scope, session: SolveSession, immovable: Collection[str]
) -> Displacement | None:
    """Reserve as if the movable flows had no deadlines, and see which of them that makes late."""
    state = scope.state
    if scope.request.hops is not None:
        return None
    flow = Planner(scope, session).propose(scope.view.arcs(state, frozenset(immovable)))
    if flow is None:
        return None
    late = {violation.flow for violation in check(state, [flow]).violations}
    if late & {None, flow.id, *immovable}:
        return None
    return Displacement(flow, [state.active[name].flow for name in sorted(filter(None, late))])


def _by_taking_capacity(
    scope: Scope, session: SolveSession, immovable: Collection[str]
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
    candidates = (state.active[name].flow for name in present if name not in immovable)

    def on_the_route(state: NetworkState, request: FlowRequest) -> Placement | Refusal:
        return plan(Scope(state, request, route), session, None)

    displacement = fewest_to_displace(state, request, candidates, on_the_route)
    return displacement if isinstance(displacement, Displacement) else None


def _links_of(state: NetworkState, flows: Collection[str]) -> set[str]:
    return {link for name in flows for link in state.active[name].flow.links}


def _adopt(state: NetworkState, flow: Flow) -> Placement | Refusal:
    verdict = check(state, [flow])
    if verdict.violations:
        return Refusal(lambda: explain_unsafe(flow, verdict))
    return Placement(flow, verdict)


def _on_old_path(scope: Scope, earlier: Flow) -> Placement | None:
    """Solvers keep a margin for rounding, so they can miss a place that is exactly this flow's."""
    state, request = scope.state, scope.request
    links = earlier.links
    if scope.route is not None and tuple(scope.route) != links:
        return None
    if path_fault(state.network, request.source, request.destination, links):
        return None
    arcs = (scope.view.capacity_arc(state.loads[link]) for link in links)
    problem = scope.problem(arcs, request.deadline)
    if len(problem.arcs) < len(links):
        return None
    cheapest = water_fill(problem, tuple(problem.arcs))
    report = earlier.solver and replace(earlier.solver, status="feasible", gap=None)
    for hops in (*([cheapest.hops] if cheapest else []), earlier.hops):
        if isinstance(found := _adopt(state, Flow(request, hops, 0.0, report)), Placement):
            return found
    return None


class _MoreToGuardError(Exception):
    """The solver's answer makes flows late that it had not been told of."""


class Planner:
    """One request's solves: with its headroom and any rate floor, then with less if it must."""

    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self._scope, self._session = scope, session
        self._state, self._request = scope.state, scope.request
        self._deadline = self._request.deadline
        self._guarding = Guarding(scope.state, session.guarded_flows)
        self._headroom = headroom_for(self._request, self._state.network)
        self._floors_rates = self._request.headroom is None and has_rate_floor(self._state.network)
        self._queueing_budget = scope.queueing_budget() if self._headroom else 0.0
        self._wanted_slack = self._headroom * self._queueing_budget

    def plan(self) -> Placement | Refusal:
        while True:
            with suppress(_MoreToGuardError):
                return self._plan_on(self._scope.view.arcs(self._state, self._guarding.flows))

    def _plan_on(self, arcs: list[Arc]) -> Placement | Refusal:
        problem = self._scope.problem(arcs, self._deadline - self._wanted_slack)
        if placement := self._solve(problem):
            return placement

        search = self._session.fastest(replace(problem, deadline=self._deadline))
        if search.best is not None:
            placement = self._with_less_headroom(problem, search.best)
        elif self._wanted_slack and not search.proved:
            # Headroom never causes a rejection, so only a proof for the deadline itself counts.
            placement = self._solve(replace(problem, deadline=self._deadline))
        return placement or Refusal(lambda: explain(self._scope, self._session))

    def propose(self, arcs: list[Arc]) -> Flow | None:
        """The cheapest reservation on arcs that promise more than the state does. It is not checked."""
        for slack in dict.fromkeys((self._wanted_slack, self._wanted_slack / 4, 0.0)):
            problem = self._scope.problem(arcs, self._deadline - slack)
            if (solution := self._cheapest(problem)).hops:
                return self._flow(problem, solution)
        return None

    def _with_less_headroom(self, problem: Problem, fastest: Allocation) -> Placement | None:
        """Leave the same share, but of what lies between the least delay and the deadline."""
        target = self._deadline - self._headroom * max(0.0, self._deadline - fastest.delay)
        eased = replace(problem, deadline=target)
        # A safe answer is in hand, so a solver's failure costs only optimality.
        with suppress(UndecidedError):
            if self._headroom and (placement := self._solve(eased)):
                return placement
        safe = cheapest_rates(eased, fastest.path).allocation or fastest
        return self._accept(eased, Solution("feasible", safe.hops))

    def _cheapest(self, problem: Problem) -> Solution:
        """With the default policy's rate floor if the flow fits with it, and else without."""
        if self._floors_rates:
            floored = [with_rate_floor(arc, self._state.loads[arc.link]) for arc in problem.arcs]
            if (
                solution := self._session.cheapest(replace(problem, arcs=floored))
            ).status != "infeasible":
                return solution
        return self._session.cheapest(problem)

    def _solve(self, problem: Problem) -> Placement | None:
        """None means proved infeasible."""
        solution = self._cheapest(problem)
        name = self._session.name
        if solution.status == "infeasible":
            return None
        if not solution.hops:
            raise UndecidedError(
                f"solver {name} found neither a safe reservation nor a proof that there is none "
                f"within {self._session.time_limit:g} s; raise time_limit_s or try another solver"
            )
        placement = self._accept(problem, solution) or self._repair(problem, solution)
        if placement is None:
            raise UndecidedError(f"solver {name} proposed a path that fails the exact delay check")
        return placement

    def _flow(self, problem: Problem, solution: Solution) -> Flow:
        status: Literal["optimal", "feasible"] = (
            "optimal" if solution.status == "optimal" else "feasible"
        )
        report = SolveReport(self._session.name, status, solution.gap, self._session.seconds)
        left = self._deadline - problem.deadline
        headroom = min(round(left / self._queueing_budget, 9), self._headroom) if left else 0.0
        return Flow(self._request, tuple(Hop(*hop) for hop in solution.hops), headroom, report)

    def _accept(self, problem: Problem, solution: Solution) -> Placement | None:
        flow = self._flow(problem, solution)
        verdict = check(self._state, [flow])
        if verdict.violations and self._guarding.learns_from(verdict, flow.id):
            raise _MoreToGuardError
        if verdict.violations or verdict.state.active[flow.id].bound > problem.deadline:
            return None
        return Placement(flow, verdict)

    def _repair(self, problem: Problem, solution: Solution) -> Placement | None:
        """Keep a plugin's path, but not its rates."""
        arcs = {arc.link: arc for arc in problem.arcs}
        links, request = [link for link, _ in solution.hops], self._request
        if not arcs.keys() >= set(links) or path_fault(
            self._state.network, request.source, request.destination, links
        ):
            return None
        repaired = cheapest_rates(problem, tuple(arcs[link] for link in links)).allocation
        if repaired is None:
            return None
        if not repaired.cost <= self._state.cost(Flow(request, solution.hops)) * (1 + 1e-5):
            solution = Solution("feasible")
        return self._accept(problem, replace(solution, hops=repaired.hops))
