"""PCEP with simulated routers: resynchronising, and how soon a new flow's path reaches its router."""

import statistics
import tempfile
import threading
import time

from benchmarks.common import ms, table
from benchmarks.wire import Wire
from boundpath.client import Client
from tests.support.pcc import Router
from tests.support.programs import running, until
from tests.support.server import ServerProcess, free_port

LSPS_EACH = 50
TRAFFIC = {"rate_bps": 1e5, "burst_bytes": 1500, "deadline_s": 0.1}


def address(number):
    return f"127.0.1.{number + 1}"


def set_up(client, name, count):
    """A ring, in which each router starts flows to the third one on."""
    nodes = [{"id": f"r{each}", "router_id": address(each)} for each in range(count)]
    links = [
        {"id": f"l{each}", "source": f"r{each}", "target": f"r{(each + 1) % count}"}
        | {"speed_bps": 1e10, "delay_s": 1e-4, "adjacency_sid": 100 + each}
        for each in range(count)
    ]
    client.put_network(name, {"nodes": nodes, "links": links})
    for each in range(count):
        ends = {"source": f"r{each}", "destination": f"r{(each + 3) % count}"}
        client.admit_batch(
            name, ({"id": f"f{each}-{at}", **ends, **TRAFFIC} for at in range(LSPS_EACH))
        )
    return [Router(address(each)) for each in range(count)]


def synchronise(server, name, routers, then=lambda: None):
    """The seconds from the start of the process until every router has all its LSPs. Each lacks one."""
    port, complete = free_port(), threading.Semaphore(0)
    for router in routers:
        router.lsps.pop(next(iter(router.lsps), None), None)
        router.on_change = lambda _, own=router: len(own.lsps) == LSPS_EACH and complete.release()
    started = time.perf_counter()
    with running("pcep", name, "--listen", f"127.0.0.1:{port}", "--url", server.url) as pce:
        while "listening" not in pce.said():
            time.sleep(0.002)
        listening = time.perf_counter()
        for router in routers:
            router.connect(port)
        assert all(complete.acquire(timeout=120) for _ in routers)
        done = time.perf_counter()
        until(lambda: pce.said().count("synchronised") == len(routers))
        result = then()
    for router in routers:
        router.disconnect()
    return done - started, done - listening, result


def admissions(server, name, router=None):
    """The median seconds until the answer; or with a router, until that has the path."""
    wire, arrived, seconds = Wire(server), threading.Event(), []
    if router:
        router.on_change = lambda _: arrived.set()
    for _ in range(200):
        arrived.clear()
        started = time.perf_counter()
        wire.send(
            "POST",
            f"/v1/networks/{name}/flows",
            {"id": "new", "source": "r0", "destination": "r3", **TRAFFIC},
        )
        assert not router or arrived.wait(10)
        seconds.append(time.perf_counter() - started)
        arrived.clear()
        wire.send("DELETE", f"/v1/networks/{name}/flows/new")
        assert not router or arrived.wait(10)
        time.sleep(0.01)
    return statistics.median(seconds)


def main():
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        ServerProcess(f"sqlite:///{folder}/pcep.db") as server,
        Client(server.url) as client,
    ):
        times = []
        for count in (20, 200):
            routers = set_up(client, name := f"ring{count}", count)
            synchronise(server, name, routers)
            runs = [synchronise(server, name, routers)[:2] for _ in range(3)]
            times.append([statistics.median(each) for each in zip(*runs)])
        alone = admissions(server, name)
        *_, with_path = synchronise(
            server, name, routers, lambda: admissions(server, name, routers[0])
        )
    rows = zip(("from the process's start", "from when it listens"), *times)
    table(
        ["resynchronising", "1,000 LSPs on 20 routers, ms", "10,000 on 200, ms", "ratio"],
        [(title, ms(few), ms(many), f"{many / few:.1f}×") for title, few, many in rows],
    )
    table(
        ["admission alone, ms", "until the router has the path, ms", "ratio"],
        [(ms(alone), ms(with_path), f"{with_path / alone:.1f}×")],
    )
