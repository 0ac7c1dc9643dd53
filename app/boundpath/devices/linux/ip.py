"""The `ip` commands that send each flow out by its link."""

from boundpath.devices.linux.arguments import address, digest, interface_name, prefix, words
from boundpath.devices.linux.installed import (
    PROTOCOL,
    Installed,
)
from boundpath.wire.devices import LinuxFlow, LinuxInterface

FIRST_TABLE, FIRST_RULE_PRIORITY = 0x6000_0000, 1000
LAST_RULE_PRIORITY = FIRST_RULE_PRIORITY + 2**13 - 1


def forwarding_commands(
    interfaces: list[LinuxInterface], installed: Installed
) -> dict[int, list[list[str]]]:
    """By IP version, the lines of each flow.

    Each flow has its own rule and table, so moving it replaces one route, at once.
    """
    parts: dict[int, list[list[str]]] = {4: [], 6: []}
    rules, tables = set(), set()
    wanted: list[tuple[int, str, LinuxInterface]] = [
        (flow["match"]["ip_version"], _rule(flow), interface)
        for interface in interfaces
        for flow in interface["flows"]
        if not flow.get("standby")
    ]
    for version, selector, interface in sorted(wanted, key=lambda each: each[:2]):
        table, priority = _table_and_priority(selector)
        while (version, table) in tables:
            table += 1
        tables.add((version, table))
        rules.add((version, table, priority))
        parts[version].append(lines := [])
        next_hop = address(str(interface["next_hop"]))
        if installed.routes.get((version, table)) != (interface["interface"], str(next_hop)):
            family = "inet6 " if next_hop.version != version else ""
            lines.append(
                f"route replace default via {family}{next_hop} dev {interface['interface']} "
                f"table {table} proto {PROTOCOL}"
            )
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
    table, _ = _table_and_priority(_rule(flow))
    device, _ = installed.routes.get((flow["match"]["ip_version"], table), (None, None))
    return device == interface["interface"]


def _table_and_priority(selector: str) -> tuple[int, int]:
    """The priority takes more of the digest, which tells apart rules that drew the same table."""
    offset, table = divmod(int(digest(selector), 16) % 2**41, 2**28)
    return FIRST_TABLE + table, FIRST_RULE_PRIORITY + offset


def _rule(flow: LinuxFlow) -> str:
    match = flow["match"]
    keys = {
        "from": prefix(match["source_ip"]),
        "to": prefix(match["destination_ip"]),
        "ipproto": match["protocol"],
        "sport": match["source_port"],
        "dport": match["destination_port"],
        "iif": "in_interface" in flow and interface_name(flow["in_interface"]),
    }
    return words(keys)
