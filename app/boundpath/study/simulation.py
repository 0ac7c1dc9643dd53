"""Flows come and go on a network in memory, through the service's own admission code."""

import heapq
import itertools
import math
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.request import FlowRequest, Permission
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.domain.network.schedulers import SCHEDULERS
from boundpath.domain.state import NetworkState
from boundpath.service.placement.placing import place
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession
from boundpath.solvers.problem import Limits
from boundpath.study.topologies import with_scheduler
from boundpath.study.traffic import Arrival

WARM_UP = 5
"""Mean holding times before anything is counted."""
PATIENCE_S = 20


class Model(NamedTuple):
    scheduler: str
    delay_model: DelayModel

    def __str__(self) -> str:
        return f"{self.scheduler}/{self.delay_model}"

    def on(self, network: Network) -> Network:
        """The network with this model on every link."""
        return with_scheduler(network, self.scheduler, self.delay_model)


MODELS = [
    Model(name, model)
    for model in DelayModel
    for name in sorted(SCHEDULERS, key=lambda name: (name != "srp", name == "fb", name))
    if model in SCHEDULERS[name].delay_models and not SCHEDULERS[name].has_classes
]
"""The paper's ten."""
CLASS_MODELS = [
    Model(name, DelayModel.BOUND) for name, each in SCHEDULERS.items() if each.has_classes
]


class Decision(NamedTuple):
    """`draft` has the state before and after."""

    arrival: Arrival
    draft: Draft
    admitted: bool
    seconds: float


@dataclass(frozen=True)
class Rules:
    """What every request asks for besides its traffic."""

    headroom: float | None = None
    allow: frozenset[Permission] = frozenset()


class Measures(NamedTuple):
    rejected_share: float
    reserved_bps: float
    """The mean, over admitted flows, of the rates summed along the path."""
    solve_s: float


def patient_solvers() -> Solvers:
    """The search with all the time it wants, so that no result depends on the machine's speed."""
    return Solvers("search", "search", Limits(PATIENCE_S, 1e-4), PATIENCE_S, processes=1)


def decide(draft: Draft, request: FlowRequest, solvers: Solvers) -> bool:
    try:
        return place(draft, request, SolveSession(solvers)) is None
    except UndecidedError:
        return False


def play(network: Network, arrivals: Iterable[Arrival], rules: Rules) -> Iterator[Decision]:
    state, solvers = NetworkState.empty(network), patient_solvers()
    departures: list[tuple[float, str]] = []
    for arrival in arrivals:
        leaving = Draft(state)
        while departures and departures[0][0] <= arrival.time:
            leaving.apply(remove=[heapq.heappop(departures)[1]])
        draft = Draft(leaving.state)
        request = replace(arrival.request, headroom=rules.headroom, allow=rules.allow)
        started = time.perf_counter()
        admitted = decide(draft, request, solvers)
        yield Decision(arrival, draft, admitted, time.perf_counter() - started)
        if admitted:
            heapq.heappush(departures, (arrival.time + arrival.holding_time, request.id))
        state = draft.state


def settled(decisions: Iterable[Decision], count: int) -> Iterator[Decision]:
    return itertools.islice(
        itertools.dropwhile(lambda each: each.arrival.time < WARM_UP, decisions), count
    )


def reserved_rate(draft: Draft, name: str) -> float:
    return sum(hop.reserved_rate for hop in draft.state.active[name].held)


def measure(decisions: Iterable[Decision]) -> Measures:
    seconds, reserved = [], []
    for arrival, draft, admitted, took in decisions:
        seconds.append(took)
        if admitted:
            reserved.append(reserved_rate(draft, arrival.request.id))
    mean_reserved = statistics.fmean(reserved) if reserved else math.nan
    return Measures(1 - len(reserved) / len(seconds), mean_reserved, statistics.fmean(seconds))


class Estimate(NamedTuple):
    """A mean over seeds, and the half-width of its 95% confidence interval."""

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Estimate":
        from scipy.special import stdtrit

        samples = [sample for sample in samples if not math.isnan(sample)]
        if len(samples) < 2:
            return cls(samples[0] if samples else math.nan, math.nan)
        error = statistics.stdev(samples) / math.sqrt(len(samples))
        return cls(statistics.fmean(samples), float(stdtrit(len(samples) - 1, 0.975)) * error)
