"""Rates on a path, with what they cost and achieve."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from boundpath.domain.flows.request import Hop
from boundpath.solvers.view.graph import Path


@dataclass(slots=True)
class Allocation:
    path: Path
    rates: Sequence[float]
    cost: float
    delay: float
    drain_time: float
    """t: the reciprocal of the slowest drain rate."""
    exchange_rate: float = math.inf
    """The seconds of delay that one more unit of cost would buy, where that is known."""
    burst_share: float = 1.0
    """How much of the burst's weight bears on rates, rather than on a link that is at its limit."""

    @classmethod
    def of(cls, path: Path, rates: Sequence[float], burst: float) -> "Allocation":
        cost = delay = drain_time = 0.0
        for arc, rate in zip(path, rates):
            cost += arc.price * rate + arc.fixed_cost
            delay += arc.delay(rate)
            time = arc.drain_base + arc.drain_inverse / rate
            if time > drain_time:
                drain_time = time
        return cls(path, rates, cost, delay + burst * drain_time, drain_time)

    @property
    def hops(self) -> tuple[Hop, ...]:
        return tuple(Hop(arc.link, rate) for arc, rate in zip(self.path, self.rates))
