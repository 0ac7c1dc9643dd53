"""The `tc` commands for one interface.

It gets an htb that shapes it to the link's speed, so that packets wait in our queues and not in the
driver's. Below it, a prio serves the flows' scheduler, or the class queues, before best effort.

A flow is known to the kernel by a digest of its match, so no id or label ever reaches a command.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from boundpath.devices.linux.arguments import digest, interface_name, prefix, words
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


class QueueingCommands(NamedTuple):
    shared: list[str]
    """They make what all the interface's flows need."""
    by_flow: list[list[str]]
    """In the order of the flows; empty for one that is as it should be."""
    removals: list[list[str]]
    """For after the forwarding has changed."""


def queue_numbers() -> Iterator[int]:
    """A flow's number is its FIFO's handle too, so it must not be that of one of our qdiscs."""
    ours = {int(handle.removesuffix(":"), 16) for handle in (ROOT, PRIO, SCHEDULER)}
    return (number for number in itertools.count(1) if number not in ours)


def has_filter(flow: LinuxFlow, present: Queueing) -> bool:
    """It is made last, so the flow has some queue and policer, if not the latest."""
    return _identity(flow) in present.numbers or digest(flower(flow["match"])) in present.numbers


def _identity(flow: LinuxFlow) -> str:
    """Entries that agree in this share a filter. While a flow changes its class, it has two marks."""
    goes_by_mark = "dscp" in flow and flow["policer"] is None
    return digest(flower(flow["match"]) + (f" {flow['dscp']}" if goes_by_mark else ""))


def _is_idle(flow: LinuxFlow) -> bool:
    """With a filter, it would take packets that the ordinary routes send this way."""
    return bool(flow["policer"] and flow.get("standby") and not flow.get("backup"))


def _filtered(interface: LinuxInterface) -> dict[str, LinuxFlow]:
    """The flows that need a filter, by their identity.

    Where a flow comes by two interfaces, its filter takes it from any.
    """
    found: dict[str, LinuxFlow] = {}
    for flow in interface["flows"]:
        if not _is_idle(flow):
            first = found.setdefault(identity := _identity(flow), flow)
            if first.get("in_interface") != flow.get("in_interface"):
                found[identity] = first.copy()
                found[identity].pop("in_interface", None)
    return found


def numbers_of(interface: LinuxInterface, present: Queueing) -> list[int | None]:
    """Of each flow's filter and queue; None if it has neither."""
    taken = {*present.filters, *present.classes}
    free = (number for number in queue_numbers() if number not in taken)
    known, numbers = dict(present.numbers), {}
    for identity, flow in _filtered(interface).items():
        # An agent of release 0.2 left the mark out of the identity.
        numbers[identity] = (
            known.pop(identity, 0) or known.pop(digest(flower(flow["match"])), 0) or next(free)
        )
    return [None if _is_idle(flow) else numbers[_identity(flow)] for flow in interface["flows"]]


def _needs_buffer(present: Queueing, number: int, limit: int) -> bool:
    """One that holds packets is not made smaller."""
    now = present.buffers.get(number)
    return now is None or now < limit or (now > limit and number not in present.occupied)


def queueing_commands(interface: LinuxInterface, present: Queueing | None) -> QueueingCommands:
    device = f"dev {interface['interface']}"
    lines, present = _qdiscs(interface, device, present)
    for band, limit in enumerate(interface["class_buffers_bytes"], start=1):
        if _needs_buffer(present, band, limit):
            lines.append(
                f"qdisc replace {device} parent {PRIO}{band} handle {band}: bfifo limit {limit}"
            )
    numbers, filtered = numbers_of(interface, present), _filtered(interface)
    by_flow, unwanted = [], {*present.filters, *present.classes}.difference(numbers)
    for flow, number in zip(interface["flows"], numbers):
        commands = _classified if "queue" in flow else _in_own_queue
        by_flow.append(
            list(commands(filtered[_identity(flow)], device, number, present)) if number else []
        )
    return QueueingCommands(
        lines, by_flow, [list(_removal(device, number, present)) for number in sorted(unwanted)]
    )


def _removal(device: str, number: int, present: Queueing) -> Iterator[str]:
    if found := present.filters.get(number):
        yield f"filter del {device} parent {PRIO} pref {found.preference} handle {number} flower"
    if number in present.classes and number not in present.occupied:
        yield f"class del {device} classid {SCHEDULER}{number:x}"


def _is_about(shown: float, setting: float) -> bool:
    """tc prints a rate or a size to about four digits."""
    return abs(shown - setting) <= 16 + setting / 1000


def _is_current(flow: LinuxFlow, found: Filter | None, cookie: str) -> bool:
    rate = flow["policer"]["rate_bps"] if flow["policer"] else 0
    wanted = flow["match"]["ip_version"], cookie
    return found is not None and found[:2] == wanted and _is_about(found.policed_rate, rate)


def _arrival(flow: LinuxFlow) -> str:
    """Without it, any host at a transit router could send into the flow's queue."""
    return f"indev {interface_name(flow['in_interface'])} " if "in_interface" in flow else ""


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
        is_current = present.marker == marker and _is_about(present.shaped_speed, speed)
        return [] if is_current else [shaper, marking], present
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
        f"{flower(match)} {treatment} cookie {cookie}"
    )


def _classified(flow: LinuxFlow, device: str, number: int, present: Queueing) -> Iterator[str]:
    """The first node marks a flow's packets. The others go by that mark, but only within its match,
    so that no host gets into a class by marking its own packets.
    """
    match, tos, band = flow["match"], hex(flow["dscp"] << 2), f"classid {PRIO}{flow['queue'] + 1}"
    if flow["policer"] is None:
        treatment = f"{_arrival(flow)}ip_tos {tos}/0xfc {band} action pass"
    elif match["ip_version"] == 6:
        treatment = (
            f"{band} {_policing(flow)}action pedit ex munge ip6 traffic_class set {tos} retain 0xfc"
        )
    else:
        marking = f"action pedit ex munge ip dsfield set {tos} retain 0xfc pipe action csum ip4h"
        treatment = f"{band} {_policing(flow)}{marking}"
    cookie = _identity(flow) + digest(treatment)
    if not _is_current(flow, present.filters.get(number), cookie):
        yield _filter(device, number, match, treatment, cookie)


def _in_own_queue(flow: LinuxFlow, device: str, number: int, present: Queueing) -> Iterator[str]:
    queue, match = f"{SCHEDULER}{number:x}", flow["match"]
    treatment = f"{_arrival(flow)}classid {PRIO}1 {_policing(flow)}action skbedit priority {queue}"
    setting = flow.get("rate_bps") or flow["quantum_bytes"]
    cookie = _identity(flow) + digest(f"{treatment} {setting}")
    is_current = _is_current(flow, present.filters.get(number), cookie)
    # tc abbreviates the setting, so the cookie stands for its last digits. Setting a curve again
    # for nothing would cost a backlogged flow its credit.
    if not (is_current and _is_about(present.classes.get(number, 0), setting)):
        # The link-sharing curve only lends a flow what the real-time curves leave.
        curves = f"hfsc rt m2 {setting}bit ls m2 {setting}bit"
        service = curves if "rate_bps" in flow else f"drr quantum {setting}"
        yield f"class replace {device} parent {SCHEDULER} classid {queue} {service}"
    if _needs_buffer(present, number, flow["buffer_bytes"]):
        yield f"qdisc replace {device} parent {queue} handle {number:x}: bfifo limit {flow['buffer_bytes']}"
    if not is_current:
        yield _filter(device, number, match, treatment, cookie)


def flower(match: LinuxMatch) -> str:
    protocol = match["protocol"]
    keys = {
        "src_ip": prefix(match["source_ip"]),
        "dst_ip": prefix(match["destination_ip"]),
        "ip_proto": protocol and _PROTOCOL_NAMES.get(protocol, hex(protocol)),
        "src_port": match["source_port"],
        "dst_port": match["destination_port"],
    }
    return f"protocol {'ipv6' if match['ip_version'] == 6 else 'ip'} flower skip_hw{words(keys)}"
