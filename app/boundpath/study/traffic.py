"""Random requests. They depend on the topology and the seed, never on the model or the load."""

import math
import random
from collections.abc import Callable, Iterator
from typing import NamedTuple

from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import Allocation
from boundpath.solvers.search.fronts import Fronts
from boundpath.solvers.view.graph import Graph
from boundpath.solvers.view.kept_arcs import view_of
from boundpath.study.topologies import with_scheduler

Traffic = Callable[[random.Random, str], FlowRequest]
"""Draws a request, and gives it an id."""

MEAN_RATE, RATE_VARIANCE = 0.8, 0.05
"""Of the paper's flows, in Gbit/s."""
ATTEMPTS = 1000


class NoTrafficError(Exception):
    """The network cannot carry this kind of traffic at all."""


class Arrival(NamedTuple):
    time: float
    holding_time: float
    request: FlowRequest


def arrivals(traffic: Traffic, erlang: float, seed: int) -> Iterator[Arrival]:
    """Poisson arrivals that stay for an exponential time of mean 1, for ever."""
    rng, time, number = random.Random(seed), 0.0, 0
    while True:
        time += rng.expovariate(erlang)
        number += 1
        yield Arrival(time, rng.expovariate(1), traffic(rng, f"f{number}"))


def paper_traffic(network: Network, beta: float = 0.2) -> Traffic:
    """§6.1: lognormal rates, bursts of 3L, and deadlines in the lowest β of their useful range."""
    names, requests = list(network.nodes), PaperRequests(network)
    spread = math.sqrt(math.log(1 + RATE_VARIANCE / MEAN_RATE**2))

    def draw(rng: random.Random, name: str) -> FlowRequest:
        for _ in range(ATTEMPTS):
            source, destination = rng.sample(names, 2)
            rate = 1e9 * rng.lognormvariate(math.log(MEAN_RATE) - spread**2 / 2, spread)
            if request := requests.between(
                name, source, destination, rate, lambda: beta * rng.random()
            ):
                return request
        raise NoTrafficError("no route of this network can carry the paper's 0.8 Gbit/s flows")

    return draw


class PaperRequests:
    """The useful range of a deadline is that of bound srp on the empty network.

    It runs from the least delay of any path, to that of the path with the fewest hops at just ρ.
    """

    def __init__(self, network: Network) -> None:
        view = view_of(with_scheduler(network, "srp", DelayModel.BOUND))
        self._arcs, self._index = view.idle_arcs, view.node_index
        self._burst = 3 * 8.0 * network.settings.mtu_bytes

    def between(
        self, name: str, source: str, destination: str, rate: float, looseness: Callable[[], float]
    ) -> FlowRequest | None:
        """A request between two nodes, or None if no route can carry the rate.

        `looseness` is the deadline's place in its range.
        """
        count, start, end, burst = (
            len(self._index),
            self._index[source],
            self._index[destination],
            self._burst,
        )
        usable = [arc for arc in self._arcs if arc.best_drain_rate >= rate]
        graph, problem = (
            Graph(count, usable),
            Problem(count, start, end, usable, rate, burst, math.inf),
        )
        if not (fastest := Fronts(problem, graph, math.inf, complete=False).fastest_path):
            return None
        shortest = graph.tree_to(end, lambda arc: 1 + arc.delay(rate), stop=start).path_from(start)
        least = Allocation.of(fastest, [arc.max_rate for arc in fastest], burst).delay
        most = Allocation.of(shortest, [rate] * len(shortest), burst).delay
        return FlowRequest(
            name, source, destination, rate, burst / 8, least + (most - least) * looseness()
        )


def wide_area_traffic(network: Network) -> Traffic:
    """64 kbit/s to 200 Mbit/s, bursts of 1 to 20 packets, and 1 to 50 ms beyond the fixed delay.

    All three are uniform in the logarithm.
    """
    names = list(network.nodes)

    def draw(rng: random.Random, name: str) -> FlowRequest:
        def between(low: float, high: float) -> float:
            return low * math.pow(high / low, rng.random())

        for _ in range(ATTEMPTS):
            source, destination = rng.sample(range(len(names)), 2)
            if (fixed := view_of(network).distances.fixed_delay(source, destination)) < math.inf:
                break
        else:
            raise NoTrafficError("no two nodes of this network are connected")
        burst_bytes = round(network.settings.mtu_bytes * between(1, 20))
        rate, deadline = between(64e3, 200e6), fixed + between(1e-3, 50e-3)
        return FlowRequest(name, names[source], names[destination], rate, burst_bytes, deadline)

    return draw
