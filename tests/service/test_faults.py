import json
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest
import sqlalchemy as sa

from boundpath.store import database
from tests.conftest import POSTGRES_URL
from tests.support import postgres
from tests.support.api import Api, eventually, flow, serving, streaming
from tests.support.server import ServerProcess

pytestmark = pytest.mark.long


def assert_unavailable(api, name):
    assert api.admit(name, expect=503)["code"] == "database_unavailable"
    assert api.last.headers["retry-after"]


@pytest.mark.skipif(
    not (POSTGRES_URL and postgres.binaries()), reason="needs PostgreSQL's programs"
)
def test_it_outlives_a_crash_of_postgresql():
    with postgres.Cluster() as cluster, serving(database=cluster.url) as service:
        api = Api(service.http)
        api.create("ab")
        api.admit("acknowledged")
        cluster.crash()
        assert_unavailable(api, "meanwhile")
        assert [api.http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
        assert "boundpath_database_up 0.0" in api.http.get("/metrics").text
        cluster.start()
        api.admit("afterwards")
        assert sorted(api.flows()) == ["acknowledged", "afterwards"]
        api.assert_clean()


def test_a_locked_sqlite_file_stops_writes_only_and_only_for_as_long(sqlite_url, monkeypatch):
    monkeypatch.setattr(database, "SQLITE_BUSY_S", 0.2)
    with serving(database=sqlite_url) as service:
        api = Api(service.http)
        api.create("ab")
        with closing(sqlite3.connect(sqlite_url.removeprefix("sqlite:///"))) as intruder:
            intruder.execute("BEGIN EXCLUSIVE")
            with ThreadPoolExecutor(8) as pool:
                list(
                    pool.map(
                        lambda name: assert_unavailable(Api(api.http, api.name), name), "stuvwxyz"
                    )
                )
            assert api.flows() == {}
        api.admit()


def test_a_full_sqlite_file_loses_nothing_and_half_stores_nothing(sqlite_url):
    with serving(database=sqlite_url) as service:
        api, pages = Api(service.http), [1]
        api.create("ab")

        @sa.event.listens_for(service.runtime.database.engine, "checkout")
        def limit_size(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {pages[0]}")

        names = [f"f{number:02}" for number in range(40)]
        answers = [api.http.post(f"{api.base}/flows", json=flow(name)) for name in names]
        assert {each.status_code for each in answers} == {201, 503}
        assert "full" in answers[-1].json()["detail"]
        acknowledged = [name for name, each in zip(names, answers) if each.is_success]
        assert list(api.flows()) == acknowledged
        pages[0] = 10**6
        api.admit("z")
    with serving(database=sqlite_url) as service:
        api = Api(service.http, api.name)
        assert list(api.flows()) == [*acknowledged, "z"]
        api.assert_clean()


@pytest.mark.parametrize("whole", [False, True])
def test_a_client_that_hangs_up_leaves_a_whole_flow_or_none(api, whole, caplog):
    api.create("ab")
    body = json.dumps(flow()).encode()
    head = (
        f"POST {api.base}/flows HTTP/1.1\r\nHost: localhost\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", api.http.base_url.port)) as connection:
        connection.sendall(head.encode() + (body if whole else body[:-5]))
    repeated = api.http.post(f"{api.base}/flows", json=flow())
    assert repeated.status_code in ((200, 201) if whole else (201,))
    assert api.get("/links/ab")["reserved_bps"] == 1e7
    assert "ERROR" not in caplog.text


def solver_processes(server):
    children = psutil.Process(server.process.pid).children(recursive=True)
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_solver_process_is_replaced_and_none_outlives_a_killed_service(sqlite_url):
    with ServerProcess(sqlite_url, "--solver", "scip") as server:
        api = Api(server.http)
        api.create("ab")
        api.admit("before")
        (worker,) = solver_processes(server)
        worker.kill()
        api.admit("after")
        (worker,) = solver_processes(server)
        server.kill()
        eventually(lambda: is_gone(worker))


@pytest.mark.parametrize("workers", ["1", "2"])
def test_sigterm_finishes_a_running_admission_and_ends_open_streams(sqlite_url, workers):
    with ServerProcess(sqlite_url, "--workers", workers) as server, ThreadPoolExecutor() as pool:
        api = Api(server.http, "n")
        api.create("ab")
        with streaming(api) as messages:
            running = pool.submit(Api(server.http, "n").admit, solver="scip")
            eventually(lambda: solver_processes(server))
            server.process.send_signal(signal.SIGTERM)
            assert next(messages)["event"] == "network_created"
            list(messages)
        assert running.result()["state"] == "active"
        assert server.process.wait(15) in (0, -signal.SIGTERM)
        assert "Traceback" not in server.log()
