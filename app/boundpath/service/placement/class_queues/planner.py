"""Try paths and classes for one flow, the cheapest first, until one passes the check."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from boundpath.domain.check.exact import check
from boundpath.domain.class_queues.least_budgets import BudgetFit, QueueSystem
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.network.simple_paths import LinkPath
from boundpath.service.placement.results import (
    Placement,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice, Choices
from boundpath.solvers.classes.trials import Trials
from boundpath.solvers.dispatch import SEARCH


class Planner:
    def __init__(self, scope: Scope, seconds: float) -> None:
        self.scope, self._state, self._request = scope, scope.state, scope.request
        self._started = time.perf_counter()
        self._owns_budgets = self._state.network.owns_budgets
        self.choices = Choices(self._state, self._request, scope.allows, scope.constraints, seconds)

    def placement(self) -> Placement | None:
        choices, least = self.choices, self.choices.cheapest_if_idle
        if least is None:
            return None
        if self._owns_budgets:
            first = Choice(least.path, choices.classes_for(least.path)[0])
            if placement := self._accept(first):
                return placement
            for choice in self.candidates():
                fits = choice != first and self.trial(choice, stops_early=True)[1].holds
                if fits and (placement := self._accept(choice)):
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

    def candidates(self, deadline: float | None = None) -> Iterator[Choice]:
        """Path by path, the cheapest first, without those that are sure to miss the deadline."""
        for path in self._paths:
            for traffic_class in self.choices.classes_for(path):
                choice = Choice(path, traffic_class)
                if self.trials.least_bound(choice) <= (deadline or self._request.deadline):
                    yield choice

    @cached_property
    def _paths(self) -> list[LinkPath]:
        return list(self.choices.paths())

    @cached_property
    def trials(self) -> Trials:
        return Trials(self._state, (link.id for path in self._paths for link in path))

    def trial(
        self, choice: Choice, stops_early: bool = False, deadline: float | None = None
    ) -> tuple[QueueSystem, BudgetFit]:
        request = replace(self._request, deadline=deadline) if deadline else self._request
        leg, traffic = self.choices.leg(choice), self.choices.traffic
        return self.trials.run(
            ActiveLeg(self.scope.leg_id, request, leg, traffic, 0.0), stops_early
        )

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
