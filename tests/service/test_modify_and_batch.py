import pytest

from tests.support.api import flow, link, links_of, moves


@pytest.mark.parametrize("scheduler", ["srp", "wrp", "fb"])
def test_a_flows_own_reservation_does_not_count_against_it(api, scheduler):
    api.create("ab", scheduler=scheduler)
    api.admit("other", rate_bps=4e8)
    api.admit(rate_bps=6e8)
    assert api.patch("/flows/f", rate_bps=5e8)["cost"] == 5e8
    assert api.patch("/flows/f", rate_bps=6e8)["cost"] == 6e8


def test_a_shrink_succeeds_beside_a_flow_with_no_slack_at_all(api):
    api.create("ab", scheduler="wrp")
    api.admit("other", hops=[{"link": "ab", "reserved_bps": 4e8}])
    api.admit(rate_bps=6e8)
    api.patch("/flows/other", deadline_s=api.get("/flows/other")["delay_bound_s"])
    assert api.patch("/flows/f", rate_bps=1e8)["cost"] == 1e8


@pytest.mark.parametrize(
    "change",
    [
        {"rate_bps": 6.1e8},
        {"burst_bytes": 1e9},
        {"deadline_s": 1e-3},
        {"constraints": {"exclude_links": ["ab"]}},
        {"hops": [{"link": "ab", "reserved_bps": 7e8}]},
    ],
)
def test_after_a_failed_change_the_old_reservation_stands(api, change):
    api.create("ab")
    api.admit("other", rate_bps=4e8)
    api.admit(rate_bps=5e8)
    before = api.everything()
    api.patch("/flows/f", 409, **change)
    assert api.everything() == before
    api.assert_clean()


def test_a_growing_flow_moves_unless_it_is_pinned(api):
    api.create("ab", link("ac", 1e10), link("cb", 1e10))
    api.admit(pinned=True)
    assert api.patch("/flows/f", 409, rate_bps=2e9)["code"] == "no_capacity"
    assert links_of(api.patch("/flows/f", rate_bps=2e9, pinned=False)) == ["ac", "cb"]
    assert api.get("/links/ab")["reserved_bps"] == 0


def test_a_change_of_labels_or_priority_moves_nothing_and_no_change_is_no_revision(api):
    api.create(link("ab", up=False), "ac", "cb")
    hops = api.admit()["hops"]
    api.patch("/links/ab", up=True)
    changed = api.patch("/flows/f", labels={"team": "video"}, priority=1)
    assert (changed["hops"], changed["priority"]) == (hops, 1)
    assert api.patch("/flows/f", priority=1)["revision"] == changed["revision"]


def test_a_down_flow_can_be_shrunk_back_to_life(api):
    api.create("ab")
    api.admit(rate_bps=8e8)
    api.patch("/links/ab", speed_bps=5e8)
    assert api.patch("/flows/f", labels={"seen": "yes"})["state"] == "down"
    assert api.patch("/flows/f", rate_bps=4e8)["state"] == "active"


def test_both_directions_of_a_call_are_admitted_together_or_not_at_all(api):
    api.create("ab", link("ba", 1e8))
    before = api.everything()
    call = [flow("out", rate_bps=2e8), flow("back", "b", "a", rate_bps=2e8)]
    problem = api.call("POST", "/batch", {"flows": call}, 409)
    assert (problem["code"], problem["flow"]) == ("no_capacity", "back")
    assert api.everything() == before
    assert [event["type"] for event in api.events()] == ["network_created", "flow_rejected"]
    call[1]["rate_bps"] = 1e8
    assert api.call("POST", "/batch", {"flows": call}, 201)["revision"] == 2
    repeated = api.call("POST", "/batch", {"flows": call})
    assert ([each["status"] for each in repeated["items"]], repeated["revision"]) == ([200, 200], 2)


def test_best_effort_keeps_what_fits_and_reports_final_slacks(api):
    api.create("ab", scheduler="wrp")
    api.admit("taken")
    flows = [flow("x", rate_bps=6e8), flow("y", rate_bps=6e8), flow("taken", rate_bps=1), flow("z")]
    items = api.call("POST", "/batch", {"flows": flows, "mode": "best_effort"}, 201)["items"]
    assert [each["status"] for each in items] == [201, 409, 409, 201]
    assert [each["problem"]["code"] for each in items[1:3]] == ["no_capacity", "id_taken"]
    assert items[0]["flow"] == api.get("/flows/x")
    assert sorted(api.flows()) == ["taken", "x", "z"]


@pytest.mark.parametrize("mode", ["all_or_nothing", "best_effort"])
@pytest.mark.parametrize(
    ("second", "words"),
    [
        (flow("g", "z"), "flows[1].source: unknown node"),
        (flow(), "flows[1].id: duplicate"),
        (flow("g", solver="nope"), "flows[1].solver"),
        (flow("g", constraints={"diverse_from": "h"}), "flows[1].constraints.diverse_from"),
    ],
)
def test_bad_input_fails_the_whole_batch(api, mode, second, words):
    api.create("ab")
    assert (
        words
        in api.call("POST", "/batch", {"flows": [flow(), second], "mode": mode}, 422)["detail"]
    )
    assert api.flows() == {}


def test_a_batch_does_not_preempt_its_own_flows(api):
    api.create("ab")
    flows = [flow("low", rate_bps=6e8), flow("high", rate_bps=6e8, priority=0, allow=["preempt"])]
    api.call("POST", "/batch", {"flows": flows}, 409)
    api.call("POST", "/flows", flows[0], 201)
    assert moves(api.call("POST", "/batch", {"flows": flows[1:]}, 201))["preempted"] == ["low"]
