"""`delay.queue_bounds` for all queues at once. A test holds the two equal."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from boundpath.domain.class_queues import sums as key
from boundpath.domain.class_queues.sums import QueueSums
from boundpath.domain.flows.leg_arrays import Floats, Indices

UNBOUNDED = 1e7
"""Stands for an infinite delay. It is beyond every deadline."""
_DETAIL = (1 << key.KIND_SHIFT) - 1
_INGRESS = (1 << key.QUEUE_SHIFT - key.INGRESS_SHIFT) - 1


class Arrivals(NamedTuple):
    """What comes to the queues under one set of budgets."""

    growth: Floats
    """By group: what its burst has gained on the way; or, under `ats`, what the shapers hold."""
    latency: Floats
    """By queue: T."""
    corners: Floats
    """By group: the time from which its bucket limits it, and no longer its link of arrival."""
    at_corners: Floats
    """By group: α of its queue at that time."""
    delays: Floats
    """By queue; 0 for one that is empty."""


class QueueSystem:
    """Arrays whose names begin with `group` or `term` are by those. The others are by queue.

    A *term* is a group's rate from one earlier queue. Its burst grows by that rate times the wait there.
    """

    def __init__(self, sums: QueueSums) -> None:
        table, keys, values = self.sums = sums
        self.table = table
        kinds = keys >> key.KIND_SHIFT & 3
        is_group = kinds == key.GROUP
        groups, owner = is_group.nonzero()[0], is_group.cumsum() - 1

        self.group_keys = keys.take(groups)
        self.group_queue = queue = self.group_keys >> key.QUEUE_SHIFT
        self.group_ingress = self.group_keys >> key.INGRESS_SHIFT & _INGRESS
        count, rate, rate_fraction, burst, burst_fraction = values.take(groups, axis=0).T
        self.group_count = count
        self.group_rate, self.group_burst = rate + rate_fraction, burst + burst_fraction
        terms = (kinds == key.EARLIER_QUEUE).nonzero()[0]
        self.term_group, self.term_queue = owner.take(terms), keys.take(terms) & _DETAIL
        self.term_rate = values[:, 1].take(terms) + values[:, 2].take(terms)

        self.rate = self.by_queue(rate) + self.by_queue(rate_fraction)
        self.in_use = self.rate > 0
        service = table.speed - self.above(self.rate)
        self.is_starved = self.in_use & (self.rate > service)
        self.service = np.maximum(service, 1e-9)
        """R."""

        frames = (kinds == key.LARGEST_FRAME).nonzero()[0]
        self.group_largest = np.zeros(len(groups))
        np.maximum.at(
            self.group_largest, owner.take(frames), (keys.take(frames) & _DETAIL).astype(float)
        )
        self.blocking = self._blocking()
        node_delay = table.node_delay.take(queue)
        self._growth_here = self.group_rate * node_delay
        self.smallest = np.zeros(table.size)
        if table.reshapes:
            sizes = keys[kinds == key.SMALLEST_FRAME]
            self.smallest[self.in_use] = np.inf
            np.minimum.at(self.smallest, sizes >> key.QUEUE_SHIFT, (sizes & _DETAIL).astype(float))
        else:
            self._limit_by_links_of_arrival(node_delay)

    def _blocking(self) -> Floats:
        """B: a frame of best effort or of a lower queue may be in service."""
        table = self.table
        if table.best_effort_frame.all():
            return table.best_effort_frame
        largest = np.zeros(table.size)
        np.maximum.at(largest, self.group_queue, self.group_largest)
        below = np.zeros((len(table.links), table.width))
        from_the_lowest = largest.reshape(-1, table.width)[:, :0:-1]
        below[:, :-1] = np.maximum.accumulate(from_the_lowest, axis=1)[:, ::-1]
        return np.maximum(below.ravel(), table.best_effort_frame)

    def _limit_by_links_of_arrival(self, node_delay: Floats) -> None:
        queue = self.group_queue
        self.group_speed = speed = self.table.ingress_speed.take(self.group_ingress)
        at_once = self.group_largest + speed * node_delay
        self.group_at_once = np.where(self.group_ingress, at_once, np.inf)
        spare = speed - self.group_rate
        self._spare = np.where(spare > 0, spare, np.inf)
        self._group_service = self.service.take(queue)
        # Every pair of groups in one queue: the corner of the first, and what the second brings by then.
        counts = np.bincount(queue, minlength=self.table.size)
        sizes, first = counts.take(queue), (counts.cumsum() - counts).take(queue)
        self._corner_of = np.arange(len(queue)).repeat(sizes)
        other = np.arange(len(self._corner_of)) + (first - sizes.cumsum() + sizes).repeat(sizes)
        self._other: Indices = other
        self._others = (
            self.group_rate.take(other),
            self.group_at_once.take(other),
            speed.take(other),
        )

    def arrivals(self, budgets: Floats) -> Arrivals:
        table, count = self.table, len(self.group_queue)
        waits = budgets if table.reshapes else budgets + table.node_delay
        crossed = self.term_rate * waits.take(self.term_queue)
        growth = np.bincount(self.term_group, crossed, count) + self._growth_here
        if table.reshapes:
            latency, delays = self._after_shaping
            return Arrivals(growth, latency, _NONE, _NONE, delays)
        bursts = self.group_burst + growth
        latency = (self.above(self.by_queue(bursts)) + self.blocking) / self.service
        corners = np.maximum(bursts - self.group_at_once, 0) / self._spare
        rate, at_once, speed = self._others
        time = corners.take(self._corner_of)
        bits = np.minimum(bursts.take(self._other) + rate * time, at_once + speed * time)
        at_corners = _floats(np.bincount(self._corner_of, bits, count))
        waiting = self.by_queue(np.minimum(bursts, self.group_at_once)) / self.service
        np.maximum.at(waiting, self.group_queue, at_corners / self._group_service - corners)
        return Arrivals(growth, latency, corners, at_corners, self._bounded(latency + waiting))

    def backlogs(self, arrivals: Arrivals) -> Floats:
        """Each queue's backlog bound, in bits."""
        growth, latency, corners, at_corners, delays = arrivals
        bursts = self.group_burst + growth
        if self.table.reshapes:
            return self.by_queue(bursts) + self.rate * delays
        since = latency.take(self.group_queue)
        bucket, line = (
            bursts + self.group_rate * since,
            self.group_at_once + self.group_speed * since,
        )
        most = self.by_queue(np.minimum(bucket, line))
        later = (at_corners - self._group_service * (corners - since)) * (corners > since)
        np.maximum.at(most, self.group_queue, later)
        return (most + self.table.mtu) * self.in_use

    @cached_property
    def _after_shaping(self) -> tuple[Floats, Floats]:
        """T, and the delay."""
        bursts = self.by_queue(self.group_burst)
        above = self.above(bursts) + self.blocking
        delays = (above + bursts - self.smallest) / self.service + self.smallest / self.table.speed
        return above / self.service, self._bounded(delays)

    def _bounded(self, delays: Floats) -> Floats:
        delays[self.is_starved] = UNBOUNDED
        delays *= self.in_use
        return delays

    def by_queue(self, by_group: Floats) -> Floats:
        return _floats(np.bincount(self.group_queue, by_group, self.table.size))

    def above(self, by_queue: Floats) -> Floats:
        """For each queue, the sum over the more urgent ones on its link."""
        rows = by_queue.reshape(-1, self.table.width)
        sums = np.zeros(rows.shape)
        rows[:, :-1].cumsum(axis=1, out=sums[:, 1:])
        return sums.ravel()

    def below(self, by_queue: Floats) -> Floats:
        """As `above`, but over the less urgent queues."""
        return self.above(by_queue[::-1])[::-1]


_NONE = np.zeros(0)


def _floats(sums: Indices) -> Floats:
    """The sums as floats. `np.bincount` gives integers when there are no groups."""
    return sums.astype(float, copy=False)
