"""Whole admissions over HTTP: overhead, growth with size, memory and restart."""

import itertools
import statistics
import sys
import tempfile
import time

from benchmarks.common import equip, filled, light, ms, table
from benchmarks.wire import Wire, megabytes
from boundpath.service.runtime import Runtime
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.settings import Settings
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals
from boundpath.wire.flows import request_document
from tests.support.server import ServerProcess

BARE = [sys.executable, "-m", "uvicorn", "benchmarks.bare:app"]
BACKBONE = "sndlib/germany50"


def prepare(database, graph, flows, *model):
    """Store a loaded network as `bench`, and return further requests for it."""
    network, draw = equip(named_graph(graph), "wide-area", *model)
    state = filled(network, draw, flows)
    runtime = Runtime(Settings(database=database))
    runtime.transactions.write(
        "bench", lambda draft: draft.apply(state.flows()), WriteOptions(), network
    )
    runtime.close()
    return (
        request_document(light(each.request)) | {"id": "probe"}
        for each in arrivals(draw, 1, seed=1)
    )


def admit_and_release(wire, body):
    """The admission's seconds, admitted or not."""
    status, seconds = wire.send("POST", "/v1/networks/bench/flows", body)
    assert status in (201, 409), wire.answer
    if status == 201:
        wire.send("DELETE", "/v1/networks/bench/flows/probe")
    return seconds


def overhead(folder, model):
    database = f"sqlite:///{folder}/overhead-{model}.db"
    bodies = prepare(database, BACKBONE, 100, "wrp", model)
    with (
        ServerProcess(database) as server,
        ServerProcess(f"sqlite:///{folder}/bare-{model}.db", command=BARE) as bare,
    ):
        ours, theirs = Wire(server), Wire(bare)
        pairs = [
            (admit_and_release(ours, body), theirs.send("POST", "/rows", {"id": str(number)})[1])
            for number, body in enumerate(itertools.islice(bodies, 1100))
        ]
    admission, yardstick = map(statistics.mean, zip(*pairs[100:]))
    return f"wrp, `{model}`", ms(admission), ms(yardstick), f"{admission / yardstick:.1f}×"


def at_size(folder, graph, flows):
    database = f"sqlite:///{folder}/{graph.replace('/', '-')}-{flows}.db"
    bodies = prepare(database, graph, flows)
    started = time.perf_counter()
    with ServerProcess(database) as server:
        ready = time.perf_counter() - started
        wire = Wire(server)
        seconds = [admit_and_release(wire, body) for body in itertools.islice(bodies, 330)]
        return statistics.mean(seconds[30:]), megabytes(server), ready


def main():
    with tempfile.TemporaryDirectory(dir=".") as folder:
        rows = [overhead(folder, model) for model in ("bound", "worst_case")]
        table(["50 nodes, 100 flows", "admission, ms", "bare route, ms", "ratio"], rows)
        rows = []
        for sizes in (
            [(BACKBONE, 1000), (BACKBONE, 10_000)],
            [("waxman/100", 100), ("waxman/1000", 100)],
        ):
            measured = [at_size(folder, *size) for size in sizes]
            for (graph, flows), (seconds, memory, ready) in zip(sizes, measured):
                ratio = f"{seconds / measured[0][0]:.1f}×"
                rows.append(
                    (graph, f"{flows:,}", ms(seconds), ratio, f"{memory:.0f}", f"{ready:.1f}")
                )
        table(["network", "flows", "admission, ms", "ratio", "memory, MB", "restart, s"], rows)
