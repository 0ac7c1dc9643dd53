"""The paper's Table 4: states built under bound fb, and the same requests put to every model."""

import itertools
import random
import statistics
import time
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from boundpath.domain.check.exact import check, check_all
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.domain.network.schedulers import SCHEDULERS
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.planner import Planner
from boundpath.service.placement.scope import Scope
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession
from boundpath.study import traffic
from boundpath.study.authors_setup import PairTraffic
from boundpath.study.simulation import (
    MODELS,
    Model,
    Rules,
    decide,
    patient_solvers,
    play,
    reserved_rate,
)
from boundpath.study.sweep import Workload, in_parallel

SLOTS = range(10, 20)
"""The times at which a run's state is taken, in mean holding times."""

OPTIMISTIC_GSRP = replace(SCHEDULERS["gsrp"], own_packets=3)
"""The lower side of (9), which the paper solves with (34). It is NO GUARANTEE."""


class Ratios(NamedTuple):
    """§6.2: the model's rejections in a state, and its rate for a request, over the worst model's."""

    fail: float
    rate: float
    solve_s: float


def label(model: Model) -> str:
    return f"{model} (34), no guarantee" if model.scheduler == "gsrp" else str(model)


def compare(
    workload: Workload,
    loads: Sequence[float],
    seeds: Sequence[int],
    requests: int,
    processes: int | None = None,
    on_run: Callable[[], object] = lambda: None,
    as_the_authors: bool = False,
) -> dict[Model, Ratios]:
    instances: list[dict[Model, Ratios]] = []
    for found in in_parallel(
        partial(_run, workload, requests, as_the_authors),
        list(itertools.product(loads, seeds)),
        processes,
    ):
        instances += found
        on_run()
    return {
        model: Ratios(*map(statistics.fmean, zip(*(instance[model] for instance in instances))))
        for model in MODELS
    }


def ratios(rates: dict[Model, list[float | None]]) -> dict[Model, tuple[float, float]]:
    """Each model's `fail` and `rate`, from its reserved rate for each request.

    A rejection, None, counts as the largest rate.
    """
    most_failures = max(each.count(None) for each in rates.values())
    largest = [max(filter(None, answers), default=1.0) for answers in zip(*rates.values())]
    return {
        model: (
            each.count(None) / (most_failures or 1),
            statistics.fmean((rate or most) / most for rate, most in zip(each, largest)),
        )
        for model, each in rates.items()
    }


def _run(
    workload: Workload, count: int, as_the_authors: bool, job: tuple[float, int]
) -> list[dict[Model, Ratios]]:
    erlang, seed = job
    network, draw, rng = workload.network(), workload.traffic(), random.Random(f"requests {job}")
    networks = {model: model.on(network) for model in MODELS}
    for model, plain in networks.items():
        if model.scheduler == "gsrp":
            optimistic = {"gsrp": OPTIMISTIC_GSRP}
            networks[model] = Network(
                plain.settings, plain.nodes.values(), plain.links.values(), optimistic
            )
    building = networks[Model("fb", DelayModel.BOUND)]
    if not as_the_authors:
        return [
            _instance(
                networks, flows, [replace(draw(rng, "new"), headroom=0.0) for _ in range(count)]
            )
            for flows in _states(building, traffic.arrivals(draw, erlang, seed))
        ]
    pairs = PairTraffic(network, workload.beta, seed)
    floored = {model for model in MODELS if model.delay_model is DelayModel.SEMI_WORST_CASE}
    networks |= {
        model: networks[Model(model.scheduler, DelayModel.WORST_CASE)] for model in floored
    }
    return [
        _instance(
            networks, flows, pairs.requests([each.request for each in flows], count, rng), floored
        )
        for flows in _states(building, pairs.arrivals(erlang, seed))
    ]


def _states(network: Network, arrivals: Iterator[traffic.Arrival]) -> list[list[Flow]]:
    decisions = itertools.takewhile(
        lambda each: each.arrival.time <= SLOTS[-1], play(network, arrivals, Rules(0.0))
    )
    stays = [
        (
            arrival.time,
            arrival.time + arrival.holding_time,
            draft.state.active[arrival.request.id],
        )
        for arrival, draft, admitted, _ in decisions
        if admitted
    ]
    return [[flow for start, end, flow in stays if start <= slot < end] for slot in SLOTS]


def _instance(
    networks: dict[Model, Network],
    flows: list[Flow],
    requests: list[FlowRequest],
    floored: Container[Model] = (),
) -> dict[Model, Ratios]:
    """Under the `floored` models, a request reserves at least its rate."""
    solvers, seconds = patient_solvers(), {}
    rates: dict[Model, list[float | None]] = {}
    for model, network in networks.items():
        # Bound srp and gsrp can call such a flow late, but there no newcomer affects it.
        state = check_all(network, flows).state
        started = time.perf_counter()
        ask = _rate_with_floor if model in floored else _rate
        rates[model] = [ask(state, request, solvers) for request in requests]
        seconds[model] = (time.perf_counter() - started) / len(requests)
    return {model: Ratios(*pair, seconds[model]) for model, pair in ratios(rates).items()}


def _rate(state: NetworkState, request: FlowRequest, solvers: Solvers) -> float | None:
    draft = Draft(state)
    return reserved_rate(draft, request.id) if decide(draft, request, solvers) else None


def _rate_with_floor(state: NetworkState, request: FlowRequest, solvers: Solvers) -> float | None:
    scope, rate = Scope(state, request), request.rate
    arcs = scope.view.arcs(state, None)
    floored = [
        replace(arc, min_rate=max(arc.min_rate, rate)) for arc in arcs if arc.max_rate >= rate
    ]
    flow = Planner(scope, SolveSession(solvers)).propose(floored)
    if flow is None or (verdict := check(state, [flow])).violations:
        return None
    draft = Draft(state)
    draft.keep(verdict)
    return reserved_rate(draft, request.id)
