"""What admitted flows cost on a stretch of links, learnt once and applied to every path over it."""

import math
from operator import attrgetter

from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import fastest_rates
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph, Path

_LEAST_DELAY = attrgetter("least_delay")


class Stretches:
    """Lower bounds on the delay of paths over known stretches.

    Such a path takes at least the stretch's own least delay, burst included, plus the least delay
    of each other arc.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._excess: dict[Path, float] = {}
        self._around: dict[tuple[Graph, Path], float] = {}

    def learn(self, stretch: Path) -> None:
        if stretch not in self._excess:
            fit = fastest_rates(self._problem, stretch)
            delay = math.inf if fit.allocation is None else fit.allocation.delay
            excess = delay - sum(map(_LEAST_DELAY, stretch))
            # The conic solver's answer is safe, so it may be a little above the true minimum.
            self._excess[stretch] = excess * (1 - 5e-7) if fit.proved else 0.0

    def too_slow(self, path: Path, limit: float) -> list[Path]:
        """The known stretches that keep this path from beating `limit`."""
        if not self._excess:
            return []
        arcs, room = set(path), limit - sum(map(_LEAST_DELAY, path))
        return [
            stretch
            for stretch, excess in self._excess.items()
            if excess > room and arcs.issuperset(stretch)
        ]

    def hopeless(self, graph: Graph, stretch: Path, limit: float) -> bool:
        """Whether no path of this graph over the stretch beats `limit`."""
        if (graph, stretch) not in self._around:
            self._around[graph, stretch] = self._least_around(graph, stretch)
        least = self._around[graph, stretch] + sum(map(_LEAST_DELAY, stretch))
        return least + self._excess[stretch] > limit

    def _least_around(self, graph: Graph, stretch: Path) -> float:
        """To the stretch and on from it, without touching it again."""
        first, last = stretch[0].tail, stretch[-1].head
        taken = {first, *(arc.head for arc in stretch)}

        def before(arc: Arc) -> float:
            return math.inf if arc.tail in taken else arc.least_delay

        def after(arc: Arc) -> float:
            return math.inf if arc.head in taken else arc.least_delay

        source, destination = self._problem.source, self._problem.destination
        return (
            graph.tree_to(first, before, stop=source).distance[source]
            + graph.tree_to(destination, after, stop=last).distance[last]
        )
