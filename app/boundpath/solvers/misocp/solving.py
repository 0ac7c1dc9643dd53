"""Build, solve, read the path back and repair its rates, until the repaired cost is proved."""

import time

import networkx as nx

from boundpath.solvers.backends import Backend
from boundpath.solvers.misocp.model import Model, build, exclude_together
from boundpath.solvers.misocp.scaling import ScaledProblem, scale
from boundpath.solvers.problem import Limits, Problem, Solution
from boundpath.solvers.rates import Allocation, cheapest_rates


def solve(problem: Problem, limits: Limits, backend: Backend) -> Solution:
    """A solver's tolerance can make a path look feasible, or cheaper than it is.

    So each proposed path gets exact rates. While those cost more than the solver's bound allows,
    the path is excluded and the solver runs again.
    """
    stop_at = time.perf_counter() + limits.seconds
    scaled = scale(problem)
    if scaled is None:
        return Solution("infeasible")
    model = build(scaled)
    best: Allocation | None = None
    cost, bound, exact = problem.known_cost, 0.0, True
    while bound < cost * (1 - limits.gap) and (left := stop_at - time.perf_counter()) > 0:
        run = backend(model, Limits(left, limits.gap / 2))
        bound = max(bound, run.bound * scaled.cost_unit)
        if not run.found:
            break
        positions = _chosen_path(model, scaled)
        fit = cheapest_rates(problem, tuple(scaled.arcs[at].arc for at in positions))
        exact &= fit.proved
        if fit.allocation is not None and fit.allocation.cost < cost:
            best, cost = fit.allocation, fit.allocation.cost
        if not run.finished:
            break
        conflicting = [at for at in positions if scaled.arcs[at].arc in fit.conflict]
        exclude_together(model, conflicting or positions)

    proved = exact and bound >= cost * (1 - limits.gap)
    if best is None:
        return Solution("infeasible" if proved else "unknown")
    gap = max(0.0, 1 - bound / cost) if cost else 0.0
    return Solution("optimal" if proved else "feasible", best.hops, gap)


def _chosen_path(model: Model, scaled: ScaledProblem) -> list[int]:
    """A simple path within the chosen arcs, which may also hold cycles of free links."""
    chosen = nx.DiGraph()
    for at, each in enumerate(scaled.arcs):
        if (model.x[at].value or 0) > 0.5:
            chosen.add_edge(each.arc.tail, each.arc.head, position=at)
    nodes = nx.shortest_path(chosen, scaled.problem.source, scaled.problem.destination)
    return [chosen.edges[edge]["position"] for edge in nx.utils.pairwise(nodes)]
