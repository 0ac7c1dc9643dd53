"""What nodes are told about flows whose packets they copy. `make lab` runs it on a real kernel."""

import pytest

from boundpath.client import Client
from boundpath.devices.linux import agent
from boundpath.devices.linux.kernel import Device
from boundpath.devices.linux.reconciling import reconcile
from tests.devices.test_agent import BareRouter
from tests.devices.test_config import ETHERNET, wired

GROUP = {"destination_ip": "239.1.1.1", "protocol": "udp", "destination_port": 5004}


def arriving(name):
    return wired(name) | {"arrival_interface": f"from-{name[0]}"}


def lines(api, node, word):
    text = api.http.get(f"{api.base}/nodes/{node}/config?format=linux").text
    return [line for line in text.splitlines() if word in line]


@pytest.fixture(params=[False, True], ids=["at once", "confirming"])
def net(api, request):
    api.create(*map(arriving, ("ab", "bc", "bd")), **ETHERNET, device="linux")
    api.admit("f", "a", None, destinations=["b", "c", "d"], match=GROUP)
    api.patch("", confirm_changes=request.param)
    return api


def test_a_fork_has_an_entry_for_each_way_out_and_delivers(net):
    config = net.get("/nodes/b/config")
    assert [(e["in_link"], e["link"], e["replicate"]) for e in config["flows"]] == [
        ("ab", "bc", True),
        ("ab", "bd", True),
    ]
    assert config["deliveries"] == [{"flow": "f", "match": GROUP, "in_link": "ab"}]
    assert [len(each["queues"]) for each in net.get("/nodes/a/config")["links"]] == [1]


def test_linux_mirrors_into_each_queue_and_to_its_hosts(net):
    assert "--host-interface" in lines(net, "b", "Only programs on this node")[0]
    net.patch("/nodes/b", host_interface="lan")
    (mirroring,) = lines(net, "b", "mirred")
    assert mirroring.startswith("tc filter replace dev from-a ingress")
    assert [word for word in mirroring.split() if word in ("to-c", "to-d", "lan")] == [
        "to-c",
        "to-d",
        "lan",
    ]
    assert lines(net, "b", "allmulticast") == ["ip link set dev from-a allmulticast on"]
    assert lines(net, "b", "route replace") == []
    assert "default dev boundpath" in lines(net, "a", "route replace")[0]


def test_the_agent_mirrors_only_into_queues_that_are_in_place(net):
    router = BareRouter(from_a=Device(1500, True, None), to_c=Device(1500, True, None))
    with Client(str(net.http.base_url)) as client:
        faults = reconcile(router, agent.fetch(client, net.name, "b")).faults
    assert "no interface 'to-d'" in faults[0]
    assert not any("mirror dev" in line for line in router.lines)


def test_a_duplicated_flow_leaves_by_both_links_and_is_policed_on_each(api):
    api.create(*map(arriving, ("ab", "ac", "cb")), **ETHERNET)
    api.admit(match=GROUP | {"destination_ip": "192.0.2.1"}, protection={"mode": "duplicate"})
    assert len(lines(api, "a", "police")) == 2
    assert (
        "mirror dev to-b pipe action mirred egress mirror dev to-c" in lines(api, "a", "mirred")[0]
    )
    assert len(lines(api, "b", "ptype host")) == 2


def test_a_tree_needs_to_know_where_it_arrives(api):
    api.create(arriving("ab"), wired("bc"), **ETHERNET)
    api.admit("f", "a", None, destinations=["c"], match=GROUP)
    for node in "abc":
        (omitted,) = api.get(f"/nodes/{node}/config", format="linux-json")["omitted"]
        assert "link 'bc' needs an arrival_interface" in omitted["cause"]
    api.call("DELETE", "/flows/f")
    api.patch("", device="linux")
    refusal = api.admit("f", "a", None, destinations=["c"], match=GROUP, expect=409)
    assert refusal["blocking_constraints"] == ["arrival_interface"]
    assert "MAC address or a VLAN" in api.admit("g", match={"vlan": 5}, expect=422)["detail"]
