"""The commands that take a router from what it has to what it should have."""

from typing import NamedTuple

from boundpath.devices.linux.arguments import interface_name
from boundpath.devices.linux.installed import (
    ROOT,
    Installed,
)
from boundpath.devices.linux.ip import forwarding_commands
from boundpath.devices.linux.tc import queueing_commands
from boundpath.wire.devices import LinuxConfig, LinuxInterface


class Batch(NamedTuple):
    """Lines for `-batch` of a program, such as `("ip", "-6")`."""

    program: tuple[str, ...]
    lines: list[str]


def plan(interfaces: list[LinuxInterface], installed: Installed) -> list[Batch]:
    """Queues are made before packets are sent to them, and removed after. What is right stays."""
    building, removing = [], []
    for interface in interfaces:
        name = interface_name(interface["interface"])
        before, after = queueing_commands(interface, installed.interfaces.get(name))
        building.append(Batch(("tc",), before))
        removing.append(Batch(("tc",), after))
    for name in sorted(installed.interfaces.keys() - {each["interface"] for each in interfaces}):
        removing.append(
            Batch(("tc",), [f"qdisc del dev {interface_name(name)} root handle {ROOT}"])
        )
    by_version = forwarding_commands(interfaces, installed).items()
    forwarding = [Batch(("ip", f"-{version}"), lines) for version, lines in by_version]
    batches = [*building, *forwarding, *removing]
    return [batch for batch in batches if batch.lines]


def as_text(batches: list[Batch]) -> str:
    return "".join(f"{' '.join(program)} {line}\n" for program, lines in batches for line in lines)


def script(config: LinuxConfig) -> str:
    """For a router that has none of it yet. Ids stand only in comments, and are escaped there."""
    comments = [
        f"Boundpath: node {config['node']!a} of network {config['network']!a}, "
        f"revision {config['revision']}.",
        *config["assumptions"],
        *(
            f"Flow {flow['flow']!a} {'stands by on' if flow.get('standby') else 'leaves by'} "
            f"{interface['interface']}, "
            f"in queue {flow.get('queue', number):x}; "
            f"its delay bound is {flow['delay_bound_s']:.6g} s."
            for interface in config["interfaces"]
            for number, flow in enumerate(interface["flows"], start=1)
        ),
    ]
    header = "".join(f"# {' '.join(comment.splitlines())}\n" for comment in comments)
    return header + as_text(plan(config["interfaces"], Installed()))
