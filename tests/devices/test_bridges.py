"""A bridge's XML. With TEST_YANG_MODULES set to a folder of IEEE's modules, yanglint judges it too."""

import math
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.api import link, network

MODULES = os.environ.get("TEST_YANG_MODULES")
RING = "ab", "bc", "cd", "da"


def station(number):
    return {"destination_mac": f"01:1b:19:00:00:{number:02x}", "vlan": 10}


def factory(api, scheduler="priority", **settings):
    """A ring of bridges, with the end stations p at a and q at c."""
    ports, links = dict.fromkeys("abcdpq", 0), []
    for cable in (*RING, "pa", "qc"):
        for name in (cable, cable[::-1]):
            ports[name[0]] += 1
            links.append(link(name, delay_s=1e-6, interface=f"Gi1/0/{ports[name[0]]}"))
    topology = network(
        *links,
        scheduler=scheduler,
        queues=4,
        frame_overhead_bytes=48,
        min_frame_bytes=84,
        **settings,
    )
    for node in topology["nodes"]:
        node |= {"transit": False} if node["id"] in "pq" else {"host_interface": "Gi1/0/9"}
    api.call("PUT", "", topology, 201)
    sizes = {"min_packet_bytes": 200, "max_packet_bytes": 200, "rate_bps": 1e6, "burst_bytes": 400}
    api.admit(
        "one", "p", "q", match=station(1), traffic_class=0, constraints={"via": ["b"]}, **sizes
    )
    api.admit(
        "many",
        "a",
        None,
        destinations=["b", "q"],
        route=["ab", "bc", "cq"],
        match=station(2),
        traffic_class=2,
        **sizes,
    )
    api.admit(
        "twice",
        "a",
        None,
        destinations=["b", "c"],
        match=station(3),
        protection={"mode": "duplicate"},
        **sizes,
    )
    udp = {"destination_ip": "192.0.2.7", "protocol": "udp", "destination_port": 5004}
    api.admit("ip", "d", "a", match=station(4) | udp, **sizes)
    api.admit("by source", "d", "c", match={"source_mac": "02:00:00:00:00:05", "vlan": 11}, **sizes)


class Config:
    def __init__(self, api, node, **params):
        answer = api.http.get(
            f"{api.base}/nodes/{node}/config", params={"format": "ieee", **params}
        )
        assert answer.headers["content-type"] == "application/xml", answer.text
        self.text, self.root = (
            answer.text,
            ElementTree.fromstring(f"<config>{answer.text}</config>"),
        )

    def rows(self, name):
        """Each such element, with the texts of all the leaves below it."""
        found = []
        for element in self.root.iterfind(f".//{{*}}{name}"):
            found.append(row := {})
            for leaf in (each for each in element.iter() if len(each) == 0):
                row.setdefault(leaf.tag.partition("}")[2], []).append(leaf.text)
        return [
            {name: each[0] if len(each) == 1 else each for name, each in row.items()}
            for row in found
        ]

    def handles(self, number):
        mac = station(number)["destination_mac"].replace(":", "-").upper()
        return [
            each["handle"]
            for each in self.rows("stream-identity")
            if each.get("destination-mac") == mac
        ]

    def row(self, name, key, value):
        return next(each for each in self.rows(name) if each.get(key) == value)

    def forwarded(self, number):
        entry = self.row("filtering-entry", "address", f"01-1B-19-00-00-{number:02X}")
        return [
            int(port)
            for port, what in zip(entry["port-ref"], entry["control-element"])
            if what == "forward"
        ]


def test_a_stream_is_identified_metered_classed_and_forwarded(api):
    factory(api)
    config = Config(api, "a")
    (handle,) = config.handles(2)
    assert (
        config.row("stream-identity", "handle", handle).items()
        >= {"vlan": "10", "tagged": "tagged", "input-port": "Gi1/0/9"}.items()
    )
    meter = config.row("flow-meter-instance-table", "flow-meter-instance-id", handle)
    assert (meter["committed-information-rate"], meter["committed-burst-size"]) == (
        "1240000",
        "496",
    )
    gate = config.row("stream-filter-instance-table", "stream-handle", handle)["stream-gate-ref"]
    priority = config.row("stream-gate-instance-table", "stream-gate-instance-id", gate)[
        "admin-ipv"
    ]
    port = config.row("interface", "name", "Gi1/0/1")
    assert (priority, port["priority5"], port["priority7"], port["priority0"]) == (
        "five",
        "5",
        "7",
        "0",
    )
    assert (config.forwarded(1), config.forwarded(4)) == ([1], [9])
    others = config.rows("stream-filter-instance-table")[-1]
    assert ("wildcard" in others, others["stream-gate-ref"]) == (True, "1")
    assert Config(api, "b").forwarded(2) == [2, 9]
    assert Config(api, "b").rows("flow-meter-instance-table") == []


def test_the_first_bridge_meters_an_end_station_and_allows_for_its_queue(api):
    factory(api)
    config = Config(api, "a")
    meter = config.row("flow-meter-instance-table", "flow-meter-instance-id", *config.handles(1))
    assert int(meter["committed-burst-size"]) == math.ceil(496 + 1.24e6 / 8 * 0.02)


def test_shapers_count_bits_and_each_group_takes_from_one_queue(api):
    factory(api, "ats")
    config = Config(api, "b")
    one, many = (
        config.row("scheduler-instance-table", "scheduler-instance-id", *config.handles(e))
        for e in (1, 2)
    )
    assert (one["committed-information-rate"], one["committed-burst-size"]) == (
        "1240000",
        str(8 * 496),
    )
    assert one["scheduler-group-ref"] != many["scheduler-group-ref"]
    assert (
        "id:asynchronous-traffic-shaping"
        in config.row("interface", "name", "Gi1/0/2")["transmission-selection-algorithm"]
    )


def test_copies_are_numbered_at_the_source_and_eliminated_at_each_receiver(api):
    factory(api)
    first, passing, receiving = (Config(api, node) for node in "adb")
    assert [each["stream"] for each in first.rows("sequence-generation")] == first.handles(3)
    assert first.forwarded(3) == [1, 2]
    assert [each["active"] for each in first.rows("sequence-identification")] == ["true", "true"]
    assert passing.rows("frer") == []
    (recovery,) = receiving.rows("sequence-recovery")
    assert (recovery["stream"], recovery["port"]) == (receiving.handles(3), "Gi1/0/9")
    assert int(recovery["history-length"]) > api.get("/flows/twice")["max_skew_s"] * 1e6 / 1600
    assert receiving.forwarded(3) == [2, 9]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"match": None}, "NOT PROGRAMMED: flow 'odd', as it has no match"),
        ({"match": {"vlan": 99}}, "by its VLAN alone"),
        ({"match": {"vlan": 99, "destination_ip": "10.0.0.0/8"}}, "destination_ip is a prefix"),
        ({"match": {"vlan": 99, "protocol": "icmp"}}, "only the protocols tcp, udp and sctp"),
        (
            {"match": {"vlan": 99, "destination_ip": "10.0.0.1"}},
            "flow 'odd', as it has no destination_mac",
        ),
        (
            {"match": station(9) | {"source_mac": "02:00:00:00:00:01"}},
            "NOT TESTED: the source_mac of flow 'odd'",
        ),
        (
            {"match": station(9), "protection": {"by": "link"}},
            "NOT PROGRAMMED: the backup of flow 'odd'",
        ),
    ],
)
def test_what_the_modules_cannot_say_is_listed(api, fields, words):
    factory(api)
    api.admit("odd", "a", "c", **fields)
    assert words in Config(api, "a").text


def test_streams_that_one_static_entry_cannot_keep_apart_are_listed(api):
    factory(api)
    for name, port in (("b", 1), ("d", 2)):
        api.admit(name, "a", name, match=station(9) | {"protocol": "udp", "destination_port": port})
    config = Config(api, "a")
    assert config.text.count("must leave by different ports here") == 2
    assert "01-1B-19-00-00-09" not in [each["address"] for each in config.rows("filtering-entry")]


def test_the_bridges_own_names_and_numbers_replace_the_assumed_ones(api):
    factory(api)
    assert "ASSUMED port numbers: 'Gi1/0/1' is 1" in Config(api, "b").text
    ports = "Gi1/0/1=11,Gi1/0/2=12"
    config = Config(
        api, "b", bridge="sw<1>", address="02-AA-00-00-00-01", ports=ports + ",Gi1/0/9=19"
    )
    assert (config.forwarded(2), config.rows("interface")[0]["bridge-name"]) == ([12, 19], "sw<1>")
    assert "ASSUMED port" not in config.text
    for params, words in (
        ({"format": "ieee", "ports": ports}, "give a number for 'Gi1/0/9' too"),
        ({"format": "ieee", "ports": "eth0=1"}, "has no port 'eth0'"),
        ({"format": "ieee", "ports": "Gi1/0/1"}, "such as swp1=2"),
        ({"bridge": "br0"}, "must be ieee"),
    ):
        assert words in api.get("/nodes/b/config", 422, **params)["detail"]


def test_an_id_stays_text(api):
    factory(api)
    api.admit("--><evil/><!--&", "a", "b", match=station(9))
    assert Config(api, "a").rows("evil") == []


def test_a_queue_for_each_flow_is_refused(api):
    api.create("ab")
    assert api.get("/nodes/a/config", 409, format="ieee")["code"] == "not_programmable"


def test_ethernet_matches_overlap_unless_a_field_tells_them_apart(api):
    api.create("ab")
    api.admit(match=station(1))
    api.admit("other vlan", match=station(1) | {"vlan": 11})
    api.admit("other address", match=station(2))
    for match in (
        {"destination_mac": "011B.1900.0001"},
        {"vlan": 11},
        {"source_mac": "02:00:00:00:00:01"},
        {"protocol": "udp"},
    ):
        assert api.admit("new", match=match, expect=409)["code"] == "match_overlap"
    for match in (
        {"vlan": 4095},
        {"destination_mac": "01:1b:19"},
        {"source_mac": "01:00:00:00:00:01"},
    ):
        api.admit("new", match=match, expect=422)


@pytest.mark.skipif(
    not (MODULES and shutil.which("yanglint")), reason="needs yanglint and TEST_YANG_MODULES"
)
@pytest.mark.parametrize("scheduler", ["priority", "ats"])
@pytest.mark.parametrize("is_confirming", [False, True])
def test_yanglint_accepts_every_node_of_a_factory(api, scheduler, is_confirming, tmp_path):
    factory(api, scheduler)
    api.call("PUT", "/nodes/idle", {}, 201)
    api.patch("", confirm_changes=is_confirming)
    for node in (*"abcdpq", "idle"):
        (document := tmp_path / f"{node}.xml").write_text(Config(api, node).text)
        command = [
            "yanglint",
            "-t",
            "config",
            "-p",
            MODULES,
            *sorted(Path(MODULES).glob("*.yang")),
            document,
        ]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
