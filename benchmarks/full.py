"""What each kind of request costs on a network that is filled until it refuses, in the server's CPU time."""

import itertools
import json
import random
import statistics
import tempfile
from dataclasses import replace
from urllib.parse import quote

import psutil

from benchmarks.classes import data_centre
from benchmarks.common import ms, table
from benchmarks.wire import Wire
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import NetworkSettings
from boundpath.wire.flows import request_document
from tests.support.server import ServerProcess

REFUSALS, TIMED = 20, 10
URL = "/v1/networks/full"


class Server:
    """The clock counts only in steps of 10 ms, so each figure is the mean of several requests."""

    def __init__(self, running):
        self.wire, self._process = Wire(running), psutil.Process(running.process.pid)

    def cpu(self):
        return sum(self._process.cpu_times()[:2])

    def send(self, method, path, body=None):
        status, _ = self.wire.send(method, URL + path, body)
        assert status in (200, 201, 409), self.wire.answer
        return status < 300

    def mean(self, requests):
        started = self.cpu()
        outcomes = [self.send(*each) for each in requests]
        return (self.cpu() - started) / len(outcomes), sum(outcomes)

    def answer(self):
        return json.loads(self.wire.answer)


def workload(scheduler, seed=11):
    """The fat tree. With a queue for each flow, deadlines are 20 ms looser and a tenth are protected."""
    network, _ = data_centre("priority" if scheduler in ("wrp", "fb") else scheduler, seed)
    endless = itertools.chain.from_iterable(
        data_centre("ats", seed + n)[1] for n in itertools.count()
    )
    requests = (replace(each, id=f"f{number}") for number, each in enumerate(endless))
    if scheduler in ("priority", "ats"):
        return network, map(request_document, requests)
    rng, settings = (
        random.Random(seed),
        NetworkSettings(scheduler, DelayModel.BOUND, best_effort=True),
    )
    links = (replace(link, queues=None) for link in network.links.values())

    def adapted(request):
        request = replace(request, deadline=request.deadline + 0.02)
        # A host has one link, so only flows between its switches can have two paths.
        ends = [f"edge{end[4:6]}" for end in (request.source, request.destination)]
        if rng.random() < 0.1 and ends[0] != ends[1]:
            request = replace(request, source=ends[0], destination=ends[1], protection="link")
        return request_document(request)

    return Network(settings, network.nodes.values(), links), map(adapted, requests)


def busiest_core_link(server):
    server.send("GET", "/links?flows=false&limit=1000")
    cores = (each for each in server.answer()["items"] if each["source"].startswith("core"))
    return max(cores, key=lambda each: each["flow_count"])["id"]


def change(server, link, patch, repeats):
    request = "PATCH", f"/links/{quote(link, safe='')}?dry_run=true", patch
    seconds, _ = server.mean([request] * repeats)
    return seconds, server.answer()


def measure(network, requests, early):
    """`early` is how many admissions make the yardstick. Their last is where the failure is compared."""
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        ServerProcess(f"sqlite:///{folder}/full.db", "--log-level", "warning") as running,
    ):
        server, refused = Server(running), []
        server.wire.create("full", network)
        first = list(itertools.islice(requests, early))
        admission, admitted = server.mean(("POST", "/flows", each) for each in first)
        link = busiest_core_link(server)
        early_failure, _ = change(server, link, {"up": False}, 5)
        for request in requests:
            if server.send("POST", "/flows", request):
                admitted += 1
            elif len(refused := [*refused, request]) == REFUSALS:
                break
        failure, failed = change(server, link, {"up": False}, 2)
        drain, _ = change(server, link, {"drain": True}, 2)
        server.send("GET", "/backup")
        backup, found = server.answer(), {}
        for name, more in (
            ("rejection", {}),
            ("reroute", {"allow": ["reroute"]}),
            ("preempt", {"allow": ["preempt"], "priority": 0}),
        ):
            seconds = []
            for request in refused[:TIMED]:
                seconds.append(server.mean([("POST", "/flows", request | more)]))
                if seconds[-1][1]:
                    # Or the room that it made would let the next one in at no cost.
                    server.send("PUT", "/backup?force=true", backup)
            found[name] = statistics.mean(each for each, _ in seconds), sum(ok for _, ok in seconds)
    times = (
        f"{ms(each)} ({each / admission:.1f}×; {count} admitted)" for each, count in found.values()
    )
    changes = (f"{ms(each)} ({each / early_failure:.1f}×)" for each in (failure, drain))
    saved = f"{len(failed['rerouted'])} of {len(failed['moves'])}"
    return f"{admitted:,}", ms(admission), *times, ms(early_failure), *changes, saved


HEADER = [
    "scheduler",
    "flows",
    "an early admission, ms",
    "a rejection",
    "with `reroute`",
    "with `preempt`",
    "an early failure, ms",
    "a failure",
    "a drain",
    "flows saved",
]


def main():
    earlies = {"priority": 3000, "ats": 3000, "wrp": 600, "fb": 300}
    table(
        HEADER, [(f"`{name}`", *measure(*workload(name), early)) for name, early in earlies.items()]
    )
