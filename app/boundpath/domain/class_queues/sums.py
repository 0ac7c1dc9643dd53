"""The sums over legs that the bounds of class queues need, kept up to date as legs come and go.

A *group* is the legs that enter one queue by one link. The bounds need each group's rate and burst,
its largest frame, and its rate by each earlier queue that it has crossed. So the work of computing
them follows the size of the network, and not the number of flows.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flows.leg_arrays import Floats, Indices
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.network.effective_link import EffectiveLink

# A key has, from its high bits down: the queue, the link of arrival, a kind, and a detail.
QUEUE_SHIFT, INGRESS_SHIFT, KIND_SHIFT = 43, 26, 24
GROUP, EARLIER_QUEUE, LARGEST_FRAME, SMALLEST_FRAME = range(4)
_STEP = 2.0**-32


class LinkTable:
    """Some links as arrays by queue. A queue's number is its link's times `width`, plus its own.

    The number `size` stands for no queue, and pads paths to one length.
    """

    def __init__(self, links: Mapping[str, EffectiveLink], width: int) -> None:
        self.links, self.width, self.size = links, width, len(links) * width
        self.names = list(links)
        self.index = {name: number for number, name in enumerate(links)}
        self.reshapes = any(link.scheduler.reshapes for link in links.values())
        rows = [
            (
                e.speed,
                e.mtu,
                e.node_delay,
                e.fixed_delay,
                e.buffer,
                e.mtu * bool(e.best_effort_time),
            )
            for e in links.values()
        ]
        columns = np.array(rows, dtype=float).reshape(-1, 6).T.repeat(width, axis=1)
        self.speed: Floats = columns[0]
        self.mtu: Floats = columns[1]
        self.node_delay: Floats = columns[2]
        self.fixed_delay: Floats = columns[3]
        self.buffer: Floats = columns[4]
        self.best_effort_frame: Floats = columns[5]
        self.padded_fixed_delay = np.append(self.fixed_delay, 0.0)
        self.ingress_speed = np.append(0.0, self.speed[::width])
        """By a link's number plus one. 0 stands for the flows that start at the node."""
        fixed = np.full((len(links), width), np.nan)
        for number, link in enumerate(links.values()):
            if link.fixed_budgets:
                fixed[number, : link.queue_count] = link.fixed_budgets
        self.is_owned = np.isnan(fixed.ravel())
        self.fixed_budgets: Floats = np.nan_to_num(fixed.ravel())
        """0 where the service owns the budget."""

    @cached_property
    def leaves(self) -> dict[str, str]:
        """By link: its end that has no other neighbour, if it has one. No path passes through that."""
        neighbours: dict[str, set[str]] = defaultdict(set)
        ends = {name: (e.configured.source, e.configured.target) for name, e in self.links.items()}
        for source, target in ends.values():
            neighbours[source].add(target)
            neighbours[target].add(source)
        return {
            name: end for name, both in ends.items() for end in both if len(neighbours[end]) == 1
        }

    def queues_of(self, leg: Leg) -> list[int]:
        traffic_class, links, index = leg.traffic_class or 0, self.links, self.index
        return [
            index[name] * self.width + queue_of(links[name], traffic_class) for name, _ in leg.hops
        ]

    def span(self, link: str) -> slice:
        """Where the link's queues stand in the arrays."""
        start = self.index[link] * self.width
        return slice(start, start + self.links[link].queue_count)

    def place_of(self, queue: int) -> tuple[str, int]:
        return self.names[queue // self.width], queue % self.width

    def group_keys(self, queues: Sequence[int]) -> list[int]:
        """For each queue of a leg, the key of the legs that reach that queue by the same link."""
        arrivals = (0, *(queue // self.width + 1 for queue in queues))
        return [
            queue << QUEUE_SHIFT | came_by << INGRESS_SHIFT
            for queue, came_by in zip(queues, arrivals)
        ]


class Passage(NamedTuple):
    """A leg as the queues see it."""

    queues: Sequence[int]
    traffic: WireTraffic
    riding: int = 0
    """In so many of its first queues, another leg is counted for it."""


class QueueSums(NamedTuple):
    """A row of `values` for each of the sorted `keys`: how many legs, their rate, and their burst.

    The rate and the burst each have two columns: whole bits, and the fraction rounded up to 2⁻³².
    Both add up with no rounding. So the sums do not depend on the order in which legs came and
    went, and a state that is read back from the database has the same bounds to the last bit.
    """

    table: LinkTable
    keys: Indices
    values: Floats

    @classmethod
    def empty(cls, table: LinkTable) -> "QueueSums":
        return cls(table, np.zeros(0, np.int64), np.zeros((0, 5)))

    def changed(self, added: Sequence[Passage], removed: Sequence[Passage] = ()) -> "QueueSums":
        if not (added or removed):
            return self
        wanted, counts, rows = list[int](), [], []
        for sign, passages in ((1, added), (-1, removed)):
            for queues, traffic, riding in passages:
                wanted += (keys_of_leg := self._keys_of(queues, traffic, riding))
                counts.append(len(keys_of_leg))
                rows.append(
                    [sign * each for each in (1, *_parts(traffic.rate), *_parts(traffic.burst))]
                )
        keys, changed = self.keys, np.array(wanted, np.int64)
        at = keys.searchsorted(changed)
        is_new = keys.take(at, mode="clip") != changed if len(keys) else np.ones(len(changed), bool)
        if is_new.any():
            keys, values = _with_rows(keys, self.values, np.unique(changed[is_new]))
            at = keys.searchsorted(changed)
        else:
            values = self.values.copy()
        np.add.at(values, at, np.array(rows, float).repeat(counts, axis=0))
        if removed and not values[at, 0].all():
            in_use = values[:, 0].nonzero()[0]
            keys, values = keys.take(in_use), values.take(in_use, axis=0)
        return QueueSums(self.table, keys, values)

    def _keys_of(self, queues: Sequence[int], traffic: WireTraffic, riding: int) -> list[int]:
        """Where shapers restore each burst, only the queue just before matters."""
        reshapes, keys = self.table.reshapes, []
        frames = [GROUP, LARGEST_FRAME << KIND_SHIFT | math.ceil(traffic.largest)]
        if reshapes:
            frames.append(SMALLEST_FRAME << KIND_SHIFT | math.floor(traffic.smallest))
        earlier: list[int] = []
        for hop, (queue, group) in enumerate(zip(queues, self.table.group_keys(queues))):
            if hop >= riding:
                keys += [group | each for each in frames + earlier]
            earlier = [*([] if reshapes else earlier), EARLIER_QUEUE << KIND_SHIFT | queue]
        return keys


def _parts(value: float) -> tuple[float, float]:
    whole = math.floor(value)
    return whole, math.ceil((value - whole) / _STEP) * _STEP


def _with_rows(keys: Indices, values: Floats, fresh: Indices) -> tuple[Indices, Floats]:
    """Insert a row of zeros for each fresh key. It is `np.insert`, which takes several times as long."""
    places = keys.searchsorted(fresh) + np.arange(len(fresh))
    source = np.ones(len(keys) + len(fresh), np.intp)
    source[places] = 0
    source = source.cumsum() - 1
    if not len(keys):
        return fresh, np.zeros((len(fresh), values.shape[1]))
    keys, values = keys.take(source), values.take(source, axis=0)
    keys[places], values[places] = fresh, 0
    return keys, values
