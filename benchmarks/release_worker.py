"""Time one round of the work that each line of input names. `release.py` runs it on two trees.

So it may use only what the last release has too.
"""

import itertools
import json
import statistics
import sys
import time
from contextlib import ExitStack
from functools import cache, partial

import networkx as nx

from benchmarks.classes import data_centre
from benchmarks.common import churn, equip
from benchmarks.service import BACKBONE, admit_and_release, prepare
from benchmarks.solvers import ERLANG, WARM_UP
from benchmarks.wire import Wire
from boundpath.formats.importing import ImportOptions, import_topology
from boundpath.service.garbage import relax_garbage_collector
from boundpath.study.simulation import MODELS
from boundpath.study.topologies import named_graph
from boundpath.wire.flows import request_document
from tests.support.server import ServerProcess

servers = ExitStack()


@cache
def traces(name):
    found = []
    for (mix, loads), model in itertools.product(ERLANG.items(), MODELS):
        trace = churn(*equip(named_graph(name), mix, *model), loads[-1], seed=1, headroom=0)
        found.append(itertools.islice(trace, WARM_UP, None))
    return found


def decisions(name):
    """As in the solver benchmark, under every model and both mixes."""
    some = (itertools.islice(trace, 15) for trace in traces(name))
    return statistics.mean(each.seconds for each in itertools.chain(*some))


@cache
def served(model):
    database = f"sqlite:///{sys.argv[1]}/{model}.db"
    bodies = prepare(database, BACKBONE, 100, "wrp", model)
    return Wire(servers.enter_context(ServerProcess(database))), bodies


def over_http(model):
    wire, bodies = served(model)
    return statistics.mean(admit_and_release(wire, body) for body in itertools.islice(bodies, 60))


@cache
def fat_tree(scheduler):
    network, requests = data_centre(scheduler, seed=11)
    wire = Wire(servers.enter_context(ServerProcess(f"sqlite:///{sys.argv[1]}/{scheduler}.db")))
    wire.create("tree", network)
    return wire, map(request_document, requests)


def with_classes(scheduler):
    """The rounds together fill it with about 3,000 flows."""
    wire, bodies = fat_tree(scheduler)
    some = itertools.islice(bodies, 190)
    return statistics.mean(wire.send("POST", "/v1/networks/tree/flows", body)[1] for body in some)


@cache
def long_table():
    graph = nx.gnm_random_graph(10_000, 50_000, seed=0)
    rows = (f"n{a},n{b},10 Gbps,{1 + (a + b) % 900 / 100:.2f} ms\n" for a, b in graph.edges)
    return ("source,target,speed,delay\n" + "".join(rows)).encode()


def reading():
    data, started = long_table(), time.perf_counter()
    import_topology(data, ImportOptions())
    return time.perf_counter() - started


WORK = {
    "a decision on abilene": partial(decisions, "sndlib/abilene"),
    "a decision on germany50": partial(decisions, BACKBONE),
    "filling the fat tree over HTTP, `priority`": partial(with_classes, "priority"),
    "filling the fat tree over HTTP, `ats`": partial(with_classes, "ats"),
    "an admission over HTTP, `bound`": partial(over_http, "bound"),
    "an admission over HTTP, `worst_case`": partial(over_http, "worst_case"),
    "reading a table of 100,000 links": reading,
}

if __name__ == "__main__":
    relax_garbage_collector()
    with servers:
        for line in map(str.strip, sys.stdin):
            print(json.dumps(list(WORK) if line == "list" else WORK[line]()), flush=True)
