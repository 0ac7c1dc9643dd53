"""The cheapest reservation that keeps every deadline."""

import math
from dataclasses import replace

from boundpath.solvers.problem import Problem, Solution
from boundpath.solvers.rates import Allocation, RateFit, protect_neighbours, water_fill
from boundpath.solvers.search.base import PathSearch
from boundpath.solvers.search.bounds import AdditiveBound, Bounds
from boundpath.solvers.search.fronts import Fronts, least_drain_time
from boundpath.solvers.search.pricing import Pricing
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph, Path

TIE_BREAK = 1e-9
"""Of paths that cost the same, the one with the least delay is tried first."""
WORTH_REPRICING = 0.99
PATIENCE = 6


class CheapestSearch(PathSearch):
    _least_cost: float | None = None
    _last_tried: Allocation | None = None

    @property
    def delay_limit(self) -> float:
        return self.problem.budget

    @property
    def target(self) -> float:
        """The cost that a path must undercut to be of interest."""
        return (self.problem.known_cost if self.best is None else self.best.cost) * (1 - self.gap)

    def solve(self) -> Solution:
        self.run()
        if self.best is None:
            return Solution("infeasible" if self.proved else "unknown")
        gap = max(0.0, 1 - (self._least_cost or 0.0) / self.best.cost) if self.best.cost else 0.0
        if self.proved:
            return Solution("optimal", self.best.hops, round(min(gap, self.gap), 8))
        return Solution("feasible", self.best.hops, gap)

    def what_is_left(self) -> Problem:
        """The problem without the arcs that the bounds rule out, for another solver to finish."""
        problem = self.problem
        if self.best is None or not self.best.cost:
            return problem
        graph = Graph(problem.node_count, problem.arcs)
        pricing = Pricing(problem, self.best, self.target)
        limit = pricing.limit - pricing.unpriced_burst * least_drain_time(problem, graph)
        before = graph.distances_from(problem.source, pricing.weight)
        after = graph.tree_to(problem.destination, pricing.weight).distance
        arcs = [
            arc
            for arc in problem.arcs
            if before[arc.tail] + pricing.weight(arc) + after[arc.head] <= limit
        ]
        return replace(problem, arcs=arcs, known_cost=self.best.cost)

    def explore(self, graph: Graph) -> None:
        problem = self.problem
        floors = graph.tree_to(problem.destination, self._floor_cost, stop=problem.source)
        least_cost = floors.distance[problem.source]
        if self._least_cost is None and len(graph.arcs) == len(problem.arcs):
            self._least_cost = least_cost / (1 + TIE_BREAK)
        if least_cost >= self.target:
            return
        self.consider(graph, floors.path_from(problem.source))
        if self.best is None:
            fastest = Fronts(problem, graph, problem.budget, complete=False).fastest_path
            if not fastest:
                return
            self.consider(graph, fastest)
        while least_cost < self.target:
            if self._exhaust(graph, AdditiveBound(self._floor_cost, floors.distance, self.target)):
                return

    def improve(self, path: Path) -> RateFit:
        to_beat = self.problem.known_cost if self.best is None else self.best.cost
        relaxed = self._last_tried = water_fill(self.problem, path)
        if relaxed is None or relaxed.cost >= to_beat:
            return RateFit(None)
        fit = protect_neighbours(self.problem, relaxed)
        if fit.allocation is not None and fit.allocation.cost >= to_beat:
            return fit._replace(allocation=None)
        return fit

    def _floor_cost(self, arc: Arc) -> float:
        problem = self.problem
        cost = arc.price * arc.floor(problem.rate) + arc.fixed_cost
        lateness = arc.least_delay / problem.deadline
        return cost * (1 + TIE_BREAK * lateness) if lateness <= 1 else math.inf

    def _exhaust(self, graph: Graph, floors: AdditiveBound) -> bool:
        """Try every path that the bounds let through, or give up once sharper ones can be had."""
        problem, target = self.problem, self.target
        least_time = least_drain_time(problem, graph)
        bounds = Bounds(problem, floors, least_time)
        model, patience = self.best, PATIENCE
        while True:
            if model is not None and target < math.inf:
                pricing = Pricing(problem, model, target)
                limit = pricing.limit - pricing.unpriced_burst * least_time
                onward = graph.tree_to(problem.destination, pricing.weight, limit).distance
                if onward[problem.source] > limit:
                    return True
                bound = AdditiveBound(pricing.weight, onward, pricing.limit, pricing.unpriced_burst)
                bounds.additive.insert(0, bound)
            if bounds.fronts is None and (model is None or patience > PATIENCE):
                bounds.fronts = Fronts(problem, graph, problem.budget, complete=True)
            for met, path in enumerate(self.paths(graph, bounds.start(), bounds.extend)):
                self.consider(graph, path)
                if self.target < target * (WORTH_REPRICING if met < PATIENCE else 1):
                    return False
                if met == patience:
                    break
            else:
                return True
            # Too many paths slip through. The prices of one of them will catch its like.
            model, patience = self._last_tried, 2 * patience
