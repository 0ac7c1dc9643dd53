"""What is allowed but doubtful: signs that the real network may not be as it is described."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from boundpath.domain.difference import Difference
from boundpath.domain.errors import listed
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.traffic import lacks_room_for_jitter
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import ETHERNET_BYTES, LABEL_BYTES
from boundpath.domain.state import NetworkState


class Doubt(NamedTuple):
    """`code` is stable, for programs. `detail` says what is doubtful, and what to do."""

    code: str
    detail: str


def about_state(state: NetworkState) -> list[Doubt]:
    network = state.network
    flows = sorted(state.active.flows(), key=lambda flow: flow.id)
    return [*_about_settings(network), *_about_delays(network), *_about_flows(network, flows)]


def about_write(difference: Difference) -> list[Doubt]:
    """The warnings that this write brought about. An audit has the rest."""
    old, new = difference.before.network, difference.after.network
    found: list[Doubt] = []
    if new is not old:
        known = set(_about_settings(old))
        found += (each for each in _about_settings(new) if each not in known)
        found += _about_speeds(old, new)
    # Other devices may well tell flows apart by other means than a match.
    if new.settings.device == "linux":
        stated = (each.new for each in difference.flows if each.kind in ("admitted", "modified"))
        found += _about_flows(new, [flow for flow in stated if flow and flow.is_active])
    return found


def _about_settings(network: Network) -> Iterator[Doubt]:
    settings = network.settings
    needed = ETHERNET_BYTES + LABEL_BYTES * network.most_labels
    if not settings.frame_overhead_bytes:
        yield Doubt(
            "no_framing",
            "No framing is counted, so real links are overbooked. On Ethernet, set "
            "frame_overhead_bytes to 38 and min_frame_bytes to 84.",
        )
    elif network.most_labels and settings.frame_overhead_bytes < needed:
        yield Doubt(
            "labels_not_counted",
            f"A node can push {network.most_labels} labels, which the framing does not cover. On Ethernet, "
            f"set frame_overhead_bytes to {needed} and min_frame_bytes to {needed + 46}.",
        )
    if not settings.best_effort and settings.device != "linux":
        yield Doubt(
            "no_best_effort",
            "The bounds assume that links carry nothing but reserved flows, not even ARP or a "
            "routing protocol. If they do carry more, set best_effort.",
        )
    classes = range(settings.queues if network.has_classes else 0)
    low = [str(each) for each in classes if settings.mark(each).pcp < 2]
    if low and settings.device != "linux":
        yield Doubt(
            "low_pcp",
            f"Traffic class {' and '.join(low)} is marked PCP 0 or 1. An 802.1Q bridge takes PCP 0 "
            "as best effort, and ranks PCP 1 below it. Use at most 6 queues, or set class_marks.",
        )
    if network.scheduler.reshapes:
        yield Doubt(
            "ats_clocks",
            "The bounds under ats assume that all clocks run at one speed. Unless they are "
            "syntonised, each regulator needs a little more rate and burst than the one before.",
        )


def _about_delays(network: Network) -> Iterator[Doubt]:
    nodes, links = network.nodes.values(), network.links.values()
    yield from _naming(
        "zero_node_delay",
        (node.id for node in nodes if not node.delay and node.transit and network.leaving[node.id]),
        "These nodes have a delay_s of 0, which leaves them no time to forward a packet",
    )
    yield from _naming(
        "zero_link_delay",
        (link.id for link in links if not link.delay),
        "These links have a delay_s of 0, although a metre of cable takes 5 ns",
    )


def _about_flows(network: Network, flows: list[Flow]) -> Iterator[Doubt]:
    settings = network.settings
    yield from _naming(
        "no_match",
        (flow.id for flow in flows if flow.request.match is None),
        "These flows have no match, so no router can recognise their packets by itself",
    )
    matched = [flow for flow in flows if flow.request.match]
    yield from _naming(
        "no_jitter",
        (flow.id for flow in matched if lacks_room_for_jitter(flow.request, settings)),
        "These flows have a burst of less than two packets and no jitter_s, so the policer drops "
        "any packet that comes a little early",
    )
    links = network.links
    crossed = {
        came_by
        for flow in matched
        for leg in flow.legs
        for came_by, onward in pairwise(leg.links)
        if onward in links and came_by in links and links[onward].interface
    }
    yield from _naming(
        "unknown_arrival",
        (link for link in sorted(crossed) if network.arrival_interface(link) is None),
        "These links have no known arrival_interface, so any host at their far end can send into "
        "the queues of the flows on them",
    )


def _about_speeds(old: Network, new: Network) -> Iterator[Doubt]:
    changed = (name for name in new.differing(old)[1] if name in old.links and name in new.links)
    pairs = [(old.links[name], new.links[name]) for name in changed]
    yield from _naming(
        "reservable_unchanged",
        (
            now.id
            for was, now in pairs
            if now.speed > was.speed and now.reservable and now.reservable == was.reservable
        ),
        "These links are faster now, but their reservable_bps is as it was, so they take no more flows",
    )
    if new.scheduler.name == "priority":
        yield from _naming(
            "speed_lowered",
            (now.id for was, now in pairs if now.speed < was.speed),
            "Under priority, the bounds need a link to be no faster than its speed_bps. To keep "
            "capacity free, lower reservable_bps instead. These links are slower now",
        )


def _naming(code: str, names: Iterable[str], sentence: str) -> Iterator[Doubt]:
    if found := list(names):
        yield Doubt(code, f"{sentence}: {listed(found)}.")
