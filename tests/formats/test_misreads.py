"""Files that are easy to read wrongly. Each is read right, or refused for the right cause."""

import json

import pytest

from boundpath.domain.errors import InvalidInputError
from boundpath.formats.importing import import_topology
from boundpath.formats.stated.topology import ImportOptions
from boundpath.formats.validating import network_body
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
            DEFAULTS | {"delay_unit": "ms"},
            [(7e8, 9e-3)],
            "CHECK: 1 link(s) have no opposite",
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
        (GML.format(EDGE.format(0, 1) * 2), {}, [GIGABIT] * 4, "repeat an earlier one"),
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
        (graph(speed="1G", delay="3ms", dist=400), {}, [(1e9, 3e-3)], "option length_unit"),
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
        ('<graphml xmlns="urn:other"><graph/></graphml>', {}, "its xmlns must be"),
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
        (as_workbook(old=[HEAD.split(",")], new=[HEAD.split(",")]), {}, "give the option sheet"),
    ],
    ids=range(19),
)
def test_it_is_refused_for_its_real_cause(content, options, cause):
    with pytest.raises(InvalidInputError) as refusal:
        read(content, **options)
    assert cause in str(refusal.value)


def test_any_state_that_says_down_takes_a_link_down():
    table = f"{HEAD},enabled,Status\na,b,1G,1ms,yes,down\nb,c,1G,1ms,yes,In Service\nc,d,1G,1ms,yes,planned"
    assert [each.up for each in read(table, directed=True)[0].values()] == [False, True, False]
    out_of_service = ietf_link("x", 1e9, **{"roadm:operational-state": "outOfService"})
    assert not read(ietf(out_of_service))[0]["x"].up
    port = {"node-id": "b", "termination-point": [{"tp-id": "2", "te": {"oper-status": "down"}}]}
    assert not read(ietf(ietf_link("x", 1e9, ("1", "2")), node=[{"node-id": "a"}, port]))[0]["x"].up
