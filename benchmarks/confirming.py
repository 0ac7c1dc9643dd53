"""What `confirm_changes` adds to an admission, and what a node's configuration costs."""

import itertools
import json
import statistics
import tempfile
import time
from dataclasses import replace
from functools import partial

from benchmarks.common import equip, filled, light, ms, table
from benchmarks.linux import wired, with_matches
from benchmarks.service import BACKBONE
from benchmarks.wire import Wire, cpu_seconds
from boundpath.devices.holdings import leaving
from boundpath.devices.linux.config import linux_config
from boundpath.devices.neutral import node_config
from boundpath.domain.check.exact import check
from boundpath.domain.installing.rollout import as_if_installed
from boundpath.service.runtime import Runtime
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.settings import Settings
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals
from boundpath.wire.flows import request_document
from tests.support.server import ServerProcess

FLOWS, ADMISSIONS = 10_000, 400
NETWORK = "/v1/networks/bench"


class Controller:
    """It confirms for every node, and learns the newest generation from each answer."""

    def __init__(self, server):
        self.server, self.wire, self.confirmations, self.cpu = server, Wire(server), 0, 0.0

    def call(self, method, path, body=None):
        status, _ = self.wire.send(method, NETWORK + path, body)
        assert status in (200, 201, 409), self.wire.answer
        return json.loads(self.wire.answer)

    def admit(self, bodies):
        """Add the server's processor time, but for that of reading the generations."""
        answers = self.timed(lambda: [self.call("POST", "/flows", body) for body in bodies])
        if any(answer.get("installation") for answer in answers):
            self.confirm()

    def confirm(self):
        while behind := [
            e for e in self.call("GET", "/statuses")["items"] if e["state"] != "current"
        ]:
            self.confirmations += len(behind)
            self.timed(partial(self._confirm, behind))

    def _confirm(self, behind):
        for each in behind:
            self.call("PUT", f"/nodes/{each['node']}/status", {"generation": each["generation"]})

    def timed(self, work):
        before = cpu_seconds(self.server)
        result = work()
        self.cpu += cpu_seconds(self.server) - before
        return result


def admissions(folder, state, draw):
    databases = [
        f"sqlite:///{folder}/{state.network.settings.scheduler}-{each}.db" for each in "ab"
    ]
    for database in databases:
        runtime = Runtime(Settings(database=database))
        runtime.transactions.write(
            "bench", lambda d: d.apply(state.flows()), WriteOptions(), state.network
        )
        runtime.close()
    bodies = (
        request_document(light(each.request)) | {"id": f"new{number}"}
        for number, each in enumerate(arrivals(draw, 1, seed=1))
    )
    with ServerProcess(databases[0]) as one, ServerProcess(databases[1]) as other:
        plain, confirming = Controller(one), Controller(other)
        confirming.call("PATCH", "", {"confirm_changes": True})
        confirming.confirm()
        for at_once in (1, 10, 100):
            plain.cpu = confirming.cpu = confirming.confirmations = 0
            for _ in range(ADMISSIONS // at_once):
                some = list(itertools.islice(bodies, at_once))
                plain.admit(some)
                confirming.admit(some)
            yield (
                f"`{state.network.settings.scheduler}`",
                at_once,
                f"{confirming.confirmations / ADMISSIONS:.1f}",
                *(ms(each.cpu / ADMISSIONS) for each in (plain, confirming)),
                f"{confirming.cpu / plain.cpu:.1f}×",
            )


def configurations(state):
    """Of the least busy node that has some flows, with all other flows and without them."""
    links = state.network.leaving
    node = min(
        (e for e in links if len(state.flows_on(links[e])) >= 50),
        key=lambda e: len(state.flows_on(links[e])),
    )
    own = state.flows_on(links[node]) | state.flows_on(state.network.links_at[node])
    alone = check(state, remove=[name for name in state.active if name not in own]).state
    states = [as_if_installed(each) for each in (alone, state)]
    for name, make in (("json", node_config), ("linux-json", linux_config)):
        few, many = (
            statistics.median(_seconds(make, each, node) for _ in range(15)) for each in states
        )
        entries = sum(len(each.entries) for each in leaving(state, node))
        scheduler = state.network.settings.scheduler
        yield f"`{scheduler}`", f"`{name}`", entries, ms(few), ms(many), f"{many / few:.2f}×"


def _seconds(make, state, node):
    started = time.perf_counter()
    make("bench", 1, state, node)
    return time.perf_counter() - started


def main():
    timed, configured = [], []
    for scheduler in ("srp", "priority"):
        network, draw = equip(named_graph(BACKBONE), "wide-area", scheduler)
        state = filled(wired(network, "linux"), with_matches(draw), FLOWS)
        configured += configurations(state)
        with tempfile.TemporaryDirectory(dir=".") as folder:
            timed += admissions(folder, state, _from_other_ports(with_matches(draw)))
    table(
        ["model", "admissions at once", "confirmations each", "off, ms", "on, ms", "ratio"], timed
    )
    table(
        ["model", "format", "entries", "its flows alone, ms", f"among {FLOWS:,}, ms", "ratio"],
        configured,
    )


def _from_other_ports(draw):
    def drawn(rng, name):
        request = draw(rng, name)
        return replace(request, match=replace(request.match, protocol="tcp"))

    return drawn
