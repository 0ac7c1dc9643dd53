"""With one to four queues: how many flows the service's own budgets admit, beside the best fixed ones."""

import itertools
import random
from dataclasses import replace

import networkx as nx

from benchmarks.classes import aircraft, cabled, fill
from benchmarks.common import table
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import NetworkSettings

FIRST_BUDGETS = (5e-5, 1e-4, 2e-4, 4e-4, 8e-4, 1.6e-3)
STEPS = (2, 3, 5)
"""The grid: the budget of the first queue, and the ratio from each queue's to the next one's."""


def _plant(cables, scheduler, seed, deadlines):
    rng = random.Random(seed)
    switches = sorted({end for cable in cables for end in cable})
    ends = {f"end{number}": switches[number % len(switches)] for number in range(3 * len(switches))}
    network = cabled([*cables, *ends.items()], NetworkSettings(scheduler, best_effort=True))
    requests = []
    for number in range(500):
        size, period = rng.choice([128, 256, 512, 1024]), 2.5e-4 * 2 ** rng.randrange(4)
        request = FlowRequest(
            f"f{number}", *rng.sample(list(ends), 2), 8 * size / period, size, rng.choice(deadlines)
        )
        requests.append(replace(request, min_packet_bytes=size, max_packet_bytes=size))
    return network, requests


def line(scheduler, seed):
    return _plant([(f"s{n}", f"s{n + 1}") for n in range(3)], scheduler, seed, (1e-3, 2e-3, 5e-3))


def ring(scheduler, seed):
    cables = [(f"s{n}", f"s{(n + 1) % 5}") for n in range(5)]
    return _plant(cables, scheduler, seed, (4e-4, 1e-3, 4e-3, 1e-2))


def shuffled_aircraft(scheduler, seed):
    network, requests = aircraft(scheduler, seed)
    return network, random.Random(seed).sample(requests, len(requests))


def admitted(network, requests, queues, budgets=None):
    settings = replace(network.settings, queues=queues, class_budgets=budgets)
    refused, _ = fill(Network(settings, network.nodes.values(), network.links.values()), requests)
    return len(requests) - len(refused)


def on_equal_terms(network, requests, queues, budgets):
    """Without the requests that these budgets refuse even in an empty network."""
    graph = nx.DiGraph((link.source, link.target) for link in network.links.values())
    possible = [
        request
        for request in requests
        if nx.shortest_path_length(graph, request.source, request.destination) * budgets[0]
        <= request.deadline
    ]
    return admitted(network, possible, queues)


def compare(network, requests, queues):
    grid = {
        tuple(first * step**queue for queue in range(queues))
        for first, step in itertools.product(FIRST_BUDGETS, STEPS)
    }
    fixed, budgets = max((admitted(network, requests, queues, each), each) for each in grid)
    own = admitted(network, requests, queues)
    if own >= fixed:
        return f"{own} / {fixed}"
    return f"{own} / {fixed} ({on_equal_terms(network, requests, queues, budgets)})"


def main():
    rows = []
    for workload, scheduler in (
        (line, "ats"),
        (ring, "priority"),
        (aircraft, "priority"),
        (shuffled_aircraft, "priority"),
    ):
        case = workload(scheduler, seed=23)
        counts = (compare(*case, queues) for queues in range(1, 5))
        rows.append((workload.__name__.replace("_", " "), f"`{scheduler}`", *counts))
    table(["network", "scheduler", "1 queue: own / best fixed", "2", "3", "4"], rows)
