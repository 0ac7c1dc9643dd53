"""`domain.flow_queues.delay.latency`, restated as convex functions of a new flow's rate r."""

from typing import NamedTuple

from boundpath.domain.flow_queues.link_load import LinkLoad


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


class FrameTerms(NamedTuple):
    """A latency for any largest frame ℓ: `waiting + ℓ·(per_bit + per_bit_inverse/r)`."""

    waiting: float
    per_bit: float
    per_bit_inverse: float

    def curve(self, largest: float) -> Curve:
        return Curve(self.waiting + largest * self.per_bit, largest * self.per_bit_inverse)


def frame_terms(load: LinkLoad) -> FrameTerms:
    """θ of a further flow, apart from the wait for a round: (21), (25), (35) and (38)."""
    link = load.link
    scheduler = link.scheduler
    packets_ahead = scheduler.blocking_packets + scheduler.waits_for_each_flow * load.count
    waiting = packets_ahead * link.packet_time + link.best_effort_time
    if link.assumes_full:
        return FrameTerms(waiting, 0.0, scheduler.own_packets)
    if scheduler.immediate_when_alone and not load.count:
        return FrameTerms(link.packet_time + link.best_effort_time, 0.0, 0.0)
    # ℓ/g = ℓ/w + (ℓ/w)·R/r.
    per_bit = scheduler.own_packets / link.speed
    return FrameTerms(waiting, per_bit, per_bit * load.total)


def latency_with_rounds(load: LinkLoad) -> tuple[Curve, Curve]:
    """θ of a further flow, below and above the link's smallest rate. θ is their maximum.

    (44), (45), (50) and (51).
    """
    link = load.link
    packet_time = link.packet_time
    constant, inverse, _ = frame_terms(load).curve(link.mtu)
    step = packet_time / link.kappa
    if link.assumes_full:
        below = Curve(constant - step, inverse + step * link.speed)
        above = Curve(constant, inverse, step / load.smallest)
    else:
        below = Curve(constant, inverse + step * load.total)
        above = Curve(constant + step * load.total / load.smallest, inverse)
    return below, above if load.count else below


def latency_growth(load: LinkLoad, rate: float, largest: float) -> Growth:
    """Δθ that a further flow causes to one that is on the link, by its rate and largest frame.

    (26), (28), (37), (39), (47) and (53).
    """
    link = load.link
    scheduler, packet_time = link.scheduler, link.packet_time
    constant, per_rate = scheduler.waits_for_each_flow * packet_time, 0.0
    if not link.assumes_full:
        own_frame = link.mtu if scheduler.has_rounds else largest
        own_time = scheduler.own_packets * own_frame / link.speed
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
