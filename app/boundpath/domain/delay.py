"""The delay bounds of a flow that has a queue of its own on each link."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from boundpath.domain.flow import Flow
from boundpath.domain.link_load import LinkLoad


class HopBounds(NamedTuple):
    """What a flow gets on one link: g, θ, and the most bits it can have queued there."""

    guaranteed_rate: float
    latency: float
    backlog: float


def latency(load: LinkLoad, rate: float) -> float:
    """θ of a flow that is on the link with this reserved rate: (6), (7) and (9)–(13)."""
    link = load.link
    scheduler, packet_time = link.scheduler, link.packet_time
    if link.assumes_full:
        service_rate = rate
    elif load.count == 1 and scheduler.immediate_when_alone:
        return packet_time
    else:
        service_rate = load.guaranteed(rate)
    packets_ahead = scheduler.blocking_packets
    if scheduler.waits_for_each_flow:
        packets_ahead += load.count - 1
    waiting = packets_ahead * packet_time + scheduler.own_packets * link.mtu / service_rate
    if scheduler.has_rounds:
        competing = link.speed - rate if link.assumes_full else load.others(rate)
        waiting += packet_time * competing / (link.kappa * load.smallest)
    return waiting


def quantum(load: LinkLoad, rate: float) -> float | None:
    """The bits that a flow may send in each round: L/κ for the slowest, more for the others."""
    link = load.link
    return link.mtu / link.kappa * (rate / load.smallest) if link.scheduler.has_rounds else None


def delay_bound(flow: Flow, loads: Mapping[str, LinkLoad]) -> float:
    """σ / min d + Σ (θ + l + n) (4); infinite unless d ≥ ρ on every link (3)."""
    delay, slowest = 0.0, math.inf
    for link, rate in flow.hops:
        load = loads[link]
        delay += latency(load, rate) + load.link.fixed_delay
        drain = load.drain_rate(rate)
        if drain < slowest:
            slowest = drain
    request = flow.request
    return delay + request.burst / slowest if slowest >= request.rate else math.inf


def hop_bounds(flow: Flow, loads: Mapping[str, LinkLoad]) -> list[HopBounds]:
    """Each latency lets the burst grow by ρ·θ, so the backlog is σ + ρ·Σθ up to that hop."""
    bounds, backlog = [], flow.request.burst
    for link, rate in flow.hops:
        load = loads[link]
        waiting = latency(load, rate)
        backlog += flow.request.rate * waiting
        # Rounded up, as a queue can reach this bound exactly.
        bounds.append(HopBounds(load.guaranteed(rate), waiting, backlog * (1 + 1e-14)))
    return bounds
