"""The least budgets that a set of flows needs: the fixed point of "budget = delay bound".

It restates `delay` over arrays. What it finds is only a proposal, which `class_check` verifies.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.leg_arrays import Floats, Indices
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.topology import MOST_QUEUES

UNBOUNDED = 1e7
"""Stands for infinity. It is beyond every deadline."""
MOST_ROUNDS = 300
OVERSHOOTS = ((12, 1e-10), (40, 1e-6), (MOST_ROUNDS, 1e-3), (math.inf, UNBOUNDED))
"""On routes that form cycles the budgets only approach their limit. So up to each of these rounds,
a budget is raised by this share more than it needs."""


class Routes(NamedTuple):
    """A row for each flow. `links` is padded with −1."""

    names: list[LegId]
    links: Indices
    figures: Floats
    """Rate, burst, largest and smallest frame, deadline, and class."""

    def plus(self, other: "Routes") -> "Routes":
        width = max(self.links.shape[1], other.links.shape[1])
        links = np.full((len(self.names) + len(other.names), width), -1)
        links[: len(self.names), : self.links.shape[1]] = self.links
        links[len(self.names) :, : other.links.shape[1]] = other.links
        return Routes(
            self.names + other.names, links, np.concatenate((self.figures, other.figures))
        )


class LinkTable:
    """Some links as arrays. A queue's number is its link's times MOST_QUEUES, plus its own."""

    def __init__(self, links: Iterable[EffectiveLink]) -> None:
        self.links = list(links)
        self.index = {link.id: number for number, link in enumerate(self.links)}
        self.reshapes = any(link.scheduler.reshapes for link in self.links)
        rows = [
            (
                each.speed,
                each.mtu,
                each.node_delay,
                each.fixed_delay,
                each.buffer,
                each.best_effort_time,
                each.queue_count,
            )
            for each in self.links
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 7).T
        self.speed, self.mtu, self.node_delay, self.fixed_delay, self.buffer = columns[:5]
        self.best_effort, self.last_queue = columns[5] > 0, columns[6].astype(np.intp) - 1
        fixed = np.full((len(self.links), MOST_QUEUES), np.nan)
        for number, link in enumerate(self.links):
            if link.fixed_budgets:
                fixed[number, : link.queue_count] = link.fixed_budgets
        self.fixed_budgets = fixed.ravel()

    def routes(self, flows: Sequence[ActiveLeg]) -> Routes:
        lengths = np.array([len(each.leg.hops) for each in flows], dtype=np.intp)
        links = np.full((len(flows), lengths.max(initial=1)), -1)
        index = self.index
        links[np.arange(links.shape[1]) < lengths[:, None]] = [
            index[hop.link] for each in flows for hop in each.leg.hops
        ]
        rows = ((*each.traffic, each.request.deadline, each.leg.traffic_class) for each in flows)
        figures = np.fromiter(chain.from_iterable(rows), float, 6 * len(flows)).reshape(-1, 6)
        return Routes([each.id for each in flows], links, figures)

    def by_link(self, budgets: Floats) -> dict[str, tuple[float, ...]]:
        rows = budgets.reshape(-1, MOST_QUEUES).tolist()
        return {link.id: tuple(row[: link.queue_count]) for link, row in zip(self.links, rows)}

    def place_of(self, queue: int) -> tuple[str, int]:
        return self.links[queue // MOST_QUEUES].id, queue % MOST_QUEUES


class BudgetFit(NamedTuple):
    """Budgets, and what they come to. The last three are the flows and queues that they fail."""

    budgets: Floats
    bounds: Floats
    backlogs: Floats
    late: Indices
    overflowing: Indices
    over_budget: Indices
    """Only where the operator fixed the budget."""

    @property
    def holds(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> int:
        return len(self.late) + len(self.overflowing) + len(self.over_budget)


class QueueSystem:
    """Flows in their queues. A hop is a flow at a queue; a group is the hops that share an ingress too."""

    def __init__(self, table: LinkTable, routes: Routes) -> None:
        self.table, self.routes = table, routes
        links, size = routes.links, len(table.links) * MOST_QUEUES
        rate, burst, largest, smallest, self.deadlines, classes = routes.figures.T
        self._size, self._present = size, links >= 0
        # Padding points at one further queue, whose budget is 0.
        queues = links * MOST_QUEUES + np.minimum(
            classes.astype(np.intp)[:, None], table.last_queue[links]
        )
        self.queues = np.where(self._present, queues, size)
        flow, position = np.nonzero(self._present)
        self._hops = np.flatnonzero(self._present)
        self._queue, self._rate = self.queues.ravel()[self._hops], rate[flow]
        node_delays = np.where(self._present, table.node_delay[links], 0)
        self._fixed_delays = np.where(self._present, table.fixed_delay[links], 0).sum(axis=1)
        self._node_delay = node_delays.ravel()[self._hops]
        jitter = 0 if table.reshapes else node_delays.cumsum(axis=1).ravel()[self._hops]
        self._burst = burst[flow] + self._rate * jitter

        self._rates = self._sum(self._rate)
        self.in_use = self._rates > 0
        self._speed, self._mtu = table.speed.repeat(MOST_QUEUES), table.mtu.repeat(MOST_QUEUES)
        service = self._speed - _above(self._rates)
        self._starved = self._rates > service
        self._service = np.maximum(service, 1e-9)
        frames, self._smallest = np.zeros(size), np.full(size, np.inf)
        np.maximum.at(frames, self._queue, largest[flow])
        np.minimum.at(self._smallest, self._queue, smallest[flow])
        self._smallest[~self.in_use] = 0
        below = np.zeros((len(table.links), MOST_QUEUES))
        from_the_lowest = frames.reshape(-1, MOST_QUEUES)[:, :0:-1]
        below[:, :-1] = np.maximum.accumulate(from_the_lowest, axis=1)[:, ::-1]
        self._blocking = np.maximum(below, (table.mtu * table.best_effort)[:, None]).ravel()
        self._group_hops(np.where(position > 0, links[flow, position - 1], -1))

    def _group_hops(self, came_by: Indices) -> None:
        table, span = self.table, len(self.table.links) + 1
        keys, self._group = np.unique(self._queue * span + came_by + 1, return_inverse=True)
        self._group_queue, ingress = np.divmod(keys, span)
        ingress -= 1
        self._group_rate = np.bincount(self._group, self._rate, len(keys))
        self._ingress_speed = np.where(ingress < 0, 0, table.speed[ingress])
        at_once = (
            table.mtu[ingress]
            + self._ingress_speed * table.node_delay[self._group_queue // MOST_QUEUES]
        )
        self._at_once = np.where(ingress < 0, np.inf, at_once)
        spare = self._ingress_speed - self._group_rate
        self._spare = np.where(spare > 0, spare, np.inf)
        # Every pair of groups in one queue: the corner of the first, and what the second brings by then.
        first = np.searchsorted(self._group_queue, self._group_queue)
        sizes = np.searchsorted(self._group_queue, self._group_queue, "right") - first
        self._corner_of = np.arange(len(keys)).repeat(sizes)
        self._other_group = np.arange(sizes.sum()) + (first - sizes.cumsum() + sizes).repeat(sizes)

    def fit(
        self, start: Floats | None = None, spare: Floats | float = 0.0, stops_early: bool = False
    ) -> BudgetFit:
        """The least budgets from `start` up that leave each queue this much to spare.

        With `stops_early` it ends as soon as a flow is late, so it may show only some of what fails.
        """
        fixed = self.table.fixed_budgets
        owned = np.isnan(fixed)
        budgets = np.where(owned, 0.0 if start is None else start, fixed)
        for round_ in range(MOST_ROUNDS + self._size):
            delays = self.delays(budgets)
            needed = np.minimum(delays * (1 + 1e-12) + spare, UNBOUNDED)
            rising = owned & (needed > budgets)
            if not rising.any():
                break
            overshoot = next(share for until, share in OVERSHOOTS if round_ < until)
            budgets = np.where(rising, np.minimum(needed * (1 + overshoot), UNBOUNDED), budgets)
            if stops_early and (self.bounds(budgets) > self.deadlines).any():
                break
        bounds, backlogs = self.bounds(budgets), self._backlogs(budgets, delays)
        return BudgetFit(
            budgets,
            bounds,
            backlogs,
            np.flatnonzero(bounds * (1 + 1e-14) > self.deadlines),
            np.flatnonzero(backlogs * (1 + 1e-12) > self.table.buffer.repeat(MOST_QUEUES)),
            np.flatnonzero(~owned & (delays > budgets * (1 + 1e-12))),
        )

    def bounds(self, budgets: Floats) -> Floats:
        total: Floats = self._fixed_delays + np.append(budgets, 0.0)[self.queues].sum(axis=1)
        return total

    def slack_per_hop(self, fit: BudgetFit) -> Floats:
        """For each queue, the least that any of its flows has."""
        shares = (self.deadlines - fit.bounds) / self._present.sum(axis=1)
        least = np.full(self._size, np.inf)
        np.minimum.at(least, self._queue, shares[self._hops // self.queues.shape[1]])
        return least

    def bursts_in(self, queue: int, budgets: Floats) -> Mapping[LegId, float]:
        """Each of its flows' bursts, as grown by then."""
        here = np.flatnonzero(self._queue == queue)
        bursts = self._burst[here] + self._rate[here] * self._earlier(budgets, total=True)[here]
        flows = self._hops[here] // self.queues.shape[1]
        return {
            self.routes.names[flow]: burst for flow, burst in zip(flows.tolist(), bursts.tolist())
        }

    def delays(self, budgets: Floats) -> Floats:
        if self.table.reshapes:
            bursts = self._sum(self._burst)
            ahead = _above(bursts) + self._blocking + bursts - self._smallest
            delays = ahead / self._service + self._smallest / self._speed
        else:
            bursts, latency, corners = self._arrivals(budgets)
            waiting = self._per_queue(np.minimum(bursts, self._at_once)) / self._service
            leads = self._arrived(bursts, corners) / self._service[self._group_queue] - corners
            np.maximum.at(waiting, self._group_queue, leads)
            delays = latency + waiting
        return np.where(self._starved, UNBOUNDED, delays) * self.in_use

    def _backlogs(self, budgets: Floats, delays: Floats) -> Floats:
        if self.table.reshapes:
            held = self._rate * (self._earlier(budgets, total=False) + self._node_delay)
            return self._sum(self._burst + held) + self._rates * delays
        bursts, latency, corners = self._arrivals(budgets)
        since = latency[self._group_queue]
        backlogs = np.zeros(self._size)
        for times in (since, np.maximum(corners, since)):
            served = self._service[self._group_queue] * (times - since)
            np.maximum.at(backlogs, self._group_queue, self._arrived(bursts, times) - served)
        return np.where(self.in_use, backlogs + self._mtu, 0.0)

    def _arrivals(self, budgets: Floats) -> tuple[Floats, Floats, Floats]:
        """Each group's burst, each queue's latency T, and each group's corner."""
        grown = self._burst + self._rate * self._earlier(budgets, total=True)
        bursts = np.bincount(self._group, grown, len(self._group_queue)).astype(float)
        latency = (_above(self._per_queue(bursts)) + self._blocking) / self._service
        return bursts, latency, np.maximum(bursts - self._at_once, 0) / self._spare

    def _arrived(self, bursts: Floats, times: Floats) -> Floats:
        """α of each group's queue, at that group's time."""
        other, time = self._other_group, times[self._corner_of]
        bits = np.minimum(
            bursts[other] + self._group_rate[other] * time,
            self._at_once[other] + self._ingress_speed[other] * time,
        )
        return np.bincount(self._corner_of, bits, len(times)).astype(float)

    def _earlier(self, budgets: Floats, total: bool) -> Floats:
        """For each hop, the budget of the flow's previous queue, or those of all its earlier ones."""
        crossed = np.append(budgets, 0.0)[self.queues]
        earlier = np.zeros_like(crossed)
        for position in range(1, crossed.shape[1]):
            earlier[:, position] = crossed[:, position - 1] + (
                earlier[:, position - 1] if total else 0
            )
        return earlier.ravel()[self._hops]

    def _sum(self, by_hop: Floats) -> Floats:
        return np.bincount(self._queue, by_hop, self._size).astype(float)

    def _per_queue(self, by_group: Floats) -> Floats:
        return np.bincount(self._group_queue, by_group, self._size).astype(float)


def _above(by_queue: Floats) -> Floats:
    """For each queue, the sum over the more urgent ones on its link."""
    rows = by_queue.reshape(-1, MOST_QUEUES)
    sums = np.zeros_like(rows)
    sums[:, 1:] = rows[:, :-1].cumsum(axis=1)
    return sums.ravel()
