"""Routers that apply and confirm in any order, under random changes. What they hold is always safe.

A long run:  python -m tests.support.fleet FIRST_SEED COUNT
"""

import json
import math
import random
import sys
from collections import Counter

from boundpath.domain.check.exact import check_all
from boundpath.domain.flows.progress import NO_SAFE_ORDER
from boundpath.domain.installing.installation import awaited_by
from boundpath.service.reoptimizing import Allowance, carry_out, make_plan
from boundpath.wire.installed import SavedInstalled, saved_installed
from tests.support.clocked import ClockedService

MODELS = [
    {"scheduler": "srp"},
    {"scheduler": "priority", "queues": 3},
    {"scheduler": "ats", "queues": 2},
    {"scheduler": "wrp"},
    {"scheduler": "fb", "delay_model": "worst_case"},
    {"scheduler": "srp", "delay_model": "semi_worst_case"},
]
SPEED = 1e7


def mesh(rng, model, size=6):
    """A ring with chords. Its links are slow, so that they fill, and a simulation has few packets."""
    pairs = {(each, (each + 1) % size) for each in range(size)}
    pairs |= {tuple(rng.sample(range(size), 2)) for _ in range(size)}
    links = [
        {
            "id": f"n{one}-n{other}",
            "source": f"n{one}",
            "target": f"n{other}",
            "speed_bps": SPEED,
            "delay_s": rng.choice([1e-4, 1e-3, 1e-2]),
            "cost": rng.choice([1, 1, 3]),
        }
        for one, other in sorted(pairs | {pair[::-1] for pair in pairs})
    ]
    nodes = [{"id": f"n{each}"} for each in range(size)]
    return {**model, "confirm_changes": True, "best_effort": True, "nodes": nodes, "links": links}


class Changes:
    """Random writes."""

    def __init__(self, service, rng, with_failures=True):
        self.service, self.rng, self.original = service, rng, service.network
        self.shares = [0.02, 0.1, 0.2, 0.4]
        self.share_of_trees = 0.35
        self.names = iter(lambda: f"f{rng.randrange(30)}", None)
        self.kinds = [self.admit] * 4 + [self.drain] * 3 + [self.reroute] * 3
        self.kinds += [
            self.release,
            self.release,
            self.modify,
            self.modify,
            self.swap,
            self.reoptimize,
        ]
        self.kinds += [self.join, self.join, self.leave]
        self.kinds += [self.fail, self.fail, self.repair, self.repair, self.rewire] * with_failures

    def any(self):
        (self.rng.choice(self.kinds) if self.service.state.flow_count else self.admit)()

    def a_flow(self):
        return self.rng.choice(sorted(flow.id for flow in self.service.state.flows()))

    def a_part(self):
        kind = self.rng.choice(["links"] * 5 + ["nodes"])
        return kind, self.rng.choice(self.service.network[kind])["id"]

    def traffic(self):
        rng = self.rng
        return {
            "rate_bps": SPEED * rng.choice(self.shares),
            "burst_bytes": rng.choice([1500, 3000, 15000]),
            "deadline_s": rng.choice([0.02, 0.05, 0.1, 0.2]),
        }

    def admit(self):
        rng, has_classes = self.rng, self.service.state.network.has_classes
        source, destination = rng.sample(sorted(self.service.state.network.nodes), 2)
        body = {"id": next(self.names), "source": source, "destination": destination}
        body |= self.traffic() | {"priority": rng.randrange(8)}
        body["allow"] = rng.sample(
            ["reroute", "preempt", "retune"][: 3 - has_classes], rng.randrange(3)
        )
        if rng.random() < 0.2:
            body["protection"] = {"by": "link"}
        if rng.random() < 0.3:
            body["match"] = {"source_ip": f"10.0.0.{rng.randrange(4)}"}
        if rng.random() < self.share_of_trees:
            others = sorted(self.service.state.network.nodes.keys() - {source})
            body |= {"destination": None, "destinations": rng.sample(others, rng.randint(1, 4))}
        if "protection" in body and ("destinations" in body or rng.random() < 0.4):
            body["protection"]["mode"] = "duplicate"
        self.service.admit(body)

    def a_tree(self):
        trees = sorted(flow.id for flow in self.service.state.flows() if flow.is_tree)
        return self.rng.choice(trees) if trees else None

    def join(self):
        if name := self.a_tree():
            node = self.rng.choice(sorted(self.service.state.network.nodes))
            self.service.join(name, node, self.rng.choice([None, self.traffic()["deadline_s"]]))

    def leave(self):
        if name := self.a_tree():
            self.service.leave(
                name, self.rng.choice(self.service.state.flow(name).request.receivers)
            )

    def release(self):
        self.service.release(self.a_flow())

    def swap(self):
        self.service.swap(self.a_flow())

    def modify(self):
        changes = dict([self.rng.choice(list(self.traffic().items()))])
        if self.service.state.network.has_classes and self.rng.random() < 0.4:
            changes = {"traffic_class": self.rng.randrange(2)}
        elif self.rng.random() < 0.1:
            changes = {"match": {"source_ip": f"10.0.0.{self.rng.randrange(4)}"}}
        self.service.modify(self.a_flow(), **changes)

    def reroute(self):
        """Along a random walk, so that old and new paths cross, meet and part again."""
        flow, network = self.service.state.flow(self.a_flow()), self.service.state.network
        if flow.is_tree:
            # Which of its branches move is left to the service.
            self.service.modify(
                flow.id, constraints={"exclude_links": self.rng.sample(flow.links, 1)}
            )
            self.service.modify(flow.id, constraints=None)
            return
        for _ in range(20):
            route, seen = [], [flow.request.source]
            while seen[-1] != flow.request.destination and (
                ways := [
                    e
                    for e in network.leaving.get(seen[-1], ())
                    if network.links[e].target not in seen
                ]
            ):
                route.append(self.rng.choice(ways))
                seen.append(network.links[route[-1]].target)
            if seen[-1] == flow.request.destination and self.service.modify(flow.id, route=route):
                self.service.modify(flow.id, route=None)
                return

    def reoptimize(self):
        allowance, solvers = Allowance(1, 20, True, 0.05, None), self.service.solvers
        plan = make_plan(self.service.state, allowance, solvers)
        self.service.change(lambda draft: carry_out(draft, plan, allowance, solvers))

    def drain(self):
        topology = self.service.network
        for part in (*topology["links"], *topology["nodes"]):
            part["drain"] = self.rng.random() < 0.12
        self.service.resync(topology)

    def fail(self):
        self.service.set(*self.a_part(), up=False)

    def repair(self):
        self.service.resync(self.original)

    def rewire(self):
        topology = self.service.network
        topology["links"].pop(self.rng.randrange(len(topology["links"])))
        self.service.resync(topology)


class Fleet:
    def __init__(self, model, seed, seen, topology=None):
        self.rng, self.now, self.seen = random.Random(f"{model} {seed}"), 1000.0, seen
        self.service = ClockedService(topology or mesh(self.rng, model), lambda: self.now)
        self.changes = Changes(self.service, self.rng)
        self.nodes = sorted(self.service.state.network.nodes)
        self.held = {node: self.service.config(node) for node in self.nodes}
        self.under_way = [(node, self.held[node]["generation"]) for node in self.nodes]

    def run(self, steps):
        for _ in range(steps):
            self.rng.choices([self.changes.any, self.apply, self.confirm, self.wait], [2, 6, 6, 2])[
                0
            ]()
            self.check()
            if self.rng.random() < 0.01:
                self.settle()
        self.it_reads_back()
        self.settle()

    def apply(self, node=None):
        config = self.service.config(node := node or self.rng.choice(self.nodes))
        self.held[node] = config
        self.under_way.append((node, config["generation"]))

    def confirm(self):
        """In any order, and some twice."""
        if self.under_way:
            at = self.rng.randrange(len(self.under_way))
            self.service.confirm(
                *(self.under_way[at] if self.rng.random() < 0.1 else self.under_way.pop(at))
            )

    def wait(self):
        self.now += self.rng.choice([0.01, 0.3, 100])
        self.service.end_waits()

    def confirm_the_first_awaited(self, name):
        """If the flow waits for no node, its wait ends."""
        if awaited := awaited_by(self.service.state, name):
            self.apply(awaited[0])
            self.service.confirm(*self.under_way.pop())
        else:
            self.now += 100
            self.service.end_waits()

    def settle(self):
        for _ in range(200):
            for node in self.nodes:
                self.apply(node)
                self.service.confirm(*self.under_way.pop())
                self.check()
            self.now += 100
            self.service.end_waits()
            if not self.service.state.installed.progress:
                break
        state = self.service.state
        assert not state.installed.progress
        for node in self.nodes:
            self.apply(node)
        for flow in state.active.flows():
            assert self.service.installation(flow.id) == "installed"
            legs = flow.legs if flow.request.is_replicated else flow.legs[:1]
            assert sorted(self.walks(flow.id).values()) == sorted(
                [(link, None if state.network.has_classes else rate) for link, rate in leg.hops]
                for leg in legs
            )
        entries = Counter(each["flow"] for config in self.held.values() for each in config["flows"])
        assert entries == {flow.id: len(flow.all_links) for flow in state.active.flows()}
        self.service.interrupted.clear()

    def walks(self, name, hops=()):
        """The ways by which its packets arrive through the routers as they are, with their rates."""
        network, request = self.service.state.network, self.service.state.flow(name).request
        came_by = hops[-1][0] if hops else None
        node = network.links[came_by].target if hops else request.source
        if node == request.destination and not request.is_replicated:
            return {(node, *hops): list(hops)}
        config, found = self.held[node], {}
        if any((each["flow"], each["in_link"]) == (name, came_by) for each in config["deliveries"]):
            found[node, *hops] = list(hops)
        entries = [
            each
            for each in config["flows"]
            if (each["flow"], each["in_link"]) == (name, came_by) and not each.get("standby")
        ]
        assert request.is_replicated or len(entries) == 1
        for entry in (each for each in entries if network.is_up(each["link"])):
            assert entry["link"] not in dict(hops)
            (link,) = (each for each in config["links"] if each["link"] == entry["link"])
            (queue,) = (
                each
                for each in link["queues"]
                if (entry["dscp"] in each["dscp"] if "dscp" in each else each["flow"] == name)
            )
            assert queue["buffer_bytes"] >= 1500
            found |= self.walks(name, (*hops, (entry["link"], queue.get("reserved_bps"))))
        return found

    def check(self):
        service, state = self.service, self.service.state
        for name in state.active:
            if guaranteed := service.guaranteed_destinations(name):
                assert guaranteed <= {node for node, *_ in self.walks(name)}
        for node, config in self.held.items():
            # A generation stands for one configuration.
            if config["generation"] == service.generation(node):
                assert config | {"revision": 0} == service.config(node) | {"revision": 0}
            for link in config["links"]:
                assert math.fsum(each.get("reserved_bps", 0) for each in link["queues"]) <= SPEED
        for name, progress in state.installed.progress.items():
            self.seen[progress.phase] += 1
            self.seen["waited for room"] += bool(progress.turns)
            if progress.interruption == NO_SAFE_ORDER:
                self.seen[
                    "interrupted" if name in service.interrupted else "interrupted unannounced"
                ] += 1
        proof = state.installed.proof
        assert check_all(proof.network, proof.flows()).violations == []

    def it_reads_back(self):
        state = self.service.state
        saved = SavedInstalled.model_validate(
            json.loads(json.dumps(saved_installed(state.installed)))
        )
        again = saved.to_installed(state, 0)
        for name in ("progress", "nodes", "queued", "timers"):
            assert getattr(again, name) == getattr(state.installed, name)
        assert dict(again.proof.active) == dict(state.installed.proof.active)


def drive(model, seeds, steps=400):
    """Raise if a rule is broken. Return what was exercised."""
    seen = Counter()
    for seed in seeds:
        try:
            Fleet(model, seed, seen).run(steps)
        except Exception as error:
            error.add_note(f"under {model}, with seed {seed}")
            raise
    return seen


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for each in MODELS:
        print(each, dict(drive(each, range(first, first + count))), flush=True)
