"""Rates that hold for the newcomer and for every flow that shares its path."""

from collections.abc import Sequence
from typing import NamedTuple

from boundpath.solvers.guards import Guard, guards_across
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates.allocation import Allocation
from boundpath.solvers.rates.conic import ConicProgram
from boundpath.solvers.rates.water_filling import water_fill
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Path

MARGINS = (1e-8, 1e-7, 1e-6, 1e-5)
"""Shares of each budget to withhold from the conic solver, until its answer holds exactly."""


class RateFit(NamedTuple):
    """The best rates on a path, if it has any."""

    allocation: Allocation | None
    conflict: Sequence[Arc] = ()
    """Arcs that no path can use together."""
    proved: bool = True
    """False if numerical trouble left it open whether better rates exist."""
    binding: Sequence[Path] = ()
    """For each flow that held the rates back, the stretch of the path that it shares."""


def cheapest_rates(problem: Problem, path: Path) -> RateFit:
    """The cheapest rates on a path that keep every deadline."""
    relaxed = water_fill(problem, path)
    return RateFit(None) if relaxed is None else protect_neighbours(problem, relaxed)


def fastest_rates(problem: Problem, path: Path) -> RateFit:
    """The rates of least delay on a path that keep the other flows' deadlines."""
    highest = Allocation.of(path, [arc.max_rate for arc in path], problem.burst)
    return protect_neighbours(problem, highest, fastest=True)


def protect_neighbours(problem: Problem, relaxed: Allocation, fastest: bool = False) -> RateFit:
    """Correct rates that were chosen without regard to flows that share several arcs."""
    path = relaxed.path
    guards = guards_across(path)
    broken = [guard for guard in guards if guard.growth(relaxed.rates) > guard.slack]
    if not broken:
        return RateFit(relaxed)
    floors = [arc.floor(problem.rate) for arc in path]
    conflicts = [arcs for guard in broken if (arcs := guard.conflict(path, floors))]
    if conflicts:
        return RateFit(None, min(conflicts, key=len))

    program = ConicProgram(problem, relaxed, [arc.max_rate for arc in path])
    protected: list[Guard] = []
    margins = list(MARGINS)
    while margins:
        # Of the many flows on a busy path few bind, so they join the program as they break.
        joining = [guard for guard in broken if guard not in protected]
        for guard in joining[:8]:
            program.protect(guard)
            protected.append(guard)
        if not joining:
            margins.pop(0)
            if not margins:
                break
        rates, infeasible = (program.fastest if fastest else program.cheapest)(margins[0])
        if rates is None:
            if infeasible and margins[0] == MARGINS[0]:
                return RateFit(None, binding=_stretches(path, protected))
            break
        found = Allocation.of(path, rates, problem.burst)
        broken = [guard for guard in guards if guard.growth(rates) > guard.slack]
        if not broken and (fastest or found.delay <= problem.budget):
            found.exchange_rate, found.burst_share = relaxed.exchange_rate, relaxed.burst_share
            tight = [guard for guard in protected if guard.growth(rates) > 0.999 * guard.slack]
            return RateFit(found, binding=_stretches(path, tight))
    return RateFit(None, proved=False) if fastest else _settle_by_speed(problem, path)


def _stretches(path: Path, guards: Sequence[Guard]) -> list[Path]:
    return [path[guard.shared[0][0] : guard.shared[-1][0] + 1] for guard in guards]


def _settle_by_speed(problem: Problem, path: Path) -> RateFit:
    """Near the edge of feasibility the cheapest rates are ill-posed, but the fastest are not."""
    fit = fastest_rates(problem, path)
    if fit.allocation is None:
        return fit
    if fit.allocation.delay > problem.budget:
        return RateFit(None)
    return RateFit(fit.allocation, proved=False)
