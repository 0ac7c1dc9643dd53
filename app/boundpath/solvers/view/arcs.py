"""What a link offers a new flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.solvers.view.curves import Curve, FrameTerms, frame_terms, latency_with_rounds
from boundpath.solvers.view.neighbours import Neighbour

MOST_FRAME_SIZES = 8


@dataclass(slots=True, eq=False)
class Arc:
    """A link from node number `tail` to node number `head`, with its costs as functions of r.

    Requests share it, so do not change it. Rates and sizes are as on the wire.
    """

    link: str
    tail: int
    head: int
    speed: float
    fixed_delay: float
    price: float
    """f: the cost of one bit/s."""
    fixed_cost: float
    """Negative where the flow's tree has paid for `min_rate` already. No rate costs less than nothing."""
    below: Curve
    above: Curve
    knee: float
    """m, or 0. The latency follows `below` up to this rate and `above` from it on."""
    drain_base: float
    drain_inverse: float
    """The reciprocal of the drain rate is `drain_base + drain_inverse / r` (30)."""
    min_rate: float
    max_rate: float
    """The rates that the link's capacity and each neighbour, taken on this link alone, allow."""
    neighbours: Sequence[Neighbour]
    best_drain_rate: float = 0.0
    """The drain rate at `max_rate`; zero when the link can take no further flow."""
    least_delay: float = math.inf
    """`delay` at `max_rate`."""
    floored: "Arc | None" = None
    """The same under the default policy's rate floor, once that has been worked out."""
    frame_terms: FrameTerms | None = None
    """How the latency follows the flow's largest frame, where it does."""
    resized: "dict[float, Arc] | None" = None
    """The same for flows with other largest frames, as far as that has been worked out."""

    def delay(self, rate: float) -> float:
        """θ + l + n at this reserved rate. It is convex and never rises with the rate."""
        constant, inverse, spare = self.below if rate < self.knee else self.above
        return self.fixed_delay + constant + inverse / rate + spare * (self.speed - rate)

    def drain_time(self, rate: float) -> float:
        """1/d: the seconds that each bit of the burst takes at this reserved rate."""
        return self.drain_base + self.drain_inverse / rate

    def best_rate(self, floor: float, weight: float, inverse_weight: float = 0.0) -> float:
        """The rate from `floor` up that minimises delay + weight·r + inverse_weight/r."""
        _, inverse, spare = self.above
        rate = (
            math.sqrt((inverse + inverse_weight) / (weight - spare)) if weight > spare else math.inf
        )
        if rate < self.knee:
            _, inverse, spare = self.below
            rate = min(self.knee, math.sqrt((inverse + inverse_weight) / (weight - spare)))
        if rate <= floor:
            return floor
        return rate if rate < self.max_rate else self.max_rate

    def floor(self, flow_rate: float) -> float:
        """The least rate that a flow with this ρ may reserve: (20) or (29)."""
        if self.drain_base:
            flow_rate *= 1 + 1e-14  # so that rounding cannot leave g below ρ
            unused_share = 1 - flow_rate * self.drain_base
            if unused_share <= 0:
                return self.max_rate if self.drain_inverse else self.min_rate
            flow_rate *= self.drain_inverse / unused_share
        if flow_rate <= self.min_rate:
            return self.min_rate
        return flow_rate if flow_rate < self.max_rate else self.max_rate


def for_frames(arc: Arc, largest: float) -> Arc:
    """The same link for a flow whose largest frame has this many bits."""
    if arc.frame_terms is None:
        return arc
    known = arc.resized
    if known is None or len(known) > MOST_FRAME_SIZES:
        known = arc.resized = {}
    if largest not in known:
        curve = arc.frame_terms.curve(largest)
        resized = replace(arc, below=curve, above=curve, floored=None, resized=None)
        resized.least_delay = resized.delay(arc.max_rate)
        known[largest] = resized
    return known[largest]


def capacity_arc(load: LinkLoad, tail: int, head: int, largest: float) -> Arc:
    """What a link would offer if the deadlines of the flows on it did not count."""
    link, terms = load.link, None
    if link.scheduler.has_rounds:
        below, above = latency_with_rounds(load)
    else:
        terms = frame_terms(load)
        below = above = terms.curve(largest)
    arc = Arc(
        link.id,
        tail,
        head,
        link.speed,
        link.fixed_delay,
        link.configured.cost,
        link.configured.fixed_cost,
        below,
        above,
        0.0 if below is above else load.smallest,
        1 / link.speed if link.drains_at_share else 0.0,
        load.total / link.speed if link.drains_at_share else 1.0,
        link.min_rate,
        load.room_for_newcomer(),
        (),
        frame_terms=terms,
    )
    return _with_best_case(arc, load)


def guarded_arc(free: Arc, load: LinkLoad, neighbours: Sequence[Neighbour]) -> Arc:
    """Narrow a link's capacity arc to the rates at which the flows on it keep their guarantees."""
    if not neighbours:
        return free
    min_rate, max_rate, max_total = free.min_rate, free.max_rate, math.inf
    for neighbour in neighbours:
        if neighbour.min_rate > min_rate:
            min_rate = neighbour.min_rate
        if neighbour.max_rate < max_rate:
            max_rate = neighbour.max_rate
        if neighbour.max_total < max_total:
            max_total = neighbour.max_total
    if max_total < load.link.reservable:
        max_rate = min(max_rate, load.room_below(max_total))
    arc = Arc(
        free.link,
        free.tail,
        free.head,
        free.speed,
        free.fixed_delay,
        free.price,
        free.fixed_cost,
        free.below,
        free.above,
        free.knee,
        free.drain_base,
        free.drain_inverse,
        min_rate,
        max_rate,
        neighbours,
        frame_terms=free.frame_terms,
    )
    return _with_best_case(arc, load)


def trunk_arc(free: Arc, load: LinkLoad, held: float, may_grow: bool) -> Arc:
    """Make a fresh capacity arc that of a link on which the flow's tree holds a rate already."""
    free.min_rate, free.fixed_cost = held, -free.price * held
    free.max_rate = max(held, free.max_rate) if may_grow else held
    return _with_best_case(free, load)


def _with_best_case(arc: Arc, load: LinkLoad) -> Arc:
    if load.link.up and arc.min_rate <= arc.max_rate and arc.max_rate > 0:
        arc.best_drain_rate = load.newcomer_drain_rate(arc.max_rate)
        arc.least_delay = arc.delay(arc.max_rate)
    return arc
