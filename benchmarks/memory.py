"""The service's memory over 100,000 admissions and releases, each flow with a new id."""

import collections
import itertools
import tempfile

from benchmarks.common import equip, light, table
from benchmarks.wire import Wire, megabytes
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals
from boundpath.wire.flows import request_document
from tests.support.server import ServerProcess

MARKS = (10_000, 25_000, 50_000, 75_000, 100_000)
RESIDENT = 20


def main():
    network, draw = equip(named_graph("sndlib/abilene"), "wide-area")
    measured, resident, flows = [], collections.deque(), "/v1/networks/bench/flows"
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        ServerProcess(f"sqlite:///{folder}/memory.db") as server,
    ):
        wire = Wire(server)
        wire.create("bench", network)
        for count, arrival in enumerate(itertools.islice(arrivals(draw, 1, 0), MARKS[-1]), start=1):
            status, _ = wire.send("POST", flows, request_document(light(arrival.request)))
            assert status == 201, wire.answer
            resident.append(arrival.request.id)
            if len(resident) > RESIDENT:
                wire.send("DELETE", f"{flows}/{resident.popleft()}")
            if count in MARKS:
                measured.append(megabytes(server))
    cells = (f"{each:.0f} ({each / measured[0]:.2f}×)" for each in measured)
    table(["cycles", *(f"{mark:,}" for mark in MARKS)], [("memory, MB", *cells)])
