"""The bounds that decide whether a partial path can still become the cheapest."""

from collections.abc import Sequence
from typing import NamedTuple

from boundpath.solvers.problem import Problem
from boundpath.solvers.search.fronts import Fronts
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Weight

Label = tuple[float, float, float, list[float]]
"""A bound to order by; then, so far: the least drain time and delay, and the bounds' sums."""


class AdditiveBound(NamedTuple):
    """On a path of interest, Σ weight + burst·(least drain time) is at most `limit`."""

    weight: Weight
    onward: Sequence[float]
    """The least Σ weight from each node to the destination."""
    limit: float
    burst: float = 0.0


class Bounds:
    """All must hold. The newest orders the paths; before there is any pricing, the fronts do."""

    def __init__(self, problem: Problem, floors: AdditiveBound, least_drain_time: float) -> None:
        self._problem = problem
        self._least_drain_time = least_drain_time
        self.additive = [floors]
        self.fronts: Fronts | None = None

    def start(self) -> Label:
        return 0.0, self._least_drain_time, 0.0, [0.0] * len(self.additive)

    def extend(self, label: Label, arc: Arc) -> Label | None:
        order, drain_time, delay, sums = label
        drain_time = max(drain_time, 1 / arc.best_drain_rate)
        longer: list[float] = []
        for (weight, onward, limit, burst), total in zip(self.additive, sums):
            rest = onward[arc.head] + burst * drain_time
            if total + rest > limit:
                return None
            total += weight(arc)
            if total + rest > limit:
                return None
            if not longer:
                order = total + rest
            longer.append(total)
        if self.fronts is not None:
            delay += arc.least_delay
            least = delay + self.fronts.least(arc.head, self._problem.burst * drain_time)
            if least > self._problem.budget:
                return None
            if len(longer) == 1:
                order = least
        return order, drain_time, delay, longer
