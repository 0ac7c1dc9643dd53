"""What a Linux router can keep of a link, given the kernel's integers and limits.

Under `device: linux` the model sees each link as only that much. So whatever the exact check
admits can be programmed, and is in time as programmed.
"""

import math
import re
from dataclasses import replace

from boundpath.domain.network.effective_link import EffectiveLink

INTERFACE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,14}")
NAME_RULE = "Linux interfaces may have only names of up to 15 letters, digits and the marks _ . + -"
LARGEST_FIELD = 2**32 - 1
LARGEST_BURST_BYTES = 2**31
"""Half of the largest buffer, as a burst grows on its way."""
LARGEST_FRAME_BYTES = 16_000
"""tc sends the kernel a table with an entry for each size."""
MOST_FLOW_QUEUES = 65_000
"""On one interface. Each needs a handle of 16 bits."""
MOST_COPIES = 28
"""Of one packet at one router. A filter has at most 32 actions."""
LEAST_QUANTUM, LARGEST_QUANTUM = 256, 2**20
"""In bytes. drr moves any other quantum into this range, and does not say so."""
HFSC_SCALE = 15_625_000 << 14
"""hfsc keeps a rate as the time of one byte, in whole 2⁻¹⁴ of a 64 ns tick, and rounds that up."""
FASTEST_HFSC_RATE = 34e9

_LACKING = {
    "wrp": "Linux has no SCFQ; use wfq, which becomes hfsc, or drr",
    "gsrp": "Linux's qfq is QFQ+, whose grouping and whole weights break QFQ's bound; use wfq or drr",
    "ats": "Linux has no asynchronous traffic shaping; use priority",
}


def shaped_speed(link: EffectiveLink) -> int:
    """The link's speed in bit/s as the kernel shapes it, which is in whole bytes."""
    return 8 * int(link.configured.speed // 8)


def scheduler_fault(link: EffectiveLink) -> str | None:
    """Why Linux has no queues that serve as the link's scheduler does."""
    name = link.scheduler.name
    if name in _LACKING:
        return f"link {link.id!r} has the scheduler {name}, but {_LACKING[name]}"
    if name == "srp" and not link.assumes_full:
        return (
            f"link {link.id!r} would become hfsc, which guarantees a flow its reserved rate and no "
            "share of the rest; use the delay_model bound, or the scheduler drr"
        )
    return None


def link_fault(link: EffectiveLink) -> str | None:
    """Why Linux cannot queue for the link at all."""
    name = link.configured.interface
    if fault := scheduler_fault(link):
        return fault
    if name is None:
        return f"link {link.id!r} has no interface"
    if not INTERFACE_NAME.fullmatch(name):
        return f"link {link.id!r} has the interface {name!r}, but {NAME_RULE}"
    if link.mtu / 8 > LARGEST_FRAME_BYTES:
        return (
            f"link {link.id!r} has frames beyond {LARGEST_FRAME_BYTES} bytes; lower its mtu_bytes"
        )
    if not shaped_speed(link):
        return f"link {link.id!r} is slower than the one byte a second that Linux can shape to"
    return None


def shared_interface_fault(node: str, interface: str) -> str:
    return (
        f"several links leave node {node!r} by interface {interface!r}, but each is promised a "
        "whole one; give each its own, such as a VLAN with a share of the speed"
    )


def as_linux_keeps_it(link: EffectiveLink) -> EffectiveLink:
    """Linux always sends other traffic too, such as ARP, so best effort always counts."""
    speed: float = shaped_speed(link)
    if link.scheduler.has_classes:
        link = replace(link, buffer=min(link.buffer, 8.0 * LARGEST_FIELD))
    elif link.scheduler.has_rounds:
        # Quanta are rounded up to whole bytes, so the others may gain this much on a flow.
        speed /= 1 + 1 / LEAST_QUANTUM
        link = replace(
            link,
            kappa=min(link.kappa, link.mtu / 8 / LEAST_QUANTUM),
            # Any two rates on the link then have quanta that are both in range.
            min_rate=max(
                link.min_rate, min(link.reservable, speed) * LEAST_QUANTUM / LARGEST_QUANTUM
            ),
        )
    else:
        link = replace(
            link,
            reservable=min(link.reservable, _hfsc_capacity(speed, link.min_rate)),
            max_rate=FASTEST_HFSC_RATE,
            max_flows=MOST_FLOW_QUEUES,
        )
    packet_time = link.mtu / speed
    return replace(
        link,
        speed=speed,
        reservable=min(link.reservable, speed),
        packet_time=packet_time,
        best_effort_time=packet_time,
    )


def _hfsc_capacity(speed: float, min_rate: float) -> float:
    """The reservations that still fit into the speed once each is rounded up.

    A rate r grows by at most the share r / (8·HFSC_SCALE − r), and then by up to one byte a second.
    """
    fastest = min(speed, FASTEST_HFSC_RATE)
    growth = 1 + fastest / (8 * HFSC_SCALE - fastest)
    by_rate, by_count = speed / (growth + 8 / min_rate), (speed - 8 * MOST_FLOW_QUEUES) / growth
    return float(math.floor(max(by_rate, by_count)))
