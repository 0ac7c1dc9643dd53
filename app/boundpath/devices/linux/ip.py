"""The `ip` commands that send each flow out by its link."""

from boundpath.devices.linux.arguments import address, digest, interface_name, prefix, words
from boundpath.devices.linux.installed import (
    PROTOCOL,
    Installed,
)
from boundpath.wire.devices import LinuxFlow, LinuxInterface

FIRST_TABLE, FIRST_RULE_PRIORITY = 0x6000_0000, 1000


def forwarding_commands(
    interfaces: list[LinuxInterface], installed: Installed
) -> dict[int, list[str]]:
    """By IP version. Each flow has its own rule and table, so moving it replaces one route, at once."""
    lines: dict[int, list[str]] = {4: [], 6: []}
    rules, tables = set(), set()
    wanted: list[tuple[int, str, LinuxInterface]] = [
        (flow["match"]["ip_version"], _rule(flow), interface)
        for interface in interfaces
        for flow in interface["flows"]
        if not flow.get("standby")
    ]
    for version, selector, interface in sorted(wanted, key=lambda each: each[:2]):
        # The priority takes more of the digest, which tells apart rules that drew the same table.
        offset, table = divmod(int(digest(selector), 16) % 2**41, 2**28)
        table, priority = FIRST_TABLE + table, FIRST_RULE_PRIORITY + offset
        while (version, table) in tables:
            table += 1
        tables.add((version, table))
        rules.add((version, table, priority))
        next_hop = address(str(interface["next_hop"]))
        if installed.routes.get((version, table)) != (interface["interface"], str(next_hop)):
            family = "inet6 " if next_hop.version != version else ""
            lines[version].append(
                f"route replace default via {family}{next_hop} dev {interface['interface']} "
                f"table {table} proto {PROTOCOL}"
            )
        if (version, table, priority) not in installed.rules:
            lines[version].append(
                f"rule add priority {priority}{selector} table {table} protocol {PROTOCOL}"
            )
    for version, table, priority in sorted(installed.rules - rules):
        lines[version].append(f"rule del priority {priority} table {table} protocol {PROTOCOL}")
    for version, table in sorted(installed.routes.keys() - tables):
        lines[version].append(f"route del default table {table} proto {PROTOCOL}")
    return lines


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
