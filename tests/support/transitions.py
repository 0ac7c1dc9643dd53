"""Packets through routers that lag behind the service, while the network changes.

A long run:  python -m tests.support.transitions FIRST_SEED COUNT
"""

import math
import random
import sys
from collections import Counter

import simpy

from boundpath.study.packets.routers import Routers, Travelling
from tests.support.clocked import ClockedService
from tests.support.fleet import MODELS, Changes, mesh

PACKET = 1500


class Play:
    """Each source sends at its rate, and spends its burst just before some router is programmed."""

    def __init__(self, topology, lag, rng=None, no_spare=False):
        self.world, self.lag, self.rng = simpy.Environment(), lag, rng
        self.service = ClockedService(topology, lambda: 1000 + self.world.now)
        self.routers = Routers(self.world, self.service.network, no_spare)
        self.harm, self.worst, self.judged = Counter(), Counter(), 0
        self.quiet = set()
        """Flows whose sources send nothing."""
        self.hoarding = set()
        """Those that keep their bursts until `burst` is called."""
        self._buckets, self._deadlines, self._sources = {}, {}, set()
        self._served, self._unserved_at = set(), {}
        self._news = self.world.event()
        for node in self.service.state.network.nodes:
            self.world.process(self._agent(node))
        self.world.process(self._waits())

    def run(self, seconds):
        self._changed()
        self.world.run(self.world.now + seconds)

    def settle(self):
        for _ in range(2000):
            self.run(0.05)
            installed = self.service.state.installed
            if installed is None or not installed.progress:
                return self.run(0.45)
        raise AssertionError("it does not settle")

    def burst(self, name):
        while self._send(name):
            pass

    def _changed(self):
        state = self.service.state
        for flow in state.active.flows():
            if flow.id not in self._sources:
                self._sources.add(flow.id)
                self.world.process(self._source(flow.id))
            # While a flow moves from one deadline to another, the later one holds.
            is_at_rest = state.installed is None or flow.id not in state.installed.progress
            earlier = (
                self._deadlines[flow.id][0] if flow.id in self._deadlines and not is_at_rest else 0
            )
            self._deadlines[flow.id] = (
                max(earlier, *map(flow.request.deadline_at, flow.request.receivers)),
                flow.request,
            )
        served = {
            (name, node)
            for name in state.legs.replicated
            for node in self.service.guaranteed_destinations(name)
        }
        self._unserved_at |= dict.fromkeys(self._served - served, self.world.now)
        self._served = served
        news, self._news = self._news, self.world.event()
        news.succeed()

    def _agent(self, node):
        applied = None
        while True:
            if self.service.generation(node) == applied:
                yield self._news
                continue
            config = self.service.config(node)
            yield self.world.timeout(self.lag(node))
            for name in sorted(self._sources - self.hoarding):
                if self.rng is None or self.rng.random() < 0.3:
                    self.burst(name)
            self.routers.program(config)
            self.service.confirm(node, applied := config["generation"])
            self._changed()

    def _waits(self):
        while True:
            installed = self.service.state.installed
            if (due_at := installed and installed.due_at) is None:
                yield self._news
            else:
                yield self._news | self.world.timeout(max(0, due_at - 1000 - self.world.now) + 1e-9)
                self.service.end_waits()
                if self.service.state.installed is not installed:
                    self._changed()

    def _source(self, name):
        while True:
            if (policer := self._policer(name)) is None:
                yield self.world.timeout(0.002)
                continue
            self._send(name)
            pause = 8 * PACKET / policer["rate_bps"]
            if self.rng and self.rng.random() < 0.02:
                pause += 8 * policer["burst_bytes"] / policer["rate_bps"]
            yield self.world.timeout(pause)

    def _policer(self, name):
        entry = self.routers.first_entry(self._deadlines[name][1].source, name)
        return entry["policer"] if entry and name not in self.quiet else None

    def _send(self, name):
        """A packet, if its bucket has one. A bucket of another size starts full."""
        if (policer := self._policer(name)) is None:
            return False
        now, (deadline, request) = self.world.now, self._deadlines[name]
        known, tokens, then = self._buckets.get(name, (None, 0, 0))
        tokens += (now - then) * policer["rate_bps"] / 8 if known == policer else 1e18
        if (tokens := min(tokens, policer["burst_bytes"])) < PACKET - 1e-6:
            return False
        self._buckets[name] = policer, tokens - PACKET, now
        awaited = self.service.guaranteed_destinations(name)
        if request.is_replicated:
            self._send_copies(name, request, deadline, awaited)
            return True

        def ended(packet, loss):
            took = self.world.now - packet.sent_at
            if awaited:
                self.judged += 1
                self.worst[name] = max(self.worst[name], took)
                if loss or took > max(deadline, self._deadlines[name][0]) + 1e-9:
                    self.harm[name, loss or "late"] += 1

        packet = Travelling(name, PACKET, now, 0, name, request.destination, ended)
        self.routers.forward(request.source, packet)
        return True

    def _send_copies(self, name, request, deadline, awaited):
        """A copy may be lost or late, as long as each receiver gets one in time."""
        took, losses = {}, []

        def ended(packet, loss):
            if loss:
                losses.append(loss)
            else:
                took.setdefault(packet.destination, self.world.now - packet.sent_at)

        def judge(_):
            # A receiver that has left since, or was announced as interrupted, is owed nothing.
            for node in awaited - {
                e for e in awaited if self._unserved_at.get((name, e), -1) >= sent_at
            }:
                self.judged += 1
                self.worst[name] = max(self.worst[name], took.get(node, 0))
                if took.get(node, math.inf) > max(deadline, self._deadlines[name][0]) + 1e-9:
                    self.harm[name, node, "late" if node in took else f"lost: {losses}"] += 1

        sent_at = self.world.now
        self.routers.forward(request.source, Travelling(name, PACKET, sent_at, 0, name, "", ended))
        self.world.timeout(0.42).callbacks.append(judge)


def at_random(model, seed, changes=30):
    rng = random.Random(f"{model} {seed}")
    most = rng.choice([0.001, 0.02, 0.2])
    # With no spare capacity, only a rate above the flow's own can work off a backlog.
    no_spare = model == {"scheduler": "srp"} and seed % 2
    topology = mesh(rng, model | ({"min_rate_bps": 1.5e6} if no_spare else {}))
    play = Play(topology, lambda _: rng.uniform(0, most), rng, no_spare)
    writes = Changes(play.service, rng, with_failures=False)
    writes.shares = [0.02, 0.05, 0.1] if no_spare else writes.shares
    # An id is for one source and one destination.
    writes.names = (f"f{number}" for number in range(1000))
    for _ in range(6):
        writes.admit()
    for _ in range(changes):
        writes.any()
        play.run(rng.choice([0.002, most, 3 * most + 0.1]))
    play.settle()
    return play


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for each in MODELS:
        plays = {seed: at_random(each, seed) for seed in range(first, first + count)}
        harm = {seed: dict(play.harm) for seed, play in plays.items() if play.harm}
        print(
            each,
            sum(play.judged for play in plays.values()),
            "packets;",
            harm or "no harm",
            flush=True,
        )
