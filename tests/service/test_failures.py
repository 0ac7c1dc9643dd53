"""Priority, flaps, and true answers about flows that are down."""

import random

import pytest

from boundpath.service.demo import demo_network
from boundpath.wire.topology import network_view
from tests.support.api import Api, flow, link, links_of, moves, serving


def down(api):
    return [each["id"] for each in api.get("/flows", state="down")["items"]]


def test_a_slower_link_keeps_the_important_flow_even_if_that_needs_a_higher_rate(api):
    api.create("ab")
    api.admit("vital", burst_bytes=20_000, deadline_s=2e-3, priority=0)
    api.admit("bulk", rate_bps=3e8, priority=7)
    assert moves(api.patch("/links/ab", speed_bps=4e8)) == {"rerouted": ["vital"], "down": ["bulk"]}
    assert api.get("/flows/bulk")["down_reason"].startswith("made way for flow 'vital'")


def test_a_flow_that_the_change_did_not_hit_keeps_its_place(api):
    api.create("ab1", link("ab2", cost=2))
    api.admit("vital", rate_bps=7e8, priority=0)
    api.admit("bulk", rate_bps=7e8, priority=7)
    assert moves(api.patch("/links/ab1", up=False)) == {"down": ["vital"]}


@pytest.mark.parametrize(
    "fixed", [{"route": ["ab"]}, {"pinned": True}, {"hops": [{"link": "ab", "reserved_bps": 4e8}]}]
)
def test_among_equals_a_flow_that_cannot_move_keeps_its_place(api, fixed):
    api.create("ab", "ac", "cb")
    api.admit("free", rate_bps=4e8)
    api.admit("rooted", rate_bps=4e8, **fixed)
    assert moves(api.patch("/links/ab", speed_bps=5e8)) == {"rerouted": ["free"]}


def test_a_demoted_flow_is_preempted_at_once(api):
    api.create("ab1", link("ab2", cost=2))
    api.admit("holder", rate_bps=7e8, priority=1)
    api.admit("waiting", rate_bps=7e8, priority=2, allow=["preempt"])
    api.patch("/links/ab2", up=False)
    answer = api.patch("/flows/holder", priority=3)
    assert (answer["state"], answer["restored"]) == ("down", ["waiting"])


def crowded(api):
    """After a flap of xa, placing each flow afresh would leave no room for `wide`."""
    api.create(link("xa", 1e10), "ab1", link("ab2", 5e8, cost=2), link("ab3", 2e8, cost=3))
    api.admit("wide", "x", rate_bps=9e8)
    api.admit("narrow", "x", rate_bps=4e8)
    api.admit("harmless", "x", rate_bps=5e7, constraints={"exclude_links": ["ab1"]})


@pytest.mark.parametrize("part", ["/links/xa", "/nodes/a", "/nodes/x"])
def test_a_flap_loses_nothing_even_across_a_restart(database_url, part):
    with serving(database=database_url) as service:
        api = Api(service.http)
        crowded(api)
        api.patch(part, up=False)
    with serving(database=database_url) as service:
        api = Api(service.http, api.name)
        assert api.patch(part, up=True)["restored"] == ["harmless", "narrow", "wide"]
        api.assert_clean()


def test_a_backup_remembers_where_flows_were(api):
    crowded(api)
    api.patch("/links/xa", up=False)
    copy = Api(api.http)
    copy.call("PUT", "/backup", api.get("/backup"), 201)
    copy.patch("/links/xa", up=True)
    assert down(copy) == []


def test_a_rerouted_flow_moves_back_only_where_that_restores_another(api):
    api.create(
        link("xa", 1e10),
        link("xa2", 5e8, cost=5),
        "ab1",
        link("ab2", 5e8, cost=2),
        "xy",
        link("xy2", cost=2),
    )
    api.admit("wide", "x", rate_bps=9e8)
    api.admit("narrow", "x", rate_bps=4e8)
    api.admit("bystander", "x", "y")
    api.patch("/links/xy", up=False)
    assert moves(api.patch("/links/xa", up=False)) == {"rerouted": ["narrow"], "down": ["wide"]}
    api.admit("meanwhile", "x", "y")
    assert moves(api.patch("/links/xa", up=True)) == {"rerouted": ["narrow"], "restored": ["wide"]}
    assert moves(api.patch("/links/xy", up=True)) == {}


@pytest.mark.parametrize("other_write", [False, True])
def test_a_flow_that_got_room_through_an_outage_gives_it_back_unless_much_has_happened(
    api, other_write
):
    api.create("xa", "ab", "ab2")
    api.admit("first", "x", rate_bps=7e8, route=["xa", "ab"])
    api.admit("waiting", rate_bps=7e8)
    api.patch("/links/ab2", up=False)
    assert moves(api.patch("/links/xa", up=False)) == {"down": ["first"], "restored": ["waiting"]}
    if other_write:
        api.admit("meanwhile")
    api.patch("/links/xa", up=True)
    assert down(api) == ["first" if other_write else "waiting"]


@pytest.mark.parametrize("scheduler", ["wfq", "drr"])
def test_no_flap_on_a_full_backbone_leaves_a_flow_down(api, scheduler):
    rng, topology = random.Random(1), network_view(demo_network(), 0) | {"scheduler": scheduler}
    api.call("PUT", "", topology, 201)
    ends = (rng.sample([node["id"] for node in topology["nodes"]], 2) for _ in range(150))
    requests = [
        flow(
            f"f{number}",
            *pair,
            rate_bps=rng.uniform(1e8, 2e9),
            deadline_s=0.06,
            priority=rng.randrange(8),
        )
        for number, pair in enumerate(ends)
    ]
    api.call("POST", "/batch", {"flows": requests, "mode": "best_effort"}, 201)
    fell = 0
    for each in topology["links"][::2]:
        fell += len(api.patch(f"/links/{each['id']}?both_directions=true", up=False)["down"])
        api.patch(f"/links/{each['id']}?both_directions=true", up=True)
        assert down(api) == []
    assert fell > 50


def test_recovery_moves_other_flows_if_the_flow_allows_it(api):
    api.create("ab1", link("ab2", cost=2), link("ab3", 5e8, cost=3))
    api.admit("wide", rate_bps=9e8, allow=["reroute"])
    api.admit("narrow", rate_bps=4e8)
    assert moves(api.patch("/links/ab1", up=False)) == {"rerouted": ["narrow", "wide"]}


def test_the_reason_follows_the_network_and_the_last_path_outlives_its_links(api):
    def reason():
        return api.get("/flows/f")["down_reason"]

    api.create("ac", "cb")
    api.admit()
    api.patch("/links/ac", up=False)
    assert reason() == "link 'ac' is down, and there is no allowed route over links that are up"
    api.patch("/nodes/c", up=False)
    api.patch("/links/ac", up=True)
    assert reason().startswith("node 'c' is down")
    api.call("DELETE", "/nodes/c")
    assert api.get("/flows/f")["last_path"] == ["a", "c", "b"]
    for where in ({"link": "cb"}, {"node": "c"}):
        assert api.get("/flows", state="down", **where)["total"] == 1
    api.get("/flows", 422, state="down", link="never")
    audit = api.get("/audit")
    assert (audit["ok"], audit["down_count"], audit["violations"]) == (True, 1, [])


def test_blocking_flows_include_those_that_would_take_the_room_first(api):
    api.create("ab1", "ab2")
    for name in ("holder", "waiting"):
        api.admit(name, rate_bps=7e8)
    api.patch(f"/links/{links_of(api.get('/flows/waiting'))[0]}", up=False)
    assert api.admit(rate_bps=7e8, expect=409)["blocking_flows"] == ["holder", "waiting"]


def test_no_flow_is_blamed_whose_release_would_not_help(api):
    api.create("ab")
    api.admit("innocent")
    assert api.admit(hops=[{"link": "ab", "reserved_bps": 2e9}], expect=409)["blocking_flows"] == []


@pytest.mark.parametrize("fixed", [{"route": ["ab", "bc"]}, {"pinned": True}])
def test_a_replugged_link_does_not_shorten_a_route(api, fixed):
    api.create("ab", "bc")
    api.admit("f", "a", "c", **fixed)
    assert moves(api.patch("/links/ab", target="c")) == {"down": ["f"]}
    Api(api.http).call("PUT", "/backup", api.get("/backup"), 201)
    assert moves(api.patch("/links/ab", target="b")) == {"restored": ["f"]}
