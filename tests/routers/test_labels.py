"""What `max_labels` and `adjacency_sid` mean for a flow's path."""

import pytest

from tests.support.api import link, links_of, network

SHORT, LONG = ["ad"], ["ab", "bc", "cd"]


@pytest.fixture(params=["srp", "priority"])
def net(api, request):
    """The long way is the cheaper one."""
    links = [link(name, adjacency_sid=100 + at) for at, name in enumerate(LONG)]
    topology = network(*links, link("ad", cost=10, adjacency_sid=200), scheduler=request.param)
    topology["nodes"][0] |= {"router_id": "192.0.2.1", "max_labels": 3}
    api.call("PUT", "", topology, 201)
    assert links_of(api.admit("f", "a", "d")) == LONG
    return api


def test_a_flow_leaves_a_path_that_its_first_node_can_no_longer_push(net):
    assert net.patch("/nodes/a", max_labels=2)["rerouted"] == ["f"]
    assert links_of(net.get("/flows/f")) == SHORT
    assert net.admit("g", "a", "d", expect=409, route=LONG)["blocking_constraints"] == [
        "max_labels"
    ]
    net.patch("/links/ad", up=False)
    assert "max_labels" in net.get("/flows/f")["down_reason"]
    assert net.patch("/nodes/a", max_labels=None)["restored"] == ["f"]
    net.assert_clean()


def test_only_flows_from_routers_keep_off_a_link_without_a_sid(net):
    net.admit("plain", "b", "d")
    assert net.patch("/links/bc", adjacency_sid=None)["rerouted"] == ["f"]
    assert net.admit("g", "a", "c", expect=409)["blocking_constraints"] == ["adjacency_sid"]
    assert net.patch("/nodes/b", router_id="192.0.2.2")["down"] == ["plain"]
    net.assert_clean()


def test_a_backup_keeps_to_the_depth_too(net):
    net.patch("/nodes/a", max_labels=2)
    net.admit("g", "a", "d", expect=409, protection={"by": "link"})


def test_two_nodes_cannot_share_a_router_id_and_a_deep_stack_needs_its_framing(net):
    assert "is that of node 'a' too" in net.patch("/nodes/b", 422, router_id="192.0.2.1")["detail"]
    warnings = net.patch("", frame_overhead_bytes=42, min_frame_bytes=88)["warnings"]
    assert [each["code"] for each in warnings] == ["labels_not_counted"]
    assert "frame_overhead_bytes to 50" in warnings[0]["detail"]
