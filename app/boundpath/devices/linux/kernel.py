"""Read and change a router through `tc` and `ip`, never through a shell."""

import ipaddress
import json
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from boundpath.devices.linux.installed import (
    COPIER,
    COPY_PREFERENCES,
    MARKER_PREFERENCE,
    PRIO,
    PROTOCOL,
    ROOT,
    SCHEDULER,
    Filter,
    Hook,
    Installed,
    Mirror,
    Queueing,
)
from boundpath.domain.network.linux import INTERFACE_NAME

Runner = Callable[[Sequence[str], str | None], str]
"""Runs a program with some input, and returns its output or raises KernelError."""

PATIENCE_S = 120
_UNITS = {
    "bit": 1,
    "Kbit": 1e3,
    "Mbit": 1e6,
    "Gbit": 1e9,
    "Tbit": 1e12,
    "b": 1,
    "Kb": 2**10,
    "Mb": 2**20,
}


class KernelError(Exception):
    """A command failed. In a batch, `line` is its position, if the program named one."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Device(NamedTuple):
    mtu_bytes: int
    is_ethernet: bool
    foreign_qdisc: str | None
    """The kind of a root qdisc that someone else put there."""
    vrf: str | None = None
    is_up: bool = True
    has_carrier: bool = True


class Router(NamedTuple):
    """What is ours on a router, and what else bears on it."""

    installed: Installed
    devices: dict[str, Device]
    has_ipv6: bool = True
    vrf_rules: tuple[tuple[int, int], ...] = ()
    """The IP version and the priority of each rule that sends a VRF's packets to its own table."""


def run_program(arguments: Sequence[str], text: str | None) -> str:
    program = shutil.which(arguments[0]) or shutil.which(arguments[0], path="/usr/sbin:/sbin")
    if program is None:
        raise KernelError(f"{arguments[0]} is not installed; it comes with iproute2")
    try:
        done = subprocess.run(
            [program, *arguments[1:]],
            input=text or "",
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise KernelError(str(error)) from error
    if done.returncode:
        raise KernelError(done.stderr)
    return done.stdout


class Kernel:
    def __init__(self, run: Runner = run_program) -> None:
        self._run = run

    def read(self) -> Router:
        qdiscs = self._run(["tc", "qdisc", "show"], None)
        roots = {
            name: (kind, handle)
            for kind, handle, name in re.findall(r"(?m)^qdisc (\S+) (\S+) dev (\S+) root", qdiscs)
        }
        devices, installed = {}, Installed()
        for link in self._json("ip", "-details", "link", "show"):
            name = link["ifname"]
            kind, handle = roots.get(name, ("", "0:"))
            foreign = None if handle in ("0:", ROOT) else kind
            is_in_vrf = link.get("linkinfo", {}).get("info_slave_kind") == "vrf"
            flags = link.get("flags", ("UP", "LOWER_UP"))
            is_ethernet = link["link_type"] in ("ether", "[1]")
            devices[name] = Device(
                link["mtu"],
                is_ethernet,
                foreign,
                link["master"] if is_in_vrf else None,
                "UP" in flags,
                "LOWER_UP" in flags,
            )
            if link.get("gso_max_segs") == 1:
                installed.unsegmented.add(name)
            if handle == ROOT and INTERFACE_NAME.fullmatch(name):
                installed.interfaces[name] = self._queueing(name)
            if "ALLMULTI" in flags:
                installed.all_multicast.add(name)
            if name == COPIER and link.get("linkinfo", {}).get("info_kind") == "dummy":
                installed.has_copier, installed.is_copier_up = True, "UP" in flags
        for name in re.findall(r"(?m)^qdisc (?:clsact|ingress) \S+ dev (\S+)", qdiscs):
            installed.hooked.add(name)
            if INTERFACE_NAME.fullmatch(name):
                self._read_mirrors(Hook(name, "egress" if name == COPIER else "ingress"), installed)
        vrf_rules = self._read_forwarding(4, installed)
        try:
            return Router(installed, devices, True, vrf_rules + self._read_forwarding(6, installed))
        except KernelError:
            # With ipv6.disable=1, the kernel refuses even to list its rules.
            return Router(installed, devices, False, vrf_rules)

    def apply(self, program: Sequence[str], lines: Sequence[str]) -> None:
        """It stops at the first line that fails."""
        try:
            self._run([*program, "-batch", "-"], "\n".join(lines) + "\n")
        except KernelError as error:
            cause, failed, rest = str(error).partition("Command failed -:")
            line = int(rest.split()[0]) - 1 if failed else None
            raise KernelError(" ".join(cause.split()), line) from None

    def ask(self, *arguments: str) -> str | None:
        """The output of a program that changes nothing; None if it fails or is not installed."""
        try:
            return self._run(arguments, None)
        except KernelError:
            return None

    def _queueing(self, name: str) -> Queueing:
        found = Queueing()
        for qdisc in self._json("tc", "-s", "qdisc", "show", "dev", name):
            if qdisc["kind"] == "bfifo" and qdisc["parent"].startswith((SCHEDULER, PRIO)):
                number = int(qdisc["handle"][:-1], 16)
                found.buffers[number], found.drops[number] = (
                    qdisc["options"]["limit"],
                    qdisc.get("drops", 0),
                )
                if qdisc.get("qlen"):
                    found.occupied.add(number)
        classes = self._run(["tc", "class", "show", "dev", name], None)
        setting = rf"(?m)^class \w+ {SCHEDULER}(\w+) .*?(?:m2|quantum) (\d+)(\w+)"
        for number, digits, unit in re.findall(setting, classes):
            found.classes[int(number, 16)] = int(digits) * _UNITS.get(unit, 0)
        found.shaped_speed = _rate_after(f"class htb {ROOT}1 ", classes)
        filters = self._run(["tc", "-s", "filter", "show", "dev", name, "parent", PRIO], None)
        for entry in re.split(r"(?m)^filter ", filters):
            if parts := re.search(r"(?s)pref (\d+) .*?handle 0x(\w+).*cookie (\w{32})", entry):
                if int(parts[1]) == MARKER_PREFERENCE:
                    found.marker = parts[3]
                else:
                    found.filters[int(parts[2], 16)] = Filter(
                        int(parts[1]), parts[3], _rate_after("police ", entry), *_counts(entry)
                    )
        return found

    def _read_mirrors(self, hook: Hook, installed: Installed) -> None:
        filters = self._run(["tc", "filter", "show", "dev", *hook], None)
        for entry in re.split(r"(?m)^filter ", filters):
            parts = re.search(r"(?s)pref (\d+) flower .*?handle 0x(\w+).*cookie (\w{32})", entry)
            if parts and int(parts[1]) in COPY_PREFERENCES.values():
                targets = tuple(re.findall(r"to device (\S+)\)", entry))
                installed.mirrors[hook, int(parts[2], 16)] = Mirror(
                    int(parts[1]), parts[3], targets
                )

    def _read_forwarding(self, version: int, installed: Installed) -> tuple[tuple[int, int], ...]:
        """Add our rules and routes to `installed`, and return the VRFs' rules."""
        rules = self._json("ip", f"-{version}", "rule", "show")
        for rule in rules:
            if rule.get("protocol") == str(PROTOCOL):
                installed.rules.add((version, int(rule["table"]), rule["priority"]))
        ours = "route", "show", "table", "all", "proto", str(PROTOCOL)
        for route in self._json("ip", f"-{version}", *ours):
            if "table" in route and route["dst"] == "default":
                next_hop = route.get("gateway") or route.get("via", {}).get("host", "::")
                way = route.get("dev", ""), str(ipaddress.ip_address(next_hop))
                installed.routes[version, int(route["table"])] = way
        return tuple((version, rule["priority"]) for rule in rules if "l3mdev" in rule)

    def _json(self, program: str, *arguments: str) -> Any:
        return json.loads(self._run([program, "-json", "-Numeric", *arguments], None) or "[]")


def _counts(entry: str) -> tuple[int, int]:
    """The packets that reached a filter's last action, and those that its first one dropped."""
    actions = re.findall(r"Sent \d+ bytes (\d+) pkt \(dropped (\d+)", entry)
    return (int(actions[-1][0]), int(actions[0][1])) if actions else (0, 0)


def _rate_after(words: str, text: str) -> float:
    """The rate that follows these words, in bit/s. It is 0 if the text has none."""
    found = re.search(rf"{words}.*?rate (\d+)(\w+)", text)
    return int(found[1]) * _UNITS.get(found[2], 0) if found else 0.0
