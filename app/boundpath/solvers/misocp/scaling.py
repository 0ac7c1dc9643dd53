"""The reduced graph, in units that keep the model's numbers near 1.

Time is counted in queueing budgets, each arc's rate in the least rate that the deadline leaves
possible there, and cost in a lower bound on the optimum.
"""

import math
from dataclasses import dataclass
from operator import attrgetter

from boundpath.solvers.guards import Guard, guards_across
from boundpath.solvers.problem import Problem
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph


@dataclass(slots=True)
class ScaledArc:
    arc: Arc
    rate_unit: float
    """The least useful rate; the model's r is in multiples of it."""
    max_rate: float
    detour: float
    """The arc's fixed delay, less the part that any path has to pay."""

    @property
    def rate_matters(self) -> bool:
        return self.max_rate > self.rate_unit


@dataclass(slots=True)
class ScaledProblem:
    problem: Problem
    arcs: list[ScaledArc]
    guards: list[Guard]
    time_unit: float
    """The queueing budget: the deadline less the least fixed delay."""
    cost_unit: float


def scale(problem: Problem) -> ScaledProblem | None:
    """Drop the arcs on no path that is fast enough; None if no path is."""
    graph = Graph(problem.node_count, problem.arcs)
    least_delay = attrgetter("least_delay")
    before = graph.distances_from(problem.source, least_delay)
    after = graph.tree_to(problem.destination, least_delay).distance
    fixed = graph.tree_to(problem.destination, attrgetter("fixed_delay")).distance
    kept: dict[Arc, ScaledArc] = {}
    for arc in problem.arcs:
        allowance = problem.deadline - before[arc.tail] - after[arc.head]
        useful = arc.head != problem.source and arc.tail != problem.destination
        if useful and arc.least_delay + problem.burst / arc.best_drain_rate <= allowance:
            least_rate = _least_rate(problem, arc, allowance)
            detour = max(0.0, arc.fixed_delay + fixed[arc.head] - fixed[arc.tail])
            kept[arc] = ScaledArc(arc, least_rate, _most_rate(problem, arc, least_rate), detour)

    def least_cost(arc: Arc) -> float:
        return arc.price * kept[arc].rate_unit + arc.fixed_cost

    costs = Graph(problem.node_count, kept).distances_from(problem.source, least_cost)
    if costs[problem.destination] == math.inf:
        return None
    cost_unit = costs[problem.destination] or min(filter(None, map(least_cost, kept)), default=1.0)
    arcs = list(kept.values())
    guards = [guard for guard in guards_across(list(kept)) if _can_bind(guard, arcs)]
    return ScaledProblem(problem, arcs, guards, problem.deadline - fixed[problem.source], cost_unit)


def _least_rate(problem: Problem, arc: Arc, allowance: float) -> float:
    """The rate below which this arc's latency and the burst alone exceed the allowance."""
    least = arc.floor(problem.rate)
    for constant, inverse, spare in (arc.below, arc.above):
        # inverse/r − spare·r ≤ room, with the burst folded into both.
        room = allowance - arc.fixed_delay - constant - problem.burst * arc.drain_base
        room -= spare * arc.speed
        inverse += problem.burst * arc.drain_inverse
        root = math.sqrt(room * room + 4 * spare * inverse)
        if room > 0:
            least = max(least, 2 * inverse / (room + root) * (1 - 1e-9))
        elif spare:
            least = max(least, (root - room) / (2 * spare) * (1 - 1e-9))
    return min(least, arc.max_rate)


def _most_rate(problem: Problem, arc: Arc, least_rate: float) -> float:
    if not (arc.drain_inverse or arc.below.inverse or arc.above.spare):
        return least_rate
    affordable = problem.known_cost / arc.price if arc.price else math.inf
    return max(least_rate, min(arc.max_rate, affordable))


def _can_bind(guard: Guard, arcs: list[ScaledArc]) -> bool:
    latency = sum(
        max(
            neighbour.latency_growth(arcs[at].rate_unit),
            neighbour.latency_growth(arcs[at].max_rate),
        )
        for at, neighbour in guard.shared
    )
    burst = max(neighbour.burst_growth(arcs[at].max_rate) for at, neighbour in guard.shared)
    return latency + burst > guard.slack
