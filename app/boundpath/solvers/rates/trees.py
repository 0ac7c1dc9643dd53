"""The cheapest rates on a given tree. Its branches share the rates of the links that they share."""

from collections.abc import Sequence

from boundpath.solvers.guards import Guard, guards_across
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates.allocation import Allocation
from boundpath.solvers.rates.conic import Branch, ConicProgram
from boundpath.solvers.rates.fitting import MARGINS
from boundpath.solvers.view.graph import Path


def tree_rates(
    problem: Problem, branches: Sequence[Branch], near: Sequence[float]
) -> list[float] | None:
    """The cheapest rate for each of the problem's arcs, which form the tree.

    `near` are rates of about the right size.

    None if no rates were found that keep every deadline, the admitted flows' included.
    """
    arcs: Path = tuple(problem.arcs)
    ceilings = [arc.max_rate for arc in arcs]
    program = ConicProgram(problem, Allocation.of(arcs, near, problem.burst), ceilings, branches)
    guards = guards_across(arcs)
    protected: list[Guard] = []
    margins = list(MARGINS[1:])
    while margins and (rates := program.cheapest(margins[0]).rates):
        broken = [guard for guard in guards if guard.growth(rates) > guard.slack]
        if not broken and all(_is_on_time(problem, arcs, rates, each) for each in branches):
            return rates
        if not (joining := [guard for guard in broken if guard not in protected][:8]):
            margins.pop(0)
        for guard in joining:
            program.protect(guard)
            protected.append(guard)
    return None


def _is_on_time(problem: Problem, arcs: Path, rates: Sequence[float], branch: Branch) -> bool:
    path, own = tuple(arcs[at] for at in branch.positions), [rates[at] for at in branch.positions]
    return Allocation.of(path, own, problem.burst).delay <= branch.budget
