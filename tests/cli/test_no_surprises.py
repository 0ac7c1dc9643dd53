"""Help, completion, names, JSON and exit statuses."""

import json
import re
import socket
import subprocess

import pytest
from typer.main import get_command

from boundpath.cli import app
from tests.support.api import link
from tests.support.server import SERVE

VIDEO = "--rate", "20Mbps", "--burst", "15kB", "--deadline", "20ms"
ONLY_LOGGING = {"serve", "pcep", "feed frr", "feed bgp-ls"}


def commands(group=None, prefix=()):
    for name, command in (group or get_command(app)).commands.items():
        yield (*prefix, name), command
        if hasattr(command, "commands"):
            yield from commands(command, (*prefix, name))


def test_help_shows_no_python_type_and_each_command_takes_json(run):
    for words, command in [((), None), *commands()]:
        text = run(*words, "--help", COLUMNS="200")
        assert re.findall(r"<[\w \[\]|]+>", text) == [], words
        if command and not hasattr(command, "commands") and " ".join(words) not in ONLY_LOGGING:
            assert "--json" in text, words


def test_json_is_json(run, api):
    api.create(link("ab", interface="eth1"))
    for words in (
        ["config", api.name, "a"],
        ["export", api.name],
        ["backup", api.name],
        ["delete", api.name],
    ):
        assert json.loads(run(*words, "--json"))
    tiny = "--model", "wfq/bound", "--load", 1, "--arrivals", 3, "--seeds", 1, "--processes", 1
    assert (
        json.loads(run("simulate", "waxman/6", *tiny, "--json"))[0]["rejected_share_ci95"] is None
    )


def test_the_shell_completes_names_but_none_that_it_could_run(run, api):
    api.create("ab", "ac")
    api.admit("video"), api.admit("voice"), api.admit("v$(x)")

    def completed(line, **env):
        words = f"root {line}"
        env |= {"_ROOT_COMPLETE": "complete_bash", "COMP_WORDS": words}
        return run(COMP_CWORD=str(len(words.split(" ")) - 1), **env).split()

    assert api.name in completed("flows ne")
    assert completed(f"flow {api.name} v") == ["video", "voice"]
    assert completed(f"admit {api.name} a ") == ["a", "b", "c"]
    assert completed(f"link down {api.name} a") == ["a", "ab", "ac"]
    assert completed("flows ", BOUNDPATH_TOKEN="wrong") == []


def test_a_mistyped_name_gets_the_nearest(run, api):
    api.create(link("ab") | {"source": "paris", "target": "berlin"})
    api.admit("video", "paris", "berlin")
    for words, meant in (
        (["flows", f"{api.name}x"], api.name),
        (["flow", api.name, "vidoe"], "video"),
        (["link", "show", api.name, "pars", "berlin"], "paris"),
        (["drain", api.name, "berln"], "berlin"),
    ):
        assert f"did you mean {meant!r}?" in run(*words, status=1)


@pytest.mark.parametrize("flag", [("--priority", 9), ("--headroom", 2), ("--allow", "anything")])
def test_a_bad_value_is_bad_usage(run, api, flag):
    api.create("ab")
    assert flag[0].strip("-") in run("admit", api.name, "a", "b", *VIDEO, *flag, status=2)


def test_a_busy_port_is_a_failure_and_no_rejection():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = "--port", str(taken.getsockname()[1]), "--database", "sqlite://"
        done = subprocess.run([*SERVE, *flags], capture_output=True, text=True, timeout=60)
    assert (done.returncode, "in use" in done.stdout + done.stderr) == (1, True)


def test_a_link_is_shown_and_named_by_its_direction(run, api):
    api.create(link("ab", bidirectional=True), scheduler="drr")
    assert re.search(r"b → a .* ab:reverse", run("admit", api.name, "b", "a", *VIDEO))
    assert run("link", "show", api.name, "b → a").startswith("b → a (ab:reverse)")
    assert "b → a (ab:reverse) is drained" in run("drain", api.name, "b->a")


def test_a_direction_works_wherever_a_link_is_named(run, api, tmp_path):
    api.create("ab", "ac", "cb")
    detour = run("admit", api.name, "a", "b", *VIDEO, "--id", "detour", "--exclude-link", "a->b")
    assert "a → c → b" in detour
    (table := tmp_path / "flows.csv").write_text("id,source,destination\nrow,a,b\n")
    run("admit", api.name, "--csv", table, *VIDEO, "--exclude-link", "a → b")
    run("modify", api.name, "detour", "--exclude-link", "c → b")
    excluded = {name: each["constraints"]["exclude_links"] for name, each in api.flows().items()}
    assert excluded == {"detour": ["cb"], "row": ["ab"]}
    assert [
        each["id"] for each in json.loads(run("flows", api.name, "--link", "a->c", "--json"))
    ] == ["row"]
    assert "there is no link" in run("modify", api.name, "row", "--exclude-link", "b->a", status=1)


def test_events_show_paths_and_trees_by_their_nodes(run, api):
    api.create("ab", "bc", "bd", "de")
    api.admit("path", "a", "c")
    api.admit("tree", "a", None, destinations=["c", "d"])
    api.admit("orphan", "b", "e")
    api.call("DELETE", "/links/de")
    lines = [line.split(None, 2)[2] for line in run("events", api.name).splitlines()[1:5]]
    assert lines[0] == "path  a → b → c"
    assert lines[1] in ("tree  a → b → c, b → d", "tree  a → b → d, b → c")
    assert lines[2:] == ["orphan  b → d, de", "d → e  up (de)"]


def test_settings_show_the_scheduler_by_the_name_that_it_was_given(run, api):
    api.create("ab", scheduler="wf2q")
    for flags, shown in (
        (["--mtu", "2000B"], "wf2q"),
        (["--scheduler", "srp"], "srp"),
        (["--scheduler", "drr"], "drr"),
    ):
        run("settings", api.name, *flags)
        assert re.search(f'scheduler +"{shown}"', run("settings", api.name))


def test_an_import_shows_its_rollout_like_any_other_write(run, api, tmp_path):
    api.create("ab", "ac", "cb")
    api.admit("video")
    network = api.get()
    network["links"][0]["drain"] = True
    (path := tmp_path / "drained.json").write_text(json.dumps(network))
    assert "(switch video): program a" in run("import", api.name, path, "--rollout")


def test_a_rejection_suggests_a_smallest_packet_only_where_that_helps(run, api):
    api.create("ab", frame_overhead_bytes=38, min_frame_bytes=84)
    words = "admit", api.name, "a", "b", *VIDEO, "--rate"
    printed = run(*words, "900M", status=3)
    assert "The bottleneck is a → b." in printed
    run(*words, "900M", "--min-packet", re.search(r"--min-packet (\w+)", printed)[1], "--dry-run")
    assert "--min-packet" not in run(*words, "990M", status=3)


def test_an_order_is_shown_only_where_other_flows_change(run, api, tmp_path):
    api.create("ab")
    (table := tmp_path / "flows.csv").write_text("id,source,destination\nx,a,b\ny,a,b\n")
    assert "order" not in run("admit", api.name, "--csv", table, *VIDEO, "--atomic")
    api.admit("bulk", rate_bps=6e8, priority=7)
    api.admit("urgent", rate_bps=6e8, priority=0, allow=["preempt"])
    assert "Apply in this order: urgent, bulk" in run("release", api.name, "urgent")
