import pytest

from boundpath.formats import flow_tables
from tests.support.api import eventually, flow, link, links_of, network
from tests.support.class_reference import reference_for
from tests.support.rules import copy_of

SCHEDULERS = ["srp", "wrp", "fb", "priority", "ats"]
# The trunk a-b feeds c and d. There is a dearer way to d, by e.
STAR = "ab", "bc", "bd", link("ae", cost=3), link("ed", cost=3)


def tree(api, name="f", nodes="cd", **more):
    return api.admit(name, "a", None, destinations=list(nodes), **more)


def paths(view):
    return {each["destination"]: "".join(each["path"]) for each in view["branches"]}


def assert_sound(api):
    reference = reference_for(api.get(), api.get("/links")["items"])
    assert reference.broken_promises([each for each in api.flows().values() if each["hops"]]) == []
    api.assert_clean()


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_tree_holds_each_link_once_and_shows_its_tightest_branch(api, scheduler):
    api.create("ab", "bc", link("bd", delay_s=5e-3), scheduler=scheduler)
    answer = tree(api, rate_bps=6e8)
    assert sorted(links_of(answer)) == ["ab", "bc", "bd"]
    assert api.get("/links/ab")["flow_count"] == 1
    tightest = min(answer["branches"], key=lambda each: each["slack_s"])
    assert all(
        answer[name] == tightest[name]
        for name in ("destination", "path", "delay_bound_s", "slack_s")
    )
    assert answer["destination"] == "d"
    assert_sound(api)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_receivers_join_and_leave_and_the_others_keep_their_paths(api, scheduler):
    api.create(*STAR, scheduler=scheduler)
    first = tree(api, nodes="c")
    joined = api.call("PUT", "/flows/f/destinations/d", {"deadline_s": 0.003})
    assert paths(joined) == {"c": "abc", "d": "abd"}
    assert [each["deadline_s"] for each in joined["branches"]] == [0.02, 0.003]
    assert (
        api.call("PUT", "/flows/f/destinations/d", {"deadline_s": 0.003})["revision"]
        == joined["revision"]
    )
    assert paths(api.call("PUT", "/flows/f/destinations/b")) == paths(joined) | {"b": "ab"}
    assert_sound(api)
    api.call("DELETE", "/flows/f/destinations/b")
    left = api.call("DELETE", "/flows/f/destinations/d")
    assert (paths(left), left["destination_deadlines_s"]) == ({"c": "abc"}, None)
    assert left["cost"] == pytest.approx(first["cost"], rel=0.02)
    assert api.call("DELETE", "/flows/f/destinations/c", expect=409)["code"] == "last_destination"
    assert (
        api.call("DELETE", "/flows/f/destinations/d", expect=404)["code"] == "destination_not_found"
    )


def test_a_receiver_that_would_need_others_to_move_is_refused_and_nothing_changes(api):
    api.create(link("ab", delay_s=0.01), link("ae", cost=9), link("eb", cost=9), "bc", "bd")
    tree(api, nodes="c")
    before = api.everything()
    refusal = api.call("PUT", "/flows/f/destinations/d", {"deadline_s": 0.005}, 409)
    assert (refusal["destinations"], refusal["proved"]) == (["d"], False)
    assert api.everything() == before
    assert paths(tree(api, "both", destination_deadlines_s={"d": 0.005})) == {
        "c": "aebc",
        "d": "aebd",
    }


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_failure_cuts_off_one_destination_and_it_rejoins(api, scheduler):
    api.create(*STAR, scheduler=scheduler)
    tree(api)
    assert {each["id"]: each["incomplete"] for each in api.get("/risks")["items"]}["bc"] == ["f"]
    answer = api.patch("/links/bc", up=False)
    assert (answer["incomplete"], answer["down"], answer["moves"][0]["cut_off"]) == (
        ["f"],
        [],
        ["c"],
    )
    (view,) = api.get("/flows", incomplete=True)["items"]
    assert (view["state"], paths(view)) == ("active", {"c": "", "d": "abd"})
    assert "no allowed route" in view["branches"][0]["down_reason"]
    assert (
        f'boundpath_network_incomplete_flows{{network="{api.name}"}} 1'
        in api.http.get("/metrics").text
    )
    with copy_of(api, api.get("/backup")) as copy:
        assert copy.flows() == api.flows()
    api.patch("/links/ab", up=False)
    assert paths(api.get("/flows/f")) == {"c": "", "d": "aed"}
    assert api.patch("/nodes/e", up=False)["down"] == ["f"]
    api.patch("/links/ab", up=True)
    api.patch("/links/bc", up=True)
    assert paths(api.get("/flows/f")) == {"c": "abc", "d": "abd"}
    assert_sound(api)


def test_a_destination_rejoins_when_a_release_makes_room(api):
    api.create(*STAR)
    tree(api, rate_bps=6e8)
    api.admit("big", "e", "d", rate_bps=6e8)
    assert api.patch("/links/bd", up=False)["incomplete"] == ["f"]
    assert api.call("DELETE", "/flows/big")["rerouted"] == ["f"]
    assert paths(api.get("/flows/f")) == {"c": "abc", "d": "aed"}


@pytest.mark.parametrize("scheduler", ["srp", "priority"])
def test_a_rejection_names_the_destinations_that_do_not_fit(api, scheduler):
    api.create("ab", "bc", link("bd", delay_s=0.03), link("be", delay_s=0.04), scheduler=scheduler)
    refusal = tree(api, nodes="cde", expect=409)
    assert (refusal["code"], refusal["destinations"], refusal["proved"]) == (
        "deadline_too_tight",
        ["d", "e"],
        True,
    )
    assert "'d', 'e' do not fit" in refusal["detail"]
    tree(api, nodes="cde", deadline_s=refusal["min_deadline_s"])


def test_a_drain_moves_only_the_branches_that_are_on_it(api):
    api.create(*STAR)
    tree(api)
    assert api.patch("/links/bd", drain=True)["drained"]["moved"] == ["f"]
    assert paths(api.get("/flows/f")) == {"c": "abc", "d": "aed"}
    assert api.patch("/nodes/b", drain=True)["stuck"] == ["f"]
    assert paths(api.get("/flows/f")) == {"c": "abc", "d": "aed"}


@pytest.mark.parametrize("scheduler", ["srp", "priority"])
def test_pre_emption_takes_only_the_branch_in_its_way(api, scheduler):
    api.create("ab", "bc", "bd", scheduler=scheduler)
    tree(api, rate_bps=6e8, priority=6)
    urgent = api.admit("urgent", "b", "c", rate_bps=6e8, priority=2, allow=["preempt"])
    assert (urgent["preempted"], urgent["incomplete"]) == (["f"], ["f"])
    assert paths(api.get("/flows/f")) == {"c": "", "d": "abd"}
    assert tree(api, "top", rate_bps=6e8, priority=0, allow=["preempt"])["down"] == ["f", "urgent"]
    api.call("DELETE", "/flows/top")
    api.call("DELETE", "/flows/urgent")
    assert paths(api.get("/flows/f")) == {"c": "abc", "d": "abd"}


@pytest.mark.parametrize("scheduler", ["srp", "priority"])
def test_a_tree_may_reroute_others(api, scheduler):
    api.create("ab", "bc", "bd", "be", "ed", scheduler=scheduler)
    api.admit("other", "b", "d", rate_bps=6e8)
    wanted = {"rate_bps": 6e8, "constraints": {"exclude_nodes": ["e"]}}
    refusal = tree(api, expect=409, **wanted)
    assert (refusal["blocking_flows"], refusal["max_rate_bps"]) == (
        ["other"],
        pytest.approx(4e8, rel=1e-2),
    )
    assert tree(api, allow=["reroute"], **wanted)["rerouted"] == ["other"]
    assert_sound(api)


def test_constraints_hold_on_every_branch(api):
    api.create(*STAR, "ec")
    assert paths(tree(api, constraints={"via": ["e"]})) == {"c": "aec", "d": "aed"}
    assert paths(tree(api, "apart", constraints={"diverse_from": {"flow": "f", "by": "node"}})) == {
        "c": "abc",
        "d": "abd",
    }
    assert paths(tree(api, "fixed", route=["ec", "ae", "ab", "bd"])) == {"c": "aec", "d": "abd"}
    assert api.call("DELETE", "/flows/fixed/destinations/c")["route"] == ["ab", "bd"]
    assert "does not lead" in api.call("PUT", "/flows/fixed/destinations/c", expect=422)["detail"]
    assert tree(api, "short", constraints={"max_hops": 1}, expect=409)["blocking_constraints"] == [
        "max_hops"
    ]


def test_a_tree_is_modified_where_it_is_and_its_lease_ends(api):
    api.create(*STAR)
    before = tree(api, ttl_s=3600)
    faster = api.patch("/flows/f", rate_bps=5e7)
    assert (paths(faster), faster["cost"]) == (paths(before), pytest.approx(1.5e8))
    assert api.patch("/flows/f", rate_bps=2e7)["cost"] == pytest.approx(6e7, rel=1e-4)
    assert paths(api.patch("/flows/f", destinations=["d", "e"])) == {"d": "abd", "e": "ae"}
    api.patch("/flows/f", ttl_s=1e-3)
    eventually(lambda: not api.flows())


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"destination": "c"}, "destinations: cannot be given with destination"),
        ({"destinations": None}, "destination: is required"),
        ({"destinations": []}, "destinations"),
        ({"destinations": ["c", "c"]}, "'c' is named more than once"),
        ({"destinations": ["c", "a"]}, "'a' is the flow's source"),
        ({"destinations": ["c", "x"]}, "unknown node 'x'"),
        ({"destination_deadlines_s": {"b": 1}}, "'b' is not in destinations"),
        ({"pinned": True}, "list its links in route"),
        ({"hops": [{"link": "ab", "reserved_bps": 1e7}]}, "list its links in route"),
        ({"route": ["ab", "bc", "bd", "ae"]}, "link 'ae' leads to no destination"),
        ({"route": ["ab", "bc", "bd", "ae", "ed"]}, "has reached already"),
        ({"protection": {"by": "link"}}, "protection.mode: must be duplicate"),
        ({"constraints": {"exclude_nodes": ["d"]}}, "'d' is an end of the flow"),
    ],
)
def test_bad_input_names_its_cause(api, fields, words):
    api.create(*STAR)
    body = flow(destination=None, destinations=["c", "d"]) | fields
    assert words in api.call("POST", "/flows", body, 422)["detail"]


def test_a_unicast_flow_takes_no_receivers(api):
    api.create(*STAR)
    api.admit()
    assert api.call("PUT", "/flows/f/destinations/c", expect=409)["code"] == "not_multicast"
    assert "admit a new flow" in api.patch("/flows/f", 422, destinations=["b"])["detail"]


def test_a_backup_whose_branches_are_no_tree_is_refused(api):
    api.create(*STAR, "dc")
    tree(api)
    backup = api.get("/backup")
    (saved,) = backup["flows"]
    saved["branches"] = [
        {"destination": "c", "links": ["ae", "ed", "dc"]},
        {"destination": "d", "links": ["ab", "bd"]},
    ]
    assert "branches" in api.call("PUT", "/backup?force=true", backup, 422)["detail"]
    saved["reservation"] = [
        {"link": each, "reserved_bps": 1e8} for each in ("ae", "ed", "dc", "ab", "bd")
    ]
    assert (
        "enters node 'd' by another link"
        in api.call("PUT", "/backup?force=true", backup, 409)["detail"]
    )


def test_tables_hold_trees_and_ethernet_matches(api):
    text = "stream,talker,listeners,rate,burst,deadline,dst mac,vlan\n"
    text += 's,a,"c, d",1Mbps,3kB,20ms,01-00-5E-00-00-01,7\n'
    [(_, request)] = flow_tables.read(text.encode()).rows
    api.create(*STAR)
    admitted = api.call("POST", "/flows", request | {"destination_deadlines_s": {"d": 0.01}}, 201)
    assert admitted["match"] == {"destination_mac": "01:00:5e:00:00:01", "vlan": 7}
    api.call("DELETE", "/flows/s/destinations/c")
    [(_, again)] = flow_tables.read(
        api.http.get(f"{api.base}/export?format=flows-csv").content
    ).rows
    assert (again["destinations"], again["destination_deadlines_s"]) == (["d"], {"d": 0.01})


RING = [name for pair in ("ab", "bc", "cd", "da") for name in (pair, pair[::-1])]
TWICE = {"mode": "duplicate"}


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_two_trees_reach_each_destination_by_disjoint_paths(api, scheduler):
    api.create(*RING, scheduler=scheduler)
    answer = tree(api, nodes="bc", protection=TWICE | {"by": "node"})
    answer = api.call("PUT", "/flows/f/destinations/d")
    both = {
        each["destination"]: sorted("".join(e["path"]) for e in (each, each["backup"]))
        for each in answer["branches"]
    }
    assert both == {"b": ["ab", "adcb"], "c": ["abc", "adc"], "d": ["abcd", "ad"]}
    assert answer["max_skew_s"] == max(each["max_skew_s"] for each in answer["branches"]) > 2e-3
    assert_sound(api)
    cut = api.patch("/links/bc?both_directions=true", up=False)
    assert (cut["incomplete"], cut["unprotected"]) == ([], ["f"])
    assert paths(api.get("/flows/f")) == {"b": "ab", "c": "adc", "d": "ad"}
    assert_sound(api)
    api.patch("/links/bc?both_directions=true", up=True)
    assert all(each["backup"] for each in api.get("/flows/f")["branches"])


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_a_limit_on_the_skew_holds_whatever_is_admitted_later(api, scheduler):
    api.create("ab", link("ac", delay_s=2e-3), link("cb", delay_s=2e-3), scheduler=scheduler)
    refusal = api.admit(protection=TWICE | {"max_skew_s": 2.9e-3}, expect=409)
    assert refusal["blocking_constraints"] == ["max_skew_s"]
    answer = api.admit(protection=TWICE | {"max_skew_s": 3.4e-3})
    assert 3e-3 < answer["max_skew_s"] <= 3.4e-3
    assert answer["slack_s"] == 0.02 - answer["delay_bound_s"]
    for number in range(12):
        api.http.post(f"{api.base}/flows", json=flow(f"g{number}", "a", "c", burst_bytes=3e4))
    assert api.get("/flows/f")["max_skew_s"] <= 3.4e-3
    assert_sound(api)
    assert api.patch("/links/cb", delay_s=3e-3)["unprotected"] == ["f"]


def test_a_limit_on_the_skew_can_choose_a_slower_path(api):
    slow = (link(name, delay_s=4e-3) for name in ("ac", "cb", "ad", "db"))
    api.create("ab", *slow)
    answer = api.admit(protection=TWICE | {"max_skew_s": 1e-3})
    assert sorted(["".join(answer["path"]), "".join(answer["backup"]["path"])]) == ["acb", "adb"]
    assert (
        "needs the mode duplicate"
        in api.admit("g", protection={"max_skew_s": 1}, expect=422)["detail"]
    )


def test_a_standby_backup_has_no_skew_and_becomes_a_copy_where_it_is(api):
    api.call("PUT", "", network(*RING), 201)
    standby = api.admit("f", "a", "c", protection={"by": "link"})
    assert (standby["protection"], standby["max_skew_s"]) == ({"by": "link"}, None)
    twice = api.patch("/flows/f", protection=TWICE)
    assert (twice["hops"], twice["backup"]) == (standby["hops"], standby["backup"])
    assert [each.get("standby") for each in api.get("/nodes/a/config")["flows"]] == [None, None]
