"""What a Linux router needs so that every guarantee holds, or the reason why none would do."""

import math
from collections import Counter
from typing import Literal

from boundpath.devices.linux import integers
from boundpath.devices.linux.arguments import INTERFACE_NAME
from boundpath.devices.linux.class_queues import ClassQueues
from boundpath.devices.linux.flow_queues import FlowQueues
from boundpath.devices.linux.integers import refuse
from boundpath.devices.neutral import leaving
from boundpath.domain.errors import listed
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import BACKUP
from boundpath.domain.flows.match import Match
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import LinuxConfig, LinuxFlow, LinuxInterface, LinuxMatch

LARGEST_FRAME_BYTES = 16_000
"""tc sends the kernel a table with an entry for each size."""
_LACKING = {
    "wrp": "Linux has no SCFQ; use wfq, which becomes hfsc, or drr",
    "gsrp": "Linux's qfq is QFQ+, whose grouping and whole weights break QFQ's bound; use wfq or drr",
    "ats": "Linux has no asynchronous traffic shaping; use priority",
}


def linux_config(name: str, revision: int, state: NetworkState, node: str) -> LinuxConfig:
    loads = [load for load in leaving(state, node) if _concerns_linux(state, load)]
    interfaces = Counter(load.link.configured.interface for load in loads)
    if shared := [each for each, count in interfaces.items() if each and count > 1]:
        refuse(
            f"several links leave by interface {shared[0]!r}, but each is promised a whole one; "
            "give each its own, such as a VLAN with a share of the speed"
        )
    for load in loads:
        _discipline(
            load
        )  # Refuse a scheduler that Linux lacks before any bound is computed for it.
    queues = ClassQueues(state) if state.network.has_classes else FlowQueues(state)
    return {
        "network": name,
        "node": node,
        "revision": revision,
        "interfaces": [_interface(state, queues, load) for load in loads],
        "assumptions": _assumptions(state, node),
    }


def _concerns_linux(state: NetworkState, load: LinkLoad) -> bool:
    return load.link.configured.interface is not None or bool(_matched(state, load))


def _matched(state: NetworkState, load: LinkLoad) -> list[tuple[ActiveLeg, Match]]:
    flows = (state.legs[name] for name in sorted(load.rates))
    return [(each, each.request.match) for each in flows if each.request.match]


def _discipline(load: LinkLoad) -> Literal["hfsc", "drr", "prio"]:
    link = load.link
    if link.scheduler.name == "fb":
        return "drr"
    if link.scheduler.name == "priority":
        return "prio"
    if link.scheduler.name != "srp":
        refuse(
            f"link {link.id!r} has the scheduler {link.scheduler.name}, but "
            f"{_LACKING[link.scheduler.name]}"
        )
    if not link.assumes_full:
        refuse(
            f"link {link.id!r} would become hfsc, which guarantees a flow its reserved rate and no "
            "share of the rest; use the delay_model bound, or the scheduler drr"
        )
    return "hfsc"


def _interface(
    state: NetworkState, queues: FlowQueues | ClassQueues, load: LinkLoad
) -> LinuxInterface:
    link, settings, discipline = load.link, state.network.settings, _discipline(load)
    name, next_hop = link.configured.interface, link.configured.next_hop
    matched = _matched(state, load)
    if name is None or (matched and next_hop is None):
        lacking = "interface" if name is None else "next_hop"
        refuse(f"link {link.id!r} carries {matched[0][0].id}, but has no {lacking}")
    if not INTERFACE_NAME.fullmatch(name):
        refuse(
            f"link {link.id!r} has the interface {name!r}, but we program only names of up to 15 "
            "letters, digits and the marks _ . + -"
        )
    if link.mtu / 8 > LARGEST_FRAME_BYTES:
        refuse(
            f"link {link.id!r} has frames beyond {LARGEST_FRAME_BYTES} bytes; lower its mtu_bytes"
        )
    speed = integers.shaped_speed(load)
    # Half of the node's delay is for forwarding, and half for a shaper that runs ahead of the wire.
    lead = min(state.network.nodes[link.configured.source].delay / 2, 0.01)
    return {
        "link": link.id,
        "interface": name,
        "next_hop": next_hop,
        "discipline": discipline,
        "speed_bps": speed,
        "burst_bytes": max(1, math.floor(lead * speed / 8)),
        "frame_overhead_bytes": settings.frame_overhead_bytes,
        "min_frame_bytes": settings.min_frame_bytes,
        "mtu_bytes": link.mtu_bytes,
        "class_buffers_bytes": queues.class_buffers(link),
        "flows": [_flow(state, queues, load, active, match) for active, match in matched],
    }


def _flow(
    state: NetworkState,
    queues: FlowQueues | ClassQueues,
    load: LinkLoad,
    active: ActiveLeg,
    match: Match,
) -> LinuxFlow:
    link, leg, flow = load.link.id, active.leg, active.request.id
    view: LinuxFlow = {
        "flow": flow,
        "match": _match(load, flow, match),
        "policer": integers.policer(active) if leg.hops[0].link == link else None,
        "delay_bound_s": active.bound,
    }
    queues.describe(view, active, load.link)
    came_by = leg.link_before(link)
    if came_by is None and leg.role == BACKUP:
        view["standby"] = True
    elif came_by is not None and _is_crossed_twice(state, flow, load.link.configured.source):
        view["in_interface"] = _in_interface(state, flow, came_by)
    return view


def _is_crossed_twice(state: NetworkState, flow: str, node: str) -> bool:
    links = state.existing_flow(flow).all_links
    return sum(state.network.links[name].source == node for name in links) > 1


def _in_interface(state: NetworkState, flow: str, came_by: str) -> str:
    opposites = state.network.opposites(state.network.links[came_by])
    name = opposites[0].interface if len(opposites) == 1 else None
    if name is None or not INTERFACE_NAME.fullmatch(name):
        refuse(
            f"both paths of flow {flow!r} cross this node, but the interface by which "
            f"link {came_by!r} arrives is not known; set it on the opposite link, or protect by node"
        )
    return name


def _match(load: LinkLoad, flow: str, match: Match) -> LinuxMatch:
    if match.ip_version == 6 and ":" not in str(load.link.configured.next_hop):
        refuse(
            f"flow {flow!r} is IPv6, but link {load.link.id!r} has an IPv4 next_hop; "
            "give it an IPv6 one, which serves both"
        )
    if 65535 in (match.source_port, match.destination_port):
        refuse(f"flow {flow!r} matches port 65535, which Linux's routing rules cannot")
    return {
        "ip_version": 6 if match.ip_version == 6 else 4,
        "source_ip": match.source_ip,
        "destination_ip": match.destination_ip,
        "protocol": match.protocol_number,
        "source_port": match.source_port,
        "destination_port": match.destination_port,
    }


def _assumptions(state: NetworkState, node: str) -> list[str]:
    settings, notes = state.network.settings, []
    matches = {
        name.flow: state.legs[name].request.match
        for load in leaving(state, node)
        for name in sorted(load.rates)
    }
    if unmatched := [name for name, match in matches.items() if match is None]:
        notes.append(f"NOT PROGRAMMED, as they have no match: flows {listed(unmatched)}.")
    if bare := [name for name, match in matches.items() if match and not match.ip_version]:
        notes.append(f"Taken as IPv4, as their matches name no address: flows {listed(bare)}.")
    if not settings.frame_overhead_bytes:
        notes.append("The network counts no framing, so on Ethernet its links are overbooked.")
    if not state.network.nodes[node].delay:
        notes.append(
            "The node's delay_s is 0, which leaves no time for forwarding or for late timers, "
            "so the shaper may fall below the link's speed."
        )
    return notes
