"""The queues that each leg crosses, for holding the legs' deadlines against any set of budgets."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from boundpath.domain.class_queues.sums import LinkTable, Passage
from boundpath.domain.flows.leg_arrays import Floats, Indices


class LegPaths(NamedTuple):
    """A column for each leg's row in the state. One with no queue is of no leg, and is never late."""

    queues: Indices
    """A row for each hop. Shorter paths are padded with the table's `size`."""
    figures: Floats
    """Three rows: the deadline, the rate and the burst."""

    @classmethod
    def empty(cls) -> "LegPaths":
        return cls(np.zeros((1, 0), np.intp), np.zeros((3, 0)))

    @property
    def deadlines(self) -> Floats:
        deadlines: Floats = self.figures[0]
        return deadlines

    def changed(
        self,
        table: LinkTable,
        added: Mapping[int, tuple[Passage, float]],
        removed: Sequence[int] = (),
    ) -> "LegPaths":
        """`added` has each row's leg and deadline."""
        hops, rows = self.queues.shape
        longest = max((len(each.queues) for each, _ in added.values()), default=0)
        if longest > hops or max(added, default=-1) >= rows:
            width = max(rows, max(added) + max(added) // 8 + 16)
            queues, figures = np.full((max(hops, longest), width), table.size), np.zeros((3, width))
            queues[:hops, :rows], figures[:, :rows] = self.queues, self.figures
        else:
            queues, figures = self.queues.copy(), self.figures.copy() if added else self.figures
        if removed:
            queues[:, removed] = table.size
        for row, ((crossed, traffic, _), deadline) in added.items():
            queues[: len(crossed), row] = crossed
            figures[:, row] = deadline, traffic.rate, traffic.burst
        return LegPaths(queues, figures)

    def queues_of(self, table: LinkTable, row: int) -> list[int]:
        """Empty if the row has no leg."""
        crossed = self.queues[:, row].tolist() if row < self.queues.shape[1] else []
        return [queue for queue in crossed if queue != table.size]

    def rows_in(self, queue: int) -> list[int]:
        rows: list[int] = (self.queues == queue).any(axis=0).nonzero()[0].tolist()
        return rows

    def bounds(
        self, table: LinkTable, budgets: Floats, rows: Sequence[int] | None = None
    ) -> Floats:
        """Each leg's delay bound under these budgets.

        A leg's bound is the same whichever `rows` are asked for.
        """
        waits = np.append(table.fixed_delay + budgets, 0.0)
        first, *others = waits.take(self.queues if rows is None else self.queues[:, rows])
        bounds: Floats = reduce(np.add, others, first)
        return bounds

    def patiences(self, table: LinkTable, step: int) -> list[float]:
        """For the legs in every so many rows, how long each can wait on a hop."""
        queues = self.queues[:, ::step]
        hops = (queues < table.size).sum(axis=0).tolist()
        waits = self.deadlines[::step] - table.padded_fixed_delay.take(queues).sum(axis=0)
        return [wait / count for wait, count in zip(waits.tolist(), hops) if count]

    def slack_per_hop(self, table: LinkTable, bounds: Floats) -> Floats:
        """For each queue, the least that any of its legs has."""
        hops = (self.queues < table.size).sum(axis=0)
        shares = (self.deadlines - bounds) / np.maximum(hops, 1)
        least = np.full(table.size + 1, np.inf)
        for queues in self.queues:
            np.minimum.at(least, queues, shares)
        return least[:-1]
