import pytest

from tests.support.api import link, links_of

SCHEDULERS = ["wfq", "scfq", "priority"]


def both_ways(*names):
    return [link(name, bidirectional=True) for name in names]


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_waypoints_are_passed_in_order_and_no_node_twice(api, scheduler):
    api.create(*both_ways("ab", "ac", "cb", "cd", "ad", "db", "ce"), scheduler=scheduler)
    assert api.admit("p", constraints={"via": ["c", "d"]})["path"] == list("acdb")
    assert api.admit("q", constraints={"via": ["d", "c"]})["path"] == list("adcb")
    dead_end = api.admit("r", constraints={"via": ["e"]}, expect=409)
    assert (dead_end["code"], dead_end["blocking_constraints"]) == ("no_route", ["via"])
    assert dead_end["proved"]


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_waypoints_hold_after_a_failure(api, scheduler):
    api.create("ab", "ac", "cb", "cd", "db", scheduler=scheduler)
    api.admit(constraints={"via": ["c"]})
    api.patch("/links/cb", up=False)
    assert links_of(api.get("/flows/f")) == ["ac", "cd", "db"]
    assert api.call("DELETE", "/nodes/c")["down"] == ["f"]
    assert api.patch("")["dangling_constraints"] == [
        {"flow": "f", "constraint": "via", "names": ["c"]}
    ]


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ({"via": ["a"]}, "'a' is an end"),
        ({"via": ["c", "c"]}, "more than once"),
        ({"via": ["c"], "exclude_nodes": ["c"]}, "exclude_nodes"),
        ({"via": ["z"]}, "unknown node 'z'"),
    ],
)
def test_a_waypoint_that_cannot_be_one_is_named(api, constraints, cause):
    api.create("ac", "cb")
    error = api.admit(constraints=constraints, expect=422)["errors"][0]
    assert error["field"] == "constraints.via"
    assert cause in error["cause"]


def test_a_flow_keeps_away_from_a_whole_group(api):
    api.create("ab", "ac", "cb", "ad", "de", "eb")
    api.admit("p")
    api.admit("q", constraints={"diverse_from": "p"})
    third = api.admit("r", constraints={"diverse_from": ["p", {"flow": "q", "by": "node"}]})
    assert third["path"] == list("adeb")
    assert third["constraints"]["diverse_from"] == [
        {"flow": "p", "by": "link"},
        {"flow": "q", "by": "node"},
    ]
    api.call("DELETE", "/flows/p")
    api.patch("/links/ab", up=False)
    assert api.patch("/links/cb", up=False)["down"] == ["q"]
    for wrong, field in ((["q", "z"], ""), (["q", {"flow": "r", "by": "x"}], "[1].by")):
        problem = api.admit("s", constraints={"diverse_from": wrong}, expect=422)
        assert problem["errors"][0]["field"] == f"constraints.diverse_from{field}"
