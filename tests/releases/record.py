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
from functools import partial
from pathlib import Path

from tests.releases.workload import life_of_a_network, requests_by_network
from tests.support import postgres
from tests.support.server import ServerProcess

HERE = Path(__file__).parent
READS = ("", "/flows", "/links", "/nodes", "/events?limit=1000", "/audit", "/backup")


def converse(http, version):
    """Every request with its answer; and in the end each network's reads, or its last revision."""
    conversation, networks, deleted = [], {}, {}

    def read(name, path):
        return http.get(f"/v1/networks/{name}{path}").json()

    def send(name, requests):
        for method, path, stated in requests:
            url = f"/v1/networks/{name}{path}"
            body = stated(partial(read, name)) if callable(stated) else stated
            response = http.request(method, url, json=body)
            conversation.append([method, url, body, response.status_code, response.json()])

    for name, requests in requests_by_network(version).items():
        send(name, requests)
        networks[name] = {path: read(name, path) for path in READS}
    if version >= 2:
        # A deleted network's last revision stays in the database, for a namesake to go on from.
        send("gone", life_of_a_network("srp", "bound"))
        deleted["gone"] = read("gone", "")["revision"]
        send("gone", [("DELETE", "?force=true", None)])
    return conversation, {"networks": networks, "deleted": deleted}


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
        conversation, stored = converse(server.http, version)
    dump = sqlite_dump(f"{scratch}/released.db")
    keep("sqlite", stored | {"conversation": conversation, "dump": dump})
    with postgres.Cluster() as cluster:
        with ServerProcess(cluster.url, env=released) as server:
            _, stored = converse(server.http, version)
        keep("postgres", stored | {"dump": postgres_dump(cluster.url)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(sys.argv[1], int(sys.argv[2]), folder)
