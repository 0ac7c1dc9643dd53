"""The paths and classes that are worth trying for one flow."""

import math
import time
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from boundpath.domain.class_queues.delay import QueueLoad, queue_bounds, queue_of, queued_flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.request import Constraints, FlowRequest, Hop
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.simple_paths import Found, LinkPath, QueueingDelay, SimplePathSearch
from boundpath.domain.state import NetworkState

TIGHTEST_FRAMES, LOOSEST_FRAMES = 16, 3000
"""The classes divide this range of a flow's patience on each hop, in frame times, by equal ratios."""
BURST_GROWTH, URGENT_FRAMES = 3, 40
"""A flow's patience is also at most the time in which its burst grows by so many times itself,
but that never makes it less than so many frame times."""
FULL_BUFFER = 10
"""How many classes further it is worth going to avoid a queue whose buffer is full."""
OTHER_PATHS = 4


class Choice(NamedTuple):
    path: LinkPath
    traffic_class: int


class Choices:
    """Over the links that are up, that `allows` admits, and that have the flow's rate free."""

    def __init__(
        self,
        state: NetworkState,
        request: FlowRequest,
        allows: Callable[[str], bool],
        constraints: Constraints,
        seconds: float,
    ) -> None:
        self._state, self._request = state, request
        self.traffic = on_the_wire(request, state.network.settings)
        rate = self.traffic.rate
        leaving: dict[str, list[EffectiveLink]] = {node: [] for node in state.network.nodes}
        self._costs: dict[str, float] = {}
        crowding = {}
        for name, load in state.loads.items():
            link = load.link
            has_room = (
                load.total + rate < 0.999 * link.reservable
                or load.room_below(link.reservable) >= rate
            )
            if link.up and has_room and allows(name):
                leaving[link.configured.source].append(link)
                self._costs[name] = link.configured.cost * rate + link.configured.fixed_cost
                crowding[name] = (load.total / link.speed) ** 2
        ends, stop_at = (request.source, request.destination), time.perf_counter() + seconds
        self._search = SimplePathSearch(
            leaving, *ends, constraints.max_hops, constraints.via, crowding, stop_at
        )
        asked = request.traffic_class
        self.classes = list(range(state.network.settings.queues)) if asked is None else [asked]

    def allow_more_time(self, seconds: float) -> None:
        self._search = replace(self._search, stop_at=time.perf_counter() + seconds)

    def leg(self, choice: Choice) -> Leg:
        hops = tuple(Hop(link.id, self.traffic.rate) for link in choice.path)
        return Leg(hops, choice.traffic_class)

    def cost(self, path: LinkPath) -> float:
        return sum(self._costs[link.id] for link in path)

    @cached_property
    def cheapest_if_idle(self) -> Found | None:
        """Even in idle queues, no path that meets the deadline is cheaper. None proves a rejection."""
        return self._search.best(self._costs, self._least_waiting, self._request.deadline)

    def cheapest_if_idle_without(self, banned: Container[str]) -> Found | None:
        def waiting(link: EffectiveLink, *_: object) -> float | None:
            return None if link.id in banned else self._least_waiting(link)

        return self._search.best(self._costs, waiting, self._request.deadline)

    @cached_property
    def fastest_if_idle(self) -> Found | None:
        """None if no route has the flow's rate free."""
        return self._search.best(None, self._least_waiting, math.inf)

    def cheapest_within_budgets(self) -> Choice | None:
        """Exact, for the budgets as they are. Of equally cheap classes it takes the most urgent."""
        best, least = None, self.cheapest_if_idle
        if least is None:
            return None
        for traffic_class in self.classes:
            found = self._search.best(
                self._costs,
                self._within_budgets(traffic_class),
                self._request.deadline,
                by_ingress=True,
            )
            if found and (best is None or found.weight < best[0]):
                best = found.weight, Choice(found.path, traffic_class)
                if found.weight <= least.weight:
                    break
        return best and best[1]

    def fastest_within_budgets(self) -> tuple[float, Choice] | None:
        """Exact, and whatever the deadline."""
        best = None
        for traffic_class in self.classes:
            limit = best[0] if best else math.inf
            if found := self._search.best(
                None, self._within_budgets(traffic_class), limit, by_ingress=True
            ):
                best = found.delay, Choice(found.path, traffic_class)
        return best

    def paths(self) -> Iterator[LinkPath]:
        """A few different ones, the cheapest first. Most do not depend on the deadline."""
        found = [self.cheapest_if_idle, self.fastest_if_idle]
        found.append(self._search.best(None, self._present_waiting, math.inf))
        weights = {link: cost or 1e-9 * self.traffic.rate for link, cost in self._costs.items()}
        for _ in range(OTHER_PATHS):
            if (other := self._search.best(weights, lambda *_: 0.0, math.inf)) is None:
                break
            found.append(other)
            for link in other.path:
                weights[link.id] *= 1.5
        distinct = {tuple(link.id for link in each.path): each.path for each in found if each}
        return iter(sorted(distinct.values(), key=self.cost))

    def classes_for(self, path: LinkPath) -> list[int]:
        """The best first: near the class that suits the flow's patience, and with room in its buffers.

        A flow that waits long has its burst grow, which fills buffers. So a fast and smooth flow
        counts as less patient than its deadline says.
        """
        count, traffic = len(self.classes), self.traffic
        if count == 1:
            return self.classes
        frame_time = max(link.packet_time for link in path)

        def position(patience: float) -> float:
            frames = max(patience / frame_time, TIGHTEST_FRAMES)
            return (
                math.log(frames / TIGHTEST_FRAMES, LOOSEST_FRAMES / TIGHTEST_FRAMES) * count - 0.5
            )

        patience = (self._request.deadline - sum(link.fixed_delay for link in path)) / len(path)
        smooth = max(BURST_GROWTH * traffic.burst / traffic.rate, URGENT_FRAMES * frame_time)
        lowest, suited = position(patience) + 0.5, position(min(patience, smooth))
        fullness = [0.0] * count
        for link in path:
            # Where all classes share one queue, it has no bearing on the choice.
            if link.stated_buffer_bytes and link.queue_count > 1:
                bounds = self._state.queues[link.id].bounds
                bounds += bounds[-1:] * (count - len(bounds))
                fullness = [
                    max(most, each.backlog / link.buffer) for most, each in zip(fullness, bounds)
                ]

        def unsuitability(traffic_class: int) -> float:
            # A class that is too urgent delays more flows, and one that is too low risks the deadline.
            distance = max(2 * (suited - traffic_class), traffic_class - suited)
            return (
                distance
                + 3 * max(0.0, traffic_class - lowest)
                + FULL_BUFFER * fullness[traffic_class] ** 3
            )

        return sorted(self.classes, key=unsuitability)

    def _least_waiting(self, link: EffectiveLink, *_: object) -> float:
        if link.fixed_budgets:
            return min(link.fixed_budgets[queue_of(link, each)] for each in self.classes)
        return link.best_effort_time

    def _present_waiting(self, link: EffectiveLink, *_: object) -> float:
        bounds = self._state.queues[link.id].bounds[: queue_of(link, self.classes[0]) + 1]
        return (
            max(each.delay for each in bounds)
            + self.traffic.burst / link.speed
            + link.best_effort_time
        )

    def _within_budgets(self, traffic_class: int) -> QueueingDelay:
        """With the budgets fixed, the flow changes nothing off its path, so each link decides alone."""

        def budget_if_it_holds(
            link: EffectiveLink, came_by: EffectiveLink | None, jitter: float
        ) -> float | None:
            budgets, loads, _ = present = self._state.queues[link.id]
            queue = queue_of(link, traffic_class)
            if not budgets[queue]:
                return None
            last = (
                self._state.queues[came_by.id].budgets[queue_of(came_by, traffic_class)]
                if came_by
                else 0.0
            )
            joined = {
                **loads[queue].flows,
                LegId(""): queued_flow(self.traffic, link, came_by, jitter, last),
            }
            bounds = queue_bounds(
                link, (*loads[:queue], QueueLoad(joined), *loads[queue + 1 :]), present
            )
            holds = all(
                delay <= budget and backlog <= link.buffer
                for budget, (delay, backlog) in zip(budgets, bounds)
            )
            return budgets[queue] if holds else None

        return budget_if_it_holds
