"""A whole import over HTTP, at two sizes, and how quickly the command answers."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import networkx as nx
import yaml

from benchmarks.common import table
from benchmarks.scale import server
from boundpath.client import ApiError, Client
from tests.support.server import ServerProcess


def files(client, count):
    """The same network of `count` directed links in each format."""
    graph = nx.gnm_random_graph(count // 5, count, seed=0, directed=True)
    nx.set_edge_attributes(graph, "10 Gbps", "speed")
    nx.set_edge_attributes(graph, "1.5 ms", "delay")
    rows = "".join(f"{source},{target},10 Gbps,1.5 ms\n" for source, target in graph.edges)
    found = {"CSV": f"source,target,speed,delay\n{rows}".encode()}
    found["GML"] = "\n".join(nx.generate_gml(graph)).encode()
    client.import_file("source", found["CSV"], directed=True)
    for name, format in (("GraphML", "graphml"), ("RFC 8345", "ietf"), ("JSON", "json")):
        found[name] = client.export("source", format)
    found["YAML"] = yaml.safe_dump(json.loads(found["JSON"])).encode()
    return found


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def largest():
    """100,000 links, while another network is written all the time; and a table ten times too long."""
    graph = nx.gnm_random_graph(10_000, 50_000, seed=0)
    rows = "".join(f"n{source},n{target},10 Gbps,1.5 ms\n" for source, target in graph.edges)
    table_of_links = f"source,target,speed,delay\n{rows}".encode()
    with server() as running, Client(running.url) as client, Client(running.url) as other:
        other.import_file("other", b"source,target,speed,delay\na,b,1G,1ms")

        def beside_other_writes(action):
            with ThreadPoolExecutor(1) as pool:
                work, waits = pool.submit(seconds, action), []
                while not work.done():
                    waits.append(
                        seconds(lambda: other.update_link("other", "a:b", cost=len(waits)))
                    )
                    time.sleep(0.05)
            return f"{work.result():.1f}", f"{max(waits):.2f}"

        def refused():
            with suppress(ApiError):
                client.import_file("huge", table_of_links + rows.encode() * 19)
                raise SystemExit("a million rows were accepted")

        results = [("a million rows are refused", *beside_other_writes(refused))]
        steps = {
            "a new network": table_of_links,
            "all its links change": table_of_links.replace(b"1.5", b"2.5"),
            "again, with its event log full": table_of_links,
        }
        for what, data in steps.items():
            results.append((what, *beside_other_writes(partial(client.import_file, "large", data))))
        for format in ("json", "graphml", "ietf"):
            data = client.export("large", format)
            what = f"its `{format}` export, {len(data) / 1e6:.0f} MB"
            results.append((what, *beside_other_writes(partial(client.import_file, format, data))))
            client.delete_network(format)
    table(["import of 100,000 links", "takes, s", "longest write to another network, s"], results)


def main():
    largest()
    measured = {}
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        ServerProcess(f"sqlite:///{folder}/files.db") as running,
        Client(running.url) as client,
    ):
        for count in (1000, 10_000):
            for name, data in files(client, count).items():
                took = seconds(lambda: client.import_file(f"{name} {count}", data, directed=True))  # noqa: B023
                measured.setdefault(name, []).append(took)
    rows = [
        (name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}×")
        for name, (few, many) in measured.items()
    ]
    table(["format", "1,000 links, s", "10,000 links, s", "ratio"], rows)

    def run(*words):
        command = [sys.executable, *words]
        return statistics.median(
            seconds(lambda: subprocess.check_output(command)) for _ in range(9)
        )

    usage, bare = run("-m", "boundpath", "--help"), run("-c", "import typer, rich.console")
    header = ["`boundpath --help`, s", "importing Typer and Rich, s", "ratio"]
    table(header, [(f"{usage:.2f}", f"{bare:.2f}", f"{usage / bare:.1f}×")])
