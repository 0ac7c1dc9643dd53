"""The cheapest path and rates for one flow, with its headroom."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.request import Hop
from boundpath.domain.network.paths import path_fault
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.flow_queues.policy import (
    has_rate_floor,
    headroom_for,
    with_rate_floor,
)
from boundpath.service.placement.flow_queues.rejections import explain, explain_unsafe
from boundpath.service.placement.results import Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.problem import Problem, Solution
from boundpath.solvers.rates import Allocation, cheapest_rates, water_fill
from boundpath.solvers.view.arcs import Arc


def plan(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    if scope.request.hops is not None:
        if drained := [link for link, _ in scope.request.hops if link in scope.drained]:
            detail = f"link {drained[0]!r} is drained"
            return Refusal(lambda: RejectedError("no_route", detail, None, (), ["drain"]))
        return _adopt(scope.state, scope.flow_on(Leg(scope.request.hops)))
    try:
        found = Planner(scope, session).plan()
    except UndecidedError:
        if earlier and (kept := _on_old_path(scope, earlier)):
            return kept
        raise
    if isinstance(found, Refusal) and earlier:
        return _on_old_path(scope, earlier) or found
    return found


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
    for hops in (*([cheapest.hops] if cheapest else []), earlier.working.hops):
        if isinstance(found := _adopt(state, scope.flow_on(Leg(hops), 0.0, report)), Placement):
            return found
    return None


def _leg_of(solution: Solution) -> Leg:
    return Leg(tuple(Hop(*hop) for hop in solution.hops))


class _MoreToGuardError(Exception):
    """The solver's answer makes flows late that it had not been told of."""


class Planner:
    """One request's solves: with its headroom and any rate floor, then with less if it must."""

    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self._scope, self._session = scope, session
        self._state, self._request = scope.state, scope.request
        self._deadline = self._request.deadline
        self._guarding = Guarding(scope.state, session.guarded_legs)
        self._headroom = headroom_for(self._request, self._state.network)
        self._floors_rates = self._request.headroom is None and has_rate_floor(self._state.network)
        self._queueing_budget = scope.queueing_budget() if self._headroom else 0.0
        self._wanted_slack = self._headroom * self._queueing_budget

    def plan(self) -> Placement | Refusal:
        while True:
            with suppress(_MoreToGuardError):
                return self._plan_on(self._scope.view.arcs(self._state, self._guarding.legs))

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
            solution = self._session.cheapest(replace(problem, arcs=floored))
            if solution.status != "infeasible":
                return solution
        return self._session.cheapest(problem)

    def _solve(self, problem: Problem) -> Placement | None:
        """The checked placement for this problem, or None if it is proved that there is none."""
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
        return self._scope.flow_on(_leg_of(solution), headroom, report)

    def _accept(self, problem: Problem, solution: Solution) -> Placement | None:
        flow = self._flow(problem, solution)
        verdict = check(self._state, [flow])
        if verdict.violations and self._guarding.learns_from(verdict, flow.id):
            raise _MoreToGuardError
        if verdict.violations or verdict.state.legs[self._scope.leg_id].bound > problem.deadline:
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
        if not repaired.cost <= _leg_of(solution).cost(self._state.network.links) * (1 + 1e-5):
            solution = Solution("feasible")
        return self._accept(problem, replace(solution, hops=repaired.hops))
