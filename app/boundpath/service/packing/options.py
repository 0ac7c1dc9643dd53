"""The ways to place each demand that are worth a solver's attention (column generation)."""

import math
from collections.abc import Callable, Iterable, Mapping

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import Prices, find_place, price_of, priced, rates_of
from boundpath.solvers.packing.problem import Option, Packing, Relaxation

MOST_ROUNDS = 25
LEAST_GAIN = 2e-4
"""A round that improves the relaxation by a smaller share is the last."""
SIMILAR_RATES = 0.01


def room_in(state: NetworkState) -> dict[str, float]:
    return {name: max(0.0, load.link.reservable - load.total) for name, load in state.loads.items()}


class Options:
    """Each is a place that an ordinary admission found, for the demand alone, at some link prices."""

    def __init__(
        self,
        state: NetworkState,
        requests: Mapping[str, FlowRequest],
        room: Mapping[str, float] | None = None,
    ) -> None:
        """An option that takes more than the `room` of a link is not added."""
        self.state, self.requests, self._room = state, requests, room
        self.flows: list[Flow] = []
        self.all: list[Option] = []
        self._known: set[object] = set()

    def add(self, flow: Flow) -> int:
        """Add the flow's place as an option, and return the option's position."""
        self.flows.append(flow)
        self.all.append(Option(flow.id, rates_of(flow, self.state.network)))
        return len(self.all) - 1

    def add_new(self, flows: Iterable[Flow]) -> int:
        """Return how many were unlike all the known ones."""
        count = len(self.all)
        for flow in flows:
            rates = rates_of(flow, self.state.network).items()
            if self._room and any(rate > self._room[link] for link, rate in rates):
                continue
            steps = frozenset((link, round(math.log(rate) / SIMILAR_RATES)) for link, rate in rates)
            if (flow.id, steps) not in self._known:
                self._known.add((flow.id, steps))
                self.add(flow)
        return len(self.all) - count

    def cheapest_at(self, prices: Prices, effort: Effort) -> list[Flow]:
        state, found = priced(self.state, prices), []
        for request in self.requests.values():
            if effort.is_over:
                break
            if placement := find_place(state, request, effort.solvers):
                found.append(placement.flow)
        return found

    def generate(
        self,
        packing_of: Callable[[list[Option]], Packing],
        effort: Effort,
        rounds: int = MOST_ROUNDS,
    ) -> Relaxation | None:
        """Add each demand's cheapest place at the relaxation's prices, until that no longer helps."""
        best: Relaxation | None = None
        prices: Prices = {}
        if not self.all:
            self.add_new(self.cheapest_at(prices, effort))
        for number in range(1, rounds + 1):
            latest = effort.relax(packing_of(self.all))
            if latest is None:
                break
            before, best = best, latest
            if number == rounds:
                break
            if before and abs(latest.objective - before.objective) <= LEAST_GAIN * latest.objective:
                break
            # Prices swing from round to round, and their running mean finds better places.
            prices = {
                link: (price + prices.get(link, price)) / 2
                for link, price in latest.link_prices.items()
            }
            if not self.add_new(self.cheapest_at(prices, effort.part(0.7))):
                prices = latest.link_prices
                if not self.add_new(self.cheapest_at(prices, effort.part(0.7))):
                    break
        return best

    def least_prices(self, prices: Prices) -> dict[str, float]:
        """The price of each demand's cheapest option. A demand without any is left out."""
        least: dict[str, float] = {}
        for name, rates in self.all:
            least[name] = min(price_of(rates, prices), least.get(name, math.inf))
        return least
