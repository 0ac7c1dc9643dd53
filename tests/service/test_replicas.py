import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from boundpath.service import admission
from boundpath.service.transactions import commit
from boundpath.store import networks
from tests.support import chaos
from tests.support.api import Api, eventually, flow, serving, streaming
from tests.support.server import ServerProcess

pytestmark = pytest.mark.long


@pytest.fixture
def pair(database_url):
    with serving(database=database_url) as one, serving(database=database_url) as other:
        yield Api(one.http, "n"), Api(other.http, "n")


def test_replicas_that_start_and_migrate_at_the_same_moment_all_come_up(database_url):
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        servers = [ServerProcess(database_url, "--demo") for _ in range(3)]
        list(pool.map(stack.enter_context, servers))
        assert [Api(server.http, "demo").get()["revision"] for server in servers] == [1, 1, 1]


def test_racing_replicas_never_overbook_and_hand_no_conflict_to_the_client(pair):
    pair[0].create("ab")

    def admit(number):
        return pair[number % 2].http.post(
            "/v1/networks/n/flows", json=flow(f"f{number}", rate_bps=2e7)
        )

    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(admit, range(80)))
    assert sorted(each.json()["revision"] for each in answers if each.is_success) == list(
        range(2, 52)
    )
    assert {each.json()["code"] for each in answers if not each.is_success} == {"no_capacity"}
    assert pair[0].everything() == pair[1].everything()


def test_a_replica_catches_up_by_reading_only_what_changed(pair, monkeypatch):
    here, there = pair
    here.create("ab", "ac", "cb", scheduler="wrp")
    here.admit("untouched", "a", "c")
    here.admit("moved")
    there.get()
    here.patch("/links/ab", up=False)
    asked, load_flows = [], networks.load_flows
    monkeypatch.setattr(networks, "load_flows", lambda *a: asked.append(a[2:]) or load_flows(*a))
    assert there.everything() == here.everything()
    assert asked == [(["moved"],)]


def test_a_replica_that_fell_behind_the_log_reloads(database_url):
    settings = {"database": database_url, "event_retention": 1}
    with serving(**settings) as one, serving(**settings) as other:
        here, there = Api(one.http, "n"), Api(other.http, "n")
        here.create("ab")
        there.get()
        for name in "xyz":
            here.admit(name)
        assert there.everything() == here.everything()


def test_each_replica_streams_the_others_events(pair):
    pair[0].create("ab")
    with streaming(pair[1], "?cursor=1") as messages:
        for number in range(4):
            Api(pair[number % 2].http, "n").admit(f"f{number}")
        assert [next(messages)["data"]["flow"] for _ in range(4)] == ["f0", "f1", "f2", "f3"]


def test_a_stuck_network_holds_up_no_other_and_sheds_its_queue(database_url, monkeypatch):
    entered, go_on, place = threading.Event(), threading.Event(), admission.place

    def stuck_place(draft, request, *more):
        if request.id == "stuck":
            entered.set()
            go_on.wait(20)
        return place(draft, request, *more)

    monkeypatch.setattr(admission, "place", stuck_place)
    with (
        serving(database=database_url, max_queued_solves=1) as service,
        ThreadPoolExecutor() as pool,
    ):
        slow, other = Api(service.http), Api(service.http)
        slow.create("ab")
        waiting = pool.submit(Api(slow.http, slow.name).admit, "stuck")
        assert entered.wait(20)
        other.create("ab")
        other.admit()
        assert slow.admit(expect=429)["code"] == "too_many_solves"
        assert slow.last.headers["retry-after"]
        assert not waiting.done()
        go_on.set()
        waiting.result()
        slow.admit()


def test_nothing_is_lost_while_replicas_are_killed(database_url):
    tally = chaos.run(database_url, clients=8, operations=800)
    assert tally["kills"] >= 1
    assert tally["cut off"] >= 1


@pytest.mark.parametrize("disk_fails", [False, True])
def test_writes_that_lost_a_race_are_decided_again_in_one_commit(
    database_url, monkeypatch, disk_fails
):
    groups, store = [], commit.store
    with serving(database=database_url) as one, serving(database=database_url) as other:
        here, there = Api(one.http, "n"), Api(other.http, "n")
        here.create("ab")
        queue = one.runtime.transactions.queue_of("n")

        def counted(connection, name, writes, retention):
            groups.append(len(writes))
            if disk_fails and len(groups) == 2:
                raise sa.exc.OperationalError("COMMIT", None, OSError("disk I/O error"))
            return store(connection, name, writes, retention)

        def commit_after_the_other_replica(name, writes, first_commit=queue._commit):
            eventually(lambda: queue.last().revision == 4)
            there.admit("theirs", rate_bps=3e8)
            monkeypatch.setattr(commit, "store", counted)
            queue.deciding.acquire()
            first_commit(name, writes)

        queue._commit = commit_after_the_other_replica
        with ThreadPoolExecutor(3) as pool:
            url = f"{here.base}/flows"
            answers = [pool.submit(one.http.post, url, json=flow(e, rate_bps=3e8)) for e in "pqr"]
            eventually(lambda: len(queue.waiting_retries()) == 3)
            queue.deciding.release()
            statuses = sorted(each.result().status_code for each in answers)
        assert statuses == ([503] * 3 if disk_fails else [201, 201, 409])
        assert groups[1:] == [3]
        revisions = [each["revision"] for each in here.events()]
        assert revisions == ([1, 2] if disk_fails else [1, 2, 3, 4, 4])
        assert here.everything() == there.everything()
