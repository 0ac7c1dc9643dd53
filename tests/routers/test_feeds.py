"""Topology feeds, from FRR's database and from BGP-LS."""

import json
import os
import shlex
import shutil
import socket
import struct
import subprocess
import sys
from ipaddress import ip_address
from pathlib import Path

import pytest

from boundpath.client import Client
from boundpath.feeds import bgp_ls, frr
from boundpath.feeds.feed import Feed
from tests.support.api import eventually, link, network
from tests.support.pcc import tlv
from tests.support.programs import running

CABLES = (1, 2), (2, 4), (1, 3), (3, 4)
WAYS = [*CABLES, *(pair[::-1] for pair in CABLES)]


def rid(number):
    return f"192.0.2.{number}"


def name_of(near, far):
    return f"{rid(near)}:{rid(far)}:10.0.{near}.{far}"


def edge(near, far, **changes):
    attributes = {
        "local-address": f"10.0.{near}.{far}",
        "remote-address": f"10.0.{far}.{near}",
        "max-link-bandwidth": 1.25e8,
        "max-resv-link-bandwidth": 1e8,
        "delay": 1000,
        "admin-group": 1,
    } | {name.replace("_", "-"): value for name, value in changes.items()}
    sids = [{"adj-sid": 900, "flags": "0x70"}, {"adj-sid": 100 + far, "flags": "0x30"}]
    return {
        "local-vertex-id": near,
        "remote-vertex-id": far,
        "edge-attributes": {name: value for name, value in attributes.items() if value is not None},
        "segment-routing": sids,
    }


def database(edges):
    vertices = [
        {"vertex-id": each, "router-id": rid(each), "segment-routing": {"msd": 3}}
        for each in range(1, 5)
    ]
    return json.dumps(
        {"ted": {"edgesCount": len(edges), "vertices": vertices, "edges": edges}}
    ).encode()


def without(*ways, **changes):
    return database([edge(*way, **changes) for way in WAYS if way not in ways])


@pytest.fixture
def start(api):
    """A feed, which has what it says in `said`."""
    with Client(str(api.http.base_url), retries=0) as client:

        def started(**defaults):
            said = []
            feed = Feed(
                client, api.name, said.append, defaults, {"scheduler": "priority"}, "ethernet-mpls"
            )
            feed.said, feed.see = said, lambda output: feed.take(frr.parsed(output))
            return feed

        yield started


def down(api):
    return {each["id"] for each in api.get()["links"] if not each["up"]}


def test_the_first_reading_makes_the_network_and_a_quiet_one_no_revision(api, start):
    for _ in range(2):
        feed = start()
        assert feed.see(without())
        assert feed.see(without())
    made = api.get()
    assert (made["revision"], made["frame_overhead_bytes"], made["min_frame_bytes"]) == (1, 50, 96)
    assert made["nodes"][0].items() >= {"router_id": rid(1), "max_labels": 3}.items()
    figures = {"speed_bps": 1e9, "reservable_bps": 8e8, "delay_s": 0.001, "adjacency_sid": 102}
    assert made["links"][0].items() >= figures.items()
    assert not down(api)


def test_a_flap_and_a_restart_keep_all_that_the_operator_set(api, start):
    (feed := start()).see(without())
    own = {
        "srlgs": ["duct"],
        "queues": 2,
        "drain": True,
        "tags": ["admin-group-0", "leased"],
        "reservable_bps": 5e8,
    }
    api.patch(f"/links/{name_of(1, 2)}", **own)
    api.patch(f"/links/{name_of(3, 4)}", up=False)
    before = api.get()["links"]
    feed.see(without((2, 1), (3, 4), (4, 3)))
    assert down(api) == {name_of(1, 2), name_of(2, 1), name_of(3, 4), name_of(4, 3)}
    for each in (feed, start()):
        each.see(without())
        assert api.get()["links"] == before
    feed.see(without(delay=500, admin_group=2))
    assert (
        api.get(f"/links/{name_of(1, 2)}").items()
        >= {"delay_s": 5e-4, "tags": ["leased", "admin-group-1"]}.items()
    )


def test_it_finds_the_operators_own_nodes_and_links_and_leaves_hosts_alone(api, start):
    topology = network(link("ab"), link("ba"), link("ha"))
    topology["nodes"][0]["router_id"], topology["nodes"][1]["router_id"] = rid(1), rid(2)
    api.call("PUT", "", topology, 201)
    start().see(without())
    assert (len(api.get()["links"]), down(api)) == (9, set())
    assert api.get("/links/ab")["adjacency_sid"] == 102


def test_a_figure_that_is_not_advertised_needs_a_default(api, start):
    assert not (feed := start()).see(without(delay=None))
    assert "give --default-delay" in feed.said[0]
    api.get(expect=404)
    start(delay_s=0.002, speed_bps=9e8).see(without(delay=None, max_link_bandwidth=176258176.0))
    assert {(each["delay_s"], each["speed_bps"]) for each in api.get()["links"]} == {(0.002, 9e8)}


def test_a_cable_counts_once_under_dual_stack(api, start):
    six = {"local_address": None, "remote_address": None, "local_address_v6": "2001:db8::1"}
    start().see(database([*(edge(*way) for way in WAYS), edge(1, 2, **six)]))
    assert len(api.get()["links"]) == 8


@pytest.mark.parametrize(
    ("output", "status", "cause"),
    [
        (b"", 0, "printed nothing"),
        (without()[:900], 0, "cut short"),
        (without().replace(b'"edgesCount": 8', b'"edgesCount": 9'), 0, "fewer edges"),
        (database([]), 0, "list no link"),
        (b'{"ted": 3}', 0, "is not that of"),
        (without((1, 2)), 1, "status 1"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_reading_changes_nothing_and_is_reported_once(api, start, output, status, cause):
    (feed := start()).see(without())
    for _ in range(2):
        assert not frr.look(
            feed, [sys.executable, "-c", f"print({output.decode()!r}); exit({status})"]
        )
    assert sum(cause in line for line in feed.said) == 1
    assert api.get()["revision"] == 1


def test_the_command_polls_and_uses_no_shell(api, tmp_path):
    (file := tmp_path / "a; $b.json").write_bytes(without())
    command = (
        shlex.join([sys.executable, "-c", "import sys; print(open(sys.argv[1]).read())"])
        + f" '{file}'"
    )
    with running("feed", "frr", api.name, "--command", command, "--url", api.http.base_url):
        eventually(lambda: api.http.get(api.base).is_success)
        file.write_bytes(without((1, 2)))
        eventually(lambda: len(down(api)) == 2)


def line(kind="update", **neighbour):
    return json.dumps(
        {"type": kind, "neighbor": {"address": {"peer": "192.0.2.9"}, **neighbour}}
    ).encode()


def announcing(route, attributes):
    update = {"attribute": {"bgp-ls": attributes}, "announce": {"bgp-ls bgp-ls": {rid(1): [route]}}}
    return line(message={"update": update}).replace(b"second-sid", b"sr-adj")


def link_route(near, far):
    return {
        "ls-nlri-type": "bgpls-link",
        "local-node-descriptors": [{"router-id": f"{near:012}"}],
        "remote-node-descriptors": [{"router-id": f"{far:012}"}],
        "interface-addresses": [f"10.0.{near}.{far}"],
        "neighbor-addresses": [f"10.0.{far}.{near}"],
    }


def announcements(ways):
    for each in range(1, 5):
        route = {"ls-nlri-type": "bgpls-node", "node-descriptors": [{"router-id": f"{each:012}"}]}
        yield announcing(
            route, {"local-te-router-ids": [rid(each)], "generic-lsid-266": ["0x0106"]}
        )
    for near, far in ways:
        attributes = {
            "maximum-link-bandwidth": 1.25e8,
            "sr-adj": {"flags": {"B": 0}, "sids": [100 + far]},
            "second-sid": {"flags": {"B": 1}, "sids": [900]},
            "generic-lsid-1114": ["0x800003E8"],
            "generic-lsid-1115": ["0x00000384000004B0"],
        }
        yield announcing(link_route(near, far), attributes)


def test_bgp_ls_takes_links_down_only_on_the_routers_word(api, start):
    withdrawal = line(message={"update": {"withdraw": {"bgp-ls bgp-ls": [link_route(3, 4)]}}})
    lost, feed = line("state", state="down"), start()
    bgp_ls.follow(feed, [*announcements(WAYS), b"{not json", withdrawal, lost])
    assert (
        api.get(f"/links/{name_of(1, 2)}").items()
        >= {"delay_s": 0.0012, "adjacency_sid": 102}.items()
    )
    assert api.get(f"/nodes/{rid(1)}")["max_labels"] == 6
    assert down(api) == {name_of(4, 3)}
    assert "session with 192.0.2.9 is down" in feed.said[-1]
    revision = api.get()["revision"]
    bgp_ls.follow(feed, [*announcements(CABLES[:1]), lost])
    assert api.get()["revision"] == revision
    end = line(message={"eor": {"afi": "bgp-ls", "safi": "bgp-ls"}})
    bgp_ls.follow(feed, [*announcements([(1, 2), (2, 1)]), end])
    assert len(down(api)) == 5


def bgp(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def bgp_update(route, attributes=None):
    """Without attributes, it withdraws the route."""

    def attribute(flags, kind, value):
        return struct.pack("!BBH", flags | 0x10, kind, len(value)) + value

    family = struct.pack("!HB", 16388, 71)
    found = attribute(0x80, 15, family + route)
    if attributes is not None:
        found = attribute(0x40, 1, b"\0") + attribute(0x40, 2, b"") + attribute(0x40, 5, bytes(4))
        found += attribute(0x80, 14, family + b"\4" + bytes([192, 0, 2, 1, 0]) + route) + attribute(
            0x80, 29, attributes
        )
    return bgp(2, struct.pack("!HH", 0, len(found)) + found)


def exact(kind, value):
    """BGP-LS pads nothing."""
    return tlv(kind, value)[: 4 + len(value)]


def nlri(kind, *descriptors):
    return exact(kind, b"\2" + bytes(8) + b"".join(descriptors))


def descriptor(kind, number):
    return exact(kind, exact(512, struct.pack("!I", 65000)) + exact(515, number.to_bytes(6)))


def link_nlri(near, far):
    addresses = exact(259, bytes([10, 0, near, far])) + exact(260, bytes([10, 0, far, near]))
    return nlri(2, descriptor(256, near), descriptor(257, far), addresses)


EXABGP = shutil.which(
    "exabgp", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
)


@pytest.mark.routers
@pytest.mark.skipif(EXABGP is None, reason="needs ExaBGP")
def test_a_real_exabgp_delivers_a_topology_with_the_manuals_configuration(api, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/routers.md").read_text()
    configuration = "process " + manual.split("\nprocess ")[1].split("```")[0]
    for old, new in {
        "/usr/local/bin/boundpath": f"{sys.executable} -m boundpath",
        "bgp-ls core": f"bgp-ls {api.name} --url {api.http.base_url}",
        "neighbor 192.0.2.1": "neighbor 127.0.0.1",
        "local-address 203.0.113.9": "local-address 127.0.0.1",
    }.items():
        assert old in configuration
        configuration = configuration.replace(old, new)
    (tmp_path / "exabgp.conf").write_text(configuration)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = {
            "tcp_port": listener.getsockname()[1],
            "api_cli": "false",
            "daemon_drop": "false",
            "daemon_user": "root",
        }
        environment = os.environ | {f"exabgp_{name}": str(value) for name, value in options.items()}
        exabgp = subprocess.Popen([EXABGP, "server", tmp_path / "exabgp.conf"], env=environment)
        try:
            listener.settimeout(30)
            with listener.accept()[0] as peer:
                capability = bytes([2, 6, 1, 4]) + struct.pack("!HxB", 16388, 71)
                opening = (
                    struct.pack("!BHH4BB", 4, 65000, 180, 192, 0, 2, 1, len(capability))
                    + capability
                )
                peer.sendall(bgp(1, opening) + bgp(4))
                for each in range(1, 5):
                    attributes = exact(1028, ip_address(rid(each)).packed) + exact(266, b"\1\6")
                    peer.sendall(bgp_update(nlri(1, descriptor(256, each)), attributes))
                for near, far in WAYS:
                    attributes = exact(1089, struct.pack("!f", 1.25e8)) + exact(
                        1114, (1500).to_bytes(4)
                    )
                    for flags, label in ((0x30, 100 + far), (0x70, 900)):
                        attributes += exact(1099, bytes([flags, 0, 0, 0]) + label.to_bytes(3))
                    peer.sendall(bgp_update(link_nlri(near, far), attributes))
                eventually(
                    lambda: api.http.get(api.base).is_success and len(api.get()["links"]) == 8
                )
                figures = {"speed_bps": 1e9, "delay_s": 0.0015, "adjacency_sid": 102, "up": True}
                assert api.get(f"/links/{name_of(1, 2)}").items() >= figures.items()
                assert api.get(f"/nodes/{rid(1)}")["max_labels"] == 6
                peer.sendall(bgp_update(link_nlri(3, 4)))
                eventually(lambda: down(api) == {name_of(3, 4), name_of(4, 3)})
        finally:
            exabgp.terminate()
            exabgp.wait()
