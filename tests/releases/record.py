"""Run a released commit, and keep what it stores, answers and offers.

python -m tests.releases.record COMMIT FORMAT_VERSION    (needs git and PostgreSQL's programs)
"""

import gzip
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from tests.support import postgres
from tests.support.api import flow, link, network
from tests.support.random_cases import MODELS
from tests.support.server import ServerProcess

HERE = Path(__file__).parent
READS = ("", "/flows", "/links", "/nodes", "/events?limit=1000", "/audit", "/backup")


def life_of_a_network(scheduler, model):
    """Requests that use every route, and leave flows in every condition."""
    links = [
        link("ab", srlgs=["duct"], tags=["gold"], reservable_bps=9e8),
        link("ac", cost=2, fixed_cost=1e3, tags=["gold"]),
        link("cb", scheduler="wfq", tags=["gold", "leased"]),
        link("ad", bidirectional=True),
        link("ae"),
    ]
    topology = network(*links, scheduler=scheduler, delay_model=model, fb_kappa=2, mtu_bytes=2000)
    topology["nodes"][0] |= {"name": "Zürich", "latitude": 47.4, "longitude": 8.5, "delay_s": 1e-5}
    spec = {"interval_s": 0.02, "max_packets_per_interval": 2, "max_payload_bytes": 1960}
    constraints = {
        "max_hops": 3,
        "exclude_links": ["ad"],
        "exclude_nodes": ["d"],
        "exclude_srlgs": ["sea"],
        "require_tags": ["gold"],
        "exclude_tags": ["slow"],
        "diverse_from": {"flow": "main", "by": "srlg"},
    }
    batch = [flow("one/1", headroom=0.5), flow("two", "d", "a"), flow("late", deadline_s=1e-4)]
    admissions = [
        flow("main", labels={"team": "vidéo"}, priority=1, allow=["preempt", "retune"]),
        flow("spare", constraints=constraints),
        flow("adopted", hops=[{"link": "ab", "reserved_bps": 1e8 / 3}], deadline_s=1),
        flow("routed", route=["ac", "cb"], solver="search", time_limit_s=5),
        flow("voice", rate_bps=None, burst_bytes=None, traffic_spec=spec | {"overhead_bytes": 40}),
        flow("orphan", "a", "e", pinned=True),
        flow("bulk", "a", "d", rate_bps=6e8, priority=7),
        flow("urgent", "a", "d", rate_bps=6e8, priority=0, allow=["preempt"]),
        flow("impossible", deadline_s=1e-3),
        flow("main", rate_bps=1),
    ]
    return [
        ("PUT", "", topology),
        *(("POST", "/flows", each) for each in admissions),
        ("POST", "/batch", {"flows": batch, "mode": "best_effort"}),
        ("PATCH", "/flows/main", {"rate_bps": 2e7}),
        ("DELETE", "/flows/one%2F1", None),
        ("POST", "/reoptimize?dry_run=true", {"max_moves": 0}),
        ("PUT", "/nodes/f", {"name": "Bern"}),
        ("PUT", "/links/af", link("af")),
        ("PATCH", "/nodes/f", {"up": False}),
        ("DELETE", "/links/af", None),
        ("PATCH", "/links/ad:reverse", {"up": False}),
        ("DELETE", "/nodes/e", None),
        ("PATCH", "", {"headroom": 0.25}),
        *(("GET", path, None) for path in ("/flows/main", "/links/ab", "/nodes/a", "/export")),
    ]


def converse(http):
    """Every request with its answer; and what each network reads as in the end."""
    conversation, networks = [], {}
    for scheduler, model in MODELS:
        name = f"{scheduler}-{model}"
        for method, path, body in life_of_a_network(scheduler, model):
            url = f"/v1/networks/{name}{path}"
            response = http.request(method, url, json=body)
            conversation.append([method, url, body, response.status_code, response.json()])
        networks[name] = {path: http.get(f"/v1/networks/{name}{path}").json() for path in READS}
    return {"conversation": conversation, "networks": networks}


def sqlite_dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return "\n".join(connection.iterdump())


def postgres_dump(url):
    command = [postgres.binaries() / "pg_dump", "--inserts", "--no-owner", url]
    lines = subprocess.check_output(command, text=True).splitlines()
    return "\n".join(line for line in lines if line and not line.startswith(("--", "\\")))


def record(commit, version, scratch):
    def keep(name, content):
        path = HERE / f"format-{version}" / f"{name}.json.gz"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(gzip.compress(json.dumps(content).encode(), mtime=0))

    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
    subprocess.run(["tar", "-x"], input=archive, cwd=scratch, check=True)
    released = {"PYTHONPATH": f"{scratch}/app"}
    surface = [sys.executable, HERE / "surface.py"]
    keep("surface", json.loads(subprocess.check_output(surface, env=os.environ | released)))
    with ServerProcess(f"sqlite:///{scratch}/released.db", env=released) as server:
        answers = converse(server.http)
    keep("sqlite", answers | {"dump": sqlite_dump(f"{scratch}/released.db")})
    with postgres.Cluster() as cluster:
        with ServerProcess(cluster.url, env=released) as server:
            networks = converse(server.http)["networks"]
        keep("postgres", {"networks": networks, "dump": postgres_dump(cluster.url)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(*sys.argv[1:], folder)
