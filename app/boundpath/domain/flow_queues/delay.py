"""The delay bounds of a flow that has a queue of its own on each link."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.traffic import WireTraffic


class HopBounds(NamedTuple):
    """What a flow gets on one link: g, θ, and the most bits it can have queued there."""

    guaranteed_rate: float
    latency: float
    backlog: float


def latency(load: LinkLoad, rate: float, largest: float) -> float:
    """θ of a flow on the link, given its reserved rate and largest frame: (6), (7), (9)–(13)."""
    link = load.link
    scheduler, packet_time = link.scheduler, link.packet_time
    if link.assumes_full:
        service_rate = rate
    elif load.count == 1 and scheduler.immediate_when_alone:
        return packet_time + link.best_effort_time
    else:
        service_rate = load.guaranteed(rate)
    packets_ahead = scheduler.blocking_packets
    if scheduler.waits_for_each_flow:
        packets_ahead += load.count - 1
    # A round is as long whatever the size of the flow's own frames.
    own_frame = link.mtu if scheduler.has_rounds else largest
    waiting = packets_ahead * packet_time + scheduler.own_packets * own_frame / service_rate
    if scheduler.has_rounds:
        competing = link.speed - rate if link.assumes_full else load.others(rate)
        waiting += packet_time * competing / (link.kappa * load.smallest)
    return waiting + link.best_effort_time


def quantum(load: LinkLoad, rate: float) -> float | None:
    """The bits that a flow may send in each round: L/κ for the slowest, more for the others."""
    link = load.link
    return link.mtu / link.kappa * (rate / load.smallest) if link.scheduler.has_rounds else None


def delay_bound(leg: Leg, traffic: WireTraffic, loads: Mapping[str, LinkLoad]) -> float:
    """σ / min d + Σ (θ + l + n) (4); infinite unless d ≥ ρ on every link (3)."""
    delay, slowest, largest = 0.0, math.inf, traffic.largest
    for link, rate in leg.hops:
        load = loads[link]
        delay += latency(load, rate, largest) + load.link.fixed_delay
        drain = load.drain_rate(rate)
        if drain < slowest:
            slowest = drain
    return delay + traffic.burst / slowest if slowest >= traffic.rate else math.inf


def hop_bounds(leg: Leg, traffic: WireTraffic, loads: Mapping[str, LinkLoad]) -> list[HopBounds]:
    """Each latency lets the burst grow by ρ·θ, so the backlog is σ + ρ·Σθ up to that hop."""
    bounds, backlog = [], traffic.burst
    for link, rate in leg.hops:
        load = loads[link]
        waiting = latency(load, rate, traffic.largest)
        backlog += traffic.rate * waiting
        # Rounded up, as a queue can reach this bound exactly.
        bounds.append(HopBounds(load.guaranteed(rate), waiting, backlog * (1 + 1e-14)))
    return bounds
