"""A day's work without curl. The service's own metrics say which operations were reached."""

import re
import subprocess
import sys
from pathlib import Path
from typing import get_type_hints

import pytest

import boundpath.client
from boundpath import __version__
from boundpath.client import Client, requests
from boundpath.wire import constraints, flows, match, reoptimize, topology
from tests.support.api import flow, link, network, serving
from tests.support.contract import spec
from tests.support.fuzz import as_workbook

VIDEO = "--rate", "20Mbps", "--burst", "15kB", "--deadline", "20ms"
LINKS = "source,target,speed,delay\na,b,1G,1ms\na,c,1G,1ms\nc,b,1G,1ms\n"


def operations_not_reached(service):
    labels = r'seconds_count\{method="(\w+)",route="([^"]+)",status="2'
    reached = set(re.findall(labels, service.http.get("/metrics").text))
    return {
        (verb.upper(), path) for path, each in spec()["paths"].items() for verb in each
    } - reached


def test_the_command_line_reaches_every_operation(run, tmp_path):
    (links := tmp_path / "links.csv").write_text(LINKS)
    (table := tmp_path / "flows.csv").write_text("id,source,destination\ng,a,b\n")
    (demands := tmp_path / "d.csv").write_text("from,to,rate,burst,deadline\na,b,1M,3kB,9ms\n")
    saved, exported = tmp_path / "saved.json", tmp_path / "exported.json"
    day = [
        (["status"], "Its database is ready"),
        (["status", "--metrics"], "boundpath_networks"),
        (["import", "n", links, "--scheduler", "scfq"], "6 directed links, SCFQ"),
        (["networks"], "SCFQ"),
        (["settings", "n", "--mtu", "9kB", "--set", "headroom=0.1"], "n is changed"),
        (["settings", "n"], "9000"),
        (["node", "add", "n", "d", "--name", "Depot"], "d is added"),
        (["link", "add", "n", "a", "Depot", "--speed", "1G", "--delay", "1ms", "--both"], "a:d is"),
        (["link", "add", "n", "d", "b", "--speed", "1G", "--delay", "1ms"], "d:b is added"),
        (
            ["admit", "n", "a", "b", *VIDEO, "--id", "f", "--protect", "node", "--ttl", "600s"],
            "Its backup",
        ),
        (["admit", "n", "--csv", table, *VIDEO, "--atomic", "--via", "Depot"], "Admitted all 1"),
        (["plan", "n", "--csv", demands, "--upgrade-to", "10G", "--apply"], "0 upgrade(s), 1 new"),
        (["release", "n", "line-2"], "Released"),
        (["modify", "n", "g", "--max-hops", "3", "--label", "team=video"], "Modified g: a → d → b"),
        (["flow", "n", "g"], '{"max_hops": 3, "via": ["d"]}'),
        (["modify", "n", "f"], "Its lease ends"),
        (["admit", "n", "a", "b", "c", *VIDEO, "--id", "tree", "--duplicate"], "Its second tree"),
        (["modify", "n", "tree", "--max-skew", "5ms"], "arrive within"),
        (["leave", "n", "tree", "c"], "c left tree: a ⇉ b\n"),
        (
            ["join", "n", "tree", "c", "--deadline", "10ms", "--dry-run"],
            "c would join tree: a ⇉ b, c",
        ),
        (["flows", "n"], "a ⇉ b (duplicated)"),
        (["release", "n", "tree"], "Released tree"),
        (["flows", "n", "--sort", "reserved", "--descending"], "(protected)"),
        (["risks", "n", "--by", "node"], "4 failures were tried"),
        (["drain", "n", "Depot"], "Traffic stays on what is drained: g"),
        (["nodes", "n"], "up, drained"),
        (["node", "confirm", "n", "a", "1", "--fault", "no fan"], "a is to get generation"),
        (["nodes", "n"], "Fault at a: no fan"),
        (["drain", "n", "d", "--undo"], "d is open"),
        (
            ["drain", "n", "a", "b", "--dry-run"],
            "would be drained\nTraffic moved off what is drained: f",
        ),
        (["node", "show", "n", "Depot"], "a → d → b"),
        (["node", "set", "n", "d", "--delay", "5us"], "d is changed"),
        (["node", "down", "n", "d"], "Down: g"),
        (["node", "up", "n", "d"], "Restored: g"),
        (["link", "set", "n", "a", "b", "--speed", "10G", "--srlg", "duct"], "is changed"),
        (["link", "show", "n", "a", "b"], "10 Gbit/s"),
        (["links", "n"], "d:b"),
        (["config", "n", "a", "--format", "json"], '"backup": true'),
        (["swap", "n", "f", "--dry-run"], "Would swap f"),
        (["reoptimize", "n"], "total reservation"),
        (["events", "n", "--flow", "g"], "flow_restored"),
        (["events", "n", "--type", "node_added"], "node_added"),
        (["backup", "n", "--output", saved], ""),
        (["export", "n", "--output", exported], ""),
        (["link", "delete", "n", "d", "b"], "Down: g"),
        (["node", "delete", "n", "d"], "d is deleted"),
        (["put", "n", exported], "Restored: g"),
        (["release", "n", "g"], "Released g"),
        (["delete", "n", "--force"], "Deleted n"),
        (["restore", "m", saved], "with 2 flow(s)"),
        (["audit", "m"], "Every guarantee holds"),
        (["--version"], __version__),
        (["link", "-h"], "Usage"),
    ]
    with serving(database="sqlite://") as service:
        for words, expected in day:
            assert expected in run(*words, BOUNDPATH_URL=service.url), words
        assert operations_not_reached(service) == set()


def test_the_client_reaches_every_operation():
    with serving(database="sqlite://") as service, Client(service.url) as client:
        client.health(), client.health(with_database=True), client.access(), client.metrics()
        client.import_file("n", LINKS.encode())
        client.put_network("n", network("ab", "ac", "cb"))
        client.update_settings("n", mtu_bytes=9000)
        client.put_node("n", "d"), client.update_node("n", "d", name="Depot")
        client.put_link("n", "ad", **link("ad")), client.update_link("n", "ad", cost=2)
        assert client.link("n", client.link_between("n", "a", "Depot"))["cost"] == 2
        client.admit("n", **flow()), client.admit_batch("n", [flow("g")])
        client.modify("n", "f", priority=1), client.reoptimize("n"), client.release("n", "g")
        client.modify("n", "f", protection={"by": "link"}), client.swap("n", "f")
        client.admit("n", **flow("tree", destination=None, destinations=["b"]))
        client.add_destination("n", "tree", "c"), client.remove_destination("n", "tree", "b")
        client.release("n", "tree")
        table = client.read_flows(b"id,from,to,rate,burst,deadline\nh,a,b,1M,3kB,9ms\n")
        client.apply_plan("n", client.plan("n", table["flows"])), client.release("n", "h")
        progress = []
        assert client.risks("n", on_progress=lambda *each: progress.append(each))["total"] == 4
        assert progress[-1] == (4, 4)
        for listing in (client.flows, client.links, client.nodes, client.history):
            assert list(listing("n"))
        assert all(list(listing()) for listing in (client.networks, client.solvers))
        (
            client.flow("n", "f"),
            client.node("n", "a"),
            client.node_config("n", "a"),
            client.export("n"),
        )
        client.report_status("n", "a", 1), client.status("n", "a"), list(client.statuses("n"))
        client.delete_link("n", "ad"), client.delete_node("n", "d"), client.audit("n")
        assert client.restore("m", client.backup("n"))["flow_count"] == 1
        client.delete_network("n", force=True)
        assert operations_not_reached(service) == set()


def test_a_drain_says_once_what_became_of_each_flow(run, api):
    api.create("ab", "ac", "cb")
    api.admit("plain")
    api.admit("pinned", pinned=True)
    api.admit("guarded", protection={"by": "link"})
    assert run("drain", api.name, "ab").splitlines()[1:4] == [
        "Traffic moved off what is drained: plain",
        "Only the backup stays on what is drained: guarded",
        "Traffic stays on what is drained: pinned",
    ]
    stuck = run("flows", api.name, "--stuck")
    assert ("protected, STUCK on a → b" in stuck, "plain" in stuck) == (True, False)
    run("drain", api.name, "ab", "--undo")
    assert "Rerouted: guarded\n" in run("reoptimize", api.name, "guarded")


def test_parallel_links_must_be_named_by_their_ids(run, api):
    api.create("ab", link("ab2"))
    assert "several links (ab, ab2)" in run("link", "down", api.name, "a", "b", status=1)
    assert "no link" in run("link", "down", api.name, "b", "a", status=1)
    assert "no node or link 'z'" in run("drain", api.name, "z", status=1)
    assert "add --force" in (api.admit() and run("delete", api.name, status=1))
    sentence = run("admit", api.name, "a", "b", *VIDEO, "--rate", "2G", status=3)
    assert "A rate of 1 Gbit/s would fit" in sentence


def test_a_command_can_require_a_revision(run, api):
    api.create("ab")
    revision = [api.admit(name)["revision"] for name in "fg"][-1]
    stale = run("--if-revision", revision - 1, "release", api.name, "f", status=1)
    assert f"is at revision {revision}" in stale
    run("--if-revision", revision, "release", api.name, "f", "g")
    assert api.flows() == {}
    run("link", "down", api.name, "ab")


@pytest.mark.parametrize("totals", ["Total,,,3 Mbps", ",Total,,3 Mbps", ",,,3 Mbps"])
def test_a_row_of_totals_stops_a_table_before_anything_is_sent(run, api, tmp_path, totals):
    api.create("ab")
    (table := tmp_path / "flows.csv").write_text(f"id,from,to,rate\nf,a,b,3 Mbps\n{totals}\n")
    assert "line 3: has no source" in run("admit", api.name, "--csv", table, *VIDEO, status=1)
    assert api.flows() == {}


def test_a_workbook_says_which_flag_names_its_sheet(run, api, tmp_path):
    links, flows = (
        [["from", "to", "speed", "delay"], ["a", "b", "1G", "1ms"]],
        [["flow", "from", "to"]],
    )
    sheets = {"Now": links, "Later": links, "Audio": [*flows, ["mic", "a", "b"]], "Video": flows}
    (book := tmp_path / "studio.xlsx").write_bytes(as_workbook(**sheets))
    assert "give the option --sheet" in run("import", api.name, book, status=1)
    run("import", api.name, book, "--sheet", "Now")
    assert "give the option --sheet" in run("admit", api.name, "--csv", book, *VIDEO, status=1)
    run("admit", api.name, "--csv", book, *VIDEO, "--sheet", "Audio")
    assert list(api.flows()) == ["mic"]


def test_a_dry_run_of_a_table_predicts_the_real_one(run, api, tmp_path):
    api.create("ab")
    api.admit("there", rate_bps=1e8)
    rows = [f"f{number},a,b,400 Mbps,4" for number in range(5)]
    rows += ["f0,a,b,1 Mbps,4", "lost,a,z,1 Mbps,4", "wrong,a,b,1 Mbps,9", "urgent,a,b,400 Mbps,0"]
    (table := tmp_path / "flows.csv").write_text("\n".join(["id,from,to,rate,priority", *rows]))
    words = "admit", api.name, "--csv", table, *VIDEO, "--allow", "preempt"
    before, predicted = api.everything(), run(*words, "--dry-run", status=1)
    assert api.everything() == before
    assert predicted.replace(" (in a dry run; nothing was stored)", "") == run(*words, status=1)
    assert "3 admitted, 3 rejected, 3 failed" in predicted


@pytest.mark.parametrize(
    ("typed", "body"),
    [
        (requests.FlowRequest, flows.FlowBody),
        (requests.FlowChanges, flows.FlowBody),
        (requests.TrafficSpec, flows.TrafficSpecBody),
        (requests.Match, match.MatchBody),
        (requests.Constraints, constraints.ConstraintsBody),
        (requests.NodeChanges, topology.NodeBody),
        (requests.LinkChanges, topology.LinkFields),
        (requests.NewLink, topology.LinkBody),
        (requests.SettingsChanges, topology.SettingsBody),
        (requests.ReoptimizeBudget, reoptimize.ReoptimizeBody),
    ],
)
def test_the_typed_requests_have_the_fields_of_the_api(typed, body):
    assert get_type_hints(typed).keys() == body.model_fields.keys()


def test_a_type_checker_finds_a_wrong_request_and_knows_the_answers(tmp_path):
    (program := tmp_path / "controller.py").write_text(
        "from boundpath.client import Client, FlowAnswer\n"
        'good: FlowAnswer = Client().admit("n", source="a", destination="b", deadline_s=1)\n'
        'Client().admit("n", sorce="a", destination=3, deadline_s=1)\n'
    )
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", program]
    found = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert {line.split(":")[1] for line in found.stdout.splitlines() if ": error" in line} == {"3"}
    assert '"sorce"' in found.stdout
    assert '"destination"' in found.stdout
    assert all(getattr(boundpath.client, name) for name in boundpath.client.__all__)


def test_a_bridge_is_configured_for_a_stream_that_is_known_by_its_address(run, api):
    api.create(link("ab", interface="swp1"), scheduler="ats")
    run(
        "admit", api.name, "a", "b", *VIDEO, "--destination-mac", "01-1B-19-00-00-01", "--vlan", "7"
    )
    text = run("config", api.name, "a", "--format", "ieee", "--bridge", "sw", "--ports", "swp1=4")
    assert all(
        each in text for each in ("<vlan>7</vlan>", "<port-ref>4</port-ref>", "<name>sw</name>")
    )
    assert "need --format ieee" in run("config", api.name, "a", "--bridge", "sw", status=2)
