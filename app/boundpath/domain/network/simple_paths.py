"""The best simple path, where a link's delay and whether it may be used depend on the way there."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

from boundpath.domain.errors import UndecidedError
from boundpath.domain.network.effective_link import EffectiveLink

LinkPath = tuple[EffectiveLink, ...]
QueueingDelay = Callable[[EffectiveLink, EffectiveLink | None, float], float | None]
"""From a link, the one before it and the jitter so far: the queueing delay, or None if it is closed.

Less jitter must never be worse.
"""


_Settled = tuple[float, float, int, frozenset[str]]
"""A way to a node: its delay, jitter and hops, and the nodes that it may not meet again."""


class Found(NamedTuple):
    path: LinkPath
    weight: float
    delay: float


@dataclass(frozen=True, slots=True)
class SimplePathSearch:
    leaving: Mapping[str, Sequence[EffectiveLink]]
    source: str
    destination: str
    max_hops: int | None
    via: Sequence[str]
    tie_break: Mapping[str, float]
    stop_at: float

    def best(
        self,
        weights: Mapping[str, float] | None,
        queueing: QueueingDelay,
        deadline: float,
        by_ingress: bool = False,
    ) -> Found | None:
        """The least weight within the deadline; or, without weights, the least delay.

        `by_ingress` is needed if `queueing` depends on the previous link. A detour through a node
        could then pay, so the search is repeated, each time keeping the nodes that it met twice to once.
        """
        once = {self.source, *self.via}
        while found := self._best_walk(weights, queueing, deadline, by_ingress, once):
            nodes = [link.configured.target for link in found.path]
            if len(set(nodes)) == len(nodes):
                break
            once |= {node for node in nodes if nodes.count(node) > 1}
        return found

    def _best_walk(
        self,
        weights: Mapping[str, float] | None,
        queueing: QueueingDelay,
        deadline: float,
        by_ingress: bool,
        once: set[str],
    ) -> Found | None:
        """Labels leave the heap by weight, so one that an earlier one matches in all else is dropped."""
        max_hops, pushed, tie_break = self.max_hops or math.inf, 0, self.tie_break
        stops = *self.via, self.destination
        settled: dict[tuple[str, int], list[_Settled]] = {}
        heap: list[tuple[float, float, float, int, float, LinkPath, frozenset[str]]] = [
            (0.0, 0.0, 0.0, 0, 0.0, (), frozenset({self.source}))
        ]
        while heap:
            weight, tie, delay, _, jitter, path, met = heappop(heap)
            came_by = path[-1] if path else None
            node = came_by.configured.target if came_by else self.source
            if node == self.destination:
                return Found(path, weight, delay)
            hops = len(path) if self.max_hops else 0
            passed = len(met.intersection(self.via))
            later_stops = stops[passed + 1 :]
            place = came_by.id if came_by and by_ingress else f"\0{node}"
            others = settled.setdefault((place, passed), [])
            if _is_matched(others, delay, jitter if by_ingress else math.inf, hops, met):
                continue
            others.append((delay, jitter, hops, met))
            if time.perf_counter() > self.stop_at:
                raise UndecidedError("the search for a path ran out of time; raise time_limit_s")
            if hops >= max_hops:
                continue
            for link in self.leaving[node]:
                target, reached = link.configured.target, jitter + link.node_delay
                if target in met or target in later_stops:
                    continue
                if (waiting := queueing(link, came_by, reached)) is None:
                    continue
                if (later := delay + (link.fixed_delay + waiting)) <= deadline:
                    pushed += 1
                    heavier = later if weights is None else weight + weights[link.id]
                    now_met = met | {target} if target in once else met
                    label = heavier, tie + tie_break[link.id], later, pushed, reached + waiting
                    heappush(heap, (*label, (*path, link), now_met))
        return None


def _is_matched(
    others: list[_Settled], delay: float, jitter: float, hops: int, met: frozenset[str]
) -> bool:
    """Whether one of them is no worse in any way."""
    for their_delay, their_jitter, their_hops, they_met in others:
        if (
            their_delay <= delay
            and their_jitter <= jitter
            and their_hops <= hops
            and they_met <= met
        ):
            return True
    return False
