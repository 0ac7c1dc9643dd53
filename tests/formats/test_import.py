import itertools
import json
import math
from pathlib import Path

import networkx as nx
import pytest

from tests.support.api import Api, link, moves
from tests.support.random_cases import random_case

FILES = Path(__file__).parents[1] / "files"
SPEED, DELAY = 7e8, 3e-3
DEFAULTS = {"default_speed_bps": SPEED, "default_delay_s": DELAY}
# Zürich to Naples is 858 km, and a degree of the equator 111.2 km.
ZOO = {"NA:Zürich": (1e10, 4.29e-3), "NA:Zürich~2": (2488.32e6, 4.29e-3), "IX~2:NA": (SPEED, DELAY)}
LINKS_CSV = {
    "Bern:Zürich": (2.5e9, 0.65e-3),
    "Bern:Genf": (1e10, 1.25e-3),
    "Genf:Zürich": (1e11, 2e-3),
}


def send(api, content, expect=201, **params):
    content = content.encode() if isinstance(content, str) else content
    response = api.http.post(f"{api.base}/import", content=content, params=params)
    assert response.status_code == expect, response.text
    return response.json()


def both_ways(links):
    return links | {f"{name}:reverse": values for name, values in links.items()}


def assert_links(answer, expected):
    found = {each["id"]: (each["speed_bps"], each["delay_s"]) for each in answer["links"]}
    assert found == {name: pytest.approx(values, rel=2e-3) for name, values in expected.items()}


@pytest.mark.parametrize(
    ("name", "format", "nodes", "links"),
    [
        ("triangle.gml", "gml", "Zürich NA IX~2 IX~7", both_ways(ZOO)),
        ("triangle.graphml", "graphml", "Zürich NA IX~2 IX~7", both_ways(ZOO)),
        (
            "sndlib.txt",
            "sndlib",
            "a b c",
            both_ways({"L1": (2.5e9, 834e-6), "L2": (SPEED, 556e-6)}),
        ),
        ("sndlib.xml", "sndlib-xml", "a b", {"L1": (622e6, DELAY), "L2": (SPEED, DELAY)}),
        ("ietf.json", "ietf", "a b", {"hex": (2**30, 250e-6), "eth": (1e10, 300e-6)}),
        (
            "odl.json",
            "odl",
            "openflow:1 host:02:00:00:00:00:01",
            {"openflow:1:1/host": (SPEED, DELAY)},
        ),
        (
            "onos-rest.json",
            "onos",
            "of:1 of:2",
            {"of:1/1-of:2/4": (2.5e9, 750e-6), "of:2/4-of:1/1": (SPEED, DELAY)},
        ),
        (
            "onos-netcfg.json",
            "onos",
            "device:leaf-1 device:spine-1",
            both_ways({"device:leaf-1/2-device:spine-1/3": (4e10, 2e-6)}),
        ),
        (
            "ryu.json",
            "ryu",
            "000000000000000a 0000000000000001",
            {"000000000000000a/16-0000000000000001/2": (SPEED, DELAY)},
        ),
        (
            "repetita.graph",
            "repetita",
            "Oslo Bergen",
            {"edge_0": (2.5e9, 1.53e-3), "edge_1": (1e9, 1.53e-3)},
        ),
        (
            "lab.clab.yml",
            "containerlab",
            "no r2",
            both_ways({"no:eth1-r2:eth1": (2.5e10, 4e-5), "no:eth2-r2:eth2": (SPEED, DELAY)}),
        ),
        (
            "node-link.json",
            "node-link",
            "Oslo Bergen",
            both_ways({"Bergen:Oslo": (1e11, 2e-3), "Bergen:Oslo~2": (1e10, DELAY)}),
        ),
        ("own.yaml", "boundpath", "NO 010", both_ways({"1": (1e10, 2.5e-3)})),
        ("links.csv", "csv", "Zürich Bern Genf", both_ways(LINKS_CSV)),
    ],
    ids=lambda value: value if "." in value else "",
)
def test_each_format_is_recognised_and_read_in_its_own_units(api, name, format, nodes, links):
    text = (FILES / name).read_text()
    answer = send(api, text, **DEFAULTS)
    assert (answer["format"], [node["id"] for node in answer["nodes"]]) == (format, nodes.split())
    assert_links(answer, links)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        again = send(
            api, text.replace("\n", "\r\n").encode(encoding), 200, format=format, **DEFAULTS
        )
        assert again["revision"] == 1


def test_nothing_is_invented_or_dropped_in_silence(api):
    text = (FILES / "triangle.gml").read_text()
    detail = send(api, text, 422)["detail"]
    assert all(words in detail for words in ("'IX~2:NA'", "default_speed_bps", "default_delay_s"))
    api.get(expect=404)
    answer = send(api, text, **DEFAULTS)
    for words in (
        "'IX~2', 'IX~7'",
        "label 'OC-48c'",
        "default speed",
        "default delay",
        "straight fibre",
    ):
        assert any(words in note for note in answer["assumptions"])
    assert answer["dropped"] == [
        "1 link(s) from a node to itself: 'at IX'.",
        "Attributes of the file that were not used: 'Network'.",
        "Attributes of nodes that were not used: 'Internal'.",
    ]


def test_pixels_never_become_delays(api):
    whole_degrees = (FILES / "sndlib.txt").read_text().replace("1.50", "15.00")
    for text in (
        whole_degrees,
        (FILES / "sndlib.xml").read_text(),
        (FILES / "node-link.json").read_text(),
    ):
        assert "default_delay_s" in send(api, text, 422, default_speed_bps=1e9)["detail"]


def test_the_te_attributes_and_the_choice_of_topology(api):
    text = (FILES / "ietf.json").read_text()
    answer = send(api, text)
    first, second = answer["links"]
    assert (first["reservable_bps"], first["srlgs"], second["up"]) == (5e8, ["7"], False)
    assert all(word in " ".join(answer["dropped"]) for word in ("'optical'", "one end: 'access'"))
    assert api.admit("by name", "Oslo", "b")["source"] == "a"
    assert_links(send(api, text, 200, topology="optical", **DEFAULTS), {"otn": (4e10, DELAY)})
    assert "'optical', 'packet'" in send(api, text, 422, topology="radio")["detail"]


def test_importing_again_is_a_resync_that_keeps_flows_and_settings(api):
    header, *rows = (FILES / "links.csv").read_text().splitlines()
    send(api, "\n".join([header, *rows]), scheduler="scfq", mtu_bytes=9000)
    api.admit("kept", "Genf", "Bern")
    api.admit("moved", "Zürich", "Bern")
    answer = send(api, "\n".join([header, *rows[:0:-1]]), 200)
    assert (answer["scheduler"], answer["mtu_bytes"], moves(answer)) == (
        "wrp",
        9000,
        {"rerouted": ["moved"]},
    )


@pytest.mark.parametrize(
    "text",
    [
        (
            "sep=;\nQuelle der Daten\n\nFROM;TO;Bandwidth [Mbit/s];Latency (µs)\n"
            "Zürich;Bern;2.500;650,0\n;;;\nBern;Genf;10.000;1.250\nGenf;Zürich;100.000;2.000\n"
        ),
        (
            "# links\nA-End\tZ-End\tCapacity\tDelay\n Zürich \tBern\t2,5 Gbit/s\t650 us\n"
            "Bern\tGenf\t10GE\t1,25 ms\n\nGenf\tZürich\t12.5 GB/s\t2 MS\n"
        ),
        (
            '"Src","Dst","speed_bps","Distance km",,\nZürich,Bern,"2,500,000,000",130\n'
            "Src,Dst,speed_bps,Distance km\nBern,Genf,1E+10,250,,\nGenf,Zürich,100 000 000 000,400"
        ),
        "from,to,speed,delay\n,,[Gbit/s],ms\nZürich,Bern,2.5,.65\nBern,Genf,10,1.250\nGenf,Zürich,100,2",
    ],
    ids=["German spreadsheet", "typed by hand", "pasted together", "a row of units"],
)
def test_a_list_as_people_save_it_gives_the_same_network(api, text):
    assert_links(send(api, text), both_ways(LINKS_CSV))


@pytest.mark.parametrize("header", ["Speed Bps", "speedBps", "SPEED_BPS", "speed （bit/s）"])
def test_a_capital_in_a_heading_does_not_turn_bits_into_bytes(api, header):
    assert send(api, f"source,target,{header},delay_s\na,b,1000,1")["links"][0]["speed_bps"] == 1000


HEADER = "source,target,speed_mbps,delay_ms\n"


@pytest.mark.parametrize(
    ("content", "words", "remedy"),
    [
        (
            "source,target,capacity,delay_ms\na,b,100,1",
            "line 2: 'capacity' has no unit",
            {"speed_unit": "Mbps"},
        ),
        (HEADER + "a,b,100,1\nb,a,100,1\nb,c,100,1", "line 4: has no opposite", {"directed": True}),
        (
            (HEADER + "Łódź,b,100,1").encode("cp1250"),
            "line 2: is not UTF-8",
            {"encoding": "cp1250"},
        ),
        (HEADER + 'a,b,"1,250",1', "line 2: speed_mbps: '1,250' could have", None),
        (HEADER.replace(",", ";") + "a;b;1.250;1", "line 2: speed_mbps: '1.250' could have", None),
        (HEADER + "a,b,2,5,1", "line 2: has 5 cells", None),
        (HEADER + "a,b,100,1\nA,c,100,1", "line 3: 'a', 'A' differ only in letter case", None),
        (HEADER + "a,b,fast,1", "line 2: speed_mbps: 'fast' is not a number", None),
        (HEADER + "a,b,-5,1", "speed_bps: should be greater", None),
        (HEADER + "a,b,100,1\n\nstray\nb,c,100,1", "line 4", None),
        (HEADER + "a,a,100,1", "no usable link", None),
        ('{"nodes": [], "links": [}', "line 1 column 25", None),
        (
            json.dumps({"links": [link("ab", colour="red")]}),
            "link 'ab': colour: unknown field",
            None,
        ),
        ("links: !!python/object/apply:os.getcwd []", "YAML tag", None),
        (
            "links:\na: &a [x, x, x, x, x, x, x, x, x, x]\n"
            + "".join(
                f"{b}: &{b} [{f'*{a}, ' * 10}]\n" for a, b in itertools.pairwise("abcdefghi")
            ),
            "expand too far",
            None,
        ),
        ('<!DOCTYPE g [<!ENTITY e "text">]><graphml>&e;</graphml>', "entities", None),
        ("Dear colleague, see the attachment.", "is none of", None),
        (b"\x1f\x8b\x08", "gzip", None),
        ("", "--data-binary", None),
    ],
    ids=range(19),
)
def test_what_is_unclear_is_refused_with_its_place_and_its_remedy(api, content, words, remedy):
    detail = send(api, content, 422)["detail"]
    assert words in detail
    if remedy:
        assert next(iter(remedy)) in detail
        assert send(api, content, **remedy)["links"][0]["speed_bps"] == 1e8


@pytest.mark.parametrize("format", ["json", "graphml", "ietf"])
def test_each_export_imports_back_exactly(api, format):
    network = random_case(13, 9).network | {
        "headroom": 0.3,
        "min_frame_bytes": 84,
        "best_effort": True,
    }
    network["links"][2] |= {"mtu_bytes": 9000, "interface": "ge-0/0/1", "next_hop": "fe80::1"}
    network["nodes"][0] |= {"name": "NA", "latitude": 47.376, "longitude": -8.541, "up": False}
    network["nodes"].append({"id": "<&> 'ü'", "router_id": "192.0.2.1", "max_labels": 4})
    network["links"][3] |= {"adjacency_sid": 15000, "up": False, "no_carrier": True}
    network["links"][0] |= {
        "id": "7",
        "srlgs": ["a,b", "7"],
        "tags": ["none"],
        "up": False,
        "speed_bps": 1e11 / 1.1,
    }
    network["links"][1] |= {"srlgs": ["12"], "reservable_bps": 0, "delay_s": 1.234}
    api.call("PUT", "", network, 201)
    exported = api.http.get(f"{api.base}/export", params={"format": format}).content
    copy = Api(api.http)
    answer = send(copy, exported)
    assert (answer["assumptions"], answer["dropped"]) == ([], [])
    assert copy.get() == api.get()
    if format == "graphml":
        assert nx.parse_graphml(exported).number_of_edges() == len(network["links"])


def test_the_standard_fields_of_an_ietf_export_err_on_the_safe_side_and_can_be_edited(api):
    api.create(link("ab", 1e9 + 7, 1.0001e-3))
    exported = api.get("/export", format="ietf")
    (entry,) = exported["ietf-network:networks"]["network"][0]["ietf-network-topology:link"]
    attributes = entry["ietf-te-topology:te"]["te-link-attributes"]
    assert attributes["te-delay-metric"] == math.ceil(1000.1)
    assert attributes["max-link-bandwidth"] == {"te-bandwidth": {"generic": "0x1.dcd65p26"}}
    attributes["te-delay-metric"] = 5000
    assert send(api, json.dumps(exported), 200)["links"][0]["delay_s"] == 5e-3


def test_a_detnet_specification_becomes_a_leaky_bucket(api):
    api.create("ab")
    spec = {
        "interval_s": 0.002,
        "max_packets_per_interval": 4,
        "max_payload_bytes": 1200,
        "overhead_bytes": 50,
    }
    open_bucket = {"rate_bps": None, "burst_bytes": None}
    answer = api.admit(traffic_spec=spec, **open_bucket)
    assert (answer["rate_bps"], answer["burst_bytes"], answer["traffic_spec"]) == (2e7, 5000, spec)
    api.admit(traffic_spec=spec, expect=200, **open_bucket)
    Api(api.http).call("PUT", "/backup", api.get("/backup"), 201)
    assert "cannot be given" in api.admit("g", traffic_spec=spec, expect=422)["detail"]
    assert "rate_bps: is required" in api.admit("g", expect=422, **open_bucket)["detail"]
    assert (
        "mtu_bytes"
        in api.patch("/flows/f", 422, traffic_spec=spec | {"max_payload_bytes": 1500})["detail"]
    )
    assert api.patch("/flows/f", traffic_spec=spec | {"interval_s": 0.001})["rate_bps"] == 4e7
    changed = api.patch("/flows/f", rate_bps=1e6)
    assert (changed["burst_bytes"], changed["traffic_spec"]) == (5000, None)
