"""How many flows class queues take, and what a decision costs beside one with a queue for each flow."""

import itertools
import random
import statistics
import time
from dataclasses import replace

from benchmarks.common import SOLVERS, ms, table
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, NetworkSettings, Node
from boundpath.domain.state import NetworkState
from boundpath.service.placement.placing import place
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import SolveSession
from boundpath.study import topologies, traffic

TIMED = slice(2800, 3200)
"""The admissions around the 3,000th."""


def cabled(cables, settings, **at_hosts):
    links = [
        Link(
            f"{source}:{target}",
            source,
            target,
            1e9,
            0,
            **(at_hosts if source.startswith("host") else {}),
        )
        for cable in cables
        for source, target in (cable, cable[::-1])
    ]
    return Network(settings, map(Node, sorted({link.source for link in links})), links)


def data_centre(scheduler, seed):
    """A fat tree of 16 hosts with one queue each, and switches with 100 kB for each of eight."""
    rng, cables = random.Random(seed), []
    for pod, one, other in itertools.product(range(4), range(2), range(2)):
        cables.append((f"host{pod}{one}{other}", f"edge{pod}{one}"))
        cables.append((f"edge{pod}{one}", f"spine{pod}{other}"))
        cables.append((f"spine{pod}{one}", f"core{one}{other}"))
    network = cabled(
        cables, NetworkSettings(scheduler, best_effort=True, buffer_bytes=1e5), queues=1
    )
    # The share of the flows, and the ranges of their rates, bursts and deadlines.
    kinds = {
        ((5e4, 2e5), (100, 300), (0.002, 0.004)): 0.12,
        ((1e5, 6e5), (100, 400), (0.02, 0.2)): 0.7,
        ((3e6, 8e6), (80, 150), (0.02, 0.1)): 0.16,
        ((2e7, 5e7), (1000, 3000), (0.01, 0.1)): 0.02,
    }
    hosts = [name for name in network.nodes if name.startswith("host")]
    drawn = rng.choices(list(kinds), list(kinds.values()), k=4000)
    return network, [
        FlowRequest(f"f{number}", *rng.sample(hosts, 2), *(rng.uniform(*each) for each in kind))
        for number, kind in enumerate(drawn)
    ]


def aircraft(scheduler, seed):
    """Five switches in a wheel, and periodic frames, the earliest deadline first."""
    rng = random.Random(seed)
    cables = [(f"switch{rim}", f"switch{to}") for rim in range(1, 5) for to in (0, rim % 4 + 1)]
    cables += [(f"end{number}", f"switch{number % 5}") for number in range(15)]
    network = cabled(cables, NetworkSettings(scheduler, frame_overhead_bytes=20, best_effort=True))
    requests = []
    for number in range(250):
        period, size = 2e-4 * 2 ** rng.randrange(6), rng.randint(300, 1500)
        ends = (f"end{each}" for each in rng.sample(range(15), 2))
        request = FlowRequest(
            f"f{number}", *ends, 8 * size / period, size, period * rng.choice([0.5, 1, 2])
        )
        requests.append(replace(request, min_packet_bytes=size, max_packet_bytes=size))
    return network, sorted(requests, key=lambda request: request.deadline)


def backbone(scheduler, seed):
    graph = topologies.named_graph("sndlib/nobel-eu")
    network = topologies.wide_area_network(graph, NetworkSettings(scheduler, best_effort=True))
    draw, rng = traffic.wide_area_traffic(network), random.Random(seed)
    return network, [draw(rng, f"f{number}") for number in range(1500)]


def fill(network, requests, allow=()):
    """The numbers of the refused requests; and each admission's time, and whether it refitted."""
    state, refused, admissions = NetworkState.empty(network), [], []
    for number, request in enumerate(requests, start=1):
        draft, started = Draft(state), time.perf_counter()
        refusal = place(draft, replace(request, allow=frozenset(allow)), SolveSession(SOLVERS))
        seconds = time.perf_counter() - started
        if refusal is None:
            admissions.append(
                (seconds, draft.state.queues.owned_budgets != state.queues.owned_budgets)
            )
            state = draft.state
        else:
            refused.append(number)
    return refused, admissions


def main():
    rows, timed = [], {}
    for workload, scheduler in itertools.product(
        (data_centre, aircraft, backbone), ("priority", "ats")
    ):
        network, requests = workload(scheduler, seed=11)
        row = [workload.__name__.replace("_", " "), f"`{scheduler}`", len(requests)]
        for allow in ((), ["reroute"]):
            refused, admissions = fill(network, requests, allow)
            row += [len(admissions), refused[0] if refused else "none"]
            timed.setdefault((workload, scheduler), admissions[TIMED])
        rows.append(row)
    table(
        [
            "network",
            "scheduler",
            "requests",
            "admitted",
            "first refusal",
            "with `reroute`",
            "first refusal",
        ],
        rows,
    )

    # With its real deadlines WFQ would not hold 3,000 flows, as each must reserve far more than it sends.
    network, requests = data_centre("priority", seed=11)
    loose = [
        replace(request, deadline=request.deadline + 0.1)
        for request in requests[: TIMED.stop + 100]
    ]
    _, admissions = fill(topologies.with_scheduler(network, "srp", DelayModel.BOUND), loose)
    yardstick = statistics.median(seconds for seconds, _ in admissions[TIMED])
    rows = []
    for scheduler in ("priority", "ats"):
        every = [seconds for seconds, _ in timed[data_centre, scheduler]]
        refits = [seconds for seconds, refitted in timed[data_centre, scheduler] if refitted]
        times = (
            statistics.median(every),
            statistics.median(refits),
            statistics.mean(refits),
            max(refits),
        )
        ratios = (f"{ms(each)} ({each / yardstick:.1f}×)" for each in times)
        rows.append((f"`{scheduler}`", ms(yardstick), f"{len(refits) / len(every):.0%}", *ratios))
    table(
        ["scheduler", "`srp`, ms", "refits", "median, ms", "a refit: median", "mean", "longest"],
        rows,
    )
