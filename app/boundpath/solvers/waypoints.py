"""Paths through given nodes, in order, with any solver.

The network is copied once for each stretch between waypoints, and a waypoint leads from one copy
to the next. A path through the copies can meet a node twice, so one visit or the other is then banned.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, pairwise

from boundpath.solvers.branching import Branching
from boundpath.solvers.problem import Problem, Solution
from boundpath.solvers.rates import Allocation
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph

Solve = Callable[[Problem], tuple[Allocation | None, bool]]
"""The best that a solver found, and whether it proved that."""


class ThroughWaypoints(Branching[int, Allocation]):
    """Bans are the copies of nodes, as a bit set."""

    def __init__(
        self, problem: Problem, solve: Solve, worth: Callable[[Allocation], float], seconds: float
    ) -> None:
        super().__init__(seconds)
        self._count, self._solve, self._worth = problem.node_count, solve, worth
        self._originals = _copies(problem)
        last = len(problem.via) * self._count
        self._problem = replace(
            problem,
            node_count=last + self._count,
            destination=last + problem.destination,
            arcs=list(self._originals),
            via=(),
        )
        self._graph = Graph(self._problem.node_count, self._originals)

    def allocation(self) -> Allocation | None:
        self.run(0)
        best = self.best
        return best and replace(best, path=tuple(self._originals[arc] for arc in best.path))

    def relax(self, bans: int) -> tuple[float, Allocation] | None:
        if not self._is_connected(bans):
            return None
        arcs = [arc for arc in self._originals if not (bans >> arc.head | bans >> arc.tail) & 1]
        found, proved = self._solve(replace(self._problem, arcs=arcs))
        if not proved:
            self.leave_unsettled(0)
        return None if found is None else (self._worth(found), found)

    def holds(self, answer: Allocation) -> bool:
        return len({arc.head % self._count for arc in answer.path}) == len(answer.path)

    def split(self, bans: int, answer: Allocation) -> list[int]:
        """At the node with the fewest ways around it, so that a dead end shows at once."""
        visits = combinations((arc.head for arc in answer.path), 2)
        choices = (
            [more for copy in pair if self._is_connected(more := bans | 1 << copy)]
            for pair in visits
            if pair[0] % self._count == pair[1] % self._count
        )
        return min(reversed(list(choices)), key=len)

    def _is_connected(self, bans: int) -> bool:
        return self._graph.connects(self._problem.source, self._problem.destination, bans)


def as_allocation(problem: Problem, solution: Solution) -> tuple[Allocation | None, bool]:
    """A plugin's answer that names unknown links, or has no rate, counts as none."""
    arcs = {arc.link: arc for arc in problem.arcs}
    if not solution.hops or not all(link in arcs and rate > 0 for link, rate in solution.hops):
        return None, solution.status == "infeasible"
    path, rates = zip(*((arcs[link], rate) for link, rate in solution.hops))
    return Allocation.of(path, rates, problem.burst), solution.status == "optimal"


def _copies(problem: Problem) -> dict[Arc, Arc]:
    """Each copy, with the arc that it was made from."""
    stops, copies = (problem.source, *problem.via, problem.destination), {}
    for stretch, (start, end) in enumerate(pairwise(stops)):
        offset = stretch * problem.node_count
        for arc in problem.arcs:
            if (arc.tail == start or arc.tail not in stops) and (
                arc.head == end or arc.head not in stops
            ):
                head = offset + arc.head + problem.node_count * (arc.head in problem.via)
                copy = replace(arc, link=f"{stretch} {arc.link}", tail=offset + arc.tail, head=head)
                copies[copy] = arc
    return copies
