"""Files that are easy to read wrongly. Each is read right, or refused for the right cause."""

import io
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from unicodedata import normalize

import openpyxl
import pytest

import boundpath.formats
from boundpath.domain.errors import InvalidInputError
from boundpath.formats import flow_tables, workbook
from boundpath.formats.importing import import_topology
from boundpath.formats.raw import ImportOptions
from boundpath.formats.validating import network_body
from tests.formats.test_import import FILES, send
from tests.support.api import Api, link, serving
from tests.support.fuzz import as_workbook

DEFAULTS = {"default_speed_bps": 7e8, "default_delay_s": 3e-3}
HEAD = "source,target,speed,delay"
REPETITA = "NODES 2\nlabel x y\nOslo {}\nRome {}\n\n"
REPETITA += "EDGES 1\nlabel src dest weight bw delay\ne 0 1 5 1000 {}\n"


def read(content, **options):
    """The links, and all notes as one text."""
    content = json.dumps(content) if isinstance(content, dict | list) else content
    data = content.encode() if isinstance(content, str) else content
    imported = import_topology(data, ImportOptions(**options))
    return network_body(imported).to_network().links, "\n".join(
        imported.assumptions + imported.dropped
    )


def figures(links):
    return sorted((each.speed, round(each.delay, 9)) for each in links.values())


def ietf(*links, **network):
    nodes = [{"node-id": "a"}, {"node-id": "b"}]
    return {
        "networks": {"network": [{"network-id": "n", "node": nodes, "link": list(links)} | network]}
    }


def ietf_link(name, speed=None, ports=(None, None), **more):
    attributes = {"te-delay-metric": 100} | (
        {"max-link-bandwidth": {"te-bandwidth": {"generic": speed / 8}}} if speed else {}
    )
    ends = {
        "source": {"source-node": "a", "source-tp": ports[0]},
        "destination": {"dest-node": "b", "dest-tp": ports[1]},
    }
    return {
        "link-id": name,
        **ends,
        "te": {"te-link-attributes": attributes} | more.pop("te", {}),
    } | more


def netcfg(*names, **basic):
    return {
        "links": {name: {"basic": {"bandwidth": 100, "latency": 5000} | basic} for name in names}
    }


def graph(**attributes):
    return {
        "directed": True,
        "nodes": ["a", "b"],
        "edges": [{"source": "a", "target": "b"} | attributes],
    }


BUNDLE = {"bundled-links": {"bundled-link": [{"src-tp-ref": "p1"}, {"src-tp-ref": "p2"}]}}
GML = "graph [\n stats [\n nodes 2\n ]\n node [ id 0 ]\n node [ id 1 ]\n{} ]"
EDGE = ' edge [ source {} target {} speed "1G" delay "1ms" ]\n'
GIGABIT = (1e9, 1e-3)


@pytest.mark.parametrize(
    ("content", "options", "expected", "note"),
    [
        (
            REPETITA.format("0 0", "0 0", 9),
            {},
            [(1e6, 9e-6)],
            "µs, as is usual in this format (option delay_unit)",
        ),
        (REPETITA.format("0 0", "0 0", 9), {"delay_unit": "ms"}, [(1e6, 9e-3)], "IGP"),
        (
            REPETITA.format("10.7 59.9", "12.5 41.9", 3000),
            {},
            [(1e6, 3e-3)],
            "below the speed of light",
        ),
        (
            REPETITA.format("10.7 59.9", "12.5 41.9", 7500),
            {},
            [(1e6, 7.5e-3)],
            "far below that of a straight",
        ),
        (netcfg("s:1/1-s:2/1"), {}, [(1e8, 5e-6)] * 2, "both ways unless"),
        (
            netcfg("s:1/1-s:2/1", "s:2/1-s:1/1", bidirectional=True),
            {},
            [(1e8, 5e-6)] * 2,
            "from both ends",
        ),
        (netcfg("s:1/1-s:2/1", "s:2/2-s:1/2"), {}, [(1e8, 5e-6)] * 4, "both ways"),
        (
            {
                "devices": [{"uri": "x"}, {"uri": "y"}],
                "links": [
                    {"src": "x/1", "dst": "y/1", "annotations": {"delay": 9, "optical.kms": 200}}
                ],
            },
            DEFAULTS,
            [(7e8, 1e-3)],
            "CHECK: 'delay' has no unit",
        ),
        (
            ietf(
                ietf_link("lag", 2e9, te=BUNDLE),
                ietf_link("m1", 1e9, ("p1", "q1")),
                ietf_link("m2", 1e9, ("p2", "q2")),
            ),
            {},
            [(1e9, 1e-4)] * 2,
            "bundles or upper layers of other links in the file: 'lag'",
        ),
        (
            ietf(
                ietf_link(
                    "ip", 1e9, **{"supporting-link": [{"network-ref": "n", "link-ref": "wave"}]}
                ),
                ietf_link("wave"),
            ),
            {},
            [(1e9, 1e-4)],
            "lower layers",
        ),
        (
            ietf(ietf_link("otu", 4e9, ("1", "2")), ietf_link("eth", 1e9, ("1", "2"))),
            {},
            [(1e9, 1e-4)],
            "same two ports",
        ),
        (
            ietf(
                ietf_link("x", **{"roadm:link-latency": 5, "l2-link-attributes": {"rate": "0.10"}})
            ),
            DEFAULTS,
            [(7e8, 1e-4)],
            "CHECK: 'link-latency' may be a delay, but had no effect.\nCHECK: 'rate' may be a speed",
        ),
        (f"{HEAD}\na,b,1G,1ms\na,b,1G,1ms", {}, [GIGABIT] * 4, "repeat an earlier one"),
        (
            f"{HEAD}\na,b,1G,1ms\nb,a,1G,1ms",
            {"directed": False},
            [GIGABIT] * 2,
            "the other direction",
        ),
        (
            f"{HEAD},duplex\na,b,1G,1ms,Full\nb,a,1G,2ms,full",
            {},
            [GIGABIT, (1e9, 2e-3)],
            "from both ends",
        ),
        (
            f"id,{HEAD},LAG\nae0,a,b,2G,1ms,\nm,a,b,1G,1ms,ae0\nn,a,b,1G,1ms,ae0",
            {},
            [GIGABIT] * 4,
            "bundles",
        ),
        (
            GML.format(EDGE.format(0, 1) + EDGE.format(1, 0)),
            {},
            [GIGABIT] * 2,
            "the other direction",
        ),
        (GML.format(EDGE.format(0, 1) * 2), {}, [GIGABIT] * 4, "'stats/nodes'"),
        (graph(speed="1G", dist=400), DEFAULTS, [(1e9, 3e-3)], "option length_unit"),
        (graph(speed="1G", dist=400), {"length_unit": "km"}, [(1e9, 2e-3)], "their length"),
        (
            graph(speed="1G", prop_delay_ms=9, opts={"rtt": 4}),
            {},
            [(1e9, 9e-3)],
            "'opts/rtt' may be a delay",
        ),
        (
            {
                "nodes": [{"id": "a"}, {"id": "b"}],
                "links": [{"src": "a", "dst": "b", "speed": "1G", "delay": "1ms"}],
            },
            {},
            [GIGABIT] * 2,
            "both directions",
        ),
        (
            f"{HEAD},Bandwidth Unit\na,b,1,1ms,Gbps\nb,c,50,1ms,Mbps",
            {"directed": True},
            [(5e7, 1e-3), GIGABIT],
            "",
        ),
        ("from,to,speed,unit,delay,unit\na,b,1,G,1000,us", {"directed": True}, [GIGABIT], ""),
        (
            f"{HEAD}\na,b,STM-4,1ms",
            {"directed": True, "speed_unit": "Mbps"},
            [(622.08e6, 1e-3)],
            "speed_unit had no effect",
        ),
    ],
    ids=range(25),
)
def test_it_is_read_right_and_says_what_it_did(content, options, expected, note):
    links, notes = read(content, **options)
    assert figures(links) == expected
    assert note in notes


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("from\tto\tspeed (Mbps)\tdelay (ms)\na\tb\t40.000\t1", {}, "decimal mark or a thousands"),
        (
            "from,to,speed_gbps,delay\na,b,1,1ms",
            {"speed_unit": "Mbps"},
            "speed_unit: is Mbps, but the file's own unit is gbps",
        ),
        (ietf(ietf_link("x", 1e9)), {"delay_unit": "ms"}, "delay_unit: is ms, but"),
        (f"{HEAD}\na,b,1G,1ms", {"topology": "core"}, "topology: does not apply"),
        (f"{HEAD},speed unit\na,b,1G,1ms,Mbps", {}, "contradicts the unit"),
        (f"{HEAD},cost,Cost \na,b,1G,1ms,1,2", {}, "contradicts another value"),
        (f"{HEAD},duplex\na,b,1G,1ms,half", {}, "half duplex"),
        (
            ietf(ietf_link("x", **{"l2-link-attributes": {"delay": 7}})),
            DEFAULTS,
            "contradict each other in delay_s",
        ),
        (ietf(ietf_link("x", te={"te-link-template": ["gone"]})), DEFAULTS, "template 'gone'"),
        (
            {"switches": [], "links": [{"src": "s1", "dest": "s2", "opts": {"bw": 10}}]},
            DEFAULTS,
            "not a known format",
        ),
        ({"switches": {}, "links": [["h1", "s1-p1"]]}, DEFAULTS, "not a known format"),
        ("<network><router/></network>", {}, "not a known format"),
        ("Subject: cables\n\nsee below: [", {}, "not a known format"),
        (
            {"directed": True, "nodes": 5, "edges": [{"source": 1, "target": 2}]},
            {},
            "another shape or type",
        ),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), {}, "an old workbook"),
        (b"PK\x03\x04 xl/workbook.xml", {}, "damaged workbook"),
        (
            as_workbook(links=[HEAD.split(","), ["a", "b", "=1+1", "1ms"]]),
            {},
            "cell C2: has a formula",
        ),
        (as_workbook(old=[HEAD.split(",")], new=[HEAD.split(",")]), {}, "give the option topology"),
    ],
    ids=range(18),
)
def test_it_is_refused_for_its_real_cause(content, options, cause):
    with pytest.raises(InvalidInputError) as refusal:
        read(content, **options)
    assert cause in str(refusal.value)


def test_any_state_that_says_down_takes_a_link_down():
    table = f"{HEAD},enabled,Status\na,b,1G,1ms,yes,down\nb,c,1G,1ms,yes,In Service\nc,d,1G,1ms,yes,planned"
    assert [each.up for each in read(table, directed=True)[0].values()] == [False, True, False]
    assert not read(ietf(ietf_link("x", 1e9, **{"roadm:operational-state": "outOfService"})))[0][
        "x"
    ].up
    port = {"node-id": "b", "termination-point": [{"tp-id": "2", "te": {"oper-status": "down"}}]}
    assert not read(ietf(ietf_link("x", 1e9, ("1", "2")), node=[{"node-id": "a"}, port]))[0]["x"].up


@pytest.mark.parametrize(
    "table",
    [
        "side_a_site,side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,status,length,length_unit\n"
        "oslo,r2,dcim.interface,et-1,r1,dcim.interface,xe-0/0/7,connected,4000,m\n"
        "oslo,r2,dcim.powerport,psu,pdu,dcim.poweroutlet,3,connected,2,m",
        "Device A,Termination A,Device B,Termination B,Status,Length\n"
        "r1,xe-0/0/7,r2,et-1,Connected,4.00 Kilometers",
    ],
)
def test_netbox_cables(table):
    links, _ = read(table, default_speed_bps=1e10)
    assert [(each.source, each.interface, each.delay) for each in links.values()] == [
        ("r1", "xe-0/0/7", 2e-5),
        ("r2", "et-1", 2e-5),
    ]


def test_frr_and_ietf_xml_give_addresses_interfaces_and_groups():
    links, notes = read((FILES / "frr.json").read_bytes())
    there, back = links.values()
    assert (there.speed, there.reservable, there.delay, there.next_hop) == (
        1e10,
        8e9,
        2.5e-3,
        "10.0.0.2",
    )
    assert (there.tags, back.srlgs, back.source) == (
        ("admin-group-0", "admin-group-2"),
        ("7",),
        "192.0.2.2",
    )
    assert "unreserved-bandwidth" in notes
    there, back = read((FILES / "ietf.xml").read_bytes())[0].values()
    assert (there.speed, there.delay, there.interface, there.next_hop) == (
        2**30,
        4e-4,
        "ge-0/0/1",
        "10.0.0.2",
    )
    assert (there.tags, back.speed, back.delay) == (("admin-group-1", "admin-group-8"), 1e8, 0.02)
    lab = "topology:\n nodes: {a: , b: }\n links:\n"
    lab += "  - {endpoints: ['a:e1', 'b:e2'], ipv4: [10.0.0.1/30, 10.0.0.2/30]}"
    assert [(e.interface, e.next_hop) for e in read(lab, **DEFAULTS)[0].values()] == [
        ("e1", "10.0.0.2"),
        ("e2", "10.0.0.1"),
    ]


def test_a_workbook_holds_links_nodes_and_flows():
    data = as_workbook(
        Readme=[["Our backbone"]],
        Links=[
            ["Circuits"],
            [],
            ["From", "To", "Speed (Gbit/s)", "Delay (ms)", "Up"],
            [1, "b", 1.125, "2,5", True],
        ],
        Sites=[["Site list"], ["Name", "Lat", "Lon"], [1, 59.9, 10.75]],
        Flows=[
            ["id", "from", "to", "rate (Mbps)", "burst (B)", "deadline (ms)"],
            ["f", 1, "b", 1.125, 1500, 9],
        ],
    )
    imported = import_topology(data, ImportOptions())
    network = network_body(imported).to_network()
    assert (figures(network.links), network.nodes["1"].latitude) == ([(1.125e9, 2.5e-3)] * 2, 59.9)
    assert imported.dropped == ["The sheet 'Readme'.", "The sheet 'Flows'."]
    request = {
        "id": "f",
        "source": "1",
        "destination": "b",
        "rate_bps": 1.125e6,
        "burst_bytes": 1500,
    }
    assert flow_tables.read(data).rows == [(2, request | {"deadline_s": 9e-3})]


def test_flows_come_with_other_columns_other_names_or_periods():
    def only(text):
        [(_, request)], notes = flow_tables.read(text.encode())
        return request, "\n".join(notes)

    request, notes = only(
        "Name;From;To;Bandwidth;Unit;Burst size (bytes);Max latency (ms);Notes\nv;a;b;2;Mbps;900;5;hi"
    )
    assert request == {
        "id": "v",
        "source": "a",
        "destination": "b",
        "rate_bps": 2e6,
        "burst_bytes": 900,
        "deadline_s": 5e-3,
    }
    assert "not used: 'Notes'" in notes
    request, notes = only(
        "PCP,StreamName,StreamType,SourceNode,DestinationNode,Size,Period,Deadline\n3,s,ATS,a,b,80,500,700"
    )
    assert (request["traffic_spec"]["interval_s"], request["deadline_s"]) == (5e-4, 7e-4)
    assert "as µs" in notes
    request, notes = only((FILES / "tsn-streams.txt").read_text())
    assert (
        request["destination"],
        request["deadline_s"],
        request["traffic_spec"]["max_payload_bytes"],
    ) == ("wheel", 2e-3, 200)
    assert "no deadline, and were left out: 'music'" in notes
    with pytest.raises(InvalidInputError, match="period: '500' has no unit"):
        only("from,to,size (B),period,deadline\na,b,80,500,1ms")


def test_tsn_files_import_and_their_streams_are_admitted(api):
    assert len(read((FILES / "tsn.csv").read_bytes(), **DEFAULTS)[0]) == 4
    data = (FILES / "tsn-streams.txt").read_bytes()
    network = send(api, data, default_delay_s=0, scheduler="ats")
    assert ({each["speed_bps"] for each in network["links"]}, network["frame_overhead_bytes"]) == (
        {1e8},
        20,
    )
    for _, request in flow_tables.read(data).rows:
        first_hop = api.call("POST", "/flows", request, 201)["hops"][0]
        assert first_hop["reserved_bps"] == pytest.approx(220 * 8 / 8e-3)


def test_an_accent_is_the_same_in_either_form_and_a_stored_id_keeps_its_own(api):
    one, two = (normalize(form, "Tromsö") for form in ("NFC", "NFD"))
    table = f"{HEAD}\na,{one},1G,1ms\n{two},b,1G,1ms"
    assert {each["id"] for each in send(Api(api.http), table)["nodes"]} == {"a", "b", one}
    api.create(link("ax") | {"id": f"{two}:a", "source": two, "target": "a", "bidirectional": True})
    assert api.admit("f", one, "a")["source"] == two
    for replace in (False, True):
        answer = send(api, table, 200, replace=replace)
        assert (answer["removed"], answer["moves"]) == ({"nodes": [], "links": []}, [])


def test_what_is_too_large_is_refused_at_the_limit(monkeypatch):
    with pytest.raises(InvalidInputError, match=r"line 110102: the table has over 110,000 rows"):
        read(HEAD + "\na,b,1G,1ms" * 200_000 + '\n"never reached')
    data = io.BytesIO(as_workbook(links=[HEAD.split(",")]))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2_000_000))
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 1_000_000)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(InvalidInputError, match="unpacks to 2,0"):
        read(data.getvalue())


@pytest.mark.parametrize("format", ["json", "graphml", "ietf"])
def test_our_exports_import_beyond_the_limit_on_bodies_and_other_files_do_not(format):
    with serving(database="sqlite://", max_body_bytes=2000) as service:
        api = Api(service.http)
        api.create(*(link(f"ab{number}") for number in range(12)))
        exported = service.http.get(f"{api.base}/export", params={"format": format}).content
        assert len(exported) > 2000
        assert len(send(Api(api.http), exported)["links"]) == 12
        assert send(api, HEAD + "\na,b,1G,1ms" * 300, 413)["code"] == "body_too_large"


@pytest.mark.skipif(not shutil.which("yanglint"), reason="needs yanglint")
def test_the_ietf_export_is_valid(api, tmp_path):
    """No package has RFC 8795's modules, so what they ask for is tested here by hand."""
    api.create(
        link("ab", 1e9 + 7, 5000, reservable_bps=0, srlgs=["7", "7"]),
        link("ba", 1, tags=["x"]),
        headroom=0.1,
    )
    document = api.get("/export", format="ietf")
    [network] = document["ietf-network:networks"]["network"]
    for number, node in enumerate(network["node"], start=1):
        assert node.pop("ietf-te-topology:te-node-id") == f"0.0.0.{number}"
        del node["ietf-te-topology:te"]
    attributes = [
        e.pop("ietf-te-topology:te")["te-link-attributes"]
        for e in network["ietf-network-topology:link"]
    ]
    rates = [
        value["te-bandwidth"]["generic"]
        for each in attributes
        for name, value in each.items()
        if "bandwidth" in name
    ]
    assert rates == ["0x1.dcd65p26", "0x0p0", "0x0p0"]
    assert (attributes[0]["te-delay-metric"], "te-srlgs" in attributes[0]) == (2**32 - 1, False)
    del network["network-types"]

    def is_valid():
        (tmp_path / "export.json").write_text(json.dumps(document))
        modules = Path(sys.prefix) / "share/yang/modules/ietf"
        ours = Path(boundpath.formats.__file__).with_name("boundpath.yang")
        files = (
            modules / "ietf-network.yang",
            modules / "ietf-network-topology.yang",
            ours,
            tmp_path / "export.json",
        )
        return subprocess.run(["yanglint", "-t", "config", *files]).returncode == 0

    assert is_valid()
    network["boundpath:other"] = 1
    assert not is_valid()
