"""How long to wait, once the nodes have confirmed a phase."""

import numpy as np

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flows.progress import Progress
from boundpath.domain.installing.entries import held_by_link
from boundpath.domain.installing.forwarding import only_grows
from boundpath.domain.installing.overlap import split
from boundpath.domain.installing.proof import legs_of
from boundpath.domain.state import NetworkState

LONGEST_BUSY_PERIOD = 60.0
"""A link that is booked to the last bit need never run empty. No step waits for that forever."""
SHORT_WAIT = 1.0


def has_wait(progress: Progress) -> bool:
    carries_packets = progress.live is not None or progress.phase == "stop"
    return carries_packets and progress.phase not in ("remove", "protect")


def wait_after(proof: NetworkState, name: str, progress: Progress) -> float:
    """How many seconds to wait, once the nodes have confirmed this phase."""
    live, phase = progress.live, progress.phase
    if phase == "unprotect":
        # Its first node may have switched to the backup just before.
        return 0.0 if progress.interruption else _longest(proof, name, progress)
    if live and phase == "prepare":
        rates = held_by_link(progress)[0]
        is_raised = live.traffic_class is None and any(
            rates[link] > rate for link, rate in live.hops
        )
        # The packets that had only the old rates must be gone before any is overtaken.
        is_carrying = live.branches or not progress.interruption
        return _longest(proof, name, progress) if is_raised and is_carrying else 0.0
    if phase == "graft":
        # The packets that passed a fork before it was there have only the old branch.
        return _longest(proof, name, progress)
    if phase == "switch" and live and progress.coming and only_grows(live, progress.coming):
        return 0.0
    longest = _longest(proof, name, progress)
    return longest + _catching_up(proof, progress, longest) + _after_effects(proof, progress)


def _catching_up(proof: NetworkState, progress: Progress, longest: float) -> float:
    """Until a flow's own queues have worked off what its old and new packets brought together.

    Its share of a link is more than its rate unless the link is booked in full. Where the reserved
    rate alone is quick enough, the wait does not count on that share.
    """
    live, coming = progress.live, progress.coming
    if not (live and coming) or live.traffic_class is not None or progress.phase == "stop":
        return 0.0
    rates, buckets = held_by_link(progress)
    if live.branches:
        shared = [link for link in coming.links if buckets[link] != coming.traffic]
    elif live.traffic == coming.traffic:
        shared = split(live, coming)[1]
    else:
        shared = list(set(live.links) & set(coming.links))
    times = [0.0]
    for link in shared:
        rate, bits = coming.traffic.rate, buckets[link].burst + buckets[link].rate * longest
        by_rate = _working_off(bits, rates[link] - rate)
        by_share = _working_off(bits, proof.loads[link].guaranteed(rates[link]) - rate)
        times.append(by_rate if by_rate <= SHORT_WAIT else by_share)
    return max(times)


def _working_off(bits: float, spare: float) -> float:
    return bits / spare if bits < spare * LONGEST_BUSY_PERIOD else LONGEST_BUSY_PERIOD


def _longest(proof: NetworkState, name: str, progress: Progress) -> float:
    """For which any packet of the flow is under way."""
    bounds = [proof.legs[leg].bound for leg in legs_of(proof, name)]
    deadline = max((each.deadline for each in progress.places), default=0.0)
    # A sum covers paths that are counted in parts, and the packets that queue behind the old ones.
    return min(sum(bounds), 2 * deadline)


def _after_effects(proof: NetworkState, progress: Progress) -> float:
    """Until the queues have worked off what it left, and the packets that it held up have arrived."""
    loads = [proof.loads[link] for link in progress.links]
    rows = [np.frombuffer(load.rows, np.int64) for load in loads if load.rows]
    if not rows:
        return 0.0
    bounds = proof.legs.bounds[np.concatenate(rows)]
    others = float(bounds[bounds < LONGEST_BUSY_PERIOD].max(initial=0.0))
    busy = [
        _busy_period(proof, link, place.traffic_class)
        for place in progress.places
        for link in place.links
        if place.traffic_class is not None
    ]
    return others + max(busy, default=0.0)


def _busy_period(proof: NetworkState, name: str, traffic_class: int) -> float:
    """(Σb + B) / (c − Σr), over the last queue in use that the class can delay, and those above."""
    link = proof.network.effective_links[name]
    loads = proof.queues.loads_of(name)
    if not any(load.groups for load in loads[queue_of(link, traffic_class) :]):
        return 0.0
    bits = link.mtu + sum(load.burst + load.growth for load in loads)
    return _working_off(bits, link.speed - sum(load.rate for load in loads))
