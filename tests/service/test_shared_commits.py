"""Writes that wait together are stored together, and each is answered only once it is durable."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from boundpath.service.transactions import commit
from tests.support.api import Api, eventually, flow, serving


class SlowDisk:
    """Holds the first commit until others have queued up behind it."""

    def __init__(self, service, api, monkeypatch):
        self.service, self.api, self.groups, self.failing = service, api, [], ()
        self._may_go, store = threading.Event(), commit.store

        def held(connection, name, writes, retention):
            self.groups.append(len(writes))
            assert self._may_go.wait(20)
            if len(self.groups) in self.failing:
                raise sa.exc.OperationalError("COMMIT", None, OSError("disk I/O error"))
            return store(connection, name, writes, retention)

        monkeypatch.setattr(commit, "store", held)

    def statuses(self, bodies):
        queue = self.service.runtime.transactions.queue_of(self.api.name)
        with ThreadPoolExecutor(len(bodies)) as pool:
            answers = []
            for body in bodies:
                last = queue.last()
                answers.append(pool.submit(self.api.http.post, f"{self.api.base}/flows", json=body))
                eventually(lambda last=last: queue.last() is not last and self.groups)
            assert self.api.flows() == {}
            assert not any(each.done() for each in answers)
            self._may_go.set()
            return [each.result().status_code for each in answers]


@pytest.fixture
def disk(database_url, monkeypatch):
    with serving(database=database_url) as service:
        api = Api(service.http)
        api.create("ab")
        yield SlowDisk(service, api, monkeypatch)


def test_each_keeps_its_own_revision_and_sees_those_before_it(disk):
    bodies = [flow(name, rate_bps=3e8) for name in "pqrs"]
    assert disk.statuses(bodies) == [201, 201, 201, 409]
    assert disk.groups == [1, 3]
    events = [
        (each["type"].removeprefix("flow_"), each["revision"]) for each in disk.api.events()[1:]
    ]
    assert events == [("admitted", 2), ("admitted", 3), ("admitted", 4), ("rejected", 4)]
    with serving(database=disk.service.runtime.settings.database) as other:
        assert Api(other.http, disk.api.name).everything() == disk.api.everything()


def test_nothing_that_built_on_a_failed_commit_is_stored(disk):
    disk.failing = [1]
    first, second = disk.statuses([flow(name) for name in "pq"])
    # On SQLite, those who queued behind a failure share it. Otherwise they decide again.
    assert (first, second) == (503, 503 if disk.service.runtime.database.is_sqlite else 201)
    assert list(disk.api.flows()) == ["q"] * (second == 201)
    assert disk.api.get()["revision"] == 1 + (second == 201)


def test_a_shared_commit_that_fails_is_an_error_for_all_who_share_it(disk):
    disk.failing = [2]
    assert disk.statuses([flow(name) for name in "pqr"]) == [201, 503, 503]
    assert list(disk.api.flows()) == ["p"]
    disk.api.assert_clean()
