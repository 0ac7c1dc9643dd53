"""What would become of a network's legs with one more, if all budgets were refitted."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from boundpath.domain.class_queues.bulk_delay import QueueSystem
from boundpath.domain.class_queues.least_budgets import BudgetFit, fit_budgets
from boundpath.domain.class_queues.queues import QueuedLegs
from boundpath.domain.class_queues.sums import Passage
from boundpath.domain.flows.leg_arrays import Floats
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.state import NetworkState
from boundpath.solvers.classes.pressure import Limit, Pressure, broken_limits

MANY_LEGS = 100
"""Among fewer, one more is no small change, so its effect is not estimated."""
MOST_LIMITS = 8
DOUBT = 1.1
"""A path is passed over if it seems to add this many times what a limit can take."""

_pressures: WeakKeyDictionary[QueuedLegs, dict[Limit, Pressure]] = WeakKeyDictionary()


class Trial(NamedTuple):
    fit: BudgetFit
    """Its failures are those of the queues and of the admitted legs."""
    bound: float
    """Of the further leg."""


class Effect(NamedTuple):
    """What each of the paths would add to one limit, by its burst and by its rate."""

    pressure: Pressure
    by_burst: Floats
    by_rate: Floats


class Trials:
    """For one leg on each of these paths, which are lists of queues. Methods take a path's position.

    Each failure shows a limit, and an estimate of what the other paths add to it spares most trials.
    """

    def __init__(
        self,
        state: NetworkState,
        traffic: WireTraffic,
        paths: Sequence[list[int]],
        riding: Sequence[int] = (),
    ) -> None:
        """`riding` says for each path in how many of its first queues the leg's tree is already."""
        self._legs, self._traffic, self._paths = state.queues.legs, traffic, paths
        self._riding = riding or [0] * len(paths)
        self._learns = len(state.legs) >= MANY_LEGS
        table = self._legs.table
        self._queues = np.full((max(map(len, paths), default=1), len(paths)), table.size)
        for position, queues in enumerate(paths):
            self._queues[: len(queues), position] = queues
        least = self._legs.least
        # A queue that is empty has no budget, but whoever enters it waits for those above.
        waits = np.maximum(least.budgets, least.arrivals.latency * table.is_owned)
        self.least_bounds: list[float] = self._bounds(waits).tolist()
        """Quick, and never above the leg's bound in a trial."""
        self.effects: dict[Limit, Effect] = {}
        self.done: dict[int, Trial] = {}
        self._strains = np.zeros(len(paths))
        self._like_a_failure = np.zeros(len(paths), bool)

    def run(self, position: int) -> Trial:
        if position not in self.done:
            legs = self._legs
            passage = Passage(self._paths[position], self._traffic, self._riding[position])
            system = QueueSystem(
                legs.sums.changed([passage] * (passage.riding < len(passage.queues)))
            )
            fit = fit_budgets(system, legs.paths, legs.least.budgets, stops_early=True)
            self.done[position] = Trial(fit, self._bounds(fit.budgets).item(position))
            for limit in broken_limits(legs, fit) if self._learns else ():
                if limit not in self.effects and len(self.effects) < MOST_LIMITS:
                    self._learn(limit, position, fit)
                if effect := self.effects.get(limit):
                    added = effect.by_burst + effect.by_rate
                    self._like_a_failure |= abs(added - added[position]) < 1e-9 * added[position]
        return self.done[position]

    def strain(self, position: int) -> float:
        """What the path seems to add to a limit, over what that can take; the worst of the known limits."""
        return self._strains.item(position)

    def is_hopeless(self, position: int) -> bool:
        """It seems to add too much to a limit, or just what a path added that broke it."""
        return self._strains.item(position) > DOUBT or self._like_a_failure.item(position)

    def likely_share(self, positions: Sequence[int]) -> float | None:
        """The share of the leg's rate that seems to fit on the best of these. None if no limit is known."""
        if not (self.effects and positions):
            return None
        shares = np.full(len(self._paths), math.inf)
        for pressure, by_burst, by_rate in self.effects.values():
            shares = np.minimum(shares, (pressure.margin - by_burst) / np.maximum(by_rate, 1e-300))
        return float(shares[positions].max().clip(0, 1))

    def _learn(self, limit: Limit, position: int, fit: BudgetFit) -> None:
        known = _pressures.setdefault(self._legs, {})
        pressure = known[limit] = known.get(limit) or Pressure(self._legs, limit)
        per_burst, per_rate = pressure.of(self._queues, np.array(self._riding))
        by_burst, by_rate = per_burst * self._traffic.burst, per_rate * self._traffic.rate
        estimate, seen = (
            (by_burst + by_rate).item(position),
            limit.value(fit) - limit.value(self._legs.least),
        )
        # A large leg has less effect than its size suggests, so correct by the trial that was made.
        scale = min(1.0, seen / estimate) if estimate > 0 else 1.0
        self.effects[limit] = Effect(pressure, scale * by_burst, scale * by_rate)
        strains = (
            scale * (by_burst + by_rate) / max(pressure.margin, 1e-15 * limit.most(self._legs))
        )
        self._strains = np.maximum(self._strains, strains)

    def _bounds(self, budgets: Floats) -> Floats:
        waits = np.append(self._legs.table.fixed_delay + budgets, 0.0)
        bounds: Floats = waits.take(self._queues).sum(axis=0)
        return bounds
