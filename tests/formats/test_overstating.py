"""No file gives a network more capacity, more paths or less delay than it states."""

import csv
import io
import json
import random
from collections import Counter

import pytest

from boundpath.domain.errors import InvalidInputError
from boundpath.formats import flow_tables
from boundpath.formats.importing import import_topology
from boundpath.formats.stated.topology import ImportOptions
from boundpath.formats.validating import network_body
from tests.formats.test_import import FILES, send
from tests.formats.test_misreads import DEFAULTS, HEAD, REPETITA, figures, read
from tests.support.fuzz import as_workbook
from tests.support.workbooks import edited

AB = f"{HEAD}\na,b,1G,1ms\n"
CABLE = [(1e9, 1e-3)] * 2
TSNKIT = "link,q_num,rate,t_proc,t_prop\n"
PORTS = "Device A,Termination A,Device B,Termination B,Type,Speed,Delay\n"


def network_of(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return network_body(import_topology(data, ImportOptions(**options))).to_network()


def frr(*edges):
    def edge(local, remote, delay, back):
        suffix = "-v6" if ":" in local else ""
        addresses = (remote, local) if back else (local, remote)
        values = dict(zip((f"local-address{suffix}", f"remote-address{suffix}"), addresses))
        values |= {"max-link-bandwidth": 1.25e8, "delay": delay}
        return {
            "local-vertex-id": 1 + back,
            "remote-vertex-id": 2 - back,
            "edge-attributes": values,
        }

    vertices = [{"vertex-id": number, "name": f"r{number}"} for number in (1, 2)]
    return {
        "ted": {"vertices": vertices, "edges": [edge(*e, back) for e in edges for back in (0, 1)]}
    }


V4, V6, SECOND_V4 = ("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2"), ("10.0.1.1", "10.0.1.2")

READ = {
    "two address families": (frr((*V4, 900), (*V6, 1000)), CABLE, "address family"),
    "two cables in two families": (frr((*V4, 1000), (*V6, 1000), (*SECOND_V4, 1000)), CABLE * 2, "family"),
    "two levels": (frr((*V4, 500), (*V4, 1000)), CABLE, "same two ports"),
    "a column of levels": (f"{HEAD},Level\na,b,2G,1ms,1\na,b,1G,0.5ms,2", CABLE, "level or layer"),
    "an identical row": (AB + "a,b,1G,1ms", CABLE, "parallel cables need ids"),
    "one id twice": (f"id,{HEAD}\nx,a,b,1G,0.1ms\nx,a,b,5G,1ms", CABLE, "the id and the ends"),
    "two ids": (f"id,{HEAD}\nx,a,b,1G,1ms\ny,a,b,1G,1ms", CABLE * 2, "both directions"),
    "power and console": (
        PORTS + "a,e1,b,e1,cat6,1G,1ms\na,in,p,3,Power,,\nb,Console,s,tty1,cat6,,",
        CABLE,
        "2 link(s) for power or a console",
    ),
    "a breakout in rows": (PORTS + "a,e1,b,e1,dac,1G,1ms\na,e1,c,e1,dac,1G,1ms", CABLE, "share a port"),
    "subinterfaces": (PORTS + "a,e1.7,b,e1.7,,1G,1ms\na,e1.8,b,e1.8,,1G,1ms", CABLE, "share a port"),
    "an edge twice": ([{"from": "a", "to": "b", "speed": "1G", "delay": "1ms"}] * 2, CABLE, "need ids"),
    "a header in capitals": (AB + HEAD.upper(), CABLE, "both directions"),
    "open ends": (AB + "a,TBD,1G,1ms\nc,TBD,1G,1ms", CABLE, "2 link(s) with one end"),
    "names like headings": ("Start,End,Speed,Delay\nNode1,Node2,1G,1ms", CABLE, "both directions"),
    "comments": (f"#{HEAD}\n#x,y,1G,1ms\n// x,z,1G,1ms\na,b,1G,1ms", CABLE, "2 row(s) are comments"),
    "a header again": (AB + f"\nNorth\n{HEAD}\nc,d,1G,1ms", CABLE * 2, "both directions"),
    "a heading twice": (f"{HEAD},speed,delay\na,b,1G,0.2ms,4G,1ms", CABLE, "the worse figure"),
    "two directions": (
        "from,to,Speed A-Z,Speed Z-A,Delay (ms),Return delay (ms)\na,b,9G,1G,1,0.5",
        CABLE,
        "the worse figure",
    ),
    "a column like a delay": (f"{HEAD},Laufzeit\na,b,1G,1ms,7 ms", CABLE, "'Laufzeit' may be a delay"),
    "a column like a state": (f"{HEAD},,x\na,b,1G,1ms,planned", CABLE, "may be a state"),
    "a missing state": (f"{HEAD},status\na,b,1G,1ms,planned\na,c,1G,1ms", CABLE * 2, "have no state"),
    "rows above the header": ("x,y,1G,1ms\n" + AB, CABLE, "above the header"),
    "tsnkit": (TSNKIT + '"(4, 2)",8,1,999000,1000\n"(2, 4)",8,1,0,1000000', CABLE, "t_proc"),
    "small whole delays": (REPETITA.format("0 0", "0 0", 17), [(1e6, 17e-6)], "option delay_unit as ms"),
}  # fmt: skip


@pytest.mark.parametrize("habit", READ)
def test_it_is_read_and_said(habit):
    content, expected, note = READ[habit]
    links, notes = read(content)
    assert figures(links) == expected
    assert note in notes


REFUSED = {
    "a breakout in one row": (PORTS + 'a,e1,"b,c","e1,e2",dac,1G,1ms', "several ends"),
    "a list of nodes": (AB + 'b,c,1G,1ms\na,"b;c",1G,1ms', "several ends"),
    "a failed lookup": (AB + "#N/A,b,1G,1ms", "#N/A is a spreadsheet's error"),
    "a row like a header": (
        "Von,Nach\nRouter1,Router2\nRouter2,Router3",
        "could be a header or a row",
    ),
    "a row under headings": ("Von,Nach\nNode1,Node2", "could be a header or a row"),
    "unknown headings": (
        "Von,Nach,Tempo\nNode1,Node2,1G\nNode2,Node3,1G",
        "'Von', 'Nach', 'Tempo'",
    ),
    "a speed without a unit": (f"{HEAD}\na,b,100,1ms", "give the option speed_unit"),
    "a length without a unit": ("from,to,speed,length\na,b,1G,900", "give the option length_unit"),
    "a section of plans": (AB + f"\nPlanned\n{HEAD}\nc,d,1G,1ms", "not in service"),
    "a delay for a stranger": (
        AB + "\nnodes\nname,delay\nA1,3ms",
        "the delay of 'A1' reaches no node",
    ),
    "tables side by side": (f"{HEAD},,name,delay\na,b,1G,1ms,,a,3ms", "'delay' is repeated"),
    "a delay for no name": (AB + "\nnodes\nrack,delay\n7,3ms", "'delay' reaches no node"),
    "ports without devices": ("ID,Termination A,Termination B\n7,e0,e1", "Device A and Device B"),
    "not a lab": (json.dumps({"topology": {"links": [{"from": "a"}]}}), "not a known format"),
}


@pytest.mark.parametrize("habit", REFUSED)
def test_it_is_refused_although_there_are_defaults(habit):
    content, cause = REFUSED[habit]
    with pytest.raises(InvalidInputError) as refusal:
        read(content, **DEFAULTS)
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    "content",
    [
        AB + "\nnodes\nid,name,delay\n1,a,3ms\n2,b,3ms",
        AB + "\nnodes\nid,name,delay\na,Oslo,3ms\nb,Rome,3ms\na,Oslo,3ms",
        AB + "\nnodes\nKürzel,Latency (ms)\na,3\nb,3\n#c,9",
        "nodes\nname,delay\na,3ms\nb,3ms\n\n" + AB,
        AB + "\nNode,Delay\na,3ms\nb,3ms",
        f"{HEAD}\na,b,1G,1ms\n1,b,2G,1ms\n\nnodes\nid,name,delay\n1,a,3ms\n2,b,3ms",
        as_workbook(
            L=[HEAD.split(","), ["a", "b", "1G", "1ms"]],
            N=[["#name", "delay"], ["a", "3ms"], ["b", "3ms"]],
        ),
    ],
    ids=[
        "by name",
        "by id",
        "by any column",
        "above the links",
        "untitled",
        "by both",
        "on a sheet",
    ],
)
def test_a_table_of_nodes_joins_the_nodes_of_the_links(content):
    assert {name: node.delay for name, node in network_of(content).nodes.items()} == {
        "a": 3e-3,
        "b": 3e-3,
    }


@pytest.mark.parametrize(
    ("content", "closed"),
    [
        (AB + "b,c,1G,1ms\n\nnodes\nname,type\na,switch\nb,End Station", {"b"}),
        ("SW,s,8\nES,e,2\nES,e,2\n#ES,x,1\nLINK,l,s,1,e,1", {"e"}),
        (TSNKIT + '"(0, 1)",8,1,1,1\n"(1, 2)",8,1,1,1', {"0", "2"}),
        ("side_a_device,side_b_device,side_b_type\na,p,dcim.frontport\nb,p,dcim.frontport", {"p"}),
    ],
    ids=["a table", "TSN rows", "tsnkit", "a patch panel"],
)
def test_end_stations_carry_no_transit(content, closed):
    nodes = network_of(content, **DEFAULTS).nodes
    assert {name for name, node in nodes.items() if not node.transit} == closed


@pytest.mark.parametrize(("kind", "is_reported"), [("Bridge", False), ("firewall", True)])
def test_a_nodes_type_is_reported_only_if_it_is_unknown(api, kind, is_reported):
    content = AB + f"\nnodes\nname,type\na,{kind}\nb,End Station"
    dropped = api.http.post(f"{api.base}/import", content=content).json()["dropped"]
    assert ("'type'" in str(dropped)) == is_reported


def test_only_the_ends_of_a_stream_list_are_end_stations():
    nodes = network_of((FILES / "tsn-streams.txt").read_bytes(), **DEFAULTS).nodes
    assert (nodes["wheel"].transit, sum(node.transit for node in nodes.values())) == (False, 1)


STREAMS = [
    ["Stream", "Talker", "Listener", "Size (B)", "Period (us)", "Deadline (us)",
     "Dst IP", "Protocol", "Dst port"],
    ["axis", "a", "b", 90, 1000, 5000, "198.51.100.4", "UDP", 319],
]  # fmt: skip
CABLES = [["From", "Port", "To", "Port", "Speed", "Delay"], ["a", "lan1", "b", "lan4", "1G", "1us"]]


def test_one_workbook_gives_the_links_and_then_the_streams(api):
    data = as_workbook(Cables=CABLES, Plant=STREAMS)
    assert [each["interface"] for each in send(api, data)["links"]] == ["lan1", "lan4"]
    [(_, request)] = flow_tables.read(data).rows
    match = {"destination_ip": "198.51.100.4", "protocol": "udp", "destination_port": 319}
    assert api.call("POST", "/flows", request, 201)["match"] == match


def test_the_option_sheet_settles_what_is_unclear(api):
    spare = [STREAMS[0], ["spare", *STREAMS[1][1:]]]
    data = as_workbook(
        Old=[CABLES[0], ["x", "p", "y", "q", "1G", "1us"]], New=CABLES, One=STREAMS, Two=spare
    )
    assert "give the option sheet" in send(api, data, 422)["detail"]
    assert "which has 'Old', 'New'" in send(api, data, 422, sheet="Newer")["detail"]
    assert "only to a workbook" in send(api, AB, 422, sheet="New")["detail"]
    assert [each["id"] for each in send(api, data, sheet="New")["nodes"]] == ["a", "b"]
    with pytest.raises(InvalidInputError, match="several sheets of flows"):
        flow_tables.read(data)
    assert flow_tables.read(data, sheet="Two").rows[0][1]["id"] == "spare"
    with pytest.raises(InvalidInputError, match="sheet 'Streams': has no header"):
        flow_tables.read(as_workbook(Cables=CABLES, Streams=[["Von", "Nach"], ["x", "y"]]))


def test_ids_like_comments_read_back_from_our_export_and_are_comments_elsewhere(api):
    api.create("ab")
    names = ["# 1", "#2", "'#3", "//4"]
    for name in names:
        api.admit(name)
    exported = api.http.get(f"{api.base}/export?format=flows-csv").content
    assert sorted(request["id"] for _, request in flow_tables.read(exported).rows) == sorted(names)
    rows, notes = flow_tables.read(b"name,from,to,rate\n#x,a,b,1M\ny,a,b,1M\ny,a,b,1M")
    assert [line for line, _ in rows] == [3]
    assert "1 row(s) are comments" in str(notes)
    assert "repeat an earlier flow" in str(notes)


def test_tsnkit_streams_have_its_units():
    head = "stream,src,dst,size,period,deadline,jitter\n"
    [(_, request)] = flow_tables.read(f"{head}7,3,[5],200,1000000,250000,0".encode()).rows
    assert (request["destination"], request["deadline_s"]) == ("5", 2.5e-4)
    assert request["traffic_spec"] == {
        "interval_s": 1e-3,
        "max_packets_per_interval": 1,
        "max_payload_bytes": 200,
    }
    [(_, request)] = flow_tables.read(f'{head}7,3,"[5, 6]",200,1000000,250000,0'.encode()).rows
    assert request["destinations"] == ["5", "6"]


def written_with_habits(rng, cables, node_delays):
    """Cables are (a, b, Mbit/s, ms, is up), and those that are planned come together."""

    def sometimes():
        return rng.random() < 0.3

    is_workbook, two_ways, has_ports = rng.random() < 0.5, sometimes(), sometimes()
    ends = rng.choice(
        [["source", "target"], ["Start", "End"], ["Device A", "Device B"], ["Von", "Nach"]]
    )
    delay = rng.choice(["delay (ms)", "delay (ms)", "Latency [ms]", "delay"])
    header = [*ends, "speed (Mbps)", delay, "status", "type", "level"]
    header += [delay] * two_ways + ["Port A", "Port B"] * has_ports
    rows, mirrored = [["Our network"], []] * sometimes() + [header], sometimes()
    for number, (a, b, speed, ms, is_up) in enumerate(cables):
        there, back = rng.sample([ms, ms / 2], 2) if two_ways else (ms, None)
        ports = [f"p{number}", f"q{number}"] * has_ports
        rest = [speed, there, "active" if is_up else "planned", "fibre", "1", *[back] * two_ways]
        rows += [[a, b, *rest, *ports] for _ in range(1 + sometimes())]
        rows += [[b, a, *rest, *ports[::-1]]] * mirrored
        if sometimes():
            rows.append([a, b, *rest[:4], "2", *rest[5:], *ports])
        if is_up and sometimes():
            ghost = [10_000, 0, "active"]
            rows.append(
                rng.choice(
                    [[f"#{a}", "ghost", *ghost], [a, "pdu", *ghost, "Power"], [a, "?", *ghost]]
                )
            )
        if is_up and sometimes():
            rows += [[], ["More"]] * sometimes() + [header]
    if rng.random() < 0.1:
        rows[-1] = [*rows[-1][:3], rng.choice(["=1+1", "#REF!", "see note"]), *rows[-1][4:]]
    planned = [line for line, row in enumerate(rows, start=1) if "planned" in row]
    merged = [f"E{planned[0]}:E{planned[-1]}"] if planned and rng.random() < 0.7 else []
    named = [[number, name, ms] for number, (name, ms) in enumerate(node_delays.items())]
    nodes = [rng.choice([["id", "name", "delay (ms)"], ["label", "id", "delay (ms)"]]), *named]
    if is_workbook:
        data = as_workbook(Links=rows, Nodes=nodes)
        return edited(data, lambda book: [book["Links"].merge_cells(each) for each in merged])
    output = io.StringIO()
    csv.writer(output, delimiter=rng.choice(",;\t")).writerows([*rows, [], ["nodes"], *nodes])
    return output.getvalue()


def test_random_networks_written_with_these_habits_are_never_overstated():
    seen = Counter()
    for seed in range(200):
        rng, names = random.Random(seed), [f"Router{number}" for number in range(1, 6)]
        pairs = rng.sample([(a, b) for a in names for b in names if a < b], 6)
        cables = [
            (*rng.sample(pair, 2), rng.choice([10, 100, 500]), rng.choice([4, 8, 20]), number < 4)
            for number, pair in enumerate(pairs)
        ]
        node_delays = {name: rng.randint(1, 9) for name in names}
        try:
            network = network_of(written_with_habits(rng, cables, node_delays), **DEFAULTS)
        except InvalidInputError:
            seen["refused"] += 1
            continue
        found = [
            (e.source, e.target, e.speed / 1e6, round(e.delay * 1e3, 9), e.up)
            for e in network.links.values()
        ]
        assert sorted(found) == sorted([*cables, *((b, a, *rest) for a, b, *rest in cables)]), seed
        assert {
            name: round(node.delay * 1e3) for name, node in network.nodes.items()
        } == node_delays
        seen["read"] += 1
    assert seen["read"] > 50
    assert seen["refused"] > 20
