"""Try paths and classes for one flow, the cheapest first, until one passes the check."""

import time
from collections.abc import Iterator
from functools import cached_property

from boundpath.domain.check.exact import check
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.service.placement.results import (
    Placement,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice, Choices
from boundpath.solvers.classes.trials import Trials
from boundpath.solvers.dispatch import SEARCH, SolveSession


class Planner:
    def __init__(self, scope: Scope, seconds: float) -> None:
        self.scope, self._state, self._request = scope, scope.state, scope.request
        self._started = time.perf_counter()
        self._owns_budgets = self._state.network.owns_budgets
        self.choices = Choices(
            self._state, self._request, scope.allows, scope.constraints, seconds, scope.trunk
        )

    def placement(self) -> Placement | None:
        choices, least = self.choices, self.choices.cheapest_if_idle
        if least is None:
            return None
        if self._owns_budgets:
            first = Choice(least.path, choices.classes_for(least.path)[0])
            if placement := self._accept(first):
                return placement
            for position in self.worth_a_trial(self._request.deadline):
                choice = self.candidates[position]
                if self.fits(position) and choice != first and (placement := self._accept(choice)):
                    return placement
        within = choices.cheapest_within_budgets()
        return within and self._accept(within)

    def as_before(self, earlier: Flow) -> Placement | None:
        """The search may pass over a flow's own last path and class."""
        links = self._state.network.effective_links
        if earlier.working.traffic_class not in self.choices.classes or not all(
            map(self.scope.allows, earlier.links)
        ):
            return None
        path = tuple(links[name] for name in earlier.links if name in links)
        return (
            self._accept(Choice(path, earlier.working.traffic_class or 0), is_known=False)
            if self._owns_budgets
            else None
        )

    @cached_property
    def candidates(self) -> list[Choice]:
        """Path by path, the cheapest first."""
        choices = self.choices
        return [
            Choice(path, each) for path in choices.paths() for each in choices.classes_for(path)
        ]

    @cached_property
    def trials(self) -> Trials:
        table = self._state.queues.table
        paths = [
            [table.index[link.id] * table.width + queue_of(link, traffic_class) for link in path]
            for path, traffic_class in self.candidates
        ]
        trunk = self.scope.trunk
        riding = (
            [sum(link.id in trunk for link in path) for path, _ in self.candidates] if trunk else ()
        )
        return Trials(self._state, self.choices.traffic, paths, riding)

    @property
    def has_tried(self) -> bool:
        return "trials" in vars(self)

    def in_time(self, deadline: float) -> list[int]:
        """The positions of the candidates, without those that are sure to miss this deadline."""
        return [at for at, bound in enumerate(self.trials.least_bounds) if bound <= deadline]

    def worth_a_trial(self, deadline: float, fastest_first: bool = False) -> Iterator[int]:
        """Those that earlier trials do not rule out; and last the best of the rest, in case they mislead."""
        trials, passed_over = self.trials, []
        positions = self.in_time(deadline)
        for position in (
            sorted(positions, key=trials.least_bounds.__getitem__) if fastest_first else positions
        ):
            if trials.is_hopeless(position):
                passed_over.append(position)
            else:
                yield position
        if passed_over:
            yield min(passed_over, key=trials.strain)

    def fits(self, position: int) -> bool:
        fit, bound = self.trials.run(position)
        return fit.holds and bound * (1 + 1e-14) <= self._request.deadline

    def flow(self, choice: Choice, is_known: bool = True) -> Flow:
        return self.scope.flow_on(self.choices.leg(choice), 0.0, self._report(choice, is_known))

    def _report(self, choice: Choice, is_known: bool = True) -> SolveReport:
        seconds, least = time.perf_counter() - self._started, self.choices.cheapest_if_idle
        if not (least and is_known):
            return SolveReport(SEARCH, "feasible", None, seconds)
        cost = self.choices.cost(choice.path)
        if cost <= least.weight * (1 + 1e-12) or not self._owns_budgets:
            return SolveReport(SEARCH, "optimal", 0.0, seconds)
        return SolveReport(SEARCH, "feasible", 1 - least.weight / cost, seconds)

    def _accept(self, choice: Choice, is_known: bool = True) -> Placement | None:
        flow = self.flow(choice, is_known)
        verdict = check(self._state, [flow])
        excused = ["constraint"] if self.scope.lifted else []
        holds = all(each.kind in excused for each in verdict.violations)
        return Placement(flow, verdict) if holds else None


def planner_for(scope: Scope, session: SolveSession) -> Planner:
    """The one that has just refused this scope, with all that its trials showed; or else a new one."""
    last = session.last_refusal
    if isinstance(last, Planner) and last.scope.is_like(scope):
        last.choices.allow_more_time(session.seconds_left)
        return last
    return Planner(scope, session.seconds_left)
