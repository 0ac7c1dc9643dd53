"""Read and change a router through `tc` and `ip`, never through a shell."""

import ipaddress
import json
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from boundpath.devices.linux.arguments import INTERFACE_NAME
from boundpath.devices.linux.commands import Batch
from boundpath.devices.linux.installed import (
    MARKER_PREFERENCE,
    PRIO,
    PROTOCOL,
    ROOT,
    SCHEDULER,
    Filter,
    Installed,
    Queueing,
)

Runner = Callable[[Sequence[str], str | None], str]
"""Runs a program with some input, and returns its output or raises KernelError."""

PATIENCE_S = 120
_UNITS = {"bit": 1, "Kbit": 1e3, "Mbit": 1e6, "Gbit": 1e9, "b": 1, "Kb": 2**10, "Mb": 2**20}


class KernelError(Exception):
    """A command failed."""


class Device(NamedTuple):
    mtu_bytes: int
    is_ethernet: bool
    foreign_qdisc: str | None
    """The kind of a root qdisc that someone else put there."""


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

    def read(self) -> tuple[Installed, dict[str, Device]]:
        """What is ours, and what every interface is."""
        qdiscs = self._run(["tc", "qdisc", "show"], None)
        roots = {
            name: (kind, handle)
            for kind, handle, name in re.findall(r"(?m)^qdisc (\S+) (\S+) dev (\S+) root", qdiscs)
        }
        devices, installed = {}, Installed()
        for link in self._json("ip", "link", "show"):
            name = link["ifname"]
            kind, handle = roots.get(name, ("", "0:"))
            foreign = None if handle in ("0:", ROOT) else kind
            devices[name] = Device(link["mtu"], link["link_type"] in ("ether", "[1]"), foreign)
            if handle == ROOT and INTERFACE_NAME.fullmatch(name):
                installed.interfaces[name] = self._queueing(name)
        for version in (4, 6):
            self._read_forwarding(version, installed)
        return installed, devices

    def apply(self, batch: Batch) -> None:
        """tc stops at an error, as its lines build on each other. ip's do not."""
        force = ["-force"] if batch.program[0] == "ip" else []
        try:
            self._run([*batch.program, *force, "-batch", "-"], "\n".join(batch.lines) + "\n")
        except KernelError as error:
            cause, failed, rest = str(error).partition("Command failed -:")
            line = batch.lines[int(rest.split()[0]) - 1] if failed else ""
            raise KernelError(
                f"{' '.join(batch.program)} {line}: {' '.join(cause.split())}"
            ) from None

    def _queueing(self, name: str) -> Queueing:
        found = Queueing()
        for qdisc in self._json("tc", "qdisc", "show", "dev", name):
            if qdisc["kind"] == "bfifo" and qdisc["parent"].startswith((SCHEDULER, PRIO)):
                found.buffers[int(qdisc["handle"][:-1], 16)] = qdisc["options"]["limit"]
        classes = self._run(["tc", "class", "show", "dev", name], None)
        setting = rf"(?m)^class \w+ {SCHEDULER}(\w+) .*?(?:m2|quantum) (\d+)(\w+)"
        for number, digits, unit in re.findall(setting, classes):
            found.classes[int(number, 16)] = int(digits) * _UNITS.get(unit, 0)
        filters = self._run(["tc", "filter", "show", "dev", name, "parent", PRIO], None)
        for entry in re.split(r"(?m)^filter ", filters):
            if parts := re.search(r"(?s)pref (\d+) .*?handle 0x(\w+).*cookie (\w{32})", entry):
                if int(parts[1]) == MARKER_PREFERENCE:
                    found.marker = parts[3]
                else:
                    found.filters[int(parts[2], 16)] = Filter(int(parts[1]), parts[3])
        return found

    def _read_forwarding(self, version: int, installed: Installed) -> None:
        for rule in self._json("ip", f"-{version}", "rule", "show"):
            if rule.get("protocol") == str(PROTOCOL):
                installed.rules.add((version, int(rule["table"]), rule["priority"]))
        ours = "route", "show", "table", "all", "proto", str(PROTOCOL)
        for route in self._json("ip", f"-{version}", *ours):
            if "table" in route and route["dst"] == "default":
                next_hop = route.get("gateway") or route.get("via", {}).get("host", "::")
                way = route.get("dev", ""), str(ipaddress.ip_address(next_hop))
                installed.routes[version, int(route["table"])] = way

    def _json(self, program: str, *arguments: str) -> Any:
        return json.loads(self._run([program, "-json", "-Numeric", *arguments], None) or "[]")
