import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from boundpath.store import tables
from tests.cli.conftest import TOKEN
from tests.support.server import free_port

FILES = Path(__file__).parents[1] / "files"
VIDEO = "--rate", "20Mbps", "--burst", "15kB", "--deadline"


def test_from_a_file_to_a_flow_and_through_a_failure(run, api):
    net = api.name
    assert "--default-speed;" in run("import", net, FILES / "triangle.gml", status=1)
    options = "--default-speed", "1Gbps", "--default-delay", "1ms", "--mtu", "9kB"
    imported = run("import", net, FILES / "triangle.gml", *options)
    assert "4 nodes, 6 directed links" in imported
    assert "Dropped: 1 link(s)" in imported
    assert "Zürich → NA" in run("admit", net, "Zürich", "NA", *VIDEO, "10ms", "--id", "[red]..")
    assert (
        api.flows()["[red].."].items()
        >= {"rate_bps": 2e7, "burst_bytes": 15000, "deadline_s": 0.01}.items()
    )
    assert "[red].." in run("flows", net)
    assert "Rerouted: [red].." in run("link", "down", net, "NA:Zürich", "--both")
    assert run("links", net).count("down") == 2
    assert "no flow moves" in run("link", "up", net, "NA:Zürich")
    assert [each["usable"] for each in json.loads(run("links", net, "--json"))].count(False) == 1
    assert json.loads(run("export", net))["mtu_bytes"] == 9000
    assert net in run("networks")
    assert "Every guarantee holds" in run("audit", net)
    run("release", net, "[red]..")
    assert api.flows() == {}


def test_room_is_made_and_the_network_is_reoptimised(run, api):
    api.create("ab", "ac", "cb")
    api.admit("bulk", rate_bps=1e9)
    moving = "--allow", "reroute", "--max-moves", 1
    made = run("admit", api.name, "a", "b", *VIDEO, "2ms", "--id", "v", *moving)
    assert "Rerouted: bulk\nApply in this order: bulk, v" in made
    run("release", api.name, "v")
    assert "(+0.0%)" in run("reoptimize", api.name, "--keep-paths")
    assert "would go from 2 Gbit/s to 1 Gbit/s" in run(
        "reoptimize", api.name, "--dry-run", "--time-limit", "2s"
    )


def test_a_rejection_is_a_sentence_with_a_deadline_that_fits(run, api):
    api.create("ab")
    admit = "admit", api.name, "a", "b", *VIDEO
    sentence = run(*admit, "1ms", status=3)
    assert "no route can guarantee that deadline" in sentence
    assert json.loads(run(*admit, "1ms", "--json", status=3))["min_deadline_s"]
    run(*admit, sentence.partition("A deadline of ")[2].partition(" would")[0])


def test_each_kind_of_failure_has_its_status_and_its_hint(run, api, service):
    api.create("ab")
    assert "has no unit" in run("admit", api.name, "a", "b", *VIDEO, "5", status=2)
    assert "--deadline" in run("admit", api.name, "a", "b", *VIDEO[:-1], status=2)
    assert "unknown node" in run("admit", api.name, "a", "z", *VIDEO, "5ms", status=1)
    assert "BOUNDPATH_TOKEN" in run("flows", api.name, status=1, BOUNDPATH_TOKEN="")
    assert "boundpath serve" in run(
        "flows", api.name, "--url", f"127.0.0.1:{free_port()}", status=1
    )
    api.admit("damaged")
    with service.runtime.database.writing() as connection:
        damaged = tables.reservations.c.flow_id == "damaged"
        connection.execute(tables.reservations.update().where(damaged).values(rate=1e4))
    assert "below its rate" in run("audit", api.name, status=4)


def test_a_csv_of_flows_is_admitted_and_exports_safely_and_comes_back(run, api, tmp_path):
    api.create("ab")
    file = tmp_path / "flows.csv"
    file.write_text(
        "Name;From;To;Rate (Mbit/s);Deadline\n=1+1;a;b;2,5;5 ms\nhuge;a;b;5000;5 ms\n", "utf-16"
    )
    output = run("admit", api.name, "--csv", file, "--burst", "3kB", "--max-hops", "2", status=3)
    assert "line 3: Rejected" in output
    assert "1 admitted, 1 rejected, 0 failed" in output
    flows = api.flows()
    assert flows["=1+1"]["rate_bps"] == 2.5e6
    run("export", api.name, "--format", "flows-csv", "-o", file)
    assert next(csv.DictReader(file.read_text("utf-8-sig").splitlines()))["id"] == "'=1+1"
    run("release", api.name, "=1+1")
    run("admit", api.name, "--csv", file)
    assert api.flows()["=1+1"] | {"solver": None} == flows["=1+1"] | {"solver": None}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,destination,rate\na,b,1Mbps\na,b,5", "line 3: rate: '5' has no unit"),
        ("source,destination,prority\na,b,1", "did you mean 'priority'?"),
    ],
)
def test_a_bad_csv_admits_nothing(run, api, tmp_path, text, words):
    api.create("ab")
    (tmp_path / "flows.csv").write_text(text)
    assert words in run("admit", api.name, "--csv", tmp_path / "flows.csv", *VIDEO, "5ms", status=1)
    assert api.flows() == {}


def test_watch_prints_events_as_they_come(service, api):
    api.create("ab")
    arguments = "watch", api.name, "--after", "1", "--url", service.url
    command = [sys.executable, "-m", "boundpath", *arguments]
    with subprocess.Popen(
        command, env={"BOUNDPATH_TOKEN": TOKEN}, stdout=subprocess.PIPE, encoding="utf-8"
    ) as watch:
        api.admit("live")
        line = watch.stdout.readline()
        api.call("DELETE", "?force=true")
        assert watch.wait(20) == 1
    assert line.split()[1:] == ["flow_admitted", "live", "a", "→", "b"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_the_output_is_utf8_whatever_the_locale(service, api, encoding):
    def printed(*words):
        env = {"BOUNDPATH_URL": service.url, "BOUNDPATH_TOKEN": TOKEN, "PYTHONIOENCODING": encoding}
        command = [sys.executable, "-m", "boundpath", *words]
        return subprocess.check_output(command, env=env, encoding="utf-8")

    api.create("ab")
    api.admit("Łódź")
    assert "Flow Łódź: a → b" in printed("flow", api.name, "Łódź")
    assert "Łódź" in printed("flows", api.name)
    assert json.loads(printed("flows", api.name, "--json"))[0]["id"] == "Łódź"
    assert "Usage" in printed("--help")


def test_the_help_loads_nothing_heavy():
    script = "import sys, boundpath.cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"fastapi", "httpx", "networkx", "numpy", "pydantic", "pyomo", "sqlalchemy"}


def test_framing_packet_sizes_and_a_match_are_flags(run, api, tmp_path):
    (tmp_path / "links.csv").write_text("source,target,speed,delay\na,b,1G,1ms\n")
    assert "--framing as ethernet" in run("import", api.name, tmp_path / "links.csv")
    framed = run(
        "import", api.name, tmp_path / "links.csv", "--framing", "ethernet", "--best-effort"
    )
    assert "framing" not in framed
    assert (api.get()["min_frame_bytes"], api.get()["best_effort"]) == (84, True)
    flags = "--min-packet", "100B", "--max-packet", "1kB", "--protocol", "17", "--source-port", "53"
    run("admit", api.name, "a", "b", *VIDEO, "5ms", "--id", "f", *flags)
    assert "match overlaps" in run("admit", api.name, "a", "b", *VIDEO, "5ms", *flags, status=3)
    before = api.get("/flows/f")
    assert (before["min_packet_bytes"], before["match"]) == (
        100,
        {"protocol": 17, "source_port": 53},
    )
    run("export", api.name, "--format", "flows-csv", "--output", tmp_path / "flows.csv")
    run("release", api.name, "f")
    run("admit", api.name, "--csv", tmp_path / "flows.csv")
    assert api.get("/flows/f") | {"solver": None} == before | {"solver": None}


@pytest.mark.parametrize(("reply", "status", "state"), [(b"n\n", 1, "active"), (b"y\n", 0, "down")])
def test_on_a_terminal_it_asks_before_flows_go_down(
    run, api, service, tmp_path, reply, status, state
):
    pty = pytest.importorskip("pty")
    api.create("ab")
    api.admit()
    (wrong := tmp_path / "wrong.csv").write_text("source,target,speed,delay\nx,y,1G,1ms\n")
    assert "--max-down is 0" in run("import", api.name, wrong, "--max-down", "0", status=1)
    assert "Removed links: ab" in run("import", api.name, wrong, "--dry-run")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, reply)
    command = [sys.executable, "-m", "boundpath", "import", api.name, wrong, "--url", service.url]
    env = os.environ | {"BOUNDPATH_TOKEN": TOKEN}
    done = subprocess.run(
        command, stdin=terminal, capture_output=True, text=True, env=env, timeout=60
    )
    for end in (keyboard, terminal):
        os.close(end)
    assert (done.returncode, "This takes down f." in done.stderr) == (status, True)
    assert api.get("/flows/f")["state"] == state
    assert ("1 flow(s) are down" in run("audit", api.name)) == (state == "down")


def test_class_queues_are_flags_too(run, api, tmp_path):
    (links := tmp_path / "links.csv").write_text("source,target,speed,delay\na,b,1G,1ms\n")
    budgets = "--class-budget", "200us", "--class-budget", "2ms"
    marks = "--class-mark", "46:5", "--class-mark", "0:0"
    queues = "--scheduler", "ats", "--queues", "2", "--buffer", "1MB"
    run("import", api.name, links, *queues, *budgets, *marks)
    assert (api.get()["class_budgets_s"], api.get()["class_marks"][0]) == (
        [2e-4, 2e-3],
        {"dscp": 46, "pcp": 5},
    )
    assert "Traffic class 1" in run(
        "admit", api.name, "a", "b", *VIDEO, "5ms", "--traffic-class", "1"
    )
    assert "none exceeded" in run("replay", api.name, "--packets", "100")
    options = "--traffic", "wide-area", "--load", 5, "--arrivals", 30, "--seeds", 1
    options += "--processes", 1
    assert "priority/bound" in run("simulate", "waxman/8", "--model", "priority", *options)
    run("simulate", "waxman/8", "--model", "ats", "--headroom", "0", status=2)
