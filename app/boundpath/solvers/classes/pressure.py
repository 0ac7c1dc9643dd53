"""How much any leg adds to one limit: a queue's buffer, a fixed budget, or another leg's deadline.

On a full network one limit holds everything back, and through the growth of bursts nearly every
leg adds a little to it. The bounds are linear in small changes, so one pass backwards from the
limit prices a bit of burst and of rate in every queue. That estimates a leg's effect in
microseconds, where a trial takes a millisecond. It only ever says which trials are worth making.
"""

from typing import Literal, NamedTuple

import numpy as np

from boundpath.domain.class_queues import sums as key
from boundpath.domain.class_queues.bulk_delay import Arrivals, QueueSystem
from boundpath.domain.class_queues.least_budgets import BudgetFit
from boundpath.domain.class_queues.queues import QueuedLegs
from boundpath.domain.flows.leg_arrays import Floats, Indices

MOST_ROUNDS = 30


class Limit(NamedTuple):
    kind: Literal["deadline", "buffer", "budget"]
    number: int
    """The leg's row, or the queue's number."""

    def value(self, fit: BudgetFit) -> float:
        values = {"deadline": fit.bounds, "buffer": fit.backlogs, "budget": fit.arrivals.delays}
        return values[self.kind].item(self.number)

    def most(self, legs: QueuedLegs) -> float:
        table = legs.table
        limits = {
            "deadline": legs.paths.deadlines,
            "buffer": table.buffer,
            "budget": table.fixed_budgets,
        }
        return limits[self.kind].item(self.number)


def broken_limits(legs: QueuedLegs, fit: BudgetFit) -> list[Limit]:
    """Of each kind that is broken, the one that is exceeded by the largest share."""
    found = []
    for numbers, limit, values, most in (
        (fit.overflowing, Limit("buffer", 0), fit.backlogs, legs.table.buffer),
        (fit.late, Limit("deadline", 0), fit.bounds, legs.paths.deadlines),
        (fit.over_budget, Limit("budget", 0), fit.arrivals.delays, legs.table.fixed_budgets),
    ):
        if len(numbers):
            found.append(
                limit._replace(number=numbers.item((values[numbers] / most[numbers]).argmax()))
            )
    return found


class _Prices(NamedTuple):
    """Of a bit of burst as it is sent, of a bit that it has grown by, and of a bit/s."""

    burst: Floats
    growth: Floats
    rate: Floats


class Pressure:
    """How much a further leg would add to one limit, at the least budgets of these legs.

    `margin` is how much more the limit can take.
    """

    def __init__(self, legs: QueuedLegs, limit: Limit) -> None:
        least, table = legs.least, legs.table
        self._system, self._paths, self._budgets = legs.system, legs.paths, least.budgets
        self.margin = limit.most(legs) - limit.value(least)
        on_budget, on_delay, on_backlog = np.zeros((3, table.size))
        if limit.kind == "deadline":
            on_budget[legs.paths.queues_of(table, limit.number)] = 1
        else:
            (on_backlog if limit.kind == "buffer" else on_delay)[limit.number] = 1
        system = legs.system
        slopes = (_AfterShaping if table.reshapes else _Slopes)(system, least.arrivals, on_backlog)
        weights = on_delay + on_budget * table.is_owned
        for _ in range(MOST_ROUNDS):
            # A larger budget lets bursts grow more, and a budget that we own follows its delay.
            grown = system.term_rate * slopes.growth_prices(weights).take(system.term_group)
            further = on_budget + np.bincount(system.term_queue, grown, table.size)
            previous, weights = weights, on_delay + further * table.is_owned
            if weights.sum() <= previous.sum() * (1 + 1e-6):
                break
        self._by_group, self._by_queue = slopes.prices(weights)

    def of(self, queues: Indices, riding: Indices | int = 0) -> tuple[Floats, Floats]:
        """For each column of queues, as in `LegPaths`: what a bit of its burst adds, and a bit/s.

        It adds nothing in its first `riding` queues.
        """
        system, table = self._system, self._system.table
        is_hop, own = queues < table.size, np.minimum(queues, table.size - 1)
        is_hop &= np.arange(len(queues))[:, None] >= riding
        came_by = np.vstack((np.zeros_like(own[:1]), own[:-1] // table.width + 1))
        keys = own << key.QUEUE_SHIFT | came_by << key.INGRESS_SHIFT
        group = np.minimum(system.group_keys.searchsorted(keys), len(system.group_keys) - 1)
        is_known = system.group_keys.take(group) == keys
        burst, growth, rate = (
            np.where(is_known, by_group.take(group), by_queue.take(own)) * is_hop
            for by_group, by_queue in zip(self._by_group, self._by_queue)
        )
        waits, node_delays = self._budgets.take(own), table.node_delay.take(own)
        if table.reshapes:
            jitter = np.vstack((np.zeros_like(waits[:1]), waits[:-1])) + node_delays
        else:
            jitter = (waits + node_delays).cumsum(axis=0) - waits
        return burst.sum(axis=0), (growth * jitter + rate).sum(axis=0)

    def of_each_leg(self) -> Floats:
        """By row: what the limit would gain if that leg left."""
        paths = self._paths
        per_burst, per_rate = self.of(paths.queues)
        _, rates, bursts = paths.figures
        added: Floats = per_burst * bursts + per_rate * rates
        return added


class _Slopes:
    """Under `priority`. `weights` say how much each queue's delay counts, and `on_backlog` its backlog."""

    def __init__(self, system: QueueSystem, arrivals: Arrivals, on_backlog: Floats) -> None:
        self._system, self._arrivals, self._on_backlog = system, arrivals, on_backlog
        self._delay_time, self._delay_share, _ = self._worst_moment(np.zeros(system.table.size))
        self._backlog_time, self._backlog_share, self._slope = self._worst_moment(arrivals.latency)

    def _worst_moment(self, earliest: Floats) -> tuple[Floats, Floats, Floats]:
        """When α leads the service the most; how far each group's bucket counts then; and α's slope."""
        system, (_, _, corners, at_corners, _) = self._system, self._arrivals
        queue, service = system.group_queue, system.service.take(system.group_queue)
        spare = np.maximum(system.group_speed - system.group_rate, 1e-9)

        def slope(is_on_link: Floats) -> Floats:
            return system.rate + system.by_queue(spare * is_on_link)

        is_later = corners > earliest.take(queue)
        is_rising = slope(1.0 * is_later) > system.service
        leads = np.where(is_later & is_rising.take(queue), at_corners - service * corners, -np.inf)
        most = np.full(system.table.size, -np.inf)
        np.maximum.at(most, queue, leads)
        is_worst = (leads == most.take(queue)) & (leads > -np.inf)
        time = earliest.copy()
        time[queue[is_worst]] = corners[is_worst]
        is_on_link = (corners > time.take(queue)) | is_worst
        before = slope(1.0 * is_on_link)
        at_corner = ((before.take(queue) - service) / spare).clip(0, 1)
        share = np.where(is_worst, at_corner, 1.0 * ~is_on_link)
        return time, share, np.minimum(before, system.service)

    def growth_prices(self, weights: Floats) -> Floats:
        system, on_backlog = self._system, self._on_backlog
        per_bit, queue = weights / system.service, system.group_queue
        to_lower = system.below(per_bit + on_backlog * self._slope / system.service)
        own = per_bit.take(queue) * self._delay_share + on_backlog.take(queue) * self._backlog_share
        prices: Floats = to_lower.take(queue) + own
        return prices

    def prices(self, weights: Floats) -> tuple[_Prices, _Prices]:
        """By group; and by queue, for a leg that would be the first to come by its link."""
        system, on_backlog, queue = self._system, self._on_backlog, self._system.group_queue
        per_bit, latency = weights / system.service, self._arrivals.latency
        on_latency = on_backlog * self._slope / system.service
        rate_to_lower = system.below(
            per_bit * (self._arrivals.delays + self._delay_time)
            + on_latency * latency
            + on_backlog * (self._backlog_time - latency)
        )
        for_delay, for_backlog = per_bit * self._delay_time, on_backlog * self._backlog_time
        own = (
            for_delay.take(queue) * self._delay_share
            + for_backlog.take(queue) * self._backlog_share
        )
        growth = self.growth_prices(weights)
        first = system.below(per_bit + on_latency) + per_bit + on_backlog
        return (
            _Prices(growth, growth, rate_to_lower.take(queue) + own),
            _Prices(first, first, rate_to_lower + for_delay + for_backlog),
        )


class _AfterShaping:
    """The same under `ats`, where growth only fills the shapers."""

    def __init__(self, system: QueueSystem, arrivals: Arrivals, on_backlog: Floats) -> None:
        self._system, self._delays, self._on_backlog = system, arrivals.delays, on_backlog

    def growth_prices(self, weights: Floats) -> Floats:
        prices: Floats = self._on_backlog.take(self._system.group_queue)
        return prices

    def prices(self, weights: Floats) -> tuple[_Prices, _Prices]:
        system, on_backlog = self._system, self._on_backlog
        per_bit = (weights + on_backlog * system.rate) / system.service
        burst = system.below(per_bit) + per_bit + on_backlog
        rate = system.below(per_bit * self._delays) + on_backlog * self._delays
        by_queue = _Prices(burst, on_backlog, rate)
        return _Prices(*(each.take(system.group_queue) for each in by_queue)), by_queue
