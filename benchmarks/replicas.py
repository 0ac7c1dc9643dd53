"""Admissions a second on PostgreSQL, by replicas and networks. Each admission is also released."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from benchmarks.common import equip, light, table
from benchmarks.wire import Wire
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals
from boundpath.wire.flows import request_document
from tests.support import postgres
from tests.support.server import ServerProcess

CLIENTS, CYCLES, RESIDENT = 8, 250, 100


def throughput(url, replica_count, network_count):
    network, draw = equip(named_graph("sndlib/germany50"), "wide-area")
    bodies = (request_document(light(each.request)) for each in arrivals(draw, 1, seed=0))
    resident = list(itertools.islice(bodies, RESIDENT))
    work = [list(itertools.islice(bodies, CYCLES)) for _ in range(CLIENTS)]
    with ExitStack() as stack, ThreadPoolExecutor(CLIENTS) as pool:
        replicas = [stack.enter_context(ServerProcess(url)) for _ in range(replica_count)]
        for number in range(network_count):
            Wire(replicas[0]).create(f"n{number}", network)
            Wire(replicas[0]).send("POST", f"/v1/networks/n{number}/batch", {"flows": resident})

        def client(number):
            """With several networks, each is written through one replica."""
            wire = Wire(replicas[number % replica_count])
            flows = f"/v1/networks/n{number % network_count}/flows"
            for body in work[number]:
                assert wire.send("POST", flows, body)[0] == 201, wire.answer
                assert wire.send("DELETE", f"{flows}/{body['id']}")[0] == 200, wire.answer

        started = time.perf_counter()
        list(pool.map(client, range(CLIENTS)))
        return CLIENTS * CYCLES / (time.perf_counter() - started)


def main():
    if not postgres.binaries():
        print("replicas: skipped, as PostgreSQL is not installed\n")
        return
    measured = {}
    with postgres.Cluster() as cluster:
        for networks, replicas in itertools.product((1, 4), (1, 2)):
            with postgres.empty_database(cluster.url) as url:
                measured[networks, replicas] = throughput(url, replicas, networks)
    rows = [
        (*key, f"{rate:.0f}", f"{rate / measured[1, 1]:.2f}×") for key, rate in measured.items()
    ]
    table(["networks", "replicas", "admit and release, a second", "ratio"], rows)
