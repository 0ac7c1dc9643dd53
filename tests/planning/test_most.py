"""Batches in the mode `most`, over HTTP."""

import random
import threading

import httpx
import psutil
import pytest

from tests.support.api import Api, eventually, flow, link, links_of, serving
from tests.support.invariants import held

BIG_FIRST = [flow("big", rate_bps=8e8), *(flow(f"s{n}", rate_bps=3e8) for n in range(3))]


def most(api, flows, expect=201, params=None, **more):
    return api.call(
        "POST", "/batch", {"mode": "most", "flows": flows, **more}, expect, params=params
    )


def admitted(answer):
    return {item["id"] for item in answer["items"] if item["flow"]}


def test_it_beats_the_given_order_and_says_why_not(api):
    api.create("ab")
    answer = most(api, BIG_FIRST)
    assert [item["status"] for item in answer["items"]] == [409, 201, 201, 201]
    assert answer["items"][0]["problem"]["code"] == "no_capacity"
    assert (answer["fit_in_order"], answer["upper_bound"]["flows"], answer["complete"]) == (
        1,
        3,
        True,
    )
    assert api.flows().keys() == {"s0", "s1", "s2"}
    assert [each["flow"] for each in api.events(type="flow_rejected")] == ["big"]


@pytest.mark.parametrize("claim", [{"priority": 3}, {"weight": 3.5}])
def test_priority_and_weight_outweigh_numbers(api, claim):
    api.create("ab")
    assert admitted(most(api, [*BIG_FIRST[1:], BIG_FIRST[0] | claim])) == {"big"}


def test_admitted_flows_stay_and_repeats_are_told_from_conflicts(api):
    api.create("ab")
    api.admit("old", rate_bps=3e8, priority=7), api.admit("other")
    before = api.flows()
    greedy = flow("big", rate_bps=8e8, priority=0, allow=["preempt"])
    again = flow("old", rate_bps=3e8, priority=7), flow("other", rate_bps=5e7)
    answer = most(api, [greedy, *again, flow("leased", ttl_s=600)])
    assert [item["status"] for item in answer["items"]] == [409, 200, 409, 201]
    assert answer["items"][2]["problem"]["code"] == "id_taken"
    assert "allow was not used" in answer["notes"][0]
    after = api.flows()
    assert after.pop("leased")["expires_at"] is not None
    assert {name: held(after[name]) for name in after} == {
        name: held(before[name]) for name in before
    }


def test_a_dry_run_stores_nothing(api):
    api.create("ab")
    assert len(admitted(most(api, BIG_FIRST, 200, {"dry_run": True}, solver="scip"))) == 3
    assert api.flows() == {}


def test_a_flow_is_not_admitted_without_the_one_that_it_must_avoid(api):
    api.create("ab", link("ab2", 1e8))
    shy = flow("shy", constraints={"diverse_from": "big"})
    answer = most(api, [*BIG_FIRST, shy])
    assert admitted(answer) == {"s0", "s1", "s2"}
    assert answer["items"][-1]["problem"]["blocking_constraints"] == ["diverse_from"]


@pytest.mark.parametrize("scheduler", ["srp", "wrp", "fb", "priority", "ats"])
def test_trees_pairs_and_constraints_are_placed_together(api, scheduler):
    api.create("ab", "ac", "cb", "ad", "db", "cd", scheduler=scheduler)
    api.patch("/links/db", drain=True)
    flows = [
        flow("hog", rate_bps=9e8, protection={"by": "link"}),
        flow("pair", rate_bps=2e8, protection={"by": "link"}),
        flow("tree", destination=None, destinations=["b", "d"], rate_bps=2e8),
        flow("via", rate_bps=2e8, constraints={"via": ["c"]}),
        flow("plain", rate_bps=2e8),
    ]
    assert admitted(most(api, flows)) == {"pair", "tree", "via", "plain"}
    found = api.flows()
    assert (links_of(found["via"]), found["pair"]["backup"] is not None) == (["ac", "cb"], True)
    assert {each["headroom"] for each in found.values()} == {None}
    api.assert_clean()


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"mode": "best_effort", "time_limit_s": 5}, "time_limit_s"),
        ({"mode": "best_effort", "flows": [flow(weight=2)]}, "flows[0].weight"),
        ({"mode": "best_effort", "flows": [flow(f"f{n}") for n in range(1001)]}, "flows"),
        ({"solver": "search"}, "solver"),
        ({"flows": [flow(solver="scip")]}, "flows[0].solver"),
        ({"flows": [flow(), flow()]}, "flows[1].id"),
        ({"flows": [flow(weight=0)]}, "flows[0].weight"),
    ],
)
def test_bad_input_names_its_field(api, body, field):
    api.create("ab")
    problem = api.call("POST", "/batch", {"mode": "most", "flows": [flow()]} | body, 422)
    assert problem["errors"][0]["field"] == field


def hard_case(api):
    """The search cannot prove its best, and so goes on for long."""
    api.create(*(link(f"ab{n}") for n in range(6)))
    rng = random.Random(1)
    return [
        flow(f"f{n}", rate_bps=rng.uniform(2e7, 3e8), weight=rng.uniform(1, 9)) for n in range(300)
    ]


def searching(service):
    return len(service.runtime.plan_workers._busy)


def test_a_search_holds_up_no_write_and_is_checked_again():
    with serving(database="sqlite://") as service:
        api, answers = Api(service.http), []
        flows = hard_case(api)
        caller = threading.Thread(
            target=lambda: answers.append(most(Api(service.http, api.name), flows, time_limit_s=4))
        )
        caller.start()
        eventually(lambda: searching(service))
        api.admit("meanwhile", rate_bps=9e8, route=["ab0"])
        api.patch("/links/ab1", drain=True), api.call("DELETE", "/links/ab2")
        api.admit("f0", rate_bps=1e3)
        assert searching(service)
        caller.join()
        [answer], stored = answers, api.flows()
        assert stored.keys() == admitted(answer) | {"meanwhile", "f0"}
        assert (answer["upper_bound"], answer["items"][0]["problem"]["code"]) == (None, "id_taken")
        assert (len(stored) > 10, api.get("/links/ab1")["reserved_bps"]) == (True, 0)
        api.assert_clean()


def test_searches_are_limited_and_end_when_the_caller_leaves():
    with serving(database="sqlite://", max_plans=1) as service:
        api, others = Api(service.http), set(psutil.Process().children())
        body = {"flows": hard_case(api), "time_limit_s": 300}
        with service.http.stream(
            "POST", f"{api.base}/plan", json=body, headers={"Accept": "text/event-stream"}
        ):
            assert most(api, [flow()], 429)["code"] == "too_many_plans"
        eventually(lambda: not searching(service))
        with pytest.raises(httpx.ReadTimeout):
            service.http.post(f"{api.base}/batch", json=body | {"mode": "most"}, timeout=1)
        eventually(lambda: not searching(service))
        workers = [each for each in set(psutil.Process().children()) - others if each.nice() > 0]
        assert (workers, api.flows()) == ([], {})
        assert admitted(most(api, [flow()])) == {"f"}
        assert "boundpath_server_errors_total 0.0" in service.http.get("/metrics").text


@pytest.mark.long
def test_a_worker_that_ended_while_idle_is_replaced(monkeypatch):
    monkeypatch.setattr("boundpath.service.packing.workers.IDLE_S", 2)
    with serving(database="sqlite://") as service:
        api, others = Api(service.http), set(psutil.Process().children())
        api.create("ab")
        for name, is_killed in (("f", True), ("g", False)):
            assert admitted(most(api, [flow(name)])) == {name}
            [worker] = [
                each for each in set(psutil.Process().children()) - others if each.nice() > 0
            ]
            if is_killed:
                worker.kill()
            eventually(lambda worker=worker: not worker.is_running())
        assert admitted(most(api, [flow("h")])) == {"h"}
