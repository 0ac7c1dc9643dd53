"""Search for the most demands that fit together.

A linear model knows only the links' capacities. It proposes places and puts prices on the links.
Each proposal is then laid through the exact check, repaired, and improved by exchanges.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.packing.bound import Bound, upper_bound
from boundpath.service.packing.demands import Demands, Fit
from boundpath.service.packing.diving import dive
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.exchange import Exchanges
from boundpath.service.packing.filling import Prices, fill, price_of, priced, with_flows
from boundpath.service.packing.options import Options, room_in
from boundpath.solvers.packing.problem import Floor, Packing, Relaxation
from boundpath.solvers.view.kept_arcs import view_of

MANY_OPTIONS = 2500
"""Beyond that, the solver gets only those that the relaxation finds the most promising."""


class Guess(NamedTuple):
    """How to allow for the delay that demands cause each other, which the linear model leaves out."""

    headroom: float | None = None
    """For the demands that state none."""
    room: float = 1.0
    """The share of each link's room that the model may fill."""


def guesses(network: Network) -> list[Guess]:
    """How much room to leave for the delay that demands cause each other. The likeliest guess is first."""
    settings, schedulers = network.settings, network.schedulers_in_use
    if network.has_classes:
        return [Guess(), Guess(room=0.75), Guess(room=0.5)]
    if settings.headroom is not None or all(s.isolates(settings.delay_model) for s in schedulers):
        return [Guess()]
    if any(scheduler.has_rounds for scheduler in schedulers):
        return [Guess(0.4), Guess(), Guess(0.15)]
    return [Guess(0.05), Guess(0.2), Guess(0.5)]


def as_guessed(demands: Demands, guess: Guess) -> dict[str, FlowRequest]:
    return {
        name: request if request.headroom is not None else replace(request, headroom=guess.headroom)
        for name, request in demands.requests.items()
    }


class MostSearch:
    """`best` always holds in the state, and so the search may stop at any time."""

    def __init__(self, state: NetworkState, demands: Demands, effort: Effort) -> None:
        self.state, self.demands, self._effort = state, demands, effort
        self.best: Fit = {}
        self.bound: Bound | None = None
        self.prices: Prices = {}
        self.options: Options | None = None
        """Those of the guess that has done best. The `prices` are that guess's too."""
        self._score = demands.score(())
        self._best_guess_score = self._score

    @property
    def is_proved(self) -> bool:
        """Whether no fit can be better."""
        demands, bound = self.demands, self.bound
        if len(self.best) == len(demands):
            return True
        are_alike = len(set(demands.values.values())) == 1
        return bound is not None and are_alike and len(self.best) >= bound.flows

    def consider(self, state: NetworkState) -> Fit:
        """Keep the demands of this state if they are the best so far. Its link costs do not matter."""
        requests = self.demands.requests
        placed = [name for name in requests if name in state.active]
        orphans = self.demands.orphans(set(placed))
        fit = {name: state.active[name] for name in placed if name not in orphans}
        if (score := self.demands.score(fit)) > self._score:
            self.best = {name: replace(flow, request=requests[name]) for name, flow in fit.items()}
            self._score = score
            self._effort.report(len(fit), None)
        return fit

    def start_from(self, flows: Iterable[Flow]) -> None:
        """Keep as many of these places as hold, and fill in the other demands."""
        state = with_flows(self.state, flows)
        requests = sorted(self.demands.requests.values(), key=lambda each: each.priority)
        self.consider(fill(state, requests, self._effort.part(0.25)))

    def run(self, seeks_bound: bool = False, least_value: float = 0.0) -> None:
        """It gives up if the model says that the demands' `values` cannot reach `least_value`."""
        effort, tried = self._effort, guesses(self.state.network)
        if not self.is_proved:
            self._smallest_first(as_guessed(self.demands, tried[0]), effort.part(0.5))
        for guess in tried:
            if self.is_proved or effort.is_over:
                return
            relaxed = self._try(guess, effort.part(0.6 if len(tried) == 1 else 0.3), least_value)
            if relaxed is not None and guess is tried[0]:
                if relaxed.objective < least_value:
                    return
                if seeks_bound and not self.is_proved:
                    self.bound = upper_bound(
                        self.state, self.demands, relaxed.link_prices, effort.part(0.15)
                    )
        if self.options is not None and not self.is_proved:
            self._exchange(self.options)

    def _smallest_first(self, requests: Mapping[str, FlowRequest], effort: Effort) -> None:
        """It needs no model, so there is a fair answer early however many demands there are."""
        view = view_of(self.state.network)
        index, hops = view.node_index, view.distances.hops
        volumes = {
            name: request.rate
            * sum(hops(index[request.source], index[node]) for node in request.receivers)
            for name, request in requests.items()
        }
        order = map(requests.__getitem__, self.demands.in_order_of(volumes))
        self.consider(fill(priced(self.state, {}), order, effort))

    def _try(self, guess: Guess, effort: Effort, least_value: float) -> Relaxation | None:
        demands, options = self.demands, Options(self.state, as_guessed(self.demands, guess))
        room = {link: guess.room * rate for link, rate in room_in(self.state).items()}
        relaxed = options.generate(
            lambda found: Packing(found, room, demands.values), effort.part(0.5)
        )
        prices = relaxed.link_prices if relaxed else {}
        is_hopeless = relaxed is not None and relaxed.objective < least_value
        for state in () if is_hopeless else self._proposals(options, room, relaxed, effort):
            score = demands.score(self.consider(state))
            if score > self._best_guess_score:
                self.options, self.prices, self._best_guess_score = options, prices, score
            if self.is_proved:
                break
        if self.options is None:
            self.options, self.prices = options, prices
        return relaxed

    def _proposals(
        self,
        options: Options,
        room: Mapping[str, float],
        relaxed: Relaxation | None,
        effort: Effort,
    ) -> Iterator[NetworkState]:
        """The cheapest demands first; then the relaxation, rounded; and then the solver's choice."""
        filling = self._effort.part(0.5)
        by_price = priced(self.state, relaxed.link_prices if relaxed else {})
        costs = {name: link.cost for name, link in by_price.network.links.items()}
        order = [
            options.requests[name] for name in self.demands.in_order_of(options.least_prices(costs))
        ]
        yield (greedy := fill(by_price, order, filling))
        if relaxed is not None:
            dived = dive(by_price, options, room, self.demands.values, effort)
            yield (dived := fill(dived, order, filling))
            better = max(greedy, dived, key=lambda each: self.demands.score(each.active))
            start = [better.active[name] for name in options.requests if name in better.active]
            effort = effort.part(0.5)
            if chosen := self._chosen(options, room, relaxed, start, effort):
                first = [request for request in order if request.id in chosen]
                yield fill(by_price, first + order, self._effort.part(0.5), chosen)

    def _chosen(
        self,
        options: Options,
        room: Mapping[str, float],
        relaxed: Relaxation,
        start: list[Flow],
        effort: Effort,
    ) -> Fit:
        """Priority by priority: each solve must keep what the earlier ones have reached."""
        demands, prices = self.demands, relaxed.link_prices

        def loss(position: int) -> float:
            name, rates = options.all[position]
            paid = price_of(rates, prices) + relaxed.demand_prices.get(name, 0.0)
            return paid / demands.values[name]

        kept = sorted(range(len(options.all)), key=loss)[:MANY_OPTIONS]
        taken = list(range(len(kept), len(kept) + len(start)))
        kept += map(options.add, start)
        offered, floors = [options.all[at] for at in kept], list[Floor]()
        chosen: Fit = {}
        for number, level in enumerate(demands.levels):
            packing = Packing(offered, room, level, floors, start=taken)
            if (packed := effort.part(1 / (len(demands.levels) - number)).pack(packing)) is None:
                break
            taken = [at for at, share in enumerate(packed.shares) if share > 0.5]
            chosen = {offered[at].demand: options.flows[kept[at]] for at in taken}
            floors = [*floors, Floor(level, sum(level.get(name, 0) for name in chosen) - 1e-7)]
        return chosen

    def _exchange(self, options: Options) -> None:
        places: dict[str, list[Flow]] = {}
        for flow in (*options.flows, *self.best.values()):
            places.setdefault(flow.id, []).append(flow)
        exchanges = Exchanges(self.demands, options.requests, places, self._effort)
        start = with_flows(priced(self.state, self.prices), self.best.values())
        for state in exchanges.improvements(start):
            self.consider(state)
            if self.is_proved:
                return
