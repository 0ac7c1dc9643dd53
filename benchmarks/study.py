"""The two study commands as a user runs them, at two sizes."""

import itertools
import subprocess
import sys
import tempfile

from benchmarks.common import equip, table
from benchmarks.files import seconds
from boundpath.client import Client
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals
from boundpath.wire.flows import request_document
from boundpath.wire.topology import network_view
from tests.support.server import ServerProcess


def timed(*words):
    return seconds(
        lambda: subprocess.check_output([sys.executable, "-m", "boundpath", *map(str, words)])
    )


def row(what, few, many):
    return what, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}×"


def main():
    rows = []
    for model in ("fb/bound", "fb/semi_worst_case"):
        run = f"simulate sndlib/germany50 --model {model} --load 100 --seeds 1 --arrivals".split()
        what = f"`simulate`, germany50, `{model}`: 1,000 and 10,000 arrivals"
        rows.append(row(what, timed(*run, 1000), timed(*run, 10_000)))
    network, draw = equip(named_graph("sndlib/geant"), "wide-area", "srp")
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        ServerProcess(f"sqlite:///{folder}/study.db") as server,
        Client(server.url) as client,
    ):
        for count in (50, 500):
            client.put_network(str(count), network_view(network, 0))
            trace = itertools.islice(arrivals(draw, 1, 0), count)
            client.admit_batch(str(count), (request_document(each.request) for each in trace))
        times = (timed("replay", count, "--url", server.url) for count in (50, 500))
        rows.append(row("`replay`, geant, WFQ: 50 and 500 flows", *times))
    table(["command", "small, s", "large, s", "ratio"], rows)
