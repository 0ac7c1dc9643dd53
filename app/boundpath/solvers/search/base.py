"""What the searches for the cheapest and for the fastest reservation share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from typing import Any, TypeVar

from boundpath.solvers.problem import Limits, Problem
from boundpath.solvers.rates import Allocation, RateFit
from boundpath.solvers.search.stretches import Stretches
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph, Path

Label = TypeVar("Label", bound=tuple[Any, ...])

MAX_OPEN_PATHS = 300_000
STEPS_BEFORE_SUSPECTING_A_DEAD_END = 50


class _OverBudgetError(Exception):
    pass


class _ConflictError(Exception):
    """No path of interest uses all of these arcs."""

    def __init__(self, arcs: Sequence[Arc]) -> None:
        self.arcs = arcs


class PathSearch(ABC):
    """Branch and bound over paths. After `run`, `best` is optimal if `proved` is true."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem = problem
        self.gap = limits.gap
        self.best: Allocation | None = None
        self.proved = True
        self._fits: dict[Path, RateFit] = {}
        self._stretches = Stretches(problem)
        self._max_hops = problem.max_hops or problem.node_count
        self._hops_left: Sequence[float] = ()
        self._stop_at = time.perf_counter() + limits.seconds

    def run(self) -> None:
        """Explore the graph, splitting it wherever some arcs cannot be used together."""
        pending: list[frozenset[Arc]] = [frozenset()]
        met = set(pending)
        cleared: list[frozenset[Arc]] = []
        try:
            for banned in pending:
                arcs = self.problem.arcs
                if banned:
                    self._watch_clock()
                    if any(fewer <= banned for fewer in cleared):
                        continue
                    arcs = [arc for arc in arcs if arc not in banned]
                graph = Graph(self.problem.node_count, arcs)
                try:
                    if self._has_short_path(graph):
                        self.explore(graph)
                    cleared.append(banned)
                except _ConflictError as conflict:
                    branches = [banned | {arc} for arc in conflict.arcs]
                    pending += [branch for branch in branches if branch not in met]
                    met.update(branches)
        except _OverBudgetError:
            self.proved = False

    @property
    @abstractmethod
    def delay_limit(self) -> float:
        """No path that is slower than this is of interest."""

    @abstractmethod
    def explore(self, graph: Graph) -> None:
        """Call `consider` on every path of this graph that could beat `best`."""

    @abstractmethod
    def improve(self, path: Path) -> RateFit:
        """The best rates on this path; no allocation unless they beat `best`."""

    def consider(self, graph: Graph, path: Path) -> None:
        """Make this path the best if it is, and split the graph if it shows a conflict."""
        if len(path) > self._max_hops:
            return
        slow = self._stretches.too_slow(path, self.delay_limit)
        if not slow:
            fit = self._fits.get(path)
            if fit is None:
                fit = self._fits[path] = self.improve(path)
                self.proved &= fit.proved
                self.best = fit.allocation or self.best
            if fit.conflict:
                raise _ConflictError(fit.conflict)
            if fit.binding and len(self._fits) > 1:
                for stretch in fit.binding:
                    self._stretches.learn(stretch)
                slow = self._stretches.too_slow(path, self.delay_limit)
        for stretch in sorted(slow, key=len):
            if self._stretches.hopeless(graph, stretch, self.delay_limit):
                raise _ConflictError(stretch)

    def paths(
        self, graph: Graph, start: Label, extend: Callable[[Label, Arc], Label | None]
    ) -> Iterator[Path]:
        """Every simple path that `extend` lets through, the smallest bound first."""
        source, destination = self.problem.source, self.problem.destination
        heap: list[tuple[float, int, Label, Path, int]] = [(0.0, 0, start, (), 1 << source)]
        pushed = 0
        fruitless = 0
        while heap:
            _, _, label, path, visited = heappop(heap)
            node = path[-1].head if path else source
            if node == destination:
                fruitless = 0
                yield path
                continue
            self._watch_clock()
            if len(heap) > MAX_OPEN_PATHS:
                raise _OverBudgetError
            fruitless += 1
            suspicious = fruitless > STEPS_BEFORE_SUSPECTING_A_DEAD_END
            if suspicious and not graph.connects(node, destination, avoiding=visited):
                continue
            for arc in graph.leaving[node]:
                if self._hops_left and len(path) + 1 + self._hops_left[arc.head] > self._max_hops:
                    continue
                if not visited >> arc.head & 1 and (longer := extend(label, arc)) is not None:
                    pushed += 1
                    heappush(
                        heap, (longer[0], -pushed, longer, (*path, arc), visited | 1 << arc.head)
                    )

    def _has_short_path(self, graph: Graph) -> bool:
        """Under a hop limit, count the hops from each node, and try a path with the fewest."""
        problem = self.problem
        if problem.max_hops is None:
            return True
        tree = graph.tree_to(problem.destination, lambda _: 1, problem.max_hops)
        self._hops_left = tree.distance
        if shortest := tree.path_from(problem.source):
            self.consider(graph, shortest)
        return bool(shortest)

    def _watch_clock(self) -> None:
        if time.perf_counter() > self._stop_at:
            raise _OverBudgetError
