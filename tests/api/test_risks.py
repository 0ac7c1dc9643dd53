import json
import random

import pytest

from boundpath.service import risk_workers
from tests.support import rules
from tests.support.api import Api, eventually, link, serving
from tests.support.random_cases import (
    random_class_network,
    random_network,
    random_request,
    with_labels,
)


def test_failures_are_ranked_and_nothing_changes(api):
    ducts = {"srlgs": ["duct"], "bidirectional": True}
    api.create(link("ab", **ducts), "ac", link("cb", 2e8), link("bd", **ducts))
    api.admit("movable", rate_bps=1e8)
    api.admit("cut off", "b", "d")
    before = api.everything()
    worst, second, *others = api.get("/risks")["items"]
    assert (worst["id"], worst["down"], second["id"]) == ("bd", ["cut off"], "ab")
    assert (second["rerouted"], second["busiest_before"]) == (
        ["movable"],
        {"link": "ab", "load": 0.1},
    )
    assert second["busiest_after"] == {"link": "cb", "load": 0.5}
    assert [(each["down"], each["rerouted"]) for each in others] == [([], [])] * 4
    fibres = api.get("/risks", both_directions=True, limit=1)
    assert (fibres["total"], fibres["items"][0]["links"]) == (4, ["bd", "bd:reverse"])
    assert api.get("/risks", by="node")["items"][0]["down"] == ["cut off", "movable"]
    [duct] = api.get("/risks", by="srlg")["items"]
    assert (duct["down"], duct["rerouted"]) == (["cut off"], ["movable"])
    assert "by node" in api.get("/risks", 422, by="node", both_directions=True)["detail"]
    assert api.everything() == before


def test_a_read_token_may_ask_and_sees_progress(sqlite_url):
    reader, writer = "r" * 16, "w" * 16
    with serving(database=sqlite_url, read_tokens=reader, write_tokens=writer) as service:
        service.http.headers["Authorization"] = f"Bearer {writer}"
        api = Api(service.http)
        api.create("ab", "ac", "cb")
        api.admit()
        headers = {"Authorization": f"Bearer {reader}", "Accept": "text/event-stream"}
        with service.http.stream("GET", f"{api.base}/risks", headers=headers) as response:
            data = [json.loads(line[6:]) for line in response.iter_lines() if line[:5] == "data:"]
        assert data == [{"done": 2, "total": 3}, {"done": 3, "total": 3}, api.get("/risks")]


@pytest.mark.parametrize("scheduler", ["wrp", "priority"])
def test_worker_processes_agree_with_dry_runs(api, scheduler, monkeypatch):
    monkeypatch.setattr(risk_workers, "FEW_REROUTES", 0)
    monkeypatch.setattr(risk_workers, "REROUTES_AT_A_TIME", 10)
    rng = random.Random(3)
    if scheduler == "wrp":
        topology = with_labels(rng, random_network(rng, scheduler, "bound", size=8))
    else:
        topology = with_labels(rng, random_class_network(rng, scheduler, size=8))
    api.call("PUT", "", topology, 201)
    flows = [
        random_request(rng, topology)
        | {"id": f"f{number}", "deadline_s": 0.05, "headroom": None}
        | {"protection": {"by": "link"} if number % 2 else None}
        for number in range(40)
    ]
    api.call("POST", "/batch", {"flows": flows, "mode": "best_effort"}, 201)
    hits = [rules.protection_holds(api, api.get(), api.flows(), by) for by in ("link", "node")]
    assert hits[0] > 5


@pytest.mark.long
def test_a_worker_that_was_replaced_is_sent_the_state_again(api, monkeypatch):
    api.create("ab", "ac", "cb")
    api.admit()
    api.admit("detour", route=["ac", "cb"])
    expected, wait, waits = api.get("/risks"), risk_workers.wait, []

    def wait_until_it_has_left(running, *more):
        waits.append(len(running))
        done = wait(running, None, *more[1:])
        for executor, _ in running.values():
            eventually(lambda executor=executor: not executor._processes)
        return done

    settings = {"FEW_REROUTES": 0, "REROUTES_AT_A_TIME": 3, "IDLE_S": 0.2}
    for name, value in (settings | {"wait": wait_until_it_has_left}).items():
        monkeypatch.setattr(risk_workers, name, value)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    with serving(database="sqlite://") as service:
        copy = Api(service.http)
        copy.call("PUT", "/backup", api.get("/backup"), 201)
        assert copy.get("/risks")["items"] == expected["items"]
    assert len(waits) == 5, "each of three failures, and the last two again"
