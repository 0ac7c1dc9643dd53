"""What a change costs on a loaded network, as the server's CPU time, and how far a network can grow."""

import itertools
import json
import random
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import psutil

from benchmarks.common import ms, table
from benchmarks.wire import Wire, megabytes
from tests.support import postgres
from tests.support.server import ServerProcess


def grid(side, scheduler="srp", model="bound"):
    rng = random.Random(side)
    cells = list(itertools.product(range(side), repeat=2))
    links = [
        {
            "id": f"{x}.{y}-{x + dx}.{y + dy}",
            "source": f"{x}.{y}",
            "target": f"{x + dx}.{y + dy}",
            "speed_bps": 1e11,
            "delay_s": rng.uniform(2e-4, 1e-3) * 7 / side,
            "bidirectional": True,
        }
        for x, y in cells
        for dx, dy in ((0, 1), (1, 0))
        if max(x + dx, y + dy) < side
    ]
    nodes = [{"id": f"{x}.{y}"} for x, y in cells]
    return {"scheduler": scheduler, "delay_model": model, "nodes": nodes, "links": links}


def requests(topology, prefix="f"):
    rng, nodes = random.Random(prefix), [node["id"] for node in topology["nodes"]]
    for number in itertools.count():
        source, destination = rng.sample(nodes, 2)
        yield {
            "id": f"{prefix}{number}",
            "source": source,
            "destination": destination,
            "rate_bps": rng.uniform(1e5, 5e6),
            "burst_bytes": 4500,
            "deadline_s": rng.uniform(0.03, 0.08),
        }


class Bench:
    """One network on a real server."""

    def __init__(self, server, name, topology):
        self.server, self.topology, self.url = server, topology, f"/v1/networks/{name}"
        self.wire, self.arrivals = Wire(server), requests(topology)
        self.call("PUT", "", topology)

    def call(self, method, path, body=None):
        status, _ = self.wire.send(method, self.url + path, body)
        assert status in (200, 201), self.wire.answer[:300]
        return json.loads(self.wire.answer)

    def fill(self, count, **more):
        for _ in range(count // 1000):
            flows = [each | more for each in itertools.islice(self.arrivals, 1000)]
            items = self.call("POST", "/batch", {"flows": flows, "mode": "best_effort"})["items"]
            assert all(each["status"] == 201 for each in items), "not all flows fit"
        return self

    def cpu(self, calls):
        """The server's seconds for each of these."""
        process, calls = psutil.Process(self.server.process.pid), list(calls)
        started = sum(process.cpu_times()[:2])
        for method, path, body in calls:
            status, _ = self.wire.send(method, self.url + path, body)
            assert status in (200, 201), self.wire.answer[:300]
        return (sum(process.cpu_times()[:2]) - started) / len(calls)

    def admissions(self, prefix, count=200):
        return [
            ("POST", "/flows", each)
            for each in itertools.islice(requests(self.topology, prefix), count)
        ]


@contextmanager
def server(url=None):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        database = url or f"sqlite:///{folder}/scale.db"
        with ServerProcess(database, "--log-level", "warning") as running:
            yield running


def compared(what, yardstick, seconds):
    return what, ms(yardstick), ms(seconds), f"{seconds / yardstick:.1f}×"


def failure(running):
    """The models take turns, so that a slow spell of the machine falls on all of them."""
    prepared = {}
    for model in (("srp", "bound"), ("wrp", "bound"), ("fb", "semi_worst_case")):
        bench = Bench(running, "-".join(model), grid(7, *model)).fill(2000)
        links = bench.call("GET", "/links?limit=1000&flows=false")["items"]
        busiest = max(links, key=lambda each: each["flow_count"])
        prepared[model] = bench, busiest, bench.call("GET", "/backup")
    runs = {model: [] for model in prepared}
    for _, (model, (bench, busiest, saved)) in itertools.product(range(9), prepared.items()):
        runs[model].append(bench.cpu([("PATCH", f"/links/{busiest['id']}", {"up": False})]))
        bench.call("PUT", "/backup?force=true", saved)
    seconds = {
        model: (statistics.median(runs[model]), busiest["flow_count"])
        for model, (_, busiest, _) in prepared.items()
    }
    yardstick, hit = seconds.pop(("srp", "bound"))
    for (scheduler, model), (took, count) in seconds.items():
        what = "the busiest link fails under 2,000 flows: "
        what += f"`{scheduler}`/`{model}` ({count} hit) against `srp`/`bound` ({hit})"
        yield compared(what, yardstick, took)


def admission(running):
    benches = [
        Bench(running, f"crowded-{each}", grid(7, each)).fill(10_000) for each in ("srp", "wrp")
    ]
    what = "an admission beside 10,000 flows: `wrp` against `srp`/`bound`"
    yield compared(what, *(bench.cpu(bench.admissions("probe")) for bench in benches))


def release(running):
    """The flows that are down wait for room on one full link."""
    topology = grid(7)
    topology["nodes"].append({"id": "island"})
    topology["links"].append(
        {"id": "ferry", "source": "3.3", "target": "island", "speed_bps": 1e11, "delay_s": 1e-4}
    )
    bench, seconds = Bench(running, "waiting", topology), []
    bench.topology = grid(7)  # Other flows stay off the island.
    bench.arrivals = requests(bench.topology)
    bench.fill(1000).fill(1000, destination="island")
    for prefix in ("before", "after"):
        probes = bench.admissions(prefix, 300)
        bench.cpu(probes)
        seconds.append(bench.cpu(("DELETE", f"/flows/{body['id']}", None) for _, _, body in probes))
        bench.call("PATCH", "/links/ferry", {"reservable_bps": 1e4})
    assert bench.call("GET", "/audit")["down_count"] == 1000
    yield compared("releasing an unrelated flow: 1,000 down against none", *seconds)


def link_update(running):
    benches = [Bench(running, f"wide-{side}", grid(side)) for side in (16, 50)]
    changes = [("PATCH", "/links/0.0-0.1", {"delay_s": 1e-4 + 1e-7 * step}) for step in range(200)]
    yield compared(
        "changing a link's delay: 9,800 links against 960",
        *(bench.cpu(changes) for bench in benches),
    )


def throughput(url):
    def rate(bench, clients, prefix):
        def work(client):
            wire = Wire(bench.server)
            for method, path, body in bench.admissions(f"{prefix}{client}-", 1600 // clients):
                assert wire.send(method, bench.url + path, body)[0] == 201

        started = time.perf_counter()
        with ThreadPoolExecutor(clients) as pool:
            list(pool.map(work, range(clients)))
        return 1600 / (time.perf_counter() - started)

    with server(url) as running:
        runs = [
            [
                rate(Bench(running, f"busy-{clients}-{run}", grid(7)), clients, "c")
                for clients in (1, 16)
            ]
            for run in range(3)
        ]
    one, many = map(statistics.median, zip(*runs))
    return "PostgreSQL" if url else "SQLite", f"{one:.0f}", f"{many:.0f}", f"{many / one:.1f}×"


def growth():
    with server() as running:
        bench, rows, count = Bench(running, "large", grid(7)), [], 0
        for wanted in (10_000, 50_000, 100_000):
            bench.fill(wanted - count)
            count, memory = wanted, megabytes(running)
            running.stop()
            started = time.perf_counter()
            running.start()
            restart, bench.wire = time.perf_counter() - started, Wire(running)
            page = min(bench.wire.send("GET", f"{bench.url}/flows?sort=slack")[1] for _ in range(3))
            rows.append([f"{count:,}", f"{memory:.0f}", f"{restart:.1f}", ms(page)])
            saved = running.http.get(f"{bench.url}/backup").content
            with server() as other:
                started = time.perf_counter()
                headers = {"Content-Type": "application/json"}
                other.http.put(
                    f"{bench.url}/backup", content=saved, headers=headers, timeout=300
                ).raise_for_status()
                rows[-1] += [f"{len(saved) / 1e6:.0f}", f"{time.perf_counter() - started:.1f}"]
    table(
        ["flows", "memory, MB", "restart, s", "first page, ms", "backup, MB", "restoring it, s"],
        rows,
    )


def main():
    with server() as running:
        rows = [row for part in (failure, admission, release, link_update) for row in part(running)]
    table(["change", "yardstick, ms", "measured, ms", "ratio"], rows)
    rows = [throughput(None)]
    with postgres.Cluster() if postgres.binaries() else nullcontext() as cluster:
        rows += [throughput(cluster.url)] if cluster else []
    table(["admissions a second", "1 client", "16 clients", "ratio"], rows)
    growth()
