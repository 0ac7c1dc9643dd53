"""What an admitted flow can bear from a newcomer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import WORKING
from boundpath.solvers.view.curves import Growth, latency_growth

ROUNDING_MARGIN = 1e-13
"""The share of a deadline that solvers leave unused, as the check adds in another order."""


@dataclass(slots=True, eq=False)
class Neighbour:
    """An admitted flow, as a newcomer with rate r on one of its links sees it.

    Its delay grows by the sum of `latency_growth` and the largest `burst_growth` over the links
    that the two share, and that must stay within `slack`.
    """

    flow: str
    """The same on each of its links. Each leg of a flow is a neighbour with its own name."""
    slack: float
    growth: Growth
    smallest_rate: float
    """m, on this link."""
    burst_offset: float = 0.0
    burst_per_rate: float = 0.0
    max_total: float = math.inf
    """The link's total rate beyond which this flow would drain slower than its own rate."""
    min_rate: float = 0.0
    max_rate: float = math.inf
    """The newcomer's rates that `slack` allows if the two share this link alone."""

    def latency_growth(self, rate: float) -> float:
        """Δθ on this link."""
        constant, per_rate, per_shortfall, per_excess = self.growth
        smallest = self.smallest_rate
        if rate < smallest:
            frame = per_shortfall * (smallest - rate) / (rate * smallest) + per_excess
        else:
            frame = per_excess * rate / smallest
        return constant + per_rate * rate + frame

    def burst_growth(self, rate: float) -> float:
        """How much longer its burst takes, once this link has become its slowest (33)."""
        return max(0.0, self.burst_offset + self.burst_per_rate * rate)

    def least_latency_growth(self, low: float, high: float) -> float:
        """The minimum of `latency_growth` between two rates."""
        _, per_rate, per_shortfall, _ = self.growth
        if not per_shortfall:
            return self.latency_growth(low)
        turning = math.sqrt(per_shortfall / per_rate) if per_rate else math.inf
        return self.latency_growth(max(low, min(turning, self.smallest_rate, high)))

    def _narrow(self, slack: float, extra_per_rate: float) -> None:
        """Keep the rates at which `latency_growth(r) + extra_per_rate·r ≤ slack`."""
        constant, per_rate, per_shortfall, per_excess = self.growth
        spare, per_rate = slack - constant, per_rate + extra_per_rate
        if spare < per_excess or not self.max_rate:
            self.max_rate = 0.0
            return
        slope = per_rate + per_excess / self.smallest_rate
        if slope * self.max_rate > spare and slope:
            self.max_rate = spare / slope
        if per_shortfall:
            # Below m the condition is per_rate·r² − reach·r + per_shortfall ≤ 0.
            reach = spare - per_excess + per_shortfall / self.smallest_rate
            discriminant = reach * reach - 4 * per_rate * per_shortfall
            if discriminant < 0:
                self.max_rate = 0.0
                return
            half_sum = (reach + math.sqrt(discriminant)) / 2
            self.min_rate = max(self.min_rate, per_shortfall / half_sum * (1 + 1e-15))
            if per_rate:
                self.max_rate = min(self.max_rate, half_sum / per_rate)
        elif per_rate * self.max_rate > spare - per_excess and per_rate:
            self.max_rate = (spare - per_excess) / per_rate


def as_neighbour(active: ActiveLeg, loads: Mapping[str, LinkLoad]) -> dict[str, Neighbour]:
    """Describe a leg on each link where a newcomer could delay it."""
    name, _, leg, traffic, bound, deadline = active
    # Plugins tell neighbours apart by this text, and no flow's id holds a tab.
    label = name.flow if name[1:] == (WORKING, "") else "\t".join(name).rstrip("\t")
    slack = deadline * (1 - ROUNDING_MARGIN) - bound
    burst_time = None
    found = {}
    for link, rate in leg.hops:
        load = loads.get(link)
        # In a damaged database, a flow can name links that it is not on.
        if load is None or load.link.isolated or not (name in load.rates or name in load.riders):
            continue
        neighbour = Neighbour(
            label, slack, latency_growth(load, rate, traffic.largest), load.smallest
        )
        neighbour._narrow(slack, 0.0)
        if load.link.drains_at_share:
            if burst_time is None:
                burst_time = traffic.burst / min(loads[a].guaranteed(r) for a, r in leg.hops)
            neighbour.burst_per_rate = traffic.burst / (load.link.speed * rate)
            neighbour.burst_offset = neighbour.burst_per_rate * load.total - burst_time
            neighbour._narrow(slack - neighbour.burst_offset, neighbour.burst_per_rate)
            if rate < traffic.rate:
                neighbour.max_total = _starving_total(load.link.speed * rate, traffic.rate)
        found[link] = neighbour
    return found


def _starving_total(weighted_speed: float, needed_rate: float) -> float:
    """w·r/ρ, rounded so that g ≥ ρ holds at it to the last bit."""
    total = weighted_speed / needed_rate
    while weighted_speed / total < needed_rate:
        total = math.nextafter(total, 0)
    return total
