"""One link with the reservations on it."""

import copy
import math
from array import array
from collections.abc import Mapping

from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.effective_link import EffectiveLink

_NO_ROWS = array("q")
NO_RIDERS: Mapping[LegId, float] = {}


class LinkLoad:
    """The reserved rates on a link, by leg. It never changes.

    Sums are exactly rounded, so no result depends on the order in which flows came, and a state
    read back from the database gives the same bounds to the last bit.
    """

    __slots__ = (
        "__weakref__",
        "count",
        "link",
        "rates",
        "residual",
        "riders",
        "rows",
        "smallest",
        "total",
    )

    def __init__(
        self,
        link: EffectiveLink,
        rates: Mapping[LegId, float],
        rows: "array[int]" = _NO_ROWS,
        riders: Mapping[LegId, float] = NO_RIDERS,
    ) -> None:
        self.link = link
        self.rates = rates
        self.rows = rows
        """Of its legs in the state's table, unless the link isolates them."""
        self.riders = riders
        """Legs that use another leg's reservation, with their rates.

        The branches of a tree all have the same. While a flow moves, a router may have a lower one.
        """
        self.count = len(rates)
        self.total = math.fsum(rates.values())
        self.smallest = min(rates.values(), default=math.inf)
        if riders:
            self.smallest = min(self.smallest, *riders.values())
        self.residual = math.fsum([*rates.values(), -self.total])
        """What rounding took from the total."""

    @property
    def legs(self) -> Mapping[LegId, float]:
        """All that cross the link, riders included."""
        return {**self.rates, **self.riders} if self.riders else self.rates

    @property
    def share(self) -> float:
        """The share of the reservable rate that is reserved."""
        return self.total / self.link.reservable if self.link.reservable else 0.0

    def with_rate(self, held: float | None, rate: float) -> "LinkLoad":
        """For the formulas alone: its sums, if a flow had this rate instead of the one that it holds."""
        if self.link.isolated or held == rate:
            return self
        changed, parts = copy.copy(self), (self.total, self.residual, -(held or 0.0), rate)
        changed.count += held is None
        changed.total = math.fsum(parts)
        changed.residual = math.fsum((*parts, -changed.total))
        changed.smallest = min(self.smallest, rate)
        return changed

    def others(self, rate: float) -> float:
        """R: the sum of all rates but this one, accurate even when this one dwarfs them."""
        return (self.total - rate) + self.residual

    def guaranteed(self, rate: float) -> float:
        """g = w·r / (R + r) (2), for a flow on the link."""
        if self.count == 1:
            return self.link.speed
        share = self.link.speed * rate / self.total
        return share if share > rate else rate

    def drain_rate(self, rate: float) -> float:
        """d: the rate that drains the burst of a flow on the link."""
        return self.guaranteed(rate) if self.link.drains_at_share else rate

    def newcomer_drain_rate(self, rate: float) -> float:
        """What `drain_rate` would say of a further flow with this rate."""
        if not self.link.drains_at_share:
            return rate
        if not self.count:
            return self.link.speed
        return max(rate, self.link.speed * rate / self._total_with(rate))

    def most_for_newcomer(self) -> float:
        """The highest drain rate that the link's capacity leaves a further flow."""
        room = self.room_for_newcomer()
        return self.newcomer_drain_rate(room) if room >= self.link.min_rate else 0.0

    def room_for_newcomer(self) -> float:
        """The most that a further flow may reserve."""
        link = self.link
        if self.count >= link.max_flows:
            return 0.0
        room = self.room_below(link.reservable)
        return room if room < link.max_rate else link.max_rate

    def room_below(self, ceiling: float) -> float:
        """The rate that a further flow can take before the total passes `ceiling`."""
        room = (ceiling - self.total) - self.residual
        while room > 0 and self._total_with(room) > ceiling:
            room = math.nextafter(room, 0)
        return room

    def _total_with(self, rate: float) -> float:
        return math.fsum((self.total, self.residual, rate))
