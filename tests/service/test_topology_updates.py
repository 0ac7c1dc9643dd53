import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from boundpath.domain.errors import UndecidedError
from boundpath.service import recovery
from tests.support.api import Api, link, links_of, moves, network

TRIANGLE = "ab", "ac", "cb"


def test_a_failure_reroutes_by_priority_and_a_repair_restores_the_rest(api):
    api.create(link("ab", 1e10), "ac", "cb")
    for name, priority in (("bulk", 7), ("vital", 0), ("usual", 4)):
        api.admit(name, rate_bps=4e8, priority=priority)
    answer = api.patch("/links/ab", up=False)
    assert moves(answer) == {"rerouted": ["usual", "vital"], "down": ["bulk"]}
    assert (answer["reserved_bps"], answer["revision"]) == (0, 5)
    down = api.get("/flows", state="down")["items"]
    assert [(each["id"], each["hops"], each["slack_s"]) for each in down] == [("bulk", [], None)]
    assert "link 'ab' is down" in down[0]["down_reason"]
    assert "bit/s free" in down[0]["down_reason"]
    assert moves(api.patch("/links/ab", up=True)) == {"restored": ["bulk"]}
    assert links_of(api.get("/flows/vital")) == ["ac", "cb"]
    api.assert_clean()


def test_a_release_or_a_shrink_makes_room_for_a_flow_that_is_down(api):
    api.create(link("ab", 2e9), "ac", "cb")
    for name in "xyz":
        api.admit(name, rate_bps=6e8)
    assert moves(api.call("DELETE", "/links/ab")) == {"rerouted": ["x"], "down": ["y", "z"]}
    assert moves(api.patch("/flows/x", rate_bps=4e8)) == {"restored": ["y"]}
    assert moves(api.call("DELETE", "/flows/y")) == {"restored": ["z"]}


def test_a_dry_run_answers_what_if_this_link_fails(api):
    api.create(*TRIANGLE)
    api.admit()
    before = api.everything(), api.events()
    preview = api.patch("/links/ab?dry_run=true", up=False)
    assert (api.everything(), api.events()) == before
    assert [hop["link"] for hop in preview["moves"][0]["new_hops"]] == ["ac", "cb"]
    assert preview["moves"] == api.patch("/links/ab", up=False)["moves"]


@pytest.mark.parametrize(
    "fixed", [{"pinned": True}, {"route": ["ab"]}, {"hops": [{"link": "ab", "reserved_bps": 5e7}]}]
)
def test_a_flow_with_a_fixed_path_goes_down_and_comes_back_unmoved(api, fixed):
    api.create(*TRIANGLE)
    hops = api.admit(**fixed)["hops"]
    assert moves(api.call("DELETE", "/links/ab")) == {"down": ["f"]}
    assert moves(api.call("PUT", "/links/ab", link("ab"), 201)) == {"restored": ["f"]}
    assert api.get("/flows/f")["hops"] == hops


def test_a_slower_link_sheds_only_what_it_must_and_the_least_important_first(api):
    api.create(*TRIANGLE)
    for name, priority in (("low", 6), ("high", 1), ("middle", 3)):
        api.admit(name, rate_bps=3e8, priority=priority)
    assert moves(api.patch("/links/ab", speed_bps=6e8)) == {"rerouted": ["low"]}


def test_a_longer_link_raises_the_rate_of_a_flow_with_no_slack(api):
    api.create("ab")
    cost = api.admit(deadline_s=2e-3, pinned=True)["cost"]
    assert moves(api.patch("/links/ab", delay_s=1.5e-3)) == {"rerouted": ["f"]}
    assert api.get("/flows/f")["cost"] > 2 * cost


def test_a_node_takes_its_links_with_it_and_its_flows_wait_for_its_return(api):
    api.create("ac", "cb", "ad", link("db", cost=2))
    api.admit("through")
    api.admit("ending", "a", "c")
    assert moves(api.patch("/nodes/c", up=False)) == {"rerouted": ["through"], "down": ["ending"]}
    assert api.get("/links/ac")["usable"] is False
    assert api.call("DELETE", "/nodes/c")["removed_links"] == ["ac", "cb"]
    assert moves(api.call("PUT", "/nodes/c", {}, 201)) == {}
    assert moves(api.call("PUT", "/links/ac", link("ac"), 201)) == {"restored": ["ending"]}


def test_new_settings_are_applied_to_the_flows_there_are(api):
    api.create("ab")
    api.admit("tight", deadline_s=2e-3)
    slack = api.admit("loose", deadline_s=1)["slack_s"]
    answer = api.patch("", scheduler="qfq")
    assert (answer["scheduler"], moves(answer)) == ("gsrp", {"rerouted": ["tight"]})
    changes = {each["flow"]: each["slack_s"] for each in answer["updated_slacks"]}
    assert changes["loose"] == pytest.approx(slack - 5 * 1.2e-3 - 12e-6)
    assert "gsrp" in api.patch("", 422, delay_model="worst_case")["detail"]


def test_a_resync_keeps_every_reservation_that_still_holds(api):
    api.create("ab", "bc", "cd", scheduler="wrp")
    api.admit("kept", "a", "c", deadline_s=3e-3)
    api.admit("lost", "c", "d")
    kept = api.get("/flows/kept")
    answer = api.call("PUT", "", network("za", "bc", link("ab", cost=1), "dc", scheduler="wrp"))
    assert moves(answer) == {"down": ["lost"]}
    assert api.get("/flows/kept") == kept
    api.assert_clean()


@pytest.mark.parametrize("scheduler", ["srp", "wrp", "fb"])
def test_a_flap_brings_back_even_flows_that_fit_with_no_slack_at_all(api, scheduler):
    api.create("ab", "bc", scheduler=scheduler)
    neighbour = {"hops": [{"link": "bc", "reserved_bps": 1e8}], "source": "b", "destination": "c"}
    api.admit("neighbour", **neighbour)
    api.admit("f", "a", "c")
    api.patch("/flows/neighbour", deadline_s=api.get("/flows/neighbour")["delay_bound_s"])
    for _ in range(2):
        assert moves(api.patch("/links/ab", up=False)) == {"down": ["f"]}
        assert moves(api.patch("/links/ab", up=True)) == {"restored": ["f"]}


def test_parallel_links_and_the_two_directions_fail_apart(api):
    api.create(link("ab1", bidirectional=True), link("ab2", cost=2, bidirectional=True))
    api.admit("out")
    api.admit("back", "b", "a")
    assert moves(api.patch("/links/ab1", up=False)) == {"rerouted": ["out"]}
    assert [links_of(each) for each in api.flows().values()] == [["ab1:reverse"], ["ab2"]]
    assert moves(api.patch("/links/ab2:reverse?both_directions=true", up=False)) == {
        "down": ["out"]
    }
    assert api.call("DELETE", "/links/ab1?both_directions=true")["removed_links"] == [
        "ab1",
        "ab1:reverse",
    ]


def test_both_directions_refuses_to_guess(api):
    api.create("ab", "ba1", "ba2", "bc", "cb")
    assert "2 links" in api.patch("/links/ab?both_directions=true", 422, up=False)["detail"]
    api.patch("/links/bc?both_directions=true", up=False)
    assert api.get("/links/cb")["up"] is False


@pytest.mark.parametrize("error", [UndecidedError("out of time"), ZeroDivisionError()])
def test_one_flows_error_stops_no_other_reroute_and_leaks_nothing(api, monkeypatch, error):
    def place_or_fail(draft, request, *more, **options):
        if request.id == "a-cursed":
            raise error
        return place(draft, request, *more, **options)

    api.create(*TRIANGLE)
    api.admit("a-cursed")
    api.admit("b-fine")
    place = recovery.place
    with monkeypatch.context() as patch:
        patch.setattr(recovery, "place", place_or_fail)
        assert moves(api.patch("/links/ab", up=False)) == {
            "rerouted": ["b-fine"],
            "down": ["a-cursed"],
        }
    assert [api.get(f"/links/{name}")["reserved_bps"] for name in TRIANGLE] == [0, 1e7, 1e7]
    assert moves(api.call("PUT", "", api.get())) == {"restored": ["a-cursed"]}


def test_a_second_failure_during_rerouting_leaves_no_flow_on_a_dead_link(api, monkeypatch):
    rerouting, go_on, place = threading.Event(), threading.Event(), recovery.place

    def slow_place(*arguments, **options):
        rerouting.set()
        go_on.wait(10)
        return place(*arguments, **options)

    api.create(*TRIANGLE)
    api.admit()
    monkeypatch.setattr(recovery, "place", slow_place)
    with ThreadPoolExecutor() as pool:
        first = pool.submit(Api(api.http, api.name).patch, "/links/ab", up=False)
        assert rerouting.wait(10)
        second = pool.submit(Api(api.http, api.name).patch, "/links/cb", up=False)
        assert api.get("/links/ab")["up"], "reads go on, and see nothing half done"
        go_on.set()
    assert (moves(first.result()), moves(second.result())) == ({"rerouted": ["f"]}, {"down": ["f"]})
    api.assert_clean()


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("PATCH", "/links/ab", {"speed": 1}, 422, "did you mean 'speed_bps'?"),
        ("PATCH", "/links/ab", {"speed_bps": None}, 422, "speed_bps"),
        ("PATCH", "/links/ab", {"speed_bps": -1}, 422, "speed_bps"),
        ("PATCH", "/links/ab", {"up": "no"}, 422, "up"),
        ("PATCH", "/links/ab", {"id": "ba"}, 422, "id: is 'ab' here"),
        ("PATCH", "/links/ab", {"reservable_bps": 2e9}, 422, "exceeds"),
        ("PATCH", "/links/zz", {"up": False}, 404, "no link"),
        ("PUT", "/links/az", link("az"), 422, "unknown node 'z'"),
        ("PUT", "/links/other", link("ab"), 422, "id: is 'other' here"),
        ("PATCH", "/nodes/a", {"latitude": 91}, 422, "latitude"),
        ("DELETE", "/nodes/z", None, 404, "no node"),
        ("PATCH", "", {"links": []}, 422, "links: unknown field"),
        ("PATCH", "/flows/f", {"source": "b"}, 422, "cannot be changed"),
        ("PATCH", "/flows/f", {"rate_bps": None}, 422, "rate_bps"),
        ("PATCH", "/flows/f", {"constraints": {"max_hop": 1}}, 422, "constraints.max_hop"),
        ("PATCH", "/flows/g", {"rate_bps": 1}, 404, "no flow"),
    ],
)
def test_a_bad_update_changes_nothing(api, method, path, body, status, words):
    api.create("ab")
    api.admit()
    before = api.everything()
    assert words in api.call(method, path, body, status)["detail"]
    assert api.everything() == before
