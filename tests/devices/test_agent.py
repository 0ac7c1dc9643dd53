"""What the agent decides. `make lab` runs it against a real kernel."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from boundpath.client import Client
from boundpath.devices.linux import agent
from boundpath.devices.linux.carrier import Damping, on_backups
from boundpath.devices.linux.installed import Installed, Queueing
from boundpath.devices.linux.kernel import Device, KernelError, Router
from boundpath.devices.linux.reconciling import check, reconcile
from boundpath.devices.linux.tc import queueing_commands
from tests.devices.test_config import ETHERNET, MATCH, commands, wired


class BareRouter:
    """It has nothing of ours, and only notes what it is told."""

    def __init__(self, **devices):
        self.devices = {name.replace("_", "-"): each for name, each in devices.items()}
        self.lines, self.answers, self.refusals = [], {}, {}

    def read(self):
        return Router(Installed(), self.devices)

    def ask(self, program, *arguments):
        return self.answers.get(program)

    def apply(self, program, lines):
        for position, line in enumerate(lines):
            for words, cause in self.refusals.items():
                if words in line:
                    raise KernelError(cause, position)
            self.lines.append(line)


def plain_router():
    return BareRouter(to_b=Device(1500, True, None), to_c=Device(1500, True, None))


@pytest.fixture
def client(api):
    api.create(wired("ab"), wired("ac"), **ETHERNET)
    api.admit(match=MATCH)
    with Client(str(api.http.base_url), retries=0) as connected:
        yield connected


@pytest.mark.parametrize(
    ("devices", "words", "programmed"),
    [
        ({}, "no interface 'to-c'", False),
        ({"to_c": Device(1500, True, "cake")}, "not ours (cake)", False),
        ({"to_c": Device(1500, False, None)}, "not Ethernet", False),
        ({"to_c": Device(1500, True, None, "red")}, "ip link set dev to-c nomaster", False),
        ({"to_c": Device(9000, True, None)}, "MTU of 9000", True),
    ],
)
def test_one_interfaces_fault_is_reported_and_holds_up_no_other(
    api, client, devices, words, programmed
):
    router = BareRouter(to_b=Device(1500, True, None), **devices)
    assert words in reconcile(router, agent.fetch(client, api.name, "a")).faults[0]
    assert any("hfsc rt" in line for line in router.lines)
    assert any("to-c" in line for line in router.lines) == programmed


def test_a_flow_whose_queue_fails_gets_no_route_and_holds_up_no_other(api, client):
    api.admit("later", match=MATCH | {"destination_port": 1})
    router = plain_router()
    router.refusals["dst_port 5060"] = "Error: Failed to load TC action module."
    faults = reconcile(router, agent.fetch(client, api.name, "a")).faults
    assert "modprobe -a act_police act_skbedit" in faults[0]
    assert any("dst_port 1 " in line for line in router.lines)
    assert not any(line.startswith(("route", "rule")) for line in router.lines)


def test_what_reads_back_differently_is_reported_and_not_repeated(api, client):
    router, said = plain_router(), []
    running = agent.Agent(client, api.name, "a", router, said.append)
    running.step()
    first = list(router.lines)
    running.step()
    assert "link set dev to-b gso_max_segs 1" in first
    assert router.lines == first
    assert any("does not keep" in line and "hfsc rt" in line for line in said)


@pytest.mark.parametrize(
    ("everywhere", "own", "is_found"),
    [
        ("strict", False, True),
        (False, "strict", True),
        ("strict", "loose", False),
        (False, False, False),
    ],
)
def test_a_strict_rp_filter_is_found_where_flows_arrive(api, client, everywhere, own, is_found):
    api.patch("/links/ab", arrival_interface="in0")
    router, modes = BareRouter(), {"all": everywhere, "in0": own, "other": "strict"}
    router.answers["ip"] = json.dumps(
        [{"interface": name, "rp_filter": modes[name]} for name in modes]
    )
    faults = check(router, agent.fetch(client, api.name, "b")).faults
    assert [each.rpartition(": ")[2] for each in faults] == [
        "sysctl -w net/ipv4/conf/in0/rp_filter=2"
    ] * is_found


@pytest.mark.parametrize(
    ("settings", "is_found"),
    [
        ("#ManageForeignRoutes=no\nManageForeignRoutingPolicyRules=no", True),
        (
            "ManageForeignRoutes=yes\nManageForeignRoutes=no\nManageForeignRoutingPolicyRules = false",
            False,
        ),
    ],
)
def test_a_networkd_that_would_remove_our_routes_is_found(api, client, settings, is_found):
    router = plain_router()
    router.answers |= {"systemctl": "", "systemd-analyze": settings}
    faults = check(router, agent.fetch(client, api.name, "a")).faults
    assert any("ManageForeignRoutes=no" in each for each in faults) == is_found
    assert router.lines == []


def test_it_keeps_the_last_configuration_through_a_refusal_and_says_so_once(api, client):
    router, said = plain_router(), []
    router.refusals["bfifo"] = "No buffer space"
    running = agent.Agent(client, api.name, "a", router, said.append)
    running.step()
    first = list(router.lines)
    api.patch("", scheduler="scfq")
    running.step()
    running.step()
    assert (
        [line for line in router.lines if "hfsc rt" in line]
        == 3 * [line for line in first if "hfsc rt" in line]
        != []
    )
    assert sum("no SCFQ" in line for line in said) == 1


@pytest.mark.parametrize(
    "damage",
    [{"interface": "eth0 root"}, {"next_hop": "::1 dev lo"}, {"speed_bps": "1bit\nqdisc del"}],
)
def test_a_service_cannot_smuggle_words_into_a_command(api, client, monkeypatch, damage):
    config = client.linux_config(api.name, "a")
    config["interfaces"][0] |= damage
    monkeypatch.setattr(client, "linux_config", lambda *_: config)
    router = BareRouter(**{config["interfaces"][0]["interface"]: Device(1500, True, None)})
    said = []
    agent.Agent(client, api.name, "a", router, said.append).step()
    assert router.lines == []
    assert any(line.startswith(("keeping", "cannot")) for line in said)


def test_the_commands_print_what_the_api_gives(api, client, tmp_path):
    links = [{"ifname": name, "mtu": 1500, "link_type": "ether"} for name in ("to-b", "to-c")]
    stand_in = f"""#!{sys.executable}
import json, sys
assert "show" in sys.argv
print(json.dumps({links} * ("link" in sys.argv)))"""
    for program in ("tc", "ip"):
        (tmp_path / program).write_text(stand_in)
        (tmp_path / program).chmod(0o755)

    def run(*words):
        arguments = *words, api.name, "a", "--url", str(api.http.base_url)
        command = [sys.executable, "-m", "boundpath", *arguments]
        return subprocess.run(
            command, capture_output=True, text=True, env=os.environ | {"PATH": str(tmp_path)}
        )

    assert run("config").stdout == commands(api)
    planned = [line for line in commands(api).splitlines() if not line.startswith("#")]
    assert run("agent", "--dry-run").stdout.splitlines() == planned
    failed = run("agent", "--once")
    assert (failed.returncode, "AssertionError" in failed.stderr) == (1, True)
    checked = run("agent", "--check")
    assert (checked.returncode, "AssertionError" in checked.stdout + checked.stderr) == (1, False)
    assert "Fault: the router's own TCP can hold up to-b" in checked.stdout
    assert run("agent", "--remove").stdout == "In step after 0 command(s).\n"


def test_it_confirms_with_its_findings_as_faults(api, client):
    api.patch("", confirm_changes=True)
    router = BareRouter(to_b=Device(9000, True, None), to_c=Device(1500, True, None))
    agent.Agent(client, api.name, "a", router, lambda _: None).step()
    status = api.get("/nodes/a/status")
    assert status["confirmed_generation"] == status["generation"]
    assert [each["link"] for each in status["faults"] if "MTU of 9000" in each["detail"]] == ["ab"]
    assert api.get("/flows/f")["installation"] == "failed"


def test_a_queue_that_holds_packets_is_neither_removed_nor_shrunk(api, client):
    (interface, _) = agent.fetch(client, api.name, "a")["interfaces"]
    marker = queueing_commands(interface, None).shared[-1].rpartition(" ")[2]
    present = Queueing(marker, interface["speed_bps"], {}, {7: 1e6}, {1: 1e9, 7: 1e9}, {1, 7})
    busy, idle = (
        queueing_commands(interface, each) for each in (present, replace(present, occupied=set()))
    )
    assert (busy.removals, idle.removals) == ([[]], [["class del dev to-b classid b0a3:7"]])
    assert ["bfifo" in " ".join(each.by_flow[0]) for each in (busy, idle)] == [False, True]


def test_a_loss_of_carrier_counts_at_once_and_each_return_has_to_last_longer():
    damping, back_after = Damping(), []
    for start in (0, 20, 40):
        assert damping.see({"ab": False}, start) == {"ab": False}
        back_after.append(
            next(wait for wait in range(20) if damping.see({"ab": True}, start + wait)["ab"])
        )
    assert back_after == [1, 2, 4]


def test_a_protected_flow_takes_its_backup_where_its_first_link_has_no_carrier(api):
    api.create(wired("ab"), wired("ac"), wired("cb"), **ETHERNET)
    api.admit(match=MATCH, protection={"by": "link"})
    config = api.get("/nodes/a/config", format="linux-json")

    def routed(**carriers):
        interfaces = on_backups(config, carriers)["interfaces"]
        return [each["link"] for each in interfaces if not each["flows"][0].get("standby")]

    assert (routed(ac=False), routed(ab=False), routed(ab=False, ac=False)) == (
        ["ab"],
        ["ac"],
        ["ab"],
    )
