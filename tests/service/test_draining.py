import pytest

from tests.support.api import links_of

pytestmark = pytest.mark.parametrize("scheduler", ["wfq", "drr", "priority"])


def test_flows_leave_a_drained_link_in_safe_steps_and_new_ones_avoid_it(api, scheduler):
    api.create("ab", "ac", "cb", scheduler=scheduler)
    for name in "pq":
        api.admit(name)
    api.admit("pinned", pinned=True)
    before = api.everything()
    predicted = api.call("PATCH", "/links/ab?dry_run=true", {"drain": True})
    assert api.everything() == before
    answer = api.patch("/links/ab", drain=True)
    for each in (predicted, answer):
        assert (each["rerouted"], each["stuck"], each["down"]) == (["p", "q"], ["pinned"], [])
        assert sorted(each["steps"]) == [["p"], ["q"]]
    assert links_of(api.admit("new")) == ["ac", "cb"]
    assert api.events(type="link_changed")[0]["link"]["drain"]
    assert api.patch("/flows/pinned", rate_bps=2e7)["path"] == ["a", "b"]
    assert api.patch("/links/ab", drain=False)["stuck"] == []
    assert links_of(api.admit("afterwards")) == ["ab"]
    api.assert_clean()


def test_a_flow_with_nowhere_to_go_stays_until_there_is_room(api, scheduler):
    api.create("ac", "cb", "ad", "db", scheduler=scheduler)
    api.admit("mover", rate_bps=6e8)
    through = api.get("/flows/mover")["path"][1]
    api.admit("blocker", rate_bps=6e8)
    api.admit("local", "a", through)
    assert api.patch(f"/nodes/{through}", drain=True)["stuck"] == ["local", "mover"]
    rejection = api.admit("new", "a", through, expect=409)
    assert (rejection["code"], rejection["blocking_constraints"]) == ("no_route", ["drain"])
    again = api.call("DELETE", "/flows/blocker")
    assert (again["rerouted"], again["stuck"]) == (["mover"], ["local"])


def test_a_whole_maintenance_loses_no_flow(api, scheduler):
    api.create("ab", scheduler=scheduler)
    api.admit()
    api.patch("/links/ab", drain=True)
    assert api.patch("/links/ab", up=False)["down"] == ["f"]
    assert api.patch("/links/ab", up=True)["restored"] == ["f"]
    assert api.get("/backup")["network"]["links"][0]["drain"]
    if scheduler != "priority":
        hops = [{"link": "ab", "reserved_bps": 1e8}]
        assert api.admit("g", hops=hops, expect=409)["blocking_constraints"] == ["drain"]
