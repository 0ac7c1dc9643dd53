"""`domain.delay.latency`, restated as convex functions of a new flow's rate r."""

from typing import NamedTuple

from boundpath.domain.link_load import LinkLoad


class Curve(NamedTuple):
    """A latency as a function of the reserved rate r: `constant + inverse/r + spare·(w − r)`."""

    constant: float
    inverse: float
    spare: float = 0.0


class Growth(NamedTuple):
    """What a new flow with rate r adds to an admitted flow's latency on one link.

    With m the link's smallest rate so far, it is
    `constant + per_rate·r + per_shortfall·max(0, 1/r − 1/m) + per_excess·max(1, r/m)`.
    """

    constant: float
    per_rate: float = 0.0
    per_shortfall: float = 0.0
    per_excess: float = 0.0


def newcomer_latency(load: LinkLoad) -> tuple[Curve, Curve]:
    """θ of a further flow, below and above the link's smallest rate. θ is their maximum.

    (21), (25), (35), (38), (44), (45), (50) and (51).
    """
    link = load.link
    scheduler, packet_time = link.scheduler, link.packet_time
    packets_ahead = scheduler.blocking_packets + scheduler.waits_for_each_flow * load.count
    constant, inverse = packets_ahead * packet_time, scheduler.own_packets * link.mtu
    if not link.assumes_full:
        # L/g = L/w + (L/w)·R/r.
        own_time = inverse / link.speed
        alone = scheduler.immediate_when_alone and not load.count
        constant, inverse = packet_time if alone else constant + own_time, own_time * load.total
    if not scheduler.has_rounds:
        curve = Curve(constant, inverse)
        return curve, curve
    step = packet_time / link.kappa
    if link.assumes_full:
        below = Curve(constant - step, inverse + step * link.speed)
        above = Curve(constant, inverse, step / load.smallest)
    else:
        below = Curve(constant, inverse + step * load.total)
        above = Curve(constant + step * load.total / load.smallest, inverse)
    return below, above if load.count else below


def latency_growth(load: LinkLoad, rate: float) -> Growth:
    """Δθ that a further flow causes to one that is on the link with this reserved rate.

    (26), (28), (37), (39), (47) and (53).
    """
    link = load.link
    scheduler, packet_time = link.scheduler, link.packet_time
    constant, per_rate = scheduler.waits_for_each_flow * packet_time, 0.0
    if not link.assumes_full:
        own_time = scheduler.own_packets * link.mtu / link.speed
        per_rate = own_time / rate
        if scheduler.immediate_when_alone and load.count == 1:
            constant += (scheduler.blocking_packets - 1) * packet_time + own_time
    if not scheduler.has_rounds:
        return Growth(constant, per_rate)
    # A new flow that is slower than all others lengthens everyone's round.
    step = packet_time / link.kappa
    if link.assumes_full:
        return Growth(constant, per_rate, step * (link.speed - rate))
    return Growth(constant, per_rate, step * load.others(rate), step)
