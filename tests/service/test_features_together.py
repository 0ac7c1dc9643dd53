"""Protection, drains, pre-emption, leases and failures, where two or more of them meet."""

import pytest

from tests.support.api import Api, link, links_of

pytestmark = pytest.mark.parametrize("scheduler", ["scfq", "priority"])
PROTECTED = {"protection": {"by": "link"}}
LARGE = {"rate_bps": 6e8}


def cables(count):
    """Parallel links from a to b, each dearer than the one before."""
    return [link(f"ab{number}", cost=number) for number in range(1, count + 1)]


def legs(api, name="f"):
    found = api.get(f"/flows/{name}")
    return [" ".join(links_of(leg)) for leg in (found, found["backup"]) if leg and leg["hops"]]


def names(api, **filters):
    return [each["id"] for each in api.get("/flows", **filters)["items"]]


def test_traffic_leaves_one_drained_link_although_it_must_keep_another(api, scheduler):
    api.create("ac", "cb1", link("cb2", cost=2), scheduler=scheduler)
    api.admit()
    api.patch("/links/ac", drain=True)
    answer = api.patch("/links/cb1", drain=True)
    assert (legs(api), answer["drained"]["stayed"]) == (["ac cb2"], ["f"])
    api.patch("/flows/f", rate_bps=2e7)
    api.call("POST", "/reoptimize")
    assert legs(api) == ["ac cb2"]


def test_no_change_puts_protected_traffic_back_on_a_drained_link(api, scheduler):
    api.create(*cables(2), scheduler=scheduler)
    api.admit(**PROTECTED)
    assert api.patch("/links/ab1", drain=True)["drained"]["backup_stayed"] == ["f"]
    api.patch("/flows/f", rate_bps=3e7)
    api.call("POST", "/reoptimize")
    assert api.call("POST", "/flows/f/swap", expect=409)["code"] == "backup_drained"
    assert (legs(api), names(api, stuck=True), names(api, stuck=False)) == (
        ["ab2", "ab1"],
        ["f"],
        [],
    )
    api.patch("/links/ab1", drain=False)
    assert api.call("POST", "/reoptimize", {"allow": ["retune"]})["moves"] == []
    assert api.call("POST", "/reoptimize")["rerouted"] == ["f"]
    assert legs(api) == ["ab1", "ab2"]


def test_a_flow_does_not_grow_onto_a_drained_link(api, scheduler):
    api.create("ab1", link("ab2", 1e8), scheduler=scheduler)
    api.patch("/links/ab1", drain=True)
    api.admit()
    assert api.patch("/flows/f", 409, **LARGE)["blocking_constraints"] == ["drain"]


def test_traffic_that_fails_over_to_a_drained_backup_moves_on_if_it_can(api, scheduler):
    api.create("ab1", link("ab2", cost=2), link("ac", srlgs=["x"]), "cb", scheduler=scheduler)
    api.patch("/links/ab1", srlgs=["x"])
    api.admit(protection={"by": "srlg"})
    api.patch("/links/ac", cost=9)
    api.patch("/links/ab2", drain=True)
    api.patch("/links/ab1", up=False)
    assert legs(api) == ["ac cb", "ab2"]


def test_an_outage_is_worse_than_a_drain(api, scheduler):
    api.create(*cables(3), scheduler=scheduler)
    api.admit(**PROTECTED)
    api.admit("plain")
    api.patch("/links/ab3", drain=True)
    assert api.patch("/links/ab2", up=False)["stuck"] == ["f"]
    assert legs(api) == ["ab1", "ab3"]
    answer = api.patch("/links/ab1", up=False)
    assert (answer["down"], answer["stuck"]) == ([], ["f", "plain"])
    assert names(api, unprotected=True) == ["f"]
    assert api.admit("new", expect=409)["blocking_constraints"] == ["drain"]
    api.patch("/links/ab2", up=True)
    assert (legs(api), legs(api, "plain")) == (["ab2", "ab3"], ["ab2"])


def test_a_flow_reaches_its_own_drained_end_by_the_fewest_drained_links(api, scheduler):
    api.create("ab", "ac", "cb", link("ad", cost=5), "db", scheduler=scheduler)
    api.admit()
    for node in "bc":
        api.patch(f"/nodes/{node}", drain=True)
    api.patch("/links/ab", up=False)
    assert legs(api) == ["ad db"]


def test_on_a_drain_traffic_gets_the_last_free_link_before_a_backup(api, scheduler):
    api.create(link("ab1"), link("ab2", 2e9, cost=2), link("ab3", cost=3), scheduler=scheduler)
    api.admit("a-protected", **LARGE, **PROTECTED)
    api.admit("plain", **LARGE)
    assert api.patch("/links/ab2", drain=True)["drained"] == {
        "moved": ["plain"],
        "stayed": [],
        "backup_stayed": ["a-protected"],
        "backup_moved": [],
    }


@pytest.mark.parametrize("name", ["a", "z"])
def test_an_idle_backup_gives_way_before_traffic_whatever_the_ids(api, scheduler, name):
    api.create(link("ab1", 4e8), link("ab2", cost=2), scheduler=scheduler)
    api.admit(name, rate_bps=3e8, **PROTECTED)
    api.admit("m", rate_bps=4e8)
    shrunk = api.call("PATCH", "/links/ab2?dry_run=true", {"reservable_bps": 5e8})
    urgent = api.admit("urgent", rate_bps=5e8, priority=0, allow=["preempt"])
    for answer in (shrunk, urgent):
        assert (answer["down"], answer["unprotected"]) == ([], [name])
    assert (urgent["preempted"], legs(api, name)) == ([name], ["ab1"])
    api.call("DELETE", "/flows/urgent")
    assert legs(api, name) == ["ab1", "ab2"]


def test_a_flow_whose_traffic_is_pre_empted_goes_on_over_its_backup(api, scheduler):
    api.create(*cables(2), scheduler=scheduler)
    api.admit(**LARGE, **PROTECTED)
    answer = api.admit("urgent", priority=0, allow=["preempt"], route=["ab1"], **LARGE)
    assert (answer["down"], answer["unprotected"], legs(api)) == ([], ["f"], ["ab2"])


def test_a_displaced_flow_that_may_pre_empt_takes_a_backup_but_no_protected_traffic(api, scheduler):
    api.create(*cables(3), scheduler=scheduler)
    api.admit(priority=7, **LARGE, **PROTECTED)
    api.admit("urgent", priority=0, allow=["preempt"], **LARGE)
    assert api.patch("/links/ab3", up=False)["unprotected"] == ["f"]
    assert api.patch("/links/ab2", up=False)["down"] == ["urgent"]


@pytest.mark.parametrize("small", ["a", "z"])
def test_of_two_displaced_flows_the_smaller_gets_the_room_whatever_its_id(api, scheduler, small):
    api.create("ab1", link("ab2", 5e8, cost=2), scheduler=scheduler)
    api.admit(small, rate_bps=2e8)
    api.admit("m", rate_bps=4e8)
    assert api.patch("/links/ab1", up=False)["down"] == ["m"]


@pytest.mark.parametrize("less", [{"rate_bps": 1e6}, {"burst_bytes": 1500}, {"deadline_s": 1}])
def test_asking_for_less_never_fails(api, scheduler, less):
    api.create(*cables(2), scheduler=scheduler)
    api.admit(**PROTECTED)
    api.patch("/links/ab2", up=False)
    api.patch("/nodes/b", drain=True)
    assert links_of(api.patch("/flows/f", time_limit_s=1e-9, **less)) == ["ab1"]


def test_protection_that_is_newly_asked_for_must_be_given(api, scheduler):
    api.create("ab", scheduler=scheduler)
    api.admit()
    assert api.patch("/flows/f", 409, **PROTECTED)["blocking_constraints"] == ["protection"]


def test_a_rejection_names_the_drain_the_waypoint_or_the_diversity(api, scheduler):
    api.create("ab", "ac", "cb", scheduler=scheduler)
    api.admit("other")
    for constraints, words in (
        ({"via": ["c"]}, "waypoint 'c'"),
        ({"diverse_from": "other"}, "flow 'other'"),
    ):
        rejection = api.admit(constraints=constraints, expect=409, **PROTECTED)
        assert rejection["blocking_constraints"] == sorted([*constraints, "protection"])
        assert words in rejection["detail"]
    api.patch("/nodes/c", drain=True)
    assert api.admit(expect=409, **PROTECTED)["blocking_constraints"] == ["drain", "protection"]
    assert api.admit(expect=409, constraints={"via": ["c"]})["blocking_constraints"] == ["drain"]
    api.patch("/nodes/a", drain=True)
    assert "because of the constraint drain" in api.admit(expect=409, deadline_s=1e-6)["detail"]


@pytest.mark.parametrize(
    ("constraints", "change", "cause"),
    [
        (
            {"via": ["c"]},
            {},
            "no allowed route over links that are up, because of the constraint via (waypoint 'c')",
        ),
        (
            {"diverse_from": "other"},
            {},
            "because of the constraint diverse_from (diversity from flow 'other')",
        ),
        (None, {"reservable_bps": 1.5e7}, "no allowed route has 10 Mbit/s free on every link"),
        (None, {"delay_s": 0.03}, "takes longer than its deadline of 20 ms"),
    ],
)
def test_a_down_flow_names_the_cause(api, scheduler, constraints, change, cause):
    api.create(link("ab", cost=3), "ac", "cb", scheduler=scheduler)
    api.admit("other", route=["ab"], deadline_s=1)
    api.admit(constraints=constraints)
    api.patch("/links/ab", **change)
    api.patch("/links/cb", up=False)
    assert api.get("/flows/f")["down_reason"].endswith(cause)


@pytest.mark.parametrize("write", [{"ttl_s": 60}, {"labels": {"a": "b"}}, None])
def test_a_write_that_changes_no_reservation_leaves_a_flap_harmless(api, scheduler, write):
    api.create("ca", *cables(2), scheduler=scheduler)
    api.admit("first", "c", "b", **LARGE)
    api.admit("second", **LARGE)
    for name in ("ab2", "ca"):
        api.patch(f"/links/{name}", up=False)
    if write:
        api.patch("/flows/first", **write)
    else:
        backup, api = api.get("/backup"), Api(api.http)
        api.call("PUT", "/backup", backup, 201)
    assert api.patch("/links/ca", up=True)["restored"] == ["first"]


def test_a_link_that_fails_while_every_flow_is_down_is_part_of_the_flap(api, scheduler):
    api.create(*cables(2), "bc", scheduler=scheduler)
    api.admit("first", "a", "c", route=["ab1", "bc"], **LARGE)
    api.admit("second", **LARGE)
    for path, up in (
        ("nodes/a", False),
        ("links/bc", False),
        ("nodes/a", True),
        ("links/bc", True),
    ):
        api.patch(f"/{path}", up=up)
    assert names(api, state="down") == []


def test_a_renewal_moves_no_flow(api, scheduler):
    """After its backup fails, the flow could have a pair again only by leaving acdb."""
    api.create(
        "ac",
        "cd",
        "db",
        link("ab", cost=4),
        link("ad", cost=5),
        link("cb", cost=5),
        scheduler=scheduler,
    )
    api.admit(ttl_s=60, **PROTECTED)
    assert api.patch("/links/ab", up=False)["unprotected"] == ["f"]
    assert (api.patch("/flows/f")["backup"], legs(api)) == (None, ["ac cd db"])
    api.call("POST", "/reoptimize")
    assert sorted(legs(api)) == ["ac cb", "ad db"]


def test_a_flow_that_was_pinned_during_an_outage_is_not_moved_back(api, scheduler):
    api.create("ca", *cables(2), scheduler=scheduler)
    api.admit("first", "c", "b", route=["ca", "ab1"], **LARGE)
    api.admit("second", **LARGE)
    for name in ("ca", "ab2"):
        api.patch(f"/links/{name}", up=False)
    api.patch("/flows/second", pinned=True)
    for name in ("ab2", "ca"):
        api.patch(f"/links/{name}", up=True)
    assert legs(api, "second") == ["ab1"]


def test_swap_moves_the_traffic_and_keeps_both_reservations(api, scheduler):
    api.create(*cables(2), scheduler=scheduler)
    first = api.admit(**PROTECTED)
    api.admit("plain")
    assert api.call("POST", "/flows/plain/swap", expect=409)["code"] == "no_backup"
    api.call("POST", "/flows/f/swap?dry_run=true")
    assert legs(api) == ["ab1", "ab2"]
    answer = api.call("POST", "/flows/f/swap")
    assert (legs(api), answer["cost"], answer["steps"]) == (["ab2", "ab1"], first["cost"], [["f"]])
    assert api.events()[-1]["type"] == "flow_rerouted"


def test_reoptimize_moves_only_the_flows_that_are_named(api, scheduler):
    api.create(*cables(2), scheduler=scheduler)
    api.patch("/links/ab1", drain=True)
    for name in ("named", "other", "pinned"):
        api.admit(name, pinned=name == "pinned")
    api.patch("/links/ab1", drain=False)
    answer = api.call("POST", "/reoptimize", {"flows": ["named", "pinned"]})
    assert (answer["rerouted"], answer["skipped"]) == (["named"], ["pinned"])
    assert (
        "did you mean 'other'"
        in api.call("POST", "/reoptimize", {"flows": ["othr"]}, 422)["detail"]
    )


def test_a_backups_slack_counts_in_the_order_of_flows(api, scheduler):
    api.create("ab1", link("ab2", delay_s=0.019, cost=2), scheduler=scheduler)
    api.admit("a-plain", deadline_s=0.05, headroom=0.5 if scheduler == "scfq" else None)
    protected = api.admit("z-protected", rate_bps=1e8, **PROTECTED)
    assert protected["least_slack_s"] == protected["backup"]["slack_s"] < protected["slack_s"]
    api.admit("between", rate_bps=1e8, deadline_s=0.01)
    assert names(api, sort="slack") == ["z-protected", "between", "a-plain"]
