"""The `ip` commands that send each flow out by its link."""

from collections.abc import Sequence

from boundpath.devices.linux.arguments import address, digest, interface_name, prefix, words
from boundpath.devices.linux.installed import (
    COPIER,
    PROTOCOL,
    Installed,
)
from boundpath.wire.devices import LinuxFlow, LinuxInterface, LinuxMatch, LinuxReplication

FIRST_TABLE, FIRST_RULE_PRIORITY = 0x6000_0000, 1000
LAST_RULE_PRIORITY = FIRST_RULE_PRIORITY + 2**13 - 1


def forwarding_commands(
    interfaces: list[LinuxInterface], installed: Installed, copied: Sequence[LinuxReplication] = ()
) -> dict[int, list[list[str]]]:
    """The `ip` commands for each flow, by IP version.

    Each flow has its own rule and table, so moving it replaces one route, at once.
    The `copied` flows start here, and are led to where their copies are made.
    """
    parts: dict[int, list[list[str]]] = {4: [], 6: []}
    rules, tables = set(), set()
    wanted: list[tuple[int, str, str, str | None]] = [
        (
            flow["match"]["ip_version"],
            _rule(flow["match"], flow.get("in_interface")),
            interface["interface"],
            str(interface["next_hop"]),
        )
        for interface in interfaces
        for flow in interface["flows"]
        if not (flow.get("standby") or flow.get("replicate"))
    ]
    wanted += (
        (each["match"]["ip_version"], _rule(each["match"], None), COPIER, None) for each in copied
    )
    for version, selector, device, gateway in sorted(wanted, key=lambda each: each[:2]):
        table, priority = _table_and_priority(selector)
        while (version, table) in tables:
            table += 1
        tables.add((version, table))
        rules.add((version, table, priority))
        parts[version].append(lines := [])
        next_hop = address(gateway or "::")
        if installed.routes.get((version, table)) != (device, str(next_hop)):
            family = "inet6 " if next_hop.version != version else ""
            via = f"via {family}{next_hop} " if gateway else ""
            lines.append(f"route replace default {via}dev {device} table {table} proto {PROTOCOL}")
        if (version, table, priority) not in installed.rules:
            lines.append(
                f"rule add priority {priority}{selector} table {table} protocol {PROTOCOL}"
            )
    for version, table, priority in sorted(installed.rules - rules):
        parts[version].append([f"rule del priority {priority} table {table} protocol {PROTOCOL}"])
    for version, table in sorted(installed.routes.keys() - tables):
        parts[version].append([f"route del default table {table} proto {PROTOCOL}"])
    return parts


def is_routed(flow: LinuxFlow, interface: LinuxInterface, installed: Installed) -> bool:
    """Whether its packets are sent out by this interface already."""
    if flow.get("replicate"):
        return any(interface["interface"] in each.targets for each in installed.mirrors.values())
    table, _ = _table_and_priority(_rule(flow["match"], flow.get("in_interface")))
    device, _ = installed.routes.get((flow["match"]["ip_version"], table), (None, None))
    return device == interface["interface"]


def _table_and_priority(selector: str) -> tuple[int, int]:
    """The priority takes more of the digest, which tells apart rules that drew the same table."""
    offset, table = divmod(int(digest(selector), 16) % 2**41, 2**28)
    return FIRST_TABLE + table, FIRST_RULE_PRIORITY + offset


def _rule(match: LinuxMatch, arrival: str | None) -> str:
    keys = {
        "from": prefix(match["source_ip"]),
        "to": prefix(match["destination_ip"]),
        "ipproto": match["protocol"],
        "sport": match["source_port"],
        "dport": match["destination_port"],
        "iif": arrival and interface_name(arrival),
    }
    return words(keys)
