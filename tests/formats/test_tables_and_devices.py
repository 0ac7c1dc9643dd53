"""Workbooks, inventories, and the files of routers and TSN studies."""

import io
import zipfile
from unicodedata import normalize

import pytest

from boundpath.domain.errors import InvalidInputError
from boundpath.formats import flow_tables
from boundpath.formats.importing import import_topology
from boundpath.formats.stated.topology import ImportOptions
from boundpath.formats.tables import workbook_parts
from boundpath.formats.validating import network_body
from tests.formats.test_import import FILES, send
from tests.formats.test_misreads import DEFAULTS, HEAD, figures, read
from tests.support.api import Api, link
from tests.support.fuzz import as_workbook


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
    monkeypatch.setattr(workbook_parts, "MOST_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InvalidInputError, match="unpacks to 2,0"):
        read(data.getvalue())


@pytest.mark.parametrize(
    "content",
    [
        (FILES / "frr.json").read_bytes().replace(b'"srlg": 7', b'"srlg": 7.0'),
        b"source,target,speed,delay,srlgs\na,b,1G,1ms,[7.0]",
    ],
    ids=["FRR", "a list in a table"],
)
def test_a_risk_group_that_is_written_with_a_point_keeps_its_name(api, content):
    links = api.http.post(f"{api.base}/import", content=content).json()["links"]
    assert {group for each in links for group in each["srlgs"]} == {"7"}
