"""Clients work on two replicas while those are killed and restarted. Nothing may be lost.

A long run, on a throwaway PostgreSQL:  python -m tests.support.chaos CLIENTS OPERATIONS
"""

import itertools
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.api import Api, flow
from tests.support.postgres import Cluster
from tests.support.reference import Reference
from tests.support.server import ServerProcess

BASE = "/v1/networks/demo"
PATIENCE_S = 120


class Client:
    """Knows which of its flows exist. A request without an answer is repeated until it has one."""

    def __init__(self, number, urls, network):
        self.number, self.urls, self.network = number, urls, network
        self.rng, self.rates, self.tally = random.Random(number), {}, Counter()
        self.http = httpx.Client(timeout=PATIENCE_S, trust_env=False)

    def send(self, method, path, body=None):
        give_up, self.repeated = time.monotonic() + PATIENCE_S, False
        while time.monotonic() < give_up:
            try:
                response = self.http.request(
                    method, self.rng.choice(self.urls) + BASE + path, json=body
                )
            except httpx.TransportError as error:
                self.tally["refused" if isinstance(error, httpx.ConnectError) else "cut off"] += 1
            else:
                self.tally[response.status_code] += 1
                assert response.status_code in (200, 201, 404, 409, 503), response.text
                if response.status_code != 503:
                    return response
            self.repeated = True
            time.sleep(0.02)
        raise AssertionError("no replica answered")

    def work(self, operations, may_stop):
        with self.http:
            for step in itertools.count():
                if step >= operations and may_stop():
                    break
                name = self.rng.choice(sorted(self.rates)) if self.rates else None
                others = (
                    [self.release, self.release, self.modify, self.read, self.flap] if name else []
                )
                self.rng.choice([self.admit, self.admit, self.batch, *others])(
                    name, f"c{self.number}-{step}"
                )
        return self

    def request(self, name):
        ends = self.rng.sample([node["id"] for node in self.network["nodes"]], 2)
        rate = self.rng.choice([1e6, 1e8, 1e9])
        allow = ["preempt"] * (self.rng.random() < 0.1)
        return flow(
            name, *ends, rate_bps=rate, deadline_s=0.1, priority=self.rng.randrange(8), allow=allow
        )

    def admit(self, _, fresh):
        body = self.request(fresh)
        if self.send("POST", "/flows", body).is_success:
            self.rates[fresh] = body["rate_bps"]

    def batch(self, _, fresh):
        bodies = [self.request(fresh + suffix) for suffix in "ab"]
        if self.send("POST", "/batch", {"flows": bodies}).is_success:
            self.rates |= {body["id"]: body["rate_bps"] for body in bodies}

    def release(self, name, _):
        assert self.send("DELETE", f"/flows/{name}").is_success or self.repeated
        del self.rates[name]

    def modify(self, name, _):
        rate = self.rng.choice([2e6, 2e8, 2e9])
        if self.send("PATCH", f"/flows/{name}", {"rate_bps": rate}).is_success:
            self.rates[name] = rate

    def read(self, name, _):
        assert self.send("GET", f"/flows/{name}").json()["rate_bps"] == self.rates[name]

    def flap(self, *_):
        link = self.rng.choice(self.network["links"])["id"]
        assert self.send("PATCH", f"/links/{link}", {"up": self.rng.random() < 0.85}).is_success


def kill_in_turn(replicas, done):
    kills = 0
    while not done.wait(0.5):
        replica = replicas[kills % 2]
        done.wait(0.3)  # so that requests are under way
        replica.kill()
        replica.start()
        kills += 1
    return kills


def run(database_url, clients, operations):
    flags = "--demo", "--log-level", "warning"
    with (
        ServerProcess(database_url, *flags) as one,
        ServerProcess(database_url, *flags) as other,
        ThreadPoolExecutor(clients + 1) as pool,
    ):
        apis, done = [Api(one.http, "demo"), Api(other.http, "demo")], threading.Event()
        crowd = [Client(number, [one.url, other.url], apis[0].get()) for number in range(clients)]
        killer = pool.submit(kill_in_turn, [one, other], done)
        share, give_up = -(-operations // clients), time.monotonic() + PATIENCE_S

        def may_stop():
            """A kill proves little unless it cuts off a request, and it may find a replica idle."""
            return any(each.tally["cut off"] for each in crowd) or time.monotonic() > give_up

        try:
            list(pool.map(lambda client: client.work(share, may_stop), crowd))
        finally:
            done.set()
        tally = sum((client.tally for client in crowd), Counter(kills=killer.result()))
        flows = apis[0].flows()
        assert flows == apis[1].flows()
        expected = {name: rate for client in crowd for name, rate in client.rates.items()}
        assert {name: each["rate_bps"] for name, each in flows.items()} == expected
        active = [each for each in flows.values() if each["hops"]]
        assert Reference(apis[0].get()).broken_promises(active) == []
        apis[1].assert_clean()
        events = apis[1].events()
        assert [each["id"] for each in events] == list(range(1, len(events) + 1))
        last = {each["flow"]: each["new_hops"] for each in events if "new_hops" in each}
        assert {name for name, hops in last.items() if hops} == {each["id"] for each in active}
        assert "Traceback" not in one.log() + other.log()
    return tally + Counter(flows=len(flows), events=len(events))


if __name__ == "__main__":
    with Cluster() as cluster:
        print(dict(run(cluster.url, *map(int, sys.argv[1:]))))
