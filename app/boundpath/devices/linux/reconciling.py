"""One pass over a router: make it what it should be, and say what stands in the way."""

from dataclasses import replace
from typing import NamedTuple

from boundpath.devices.linux import commands, findings
from boundpath.devices.linux.commands import Batch, Lines
from boundpath.devices.linux.findings import Finding
from boundpath.devices.linux.installed import Installed
from boundpath.devices.linux.ip import is_routed
from boundpath.devices.linux.kernel import Kernel, KernelError, Router
from boundpath.devices.linux.replication import Replications
from boundpath.devices.linux.tc import has_filter, queueing_commands
from boundpath.domain.errors import listed
from boundpath.wire.devices import LinuxConfig, LinuxInterface

MOST_FAILURES = 50
"""In one batch. Each costs a run of the program."""


class Report(NamedTuple):
    batches: list[Batch]
    """What was run, or would be."""
    faults: list[str]
    unkept: frozenset[Lines] = frozenset()
    """Commands that the kernel accepts, but that leave it different from what they set."""
    is_waiting: bool = False
    """A queue that is to go or to shrink still holds packets."""


def check(kernel: Kernel, config: LinuxConfig) -> Report:
    """All that can be found without changing anything."""
    router = kernel.read()
    usable, faults = _usable(config["interfaces"], router)
    batches = commands.plan(
        usable, router.installed, _usable_copies(config, usable, router, faults)
    )
    lines = [line for batch in batches if batch.program == ("tc",) for line in batch.lines]
    faults += findings.about_settings(kernel, config, router)
    faults += findings.about_first_pass(kernel, config, router, lines)
    return Report(batches, faults)


def reconcile(
    kernel: Kernel,
    config: LinuxConfig | None,
    dry_run: bool = False,
    unkept: frozenset[Lines] = frozenset(),
    router: Router | None = None,
) -> Report:
    """Give the router exactly this configuration, or take all of ours away.

    No fault holds up more than it must. `unkept` is from the last report, and is not run again.
    `router` is what was read just now.
    """
    router = router or kernel.read()
    usable, faults = _usable(config["interfaces"] if config else [], router)
    copies = _usable_copies(config, usable, router, faults)
    if config:
        faults += findings.about_settings(kernel, config, router)
    if dry_run:
        return Report(commands.plan(usable, router.installed, copies), faults)
    # This raises for a value that is no name or address, before anything has been changed.
    commands.forwarding(usable, router.installed, copies)
    runner, installed = _Runner(kernel, faults), router.installed
    if runner.run(
        [_without(each, unkept) for each in commands.building(usable, installed, copies)]
    ):
        installed = kernel.read().installed
    # A command that failed is tried again, as a module may have been loaded by then.
    pending = (
        part
        for each in commands.building(usable, installed, copies)
        for part in (each.shared, *each.parts)
    )
    unkept = frozenset(
        part for part in pending if part in unkept or (part and runner.done.issuperset(part))
    )
    faults += (f"the kernel does not keep what this sets: {part[0]}" for part in sorted(unkept))
    queued = [_with_queued_flows(each, installed, faults) for each in usable]
    # The kernel takes no route by an interface that is down.
    routable = [each for each in queued if router.devices[each["interface"]].is_up]
    copies = copies.within(_ways_out(queued))
    if runner.run(commands.forwarding(routable, installed, copies)) and _removals(
        usable, installed
    ):
        # Packets may have come until the routes changed.
        installed = kernel.read().installed
    runner.run(commands.removing(usable, installed, copies))
    emptied = _as_if_empty(installed)
    is_waiting = (
        any(
            step(usable, emptied) != step(usable, installed)
            for step in (commands.building, commands.removing)
        )
        if any(each.occupied for each in installed.interfaces.values())
        else False
    )
    return Report(runner.batches, faults, unkept, is_waiting)


def _removals(usable: list[LinuxInterface], installed: Installed) -> list[Batch]:
    return commands.removing(usable, _as_if_empty(installed))


def _as_if_empty(installed: Installed) -> Installed:
    interfaces = {
        name: replace(each, occupied=set()) for name, each in installed.interfaces.items()
    }
    return replace(installed, interfaces=interfaces)


def _usable(
    interfaces: list[LinuxInterface], router: Router
) -> tuple[list[LinuxInterface], list[str]]:
    usable: list[LinuxInterface] = []
    faults: list[str] = []
    for interface in interfaces:
        if obstacle := findings.interface_obstacle(interface, router):
            link = interface["link"]
            faults.append(Finding(f"link {link!r} is not programmed: {obstacle}", link=link))
            continue
        flows = []
        for flow in interface["flows"]:
            if obstacle := findings.flow_obstacle(flow, router):
                name = flow["flow"]
                faults.append(Finding(f"flow {name!a} is not programmed: {obstacle}", flow=name))
            else:
                flows.append(flow)
        usable.append({**interface, "flows": flows})
    return usable, faults


def _usable_copies(
    config: LinuxConfig | None, usable: list[LinuxInterface], router: Router, faults: list[str]
) -> Replications:
    copies, entries = Replications.of(config).within(_ways_out(usable)), []
    for entry in copies.entries:
        if obstacle := findings.copy_obstacle(entry, copies.host_interface, router):
            name = entry["flow"]
            faults.append(Finding(f"flow {name!a} is not copied: {obstacle}", flow=name))
        else:
            entries.append(entry)
    return copies._replace(entries=entries)


def _ways_out(interfaces: list[LinuxInterface]) -> set[tuple[str, str]]:
    return {(flow["flow"], each["interface"]) for each in interfaces for flow in each["flows"]}


def _without(batch: Batch, unkept: frozenset[Lines]) -> Batch:
    parts = tuple(part for part in batch.parts if part not in unkept)
    return Batch(batch.program, () if batch.shared in unkept else batch.shared, parts)


def _with_queued_flows(
    interface: LinuxInterface, installed: Installed, faults: list[str]
) -> LinuxInterface:
    """Only flows whose queue and policer are in place get a route.

    One that has its route already keeps it, for as long as it has any queue here.
    """
    present = installed.interfaces.get(interface["interface"])
    shared, by_flow, _ = queueing_commands(interface, present)
    queued, lacking = [], []
    for flow, pending in zip(interface["flows"], by_flow):
        if not (shared or pending) or (
            present and has_filter(flow, present) and is_routed(flow, interface, installed)
        ):
            queued.append(flow)
        else:
            lacking.append(flow["flow"])
    if lacking:
        where = f"their queues on {interface['interface']} are not in place"
        faults.append(f"flows {listed(lacking)} get no route, as {where}")
    return {**interface, "flows": queued}


class _Runner:
    def __init__(self, kernel: Kernel, faults: list[str]) -> None:
        self._kernel, self._faults = kernel, faults
        self.batches: list[Batch] = []
        self.done: set[str] = set()
        """The lines that succeeded."""

    def run(self, batches: list[Batch]) -> bool:
        """Return whether there was anything to run."""
        needed = [batch for batch in batches if batch.lines]
        self.batches += needed
        for batch in needed:
            for _ in range(MOST_FAILURES):
                if not (batch := self._up_to_a_failure(batch)).lines:
                    break
        return bool(needed)

    def _up_to_a_failure(self, batch: Batch) -> Batch:
        """Return what is left, without the lines that needed the one that failed."""
        lines, nothing = batch.lines, Batch(batch.program)
        try:
            self._kernel.apply(batch.program, lines)
        except KernelError as error:
            failed = "" if error.line is None else lines[error.line]
            self._faults.append(findings.failure(" ".join((*batch.program, failed)), str(error)))
            self.done.update(lines[: error.line or 0])
            if error.line is None or error.line < len(batch.shared):
                return nothing
            position = next(at for at, part in enumerate(batch.parts) if failed in part)
            return Batch(batch.program, (), batch.parts[position + 1 :])
        self.done.update(lines)
        return nothing
