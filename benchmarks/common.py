"""Loaded states to measure on, and a way to print the results."""

import heapq
import itertools
import statistics
import time
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.topology import NetworkSettings
from boundpath.domain.state import NetworkState
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.results import Refusal
from boundpath.solvers.dispatch import Solvers, SolveSession
from boundpath.solvers.problem import Limits
from boundpath.study import topologies, traffic

MIXES = {
    "paper": (topologies.paper_network, traffic.paper_traffic),
    "wide-area": (topologies.wide_area_network, traffic.wide_area_traffic),
}
LIMITS = Limits(60, 1e-4)
SOLVERS = Solvers("auto", "scip", LIMITS, search_budget=0.25, processes=1)


class Decision(NamedTuple):
    state: NetworkState
    request: object
    placement: object
    seconds: float
    solver: str
    rejection: object


def equip(graph, mix, scheduler="wrp", model="bound"):
    make_network, make_traffic = MIXES[mix]
    network = make_network(graph, NetworkSettings(scheduler, DelayModel(model)))
    return network, make_traffic(network)


def decide(state, request):
    """All that the service does in memory: reduce, solve, then check exactly or explain."""
    session = SolveSession(SOLVERS)
    started = time.perf_counter()
    placement = try_to_place(state, request, session)
    rejection = None
    if isinstance(placement, Refusal):
        placement, rejection = None, placement.explain()
    seconds = time.perf_counter() - started
    return Decision(state, request, placement, seconds, session.name, rejection)


def churn(network, draw, erlang, seed, headroom=None):
    """Decisions on a network where flows come and go, so caches are as stale as in service."""
    state, leaving = NetworkState.empty(network), []
    for arrival in traffic.arrivals(draw, erlang, seed):
        while leaving and leaving[0][0] < arrival.time:
            state = check(state, remove=[heapq.heappop(leaving)[1]]).state
        decision = decide(state, replace(arrival.request, headroom=headroom))
        if decision.placement:
            state = decision.placement.verdict.state
            heapq.heappush(leaving, (arrival.time + arrival.holding_time, arrival.request.id))
        yield decision


def filled(network, draw, count, seed=0):
    """A state with this many flows: light ones with much headroom, so that thousands fit."""
    state = NetworkState.empty(network)
    for arrival in itertools.islice(traffic.arrivals(draw, 1, seed), 3 * count):
        if placement := decide(state, light(arrival.request)).placement:
            state = placement.verdict.state
            if len(state.active) == count:
                return state
    raise SystemExit(f"only {len(state.active)} of {count} flows fit")


def light(request):
    return replace(request, rate=request.rate / 10, deadline=request.deadline + 0.05)


def percentile(values, share):
    return statistics.quantiles(values, n=1000, method="inclusive")[round(1000 * share) - 1]


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def ms(seconds):
    return f"{1e3 * seconds:.3g}" if seconds < 0.1 else f"{1e3 * seconds:,.0f}"
