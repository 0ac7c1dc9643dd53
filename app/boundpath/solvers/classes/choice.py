"""The paths and classes that are worth trying for one flow."""

import math
import time
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from boundpath.domain.class_queues.delay import queue_bounds, queue_of
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.request import Constraints, FlowRequest, Hop
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.simple_paths import Found, LinkPath, QueueingDelay, SimplePathSearch
from boundpath.domain.state import NetworkState
from boundpath.solvers.classes.class_order import best_classes_first, would_pin_the_last_class

OTHER_PATHS = 4


class Choice(NamedTuple):
    path: LinkPath
    traffic_class: int


class Choices:
    """Over the links that are up, that `allows` admits, and that have the flow's rate free.

    `trunk` are the links that the flow's tree holds already. They cost nothing.
    """

    def __init__(
        self,
        state: NetworkState,
        request: FlowRequest,
        allows: Callable[[str], bool],
        constraints: Constraints,
        seconds: float,
        trunk: Container[str] = (),
    ) -> None:
        self._state, self._request, self._trunk = state, request, trunk
        self.traffic = on_the_wire(request, state.network.settings)
        rate = self.traffic.rate
        leaving: dict[str, list[EffectiveLink]] = {node: [] for node in state.network.nodes}
        self._costs: dict[str, float] = {}
        crowding = {}
        ends, leaves = (request.source, request.destination), state.queues.table.leaves
        for name, load in state.loads.items():
            if name in leaves and leaves[name] not in ends:
                continue
            link = load.link
            has_room = (
                load.total + rate < 0.999 * link.reservable
                or load.room_below(link.reservable) >= rate
            )
            if name in trunk and allows(name):
                leaving[link.configured.source].append(link)
                self._costs[name] = crowding[name] = 0.0
            elif link.up and has_room and allows(name):
                leaving[link.configured.source].append(link)
                self._costs[name] = link.configured.cost * rate + link.configured.fixed_cost
                crowding[name] = (load.total / link.speed) ** 2
        stop_at = time.perf_counter() + seconds
        self._search = SimplePathSearch(
            leaving, *ends, constraints.max_hops, constraints.via, crowding, stop_at
        )
        asked = request.traffic_class
        self.classes = list(range(state.network.settings.queues)) if asked is None else [asked]
        self.spared_class: int | None = None
        """One that `classes_for` has left out."""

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
        """The fastest path with idle queues, or None if no route has the flow's rate free."""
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
        """The classes to try on this path, the best first."""
        if len(self.classes) == 1:
            return self.classes
        classes = best_classes_first(self._state, path, self.traffic, self._request.deadline)
        last = self.classes[-1]
        if classes[0] != last and would_pin_the_last_class(self._state, path, self._request):
            classes.remove(last)
            self.spared_class = last
        return classes

    def _least_waiting(self, link: EffectiveLink, *_: object) -> float:
        if link.fixed_budgets:
            return min(link.fixed_budgets[queue_of(link, each)] for each in self.classes)
        return link.best_effort_time

    def _present_waiting(self, link: EffectiveLink, *_: object) -> float:
        queues = self._state.queues
        first = queues.table.span(link.id).start
        delays = queues.arrivals.delays[first : first + queue_of(link, self.classes[0]) + 1]
        return float(max(delays.tolist())) + self.traffic.burst / link.speed + link.best_effort_time

    def _within_budgets(self, traffic_class: int) -> QueueingDelay:
        """With the budgets fixed, the flow changes nothing off its path, so each link decides alone."""
        queues = self._state.queues

        def budget_if_it_holds(
            link: EffectiveLink, came_by: EffectiveLink | None, jitter: float
        ) -> float | None:
            budgets, queue = queues.budgets_of(link.id), queue_of(link, traffic_class)
            if not budgets[queue]:
                return None
            if link.id in self._trunk:
                return budgets[queue]
            if link.scheduler.reshapes:
                last = (
                    queues.budgets_of(came_by.id)[queue_of(came_by, traffic_class)]
                    if came_by
                    else 0.0
                )
                jitter = last + link.node_delay
            loads = list(queues.loads_of(link.id))
            loads[queue] = loads[queue].joined_by(
                self.traffic, came_by.id if came_by else None, jitter
            )
            # With best effort any frame may be in service anyway, so the queues above keep their bounds.
            first = queue if link.best_effort_time else 0
            bounds = queue_bounds(link, loads, queues.table.links, first)
            holds = all(
                delay <= budget and backlog <= link.buffer
                for budget, (delay, backlog) in zip(budgets[first:], bounds)
            )
            return budgets[queue] if holds else None

        return budget_if_it_holds
