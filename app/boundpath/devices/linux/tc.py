"""The `tc` commands for one interface.

It gets an htb that shapes it to the link's speed, so that packets wait in our queues and not in the
driver's. Below it, a prio serves the flows' scheduler, or the class queues, before best effort.

A flow is known to the kernel by a digest of its match, so no id or label ever reaches a command.
"""

import itertools
from collections.abc import Iterator

from boundpath.devices.linux.arguments import digest, prefix, words
from boundpath.devices.linux.installed import (
    MARKER_PREFERENCE,
    PRIO,
    ROOT,
    SCHEDULER,
    Filter,
    Queueing,
)
from boundpath.wire.devices import LinuxFlow, LinuxInterface, LinuxMatch

ETHERNET_HEADER_BYTES = 14
"""The part of the framing that the kernel counts by itself."""


_PROTOCOL_NAMES = {6: "tcp", 17: "udp", 132: "sctp"}


def queueing_commands(
    interface: LinuxInterface, present: Queueing | None
) -> tuple[list[str], list[str]]:
    """What to do before the forwarding changes, and what after."""
    device = f"dev {interface['interface']}"
    lines, present = _qdiscs(interface, device, present)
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
        number = numbers.get(digest(_flower(flow["match"]))) or next(free)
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


def _qdiscs(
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
    structure = digest(f"{sizes} {interface['discipline']} {bands}")
    marker = structure + digest(shaper)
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
    cookie = digest(_flower(match)) + digest(treatment)
    if present.filters.get(number) != Filter(match["ip_version"], cookie):
        yield _filter(device, number, match, treatment, cookie)


def _in_own_queue(flow: LinuxFlow, device: str, number: int, present: Queueing) -> Iterator[str]:
    queue, match = f"{SCHEDULER}{number:x}", flow["match"]
    treatment = f"classid {PRIO}1 {_policing(flow)}action skbedit priority {queue}"
    setting = flow.get("rate_bps") or flow["quantum_bytes"]
    cookie = digest(_flower(match)) + digest(f"{treatment} {setting}")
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
        "src_ip": prefix(match["source_ip"]),
        "dst_ip": prefix(match["destination_ip"]),
        "ip_proto": protocol and _PROTOCOL_NAMES.get(protocol, hex(protocol)),
        "src_port": match["source_port"],
        "dst_port": match["destination_port"],
    }
    return f"protocol {'ipv6' if match['ip_version'] == 6 else 'ip'} flower skip_hw{words(keys)}"
