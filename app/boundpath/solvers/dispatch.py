"""Choose where a problem is solved, and keep each request within its time limit."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from boundpath.domain.errors import InvalidInputError, UndecidedError
from boundpath.domain.flows.legs import LegId
from boundpath.solvers import registry
from boundpath.solvers.problem import Limits, Problem, Solution, SolverError
from boundpath.solvers.rates import Allocation
from boundpath.solvers.registry import SolverInfo
from boundpath.solvers.search import CheapestSearch, FastestSearch
from boundpath.solvers.waypoints import ThroughWaypoints, as_allocation
from boundpath.solvers.workers import Workers

logger = logging.getLogger(__name__)

AUTO, SEARCH = "auto", "search"
FASTEST_GAP = 1e-6

Waiting = Callable[[], AbstractContextManager[object]]
"""Entered for as long as another process is solving."""


class Fastest(NamedTuple):
    best: Allocation | None
    proved: bool


class Solvers:
    """The installed solvers, with the service's defaults."""

    def __init__(
        self,
        default: str,
        fallback: str,
        limits: Limits,
        search_budget: float,
        processes: int,
        on_solve: Callable[[str, float], object] = lambda *_: None,
    ) -> None:
        self.default, self.fallback = default, fallback
        self.limits, self.search_budget = limits, search_budget
        self.on_solve = on_solve
        self.require("solver", default)
        if fallback == AUTO:
            raise InvalidInputError("fallback_solver", "auto cannot fall back on itself")
        self.require("fallback_solver", fallback)
        self.workers = Workers(processes)

    def describe(self) -> list[SolverInfo]:
        auto = SolverInfo(AUTO, f"The search, then {self.fallback} on what it leaves open.", None)
        return [auto, *map(registry.describe, sorted(registry.installed()))]

    def require(self, field: str, name: str) -> None:
        """Blame `field` unless this solver can run."""
        registry.require(field, name, also=(AUTO,))

    def close(self) -> None:
        self.workers.close()


class SolveSession:
    """The solves for one flow. They share one time limit."""

    def __init__(
        self,
        solvers: Solvers,
        name: str | None = None,
        time_limit: float | None = None,
        waiting: Waiting = nullcontext,
        guarded_legs: set[LegId] | None = None,
    ) -> None:
        self.guarded_legs = set() if guarded_legs is None else guarded_legs
        """Legs of admitted flows that have held a solve back. Sessions may share them."""
        self._solvers, self._waiting = solvers, waiting
        self._asked = name or solvers.default
        self.time_limit = time_limit or solvers.limits.seconds
        self.name = self._asked
        """The solver that gave the last answer."""
        self.seconds = 0.0
        self.last_refusal: object = None
        """What a search that found nothing keeps for those that try to make room."""

    def afresh(self, time_limit: float | None = None) -> "SolveSession":
        """With the search and a new clock, for questions that the caller did not ask."""
        return SolveSession(
            self._solvers, SEARCH, time_limit or self.time_limit, self._waiting, self.guarded_legs
        )

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds

    def cheapest(self, problem: Problem) -> Solution:
        if problem.via:
            return self._cheapest_through_waypoints(problem)
        if self._asked not in (AUTO, SEARCH):
            return self._in_worker(self._asked, problem)
        started = time.perf_counter()
        search = CheapestSearch(problem, self._limits(self._solvers.search_budget))
        found = search.solve()
        self._spend(SEARCH, time.perf_counter() - started)
        self.name = SEARCH
        if search.proved or self.seconds >= self.time_limit:
            return found
        finisher = self._solvers.fallback if self._asked == AUTO else SEARCH
        try:
            rest = self._in_worker(finisher, search.what_is_left())
        except UndecidedError:
            if not found.hops:
                raise
            rest = Solution("unknown")
        if not found.hops or (rest.hops and _cost(problem, rest) < _cost(problem, found)):
            return rest
        if rest.status in ("infeasible", "optimal"):
            return replace(found, status="optimal", gap=self._solvers.limits.gap)
        self.name = SEARCH
        return found

    def fastest(self, problem: Problem) -> Fastest:
        """The search finds the least delay for every solver, and so also checks their refusals."""
        if problem.via:
            seconds = max(self.seconds_left, 0.1)
            through = ThroughWaypoints(problem, self.fastest, attrgetter("delay"), seconds)
            return Fastest(through.allocation(), through.proved)
        started = time.perf_counter()
        search = FastestSearch(problem, Limits(max(self._solvers.search_budget, 0.1), FASTEST_GAP))
        search.run()
        self.seconds += time.perf_counter() - started
        return Fastest(search.best, search.proved)

    @contextmanager
    def searching(self) -> Iterator[None]:
        """Count the time of a search that needs no `Problem`."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.name = SEARCH
            self._spend(SEARCH, time.perf_counter() - started)

    def _cheapest_through_waypoints(self, problem: Problem) -> Solution:
        def solve(part: Problem) -> tuple[Allocation | None, bool]:
            return as_allocation(part, self.cheapest(part))

        through = ThroughWaypoints(problem, solve, attrgetter("cost"), self.seconds_left)
        if (best := through.allocation()) is None:
            return Solution("infeasible" if through.proved else "unknown")
        if through.proved:
            return Solution("optimal", best.hops, self._solvers.limits.gap)
        return Solution("feasible", best.hops, through.gap)

    def _limits(self, at_most: float) -> Limits:
        return Limits(min(at_most, self.seconds_left), self._solvers.limits.gap)

    def _in_worker(self, name: str, problem: Problem) -> Solution:
        self.name = name
        limits = self._limits(self.time_limit)
        if limits.seconds <= 0:
            return Solution("unknown")
        try:
            with self._waiting():
                solution, seconds = self._solvers.workers.solve(name, problem, limits)
        except SolverError as error:
            logger.warning("a solver failed", extra={"solver": name, "cause": str(error)})
            raise UndecidedError(f"solver {name} failed: {error}") from error
        self._spend(name, seconds)
        return solution

    def _spend(self, solver: str, seconds: float) -> None:
        self.seconds += seconds
        self._solvers.on_solve(solver, seconds)


def _cost(problem: Problem, solution: Solution) -> float:
    rates = dict(solution.hops)
    return sum(
        arc.price * rates[arc.link] + arc.fixed_cost for arc in problem.arcs if arc.link in rates
    )
