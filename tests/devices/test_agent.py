"""What the agent decides. `make lab` runs it against a real kernel."""

import os
import subprocess
import sys

import pytest

from boundpath.client import Client
from boundpath.devices.linux import agent
from boundpath.devices.linux.installed import Installed
from boundpath.devices.linux.kernel import Device
from tests.devices.test_config import ETHERNET, MATCH, commands, wired


class BareRouter:
    """It has nothing of ours, and only notes what it is told."""

    def __init__(self, **devices):
        self.devices = {name.replace("_", "-"): each for name, each in devices.items()}
        self.lines = []

    def read(self):
        return Installed(), self.devices

    def apply(self, batch):
        self.lines += batch.lines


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
        ({"to_c": Device(9000, True, None)}, "MTU of 9000", True),
    ],
)
def test_one_interfaces_fault_is_reported_and_holds_up_no_other(
    api, client, devices, words, programmed
):
    router = BareRouter(to_b=Device(1500, True, None), **devices)
    (fault,) = agent.reconcile(router, agent.fetch(client, api.name, "a")["interfaces"]).faults
    assert words in fault
    assert any("hfsc rt" in line for line in router.lines)
    assert any("to-c" in line for line in router.lines) == programmed


def test_it_keeps_the_last_configuration_through_a_refusal_and_says_so_once(api, client):
    router, said = BareRouter(to_b=Device(1500, True, None), to_c=Device(1500, True, None)), []
    running = agent.Agent(client, api.name, "a", router, said.append)
    running.step()
    first = list(router.lines)
    api.patch("", scheduler="scfq")
    running.step()
    running.step()
    assert router.lines == 3 * first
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
    assert run("agent", "--remove").stdout == "In step after 0 command(s).\n"
