"""The delay and backlog bounds of FIFO queues that are served by strict priority.

Each queue has a delay budget. A flow's burst grows by its rate times the budgets that it has
crossed, so if no queue's bound exceeds its budget, all the bounds hold, even on routes that form
cycles: at the first overrun all earlier budgets had held, and so had that queue's bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.network.effective_link import EffectiveLink


class Group(NamedTuple):
    """The legs that enter a queue by one link, in bits and seconds."""

    leg_count: int = 0
    rate: float = 0.0
    burst: float = 0.0
    """As their sources send it."""
    growth: float = 0.0
    """Σ ρ·V, where V is a leg's jitter so far. Under `ats`, the shapers hold this much instead."""
    largest: float = 0.0


class QueueBounds(NamedTuple):
    delay: float
    backlog: float


class QueueLoad:
    """The legs in one queue, by their link of arrival. None stands for those that start at the node."""

    __slots__ = ("burst", "groups", "growth", "largest", "leg_count", "rate", "smallest")

    def __init__(self, groups: Mapping[str | None, Group], smallest: float) -> None:
        self.groups, self.smallest = groups, smallest
        self.leg_count, self.rate, self.burst, self.growth, self.largest = Group()
        for count, rate, burst, growth, largest in groups.values():
            self.leg_count += count
            self.rate += rate
            self.burst += burst
            self.growth += growth
            self.largest = max(self.largest, largest)

    def joined_by(self, traffic: WireTraffic, came_by: str | None, jitter: float) -> "QueueLoad":
        count, rate, burst, growth, largest = self.groups.get(came_by) or Group()
        joined = Group(
            count + 1,
            rate + traffic.rate,
            burst + traffic.burst,
            growth + traffic.rate * jitter,
            max(largest, traffic.largest),
        )
        smallest = min(self.smallest, traffic.smallest) if self.groups else traffic.smallest
        return QueueLoad({**self.groups, came_by: joined}, smallest)


def queue_of(link: EffectiveLink, traffic_class: int) -> int:
    """The last queue takes all remaining classes."""
    return min(traffic_class, link.queue_count - 1)


def queue_bounds(
    link: EffectiveLink,
    loads: Sequence[QueueLoad],
    links: Mapping[str, EffectiveLink],
    first: int = 0,
) -> Iterator[QueueBounds]:
    """The delay and backlog bounds of the link's queues, from the `first` on.

    Both are infinite for a queue that is served below its flows' rate.
    """
    reshapes, burst_above, rate_above = link.scheduler.reshapes, 0.0, 0.0
    for queue, load in enumerate(loads):
        ahead, service = burst_above, link.speed - rate_above
        burst_above += load.burst if reshapes else load.burst + load.growth
        rate_above += load.rate
        if queue < first:
            continue
        # A frame of best effort or of a lower queue may be in service.
        lower = (each.largest for each in loads[queue + 1 :])
        ahead += link.mtu if link.best_effort_time else max(lower, default=0.0)
        if not load.groups:
            yield QueueBounds(0.0, 0.0)
        elif load.rate > service:
            yield QueueBounds(math.inf, math.inf)
        elif reshapes:
            delay = (ahead + load.burst - load.smallest) / service + load.smallest / link.speed
            yield QueueBounds(delay, load.burst + load.growth + load.rate * delay)
        else:
            lines = [
                _lines(link, links.get(name or ""), group) for name, group in load.groups.items()
            ]
            yield _deviations(lines, service, ahead / service, link.mtu)


_Lines = tuple[float, float, float, float]


def _lines(link: EffectiveLink, came_by: EffectiveLink | None, group: Group) -> _Lines:
    """In a time t a group brings at most b + r·t by its buckets, and L + c·(t + node delay) by its link.

    L is the group's largest frame.
    """
    if came_by is None:
        return group.burst + group.growth, group.rate, math.inf, 0.0
    at_once = group.largest + came_by.speed * link.node_delay
    return group.burst + group.growth, group.rate, at_once, came_by.speed


def _deviations(groups: list[_Lines], service: float, latency: float, mtu: float) -> QueueBounds:
    """How far the arrivals α(t) can lead the service R·(t − T), in time and in bits.

    α sums the lower of each group's two lines. It is concave, so the maxima lie at its corners.
    """

    def arrived(time: float) -> float:
        total = 0.0
        for burst, rate, at_once, speed in groups:
            bucket, line = burst + rate * time, at_once + speed * time
            total += bucket if bucket < line else line
        return total

    waiting, backlog = arrived(0.0) / service, arrived(latency)
    for burst, rate, at_once, speed in groups:
        if burst > at_once and speed > rate:
            corner = (burst - at_once) / (speed - rate)
            bits = arrived(corner)
            waiting = max(waiting, bits / service - corner)
            if corner > latency:
                backlog = max(backlog, bits - service * (corner - latency))
    return QueueBounds(latency + waiting, mtu + backlog)
