"""How to count a flow whose packets are copied, while it has its old and its new branches.

Where a new branch runs into an old one, the links from there on carry each packet twice.
Each function proposes ways to count. The exact check then says whether one of them is safe.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial, reduce

from boundpath.domain.flow_queues.delay import delay_bound
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.progress import Counted, Place
from boundpath.domain.flows.request import Hop
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.forwarding import arrivals_of, turns_of
from boundpath.domain.installing.overlap import MARGIN, Count, first_that_fits, most_for, together
from boundpath.domain.state import NetworkState

MOST_COPIES = 4
"""Of one packet on one link."""


def ways_to_count(proof: NetworkState, old: Place, new: Place) -> Iterator[Count]:
    """The least demanding first. `proof` has the old place."""
    if (arrivals := arrivals_of((*old.branches, *new.branches))) is None:
        return iter(())
    copies: dict[str | None, int] = {None: 1}
    for link, before in arrivals.items():
        copies[link] = sum(copies[each] for each in before)
    if max(copies.values()) > MOST_COPIES:
        return iter(())
    union = _Union(proof, old, new, arrivals, copies)
    return union.in_class_queues() if proof.network.has_classes else union.in_own_queues()


class _Union:
    def __init__(
        self,
        proof: NetworkState,
        old: Place,
        new: Place,
        arrivals: Mapping[str, list[str | None]],
        copies: Mapping[str | None, int],
    ) -> None:
        self._proof, self._old, self._new = proof, old, new
        self._arrivals, self._copies = arrivals, copies
        self._branches = *old.branches, *new.branches
        self._traffic, self._longest = together(old, new)
        deadlines: dict[str, float] = {}
        for each in self._branches:
            deadlines[each.destination] = max(each.deadline, deadlines.get(each.destination, 0.0))
        self._ends = {each.links[-1]: deadlines[each.destination] for each in self._branches}
        """The links behind which a receiver is, with its deadline."""

    def in_class_queues(self) -> Iterator[Count]:
        """Each way that a packet can take counts as a leg, which rides for as long as it follows another."""
        classes: dict[str, set[int | None]] = {link: set() for link in self._arrivals}
        for branch in self._branches:
            for link in branch.links:
                classes[link].add(branch.traffic_class)
        # A node has a queue and a regulator for the packets of a class only along that class's branches.
        if any(len(each) > 1 for each in classes.values()) and (
            turns_of(self._old.branches) != turns_of(self._new.branches)
        ):
            return
        ways: dict[str | None, list[tuple[str, ...]]] = {None: [()]}
        for link, before in self._arrivals.items():
            ways[link] = [(*way, link) for each in before for way in ways[each]]
        own, counted, held = {each.links for each in self._branches}, [], set[object]()
        for end, deadline in self._ends.items():
            for way in ways[end]:
                for traffic_class in sorted(classes[end], key=str):
                    stretches = [(traffic_class, way[: at + 1]) for at in range(len(way))]
                    riding = way[: sum(each in held for each in stretches)]
                    held.update(stretches)
                    hops = tuple(Hop(link, self._traffic.rate) for link in way)
                    # A copy that is half old and half new need not be on time, but the waits must cover it.
                    limit = deadline if way in own else 2 * self._longest
                    counted.append(Counted(hops, traffic_class, self._traffic, limit, riding))
        yield self._with_own_terms(counted)

    def in_own_queues(self) -> Iterator[Count]:
        """One queue on each link, at the larger rate, or at a higher one if a deadline needs it."""
        proof, held = self._proof, dict(self._old.hops)
        least = dict(held)
        for link, rate in self._new.hops:
            least[link] = max(rate, least.get(link, 0.0))
        for link, rate in least.items():
            if self._copies[link] > 1 or self._traffic != self._old.traffic:
                least[link] = max(
                    rate,
                    self._copies[link]
                    * self._traffic.rate
                    * (1 + MARGIN * (self._copies[link] > 1)),
                )
        most = {link: most_for(proof.loads[link], held.get(link)) for link in least}

        def raised(links: set[str], floor: float) -> dict[str, float]:
            return least | {
                link: max(least[link], min(floor * self._copies[link], most[link]))
                for link in links
            }

        def fits(rates: Mapping[str, float], margin: float = MARGIN) -> bool:
            return self._in_stretches(rates, margin)[1]

        def fits_at(links: set[str], floor: float) -> bool:
            return fits(raised(links, floor))

        is_full = any(least[link] > max(most[link], held.get(link, 0.0)) for link in least)
        if is_full or fits(least, margin=0.0):
            yield self._with_own_terms(self._in_stretches(least, 0.0)[0])
            return
        doubled = [e for e in self._branches if any(self._copies[link] > 1 for link in e.links)]
        for links in dict.fromkeys(
            frozenset(link for e in some for link in e.links) for some in (doubled, self._branches)
        ):
            low, high = self._traffic.rate, max((most[link] for link in links), default=0.0)
            if high > low and (high := first_that_fits(low, high, partial(fits_at, set(links)))):
                yield self._with_own_terms(self._in_stretches(raised(set(links), high), MARGIN)[0])

    def _in_stretches(
        self, rates: Mapping[str, float], margin: float
    ) -> tuple[list[Counted], bool]:
        """A stretch begins at the source, or where copies meet. Also return whether all seem on time.

        What enters a meeting is held to its present bound, on which the burst behind it rests.
        """
        proof, held = self._proof, dict(self._old.hops)
        loads = {link: proof.loads[link].with_rate(held.get(link), rates[link]) for link in rates}
        feeding = {each for before in self._arrivals.values() if len(before) > 1 for each in before}
        # By link: the hops of its stretch up to it, what enters the stretch, and the delay before that.
        stretches: dict[str | None, tuple[tuple[Hop, ...], WireTraffic, float]] = {
            None: ((), self._traffic, 0.0)
        }
        leaving: dict[str | None, tuple[WireTraffic, float]] = {}
        counted, owned, is_on_time = [], set[str](), True
        for link, before in self._arrivals.items():
            if len(before) == 1:
                hops, traffic, elapsed = stretches[before[0]]
            else:
                buckets, delays = zip(*map(leaving.__getitem__, before))
                hops, traffic, elapsed = (), reduce(WireTraffic.plus, buckets), max(delays)
            leg = Leg((*hops, Hop(link, rates[link])))
            stretches[link] = leg.hops, traffic, elapsed
            if link in feeding or link in self._ends:
                bound, deadline = (
                    delay_bound(leg, traffic, loads),
                    self._ends.get(link, math.inf) - elapsed,
                )
                is_on_time &= bound <= deadline * (1 - margin)
                if link in feeding:
                    deadline = min(deadline, bound * (1 + MARGIN / 2), self._longest)
                    spread = max(0.0, deadline - leg.least_delay(proof.network.links))
                    leaving[link] = (
                        traffic._replace(burst=traffic.burst + traffic.rate * spread),
                        elapsed + deadline,
                    )
                riding = tuple(each for each in leg.links if each in owned)
                owned.update(leg.links)
                counted.append(Counted(leg.hops, None, traffic, deadline, riding))
        return counted, is_on_time

    def _with_own_terms(self, counted: list[Counted]) -> Count:
        """Before and after, each branch must also keep its own deadline, at its own rates."""
        known = {(each.hops, each.traffic_class, each.deadline) for each in counted}
        own = (
            Counted(each.hops, each.traffic_class, place.traffic, each.deadline, each.links)
            for place in (self._old, self._new)
            for each in place.branches
            if each[:3] not in known
        )
        return (*counted, *dict.fromkeys(own))
