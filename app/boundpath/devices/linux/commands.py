"""The `tc` and `ip` commands that take a router from what it has to what it should have.

Each interface gets an htb that shapes it to the link's speed, so that packets wait in our queues
and not in the driver's. Below it, a prio serves the flows' scheduler, or the class queues, before
best effort.

A flow is known to the kernel by a digest of its match, so no id or label ever reaches a command.
"""

import hashlib
import ipaddress
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from boundpath.wire.devices import LinuxConfig, LinuxFlow, LinuxInterface, LinuxMatch

INTERFACE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,14}")
ROOT, PRIO, SCHEDULER = "b0a1:", "b0a2:", "b0a3:"
"""The handles of our qdiscs. By the first we know an interface as ours."""
PROTOCOL = 177
"""Marks our routes and rules."""
FIRST_TABLE, FIRST_RULE_PRIORITY = 0x6000_0000, 1000
MARKER_PREFERENCE = 9
"""Of the filter that takes all other traffic. Its cookie says how the interface was built."""
ETHERNET_HEADER_BYTES = 14
"""The part of the framing that the kernel counts by itself."""
_PROTOCOL_NAMES = {6: "tcp", 17: "udp", 132: "sctp"}


class Batch(NamedTuple):
    """Lines for `-batch` of a program, such as `("ip", "-6")`."""

    program: tuple[str, ...]
    lines: list[str]


class Filter(NamedTuple):
    preference: int
    cookie: str
    """A digest of what it matches, and then one of what it does."""


@dataclass
class Queueing:
    """What we have on one interface. A flow's filter, class and FIFO share a number."""

    marker: str = ""
    filters: dict[int, Filter] = field(default_factory=dict)
    classes: dict[int, float] = field(default_factory=dict)
    """Each one's rate or quantum, which tc prints to four digits or so."""
    buffers: dict[int, float] = field(default_factory=dict)


@dataclass
class Installed:
    """What we have on a router. Rules and routes are by IP version."""

    interfaces: dict[str, Queueing] = field(default_factory=dict)
    rules: set[tuple[int, int, int]] = field(default_factory=set)
    """Version, table and priority."""
    routes: dict[tuple[int, int], tuple[str, str]] = field(default_factory=dict)
    """By version and table: the interface and the next hop."""


def plan(interfaces: list[LinuxInterface], installed: Installed) -> list[Batch]:
    """Queues are made before packets are sent to them, and removed after. What is right stays."""
    building, removing = [], []
    for interface in interfaces:
        name = _interface_name(interface["interface"])
        before, after = _queueing(interface, installed.interfaces.get(name))
        building.append(Batch(("tc",), before))
        removing.append(Batch(("tc",), after))
    for name in sorted(installed.interfaces.keys() - {each["interface"] for each in interfaces}):
        removing.append(
            Batch(("tc",), [f"qdisc del dev {_interface_name(name)} root handle {ROOT}"])
        )
    batches = [*building, *_forwarding(interfaces, installed), *removing]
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


def _queueing(interface: LinuxInterface, present: Queueing | None) -> tuple[list[str], list[str]]:
    """What to do before the forwarding changes, and what after."""
    device = f"dev {interface['interface']}"
    lines, present = _frame(interface, device, present)
    for band, limit in enumerate(interface["class_buffers_bytes"], start=1):
        if present.buffers.get(band) != limit:
            lines.append(
                f"qdisc replace {device} parent {PRIO}{band} handle {band}: bfifo limit {limit}"
            )
    numbers = {each.cookie[:16]: number for number, each in present.filters.items()}
    taken = {*present.filters, *present.classes}
    free = (number for number in itertools.count(1) if number not in taken)
    wanted = set()
    for flow in interface["flows"]:
        number = numbers.get(_digest(_flower(flow["match"]))) or next(free)
        wanted.add(number)
        lines += (_classified if "queue" in flow else _in_own_queue)(flow, device, number, present)
    removals = [
        f"filter del {device} parent {PRIO} pref {each.preference} handle {number} flower"
        for number, each in sorted(present.filters.items())
        if number not in wanted
    ]
    for number in sorted(present.classes.keys() - wanted):
        removals.append(f"class del {device} classid {SCHEDULER}{number:x}")
    return lines, removals


def _frame(
    interface: LinuxInterface, device: str, present: Queueing | None
) -> tuple[list[str], Queueing]:
    """The commands for all but the flows, and which of those that were present remain."""
    sizes = f"overhead {interface['frame_overhead_bytes'] - ETHERNET_HEADER_BYTES}"
    largest = max(
        interface["mtu_bytes"] + interface["frame_overhead_bytes"], interface["min_frame_bytes"]
    )
    if interface["min_frame_bytes"]:
        # One entry for each size, or the kernel would round sizes up.
        sizes += f" mpu {interface['min_frame_bytes']} mtu {largest} tsize {largest + 1}"
    speed, burst = interface["speed_bps"], interface["burst_bytes"]
    shaper = (
        f"class replace {device} parent {ROOT} classid {ROOT}1 htb rate {speed}bit ceil {speed}bit "
        f"burst {burst} cburst {burst} quantum {largest}"
    )
    bands = (len(interface["class_buffers_bytes"]) or 1) + 1
    structure = _digest(f"{sizes} {interface['discipline']} {bands}")
    marker = structure + _digest(shaper)
    marking = (
        f"filter replace {device} parent {PRIO} protocol all pref {MARKER_PREFERENCE} handle 1 "
        f"flower skip_hw classid {PRIO}{bands} action pass cookie {marker}"
    )
    if present is not None and present.marker.startswith(structure):
        return [] if present.marker == marker else [shaper, marking], present
    lines = [] if present is None else [f"qdisc del {device} root handle {ROOT}"]
    lines += [
        f"qdisc add {device} root handle {ROOT} stab {sizes} linklayer ethernet htb default 1",
        shaper,
        f"qdisc add {device} parent {ROOT}1 handle {PRIO} prio bands {bands} priomap{f' {bands - 1}' * 16}",
    ]
    if interface["discipline"] != "prio":
        lines.append(
            f"qdisc add {device} parent {PRIO}1 handle {SCHEDULER} {interface['discipline']}"
        )
    return [*lines, marking], Queueing()


def _policing(flow: LinuxFlow) -> str:
    if (policer := flow["policer"]) is None:
        return ""
    # Without the cell size, tc makes a rate table that the kernel refuses for small frames.
    return (
        f"action police rate {policer['rate_bps']}bit burst {policer['burst_bytes']}/64 "
        f"mtu {policer['max_frame_bytes']} mpu {policer['min_frame_bytes']} conform-exceed drop/pipe "
    )


def _filter(device: str, number: int, match: LinuxMatch, treatment: str, cookie: str) -> str:
    return (
        f"filter replace {device} parent {PRIO} pref {match['ip_version']} handle {number} "
        f"{_flower(match)} {treatment} cookie {cookie}"
    )


def _classified(flow: LinuxFlow, device: str, number: int, present: Queueing) -> Iterator[str]:
    """The first node marks a flow's packets. The others go by that mark, but only within its match,
    so that no host gets into a class by marking its own packets.
    """
    match, tos, band = flow["match"], hex(flow["dscp"] << 2), f"classid {PRIO}{flow['queue'] + 1}"
    if flow["policer"] is None:
        treatment = f"ip_tos {tos}/0xfc {band} action pass"
    elif match["ip_version"] == 6:
        treatment = (
            f"{band} {_policing(flow)}action pedit ex munge ip6 traffic_class set {tos} retain 0xfc"
        )
    else:
        marking = f"action pedit ex munge ip dsfield set {tos} retain 0xfc pipe action csum ip4h"
        treatment = f"{band} {_policing(flow)}{marking}"
    cookie = _digest(_flower(match)) + _digest(treatment)
    if present.filters.get(number) != Filter(match["ip_version"], cookie):
        yield _filter(device, number, match, treatment, cookie)


def _in_own_queue(flow: LinuxFlow, device: str, number: int, present: Queueing) -> Iterator[str]:
    queue, match = f"{SCHEDULER}{number:x}", flow["match"]
    treatment = f"classid {PRIO}1 {_policing(flow)}action skbedit priority {queue}"
    setting = flow.get("rate_bps") or flow["quantum_bytes"]
    cookie = _digest(_flower(match)) + _digest(f"{treatment} {setting}")
    is_current = present.filters.get(number) == Filter(match["ip_version"], cookie)
    # tc abbreviates the setting, so the cookie stands for its last digits. Setting a curve again
    # for nothing would cost a backlogged flow its credit.
    if not (is_current and abs(present.classes.get(number, 0) - setting) <= 16 + setting / 1000):
        # The link-sharing curve only lends a flow what the real-time curves leave.
        curves = f"hfsc rt m2 {setting}bit ls m2 {setting}bit"
        service = curves if "rate_bps" in flow else f"drr quantum {setting}"
        yield f"class replace {device} parent {SCHEDULER} classid {queue} {service}"
    if present.buffers.get(number) != flow["buffer_bytes"]:
        yield f"qdisc replace {device} parent {queue} handle {number:x}: bfifo limit {flow['buffer_bytes']}"
    if not is_current:
        yield _filter(device, number, match, treatment, cookie)


def _flower(match: LinuxMatch) -> str:
    protocol = match["protocol"]
    keys = {
        "src_ip": _prefix(match["source_ip"]),
        "dst_ip": _prefix(match["destination_ip"]),
        "ip_proto": protocol and _PROTOCOL_NAMES.get(protocol, hex(protocol)),
        "src_port": match["source_port"],
        "dst_port": match["destination_port"],
    }
    return f"protocol {'ipv6' if match['ip_version'] == 6 else 'ip'} flower skip_hw{_words(keys)}"


def _rule(flow: LinuxFlow) -> str:
    match = flow["match"]
    keys = {
        "from": _prefix(match["source_ip"]),
        "to": _prefix(match["destination_ip"]),
        "ipproto": match["protocol"],
        "sport": match["source_port"],
        "dport": match["destination_port"],
        "iif": "in_interface" in flow and _interface_name(flow["in_interface"]),
    }
    return _words(keys)


def _forwarding(interfaces: list[LinuxInterface], installed: Installed) -> list[Batch]:
    """Each flow has a rule and a table of its own, so moving it replaces one route, at once."""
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
        offset, table = divmod(int(_digest(selector), 16) % 2**41, 2**28)
        table, priority = FIRST_TABLE + table, FIRST_RULE_PRIORITY + offset
        while (version, table) in tables:
            table += 1
        tables.add((version, table))
        rules.add((version, table, priority))
        next_hop = _address(str(interface["next_hop"]))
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
    return [Batch(("ip", f"-{version}"), batch) for version, batch in lines.items()]


def _words(keys: Mapping[str, object]) -> str:
    return "".join(f" {key} {value}" for key, value in keys.items() if value)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _interface_name(name: str) -> str:
    if not INTERFACE_NAME.fullmatch(name):
        raise ValueError(f"{name!r:.60} is not an interface name that we program")
    return name


def _prefix(text: str | None) -> str | None:
    """Rebuilt from its bits, so that no text of the caller's remains. None if it matches all."""
    if text is None:
        return None
    prefix = ipaddress.ip_network(text)
    return (
        f"{_address(str(prefix.network_address))}/{prefix.prefixlen}" if prefix.prefixlen else None
    )


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    return ipaddress.ip_address(ipaddress.ip_address(text).packed)
