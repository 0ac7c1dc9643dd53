"""Rates on arcs that are tied together, by guards or as a tree: a tiny cone program for Clarabel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import clarabel
import numpy as np

from boundpath.solvers.guards import Guard
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates.allocation import Allocation

Terms = list[tuple[int, float]]


class ConicAnswer(NamedTuple):
    """Rates, accurate to Clarabel's tolerance; or none, with or without a proof."""

    rates: list[float] | None
    infeasible: bool = False


class Branch(NamedTuple):
    """A path among the arcs, by their positions, and the delay that it may have."""

    positions: Sequence[int]
    budget: float


class ConicProgram:
    """Variables are scaled by `near`, an allocation close to the answer.

    Arc i has columns 2i (its rate over the reference) and 2i + 1 (at least the reciprocal).
    """

    def __init__(
        self,
        problem: Problem,
        near: Allocation,
        ceilings: Sequence[float],
        branches: Sequence[Branch] = (),
    ) -> None:
        """Without `branches`, the arcs are one path, and have the problem's deadline."""
        self._problem, self._path = problem, near.path
        self._floors = [arc.floor(problem.rate) for arc in near.path]
        self._ceilings = ceilings
        self._units = [min(rate, ceiling) for rate, ceiling in zip(near.rates, ceilings)]
        self._columns = 2 * len(near.path)
        self._rows: list[tuple[Terms, float]] = []
        self._protected: list[tuple[Terms, float]] = []
        self._frames: dict[int, tuple[int, int]] = {}
        for at, unit in enumerate(self._units):
            self._rows.append(([(2 * at, -1.0)], -self._floors[at] / unit))
            self._rows.append(([(2 * at, unit / ceilings[at])], 1.0))
        whole = Branch(range(len(near.path)), problem.budget)
        self._deadlines = [self._deadline(branch) for branch in branches or [whole]]

    def protect(self, guard: Guard) -> None:
        """Add: the guarded flow's delay grows by no more than its slack."""
        terms: Terms = []
        room = guard.slack - sum(neighbour.growth.constant for _, neighbour in guard.shared)
        room = max(room, 1e-12 * guard.slack)
        burst = None
        for at, neighbour in guard.shared:
            _, per_rate, per_shortfall, per_excess = neighbour.growth
            unit = self._units[at]
            terms.append((2 * at, per_rate * unit / room))
            if per_shortfall or per_excess:
                smallest = neighbour.smallest_rate
                shortfall, excess = self._frame(at, smallest)
                terms.append((shortfall, per_shortfall / max(unit, smallest) / room))
                terms.append((excess, per_excess * max(1.0, unit / smallest) / room))
            if neighbour.burst_growth(self._ceilings[at]) > 0:
                if burst is None:
                    burst = self._column()
                    terms.append((burst, 1.0))
                    self._rows.append(([(burst, -1.0)], 0.0))
                slope = neighbour.burst_per_rate * unit / room
                self._rows.append(
                    ([(2 * at, slope), (burst, -1.0)], -neighbour.burst_offset / room)
                )
        self._protected.append((terms, 1.0))

    def cheapest(self, margin: float) -> ConicAnswer:
        """Minimise cost, leaving the share `margin` of every budget unused."""
        costs = [arc.price * unit for arc, unit in zip(self._path, self._units)]
        total = sum(costs) or 1.0
        objective = [(2 * at, cost / total or 1e-9) for at, cost in enumerate(costs)]
        return self._solve(objective, [*self._protected, *self._deadlines], margin)

    def fastest(self, margin: float) -> ConicAnswer:
        """Minimise the delay of the one path, leaving the share `margin` of every slack unused."""
        return self._solve(self._deadlines[0][0], self._protected, margin)

    def _column(self) -> int:
        self._columns += 1
        return self._columns - 1

    def _deadline(self, branch: Branch) -> tuple[Terms, float]:
        """The part of its delay that the rates decide, and the most that this may be."""
        arcs = {at: self._path[at] for at in branch.positions}
        constants = {
            at: arc.fixed_delay + min(arc.below[0], arc.above[0]) for at, arc in arcs.items()
        }
        units = [self._units[at] for at in arcs]
        reference = Allocation.of(tuple(arcs.values()), units, self._problem.burst)
        time_unit = max(reference.delay - sum(constants.values()), 1e-15 * reference.delay)
        burst = self._column()
        terms: Terms = [(burst, 1.0)]
        weight = self._problem.burst / time_unit
        for (at, arc), unit in zip(arcs.items(), units):
            drain = [(2 * at + 1, weight * arc.drain_inverse / unit), (burst, -1.0)]
            self._rows.append((drain, -weight * arc.drain_base))
            if not arc.knee:
                terms.append((2 * at + 1, arc.above.inverse / unit / time_unit))
                terms.append((2 * at, -arc.above.spare * unit / time_unit))
                constants[at] += arc.above.spare * arc.speed
                continue
            latency = self._column()
            terms.append((latency, 1.0))
            for constant, inverse, spare in (arc.below, arc.above):
                piece = [
                    (2 * at + 1, inverse / unit / time_unit),
                    (2 * at, -spare * unit / time_unit),
                    (latency, -1.0),
                ]
                offset = arc.fixed_delay + constant + spare * arc.speed - constants[at]
                self._rows.append((piece, -offset / time_unit))
        return terms, (branch.budget - sum(constants.values())) / time_unit

    def _frame(self, at: int, smallest: float) -> tuple[int, int]:
        """Columns for max(0, 1/r − 1/m) and max(1, r/m), scaled as `protect` expects."""
        if at not in self._frames:
            shortfall, excess = self._frames[at] = self._column(), self._column()
            unit = self._units[at]
            larger = max(unit, smallest)
            self._rows += [
                ([(2 * at + 1, larger / unit), (shortfall, -1.0)], larger / smallest),
                ([(shortfall, -1.0)], 0.0),
                ([(2 * at, unit / larger), (excess, -1.0)], 0.0),
                ([(excess, -1.0)], -smallest / larger),
            ]
        return self._frames[at]

    def _solve(
        self, objective: Terms, budgets: Sequence[tuple[Terms, float]], margin: float
    ) -> ConicAnswer:
        rows = [*self._rows, *((terms, bound - margin * abs(bound)) for terms, bound in budgets)]
        cones = [clarabel.NonnegativeConeT(len(rows))]
        for at in range(len(self._path)):
            # r·s ≥ 1, as ‖(r − s, 2)‖ ≤ r + s.
            rate, reciprocal = 2 * at, 2 * at + 1
            rows.append(([(rate, -1.0), (reciprocal, -1.0)], 0.0))
            rows.append(([(rate, -1.0), (reciprocal, 1.0)], 0.0))
            rows.append(([], 2.0))
            cones.append(clarabel.SecondOrderConeT(3))
        costs = [0.0] * self._columns
        for column, value in objective:
            costs[column] = value
        solution = clarabel.DefaultSolver(
            _sparse([], self._columns, self._columns),
            costs,
            _sparse([terms for terms, _ in rows], len(rows), self._columns),
            [bound for _, bound in rows],
            cones,
            _SETTINGS,
        ).solve()
        status = str(solution.status)
        if status not in ("Solved", "AlmostSolved"):
            return ConicAnswer(None, infeasible=status == "PrimalInfeasible")
        scaled = solution.x[: 2 * len(self._path) : 2]
        if not all(map(math.isfinite, scaled)):
            return ConicAnswer(None)
        limits = zip(scaled, self._units, self._floors, self._ceilings)
        return ConicAnswer([min(max(x * unit, low), high) for x, unit, low, high in limits])


def _sparse(rows: Sequence[Terms], height: int, width: int) -> object:
    from scipy.sparse import csc_matrix  # Slow to import, and many processes never need it.

    columns: list[list[tuple[int, float]]] = [[] for _ in range(width)]
    for row, terms in enumerate(rows):
        for column, value in terms:
            if value:
                columns[column].append((row, value))
    starts = [0]
    for entries in columns:
        starts.append(starts[-1] + len(entries))
    values = np.array([value for entries in columns for _, value in entries], dtype=float)
    indices = np.array([row for entries in columns for row, _ in entries], dtype=np.int32)
    return csc_matrix((values, indices, np.array(starts, dtype=np.int32)), shape=(height, width))


_SETTINGS = clarabel.DefaultSettings()
_SETTINGS.verbose = False
_SETTINGS.max_threads = 1
_SETTINGS.tol_feas = 1e-9
_SETTINGS.reduced_tol_gap_abs = _SETTINGS.reduced_tol_gap_rel = 1e-6
_SETTINGS.reduced_tol_feas = 1e-6
