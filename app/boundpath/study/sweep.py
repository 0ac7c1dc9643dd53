"""The paper's experiment (§6.1): every model on the same arrivals, at several loads and seeds."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Literal, NamedTuple, TypeVar

from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, NetworkSettings, Node
from boundpath.study import traffic
from boundpath.study.simulation import Estimate, Measures, Model, Rules, measure, play, settled

Job = TypeVar("Job")
Result = TypeVar("Result")
Mix = Literal["paper", "wide-area"]


@dataclass(frozen=True)
class Workload:
    """A topology with its traffic, in a form that can go to another process."""

    settings: NetworkSettings
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    mix: Mix
    beta: float = 0.2

    @classmethod
    def on(cls, network: Network, mix: Mix, beta: float = 0.2) -> "Workload":
        return cls(
            network.settings,
            tuple(network.nodes.values()),
            tuple(network.links.values()),
            mix,
            beta,
        )

    def network(self) -> Network:
        return Network(self.settings, self.nodes, self.links)

    def traffic(self) -> traffic.Traffic:
        if self.mix == "paper":
            return traffic.paper_traffic(self.network(), self.beta)
        return traffic.wide_area_traffic(self.network())


class Row(NamedTuple):
    model: Model
    erlang: float
    rejected_share: Estimate
    reserved_bps: Estimate
    solve_s: Estimate


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], processes: int | None
) -> Iterator[Result]:
    """In the jobs' order, on every core unless told otherwise."""
    if processes == 1 or len(jobs) == 1:
        yield from map(work, jobs)
        return
    pool = ProcessPoolExecutor(processes, get_context("spawn"))
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def sweep(
    workload: Workload,
    models: Sequence[Model],
    loads: Sequence[float],
    seeds: Sequence[int],
    arrivals: int,
    rules: Rules,
    processes: int | None = None,
    on_run: Callable[[], object] = lambda: None,
) -> list[Row]:
    jobs = list(itertools.product(models, loads, seeds))
    runs: dict[tuple[Model, float], list[Measures]] = defaultdict(list)
    results = in_parallel(partial(_run, workload, arrivals, rules), jobs, processes)
    for measures, (model, erlang, _) in zip(results, jobs):
        runs[model, erlang].append(measures)
        on_run()
    return [Row(*key, *map(Estimate.of, zip(*measures))) for key, measures in runs.items()]


def _run(
    workload: Workload, arrivals: int, rules: Rules, job: tuple[Model, float, int]
) -> Measures:
    model, erlang, seed = job
    trace = traffic.arrivals(workload.traffic(), erlang, seed)
    return measure(settled(play(model.on(workload.network()), trace, rules), arrivals))
