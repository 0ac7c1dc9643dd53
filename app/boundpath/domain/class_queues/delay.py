"""The delay and backlog bounds of FIFO queues that are served by strict priority.

Each queue has a delay budget. A flow's burst grows by its rate times the budgets that it has
crossed, so if no queue's bound exceeds its budget, all the bounds hold, even on routes that form
cycles: at the first overrun all earlier budgets had held, and so had that queue's bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.network.effective_link import EffectiveLink


class Ingress(NamedTuple):
    """The link by which traffic arrives. In a time t it brings at most `at_once + speed·t` bits."""

    link: str
    at_once: float
    speed: float


FROM_THE_SOURCE = Ingress("", math.inf, 0.0)


class QueuedFlow(NamedTuple):
    """A flow at one queue, in bits and seconds."""

    ingress: Ingress
    rate: float
    burst: float
    """Grown by the jitter so far; or, where a shaper has restored it, the source's."""
    in_shaper: float
    """What a shaper before the queue can hold of it."""
    largest: float
    smallest: float


class QueueBounds(NamedTuple):
    delay: float
    backlog: float


class QueueLoad:
    """The flows in one queue. It never changes, and its sums are exactly rounded."""

    __slots__ = ("burst", "by_ingress", "flows", "in_shapers", "largest", "rate", "smallest")

    def __init__(self, flows: Mapping[LegId, QueuedFlow]) -> None:
        self.flows = flows
        ingresses, rates, bursts, held, largest, smallest = (
            zip(*flows.values()) if flows else [()] * 6
        )
        self.rate = math.fsum(rates)
        self.burst = math.fsum(bursts)
        self.in_shapers = math.fsum(held)
        self.largest: float = max(largest, default=0.0)
        self.smallest: float = min(smallest, default=0.0)
        parts: dict[str, tuple[Ingress, list[float], list[float]]] = {}
        for ingress, rate, burst in zip(ingresses, rates, bursts):
            if (part := parts.get(ingress.link)) is None:
                parts[ingress.link] = ingress, [burst], [rate]
            else:
                part[1].append(burst)
                part[2].append(rate)
        self.by_ingress = [
            (math.fsum(bursts), math.fsum(rates), ingress.at_once, ingress.speed)
            for ingress, bursts, rates in sorted(parts.values())
        ]


EMPTY = QueueLoad({})


class LinkQueues(NamedTuple):
    """One link's queues, the most urgent first. An empty one has bounds of 0."""

    budgets: tuple[float, ...]
    loads: tuple[QueueLoad, ...]
    bounds: tuple[QueueBounds, ...]

    @classmethod
    def empty(cls, link: EffectiveLink) -> "LinkQueues":
        count = link.queue_count
        return cls(
            link.fixed_budgets or (0.0,) * count, (EMPTY,) * count, (QueueBounds(0.0, 0.0),) * count
        )


def queue_of(link: EffectiveLink, traffic_class: int) -> int:
    """The last queue takes all remaining classes."""
    return min(traffic_class, link.queue_count - 1)


def queued_flow(
    traffic: WireTraffic,
    link: EffectiveLink,
    came_by: EffectiveLink | None,
    jitter: float,
    last_budget: float,
) -> QueuedFlow:
    """`jitter` sums the earlier budgets and the node delays up to here. Link delays are constant."""
    rate, burst, largest, smallest = traffic
    if link.scheduler.reshapes:
        return QueuedFlow(
            FROM_THE_SOURCE, rate, burst, rate * (last_budget + link.node_delay), largest, smallest
        )
    ingress = FROM_THE_SOURCE
    if came_by is not None:
        ingress = Ingress(came_by.id, came_by.mtu + came_by.speed * link.node_delay, came_by.speed)
    return QueuedFlow(ingress, rate, burst + rate * jitter, 0.0, largest, smallest)


def queue_bounds(
    link: EffectiveLink, loads: Sequence[QueueLoad], before: LinkQueues
) -> tuple[QueueBounds, ...]:
    """Both are infinite for a queue that is served below its flows' rate."""
    first = 0
    if link.best_effort_time:
        # Any frame may be in service anyway, so the queues above a change keep their bounds.
        while first < len(loads) and loads[first] is before.loads[first]:
            first += 1
    return (*before.bounds[:first], *_queue_bounds(link, loads, first))


def _queue_bounds(
    link: EffectiveLink, loads: Sequence[QueueLoad], first: int
) -> Iterator[QueueBounds]:
    # A frame of a lower queue may be in service.
    blocking = [link.mtu if link.best_effort_time else 0.0] * len(loads)
    if not link.best_effort_time:
        for queue in reversed(range(len(loads) - 1)):
            blocking[queue] = max(blocking[queue + 1], loads[queue + 1].largest)
    burst_above = rate_above = 0.0
    for queue, load in enumerate(loads):
        ahead, service = burst_above + blocking[queue], link.speed - rate_above
        burst_above += load.burst
        rate_above += load.rate
        if queue < first:
            continue
        if not load.flows:
            yield QueueBounds(0.0, 0.0)
        elif load.rate > service:
            yield QueueBounds(math.inf, math.inf)
        elif link.scheduler.reshapes:
            delay = (ahead + load.burst - load.smallest) / service + load.smallest / link.speed
            yield QueueBounds(delay, load.burst + load.in_shapers + load.rate * delay)
        else:
            yield _deviations(load, service, ahead / service, link.mtu)


def _deviations(load: QueueLoad, service: float, latency: float, mtu: float) -> QueueBounds:
    """How far the arrivals α(t) can lead the service R·(t − T), in time and in bits.

    α sums min(b + r·t, at_once + speed·t) over the ingresses. It is concave, so the maxima lie at
    its corners.
    """

    def arrived(time: float) -> float:
        total = 0.0
        for burst, rate, at_once, speed in load.by_ingress:
            bucket, line = burst + rate * time, at_once + speed * time
            total += bucket if bucket < line else line
        return total

    waiting, backlog = arrived(0.0) / service, arrived(latency)
    for burst, rate, at_once, speed in load.by_ingress:
        if burst > at_once and speed > rate:
            corner = (burst - at_once) / (speed - rate)
            bits = arrived(corner)
            waiting = max(waiting, bits / service - corner)
            if corner > latency:
                backlog = max(backlog, bits - service * (corner - latency))
    return QueueBounds(latency + waiting, mtu + backlog)
