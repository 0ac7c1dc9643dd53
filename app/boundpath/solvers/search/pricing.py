"""One additive weight that bounds a path's delay, given what it may cost."""

import math

from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import Allocation
from boundpath.solvers.view.arcs import Arc


class Pricing:
    """For any rates on any path that cost at most `target`, and any ν ≥ 0 and 0 ≤ η ≤ 1,

        delay ≥ Σ weight(arc) + (1 − η)·σ·t − ν·target,

    where weight = min over r of delay(r) + cost(r)·(ν + η·σ·drain_time(r) / target).
    That is because t, the largest drain time, is at least the mean of them weighted by cost.
    ν and η are chosen to make this an equality for the allocation that is to be beaten.
    """

    def __init__(self, problem: Problem, best: Allocation, target: float) -> None:
        self._flow_rate = problem.rate
        self._burst_weight = best.burst_share * problem.burst / target
        self.unpriced_burst = (1 - best.burst_share) * problem.burst
        if best.exchange_rate * best.cost < 1e6 * problem.deadline:
            exchange_rate = best.exchange_rate - self._burst_weight * best.drain_time
        else:
            exchange_rate = _latency_bought(best) / best.cost
        self._exchange_rate = max(0.0, exchange_rate)
        self.limit = problem.budget + self._exchange_rate * target
        """What Σ weight + unpriced_burst·t cannot exceed on a path of interest."""

    def weight(self, arc: Arc) -> float:
        per_cost = self._exchange_rate + self._burst_weight * arc.drain_base
        per_cost_and_rate = self._burst_weight * arc.drain_inverse
        if arc.fixed_cost < 0:
            # The term is not convex then. Without it the weight is lower, and still a bound.
            per_cost_and_rate = 0.0
        rate = arc.best_rate(
            arc.floor(self._flow_rate), per_cost * arc.price, per_cost_and_rate * arc.fixed_cost
        )
        cost = arc.price * rate + arc.fixed_cost
        return arc.delay(rate) + cost * (per_cost + per_cost_and_rate / rate)


def _latency_bought(allocation: Allocation) -> float:
    """The part of the delay that is inversely proportional to the rates."""
    return math.fsum(
        (arc.below if rate < arc.knee else arc.above).inverse / rate
        for arc, rate in zip(allocation.path, allocation.rates)
    )
