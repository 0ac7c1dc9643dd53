"""How to count a flow while its old and its new packets are both under way.

Until two paths part, the packets stay in order, and count once. Where the paths meet again, new
packets can catch up with old ones. A policer that is made anew starts with a full bucket.
Each function proposes ways to count. The exact check then says whether one of them is safe.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.delay import delay_bound
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.progress import NO_DEADLINE, Counted, Place, counted_once
from boundpath.domain.flows.request import Hop
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.state import NetworkState

Count = tuple[Counted, ...]
HALVINGS = 8
MARGIN = 1e-9
"""Of a deadline, against rounding."""


def ways_to_count(
    proof: NetworkState, target: NetworkState, old: Place, new: Place, keeps_deadline: bool
) -> Iterator[Count]:
    """The least demanding first. `proof` has the old place."""
    if proof.network.has_classes:
        return _in_class_queues(proof, target, old, new)
    return _in_own_queues(proof, old, new, keeps_deadline)


def together(old: Place, new: Place) -> tuple[WireTraffic, float]:
    """The bucket and the deadline that hold for the packets of both."""
    traffic = old.traffic if old.traffic == new.traffic else old.traffic.then(new.traffic)
    return traffic, max(old.deadline, new.deadline)


def split(old: Place, new: Place) -> tuple[tuple[str, ...], list[str]]:
    """The links before the paths part, and those that they share after it."""
    pairs = takewhile(lambda pair: pair[0] == pair[1], zip(old.links, new.links))
    prefix = tuple(link for link, _ in pairs)
    return prefix, [link for link in new.links[len(prefix) :] if link in old.links]


def _up_to(place: Place, link: str) -> tuple[Hop, ...]:
    return place.hops[: place.links.index(link)]


def _least_delay(proof: NetworkState, hops: Sequence[Hop]) -> float:
    """A node's delay is an upper bound, so only the links count."""
    return sum(proof.network.links[link].delay for link, _ in hops)


def _in_own_queues(
    proof: NetworkState, old: Place, new: Place, keeps_deadline: bool
) -> Iterator[Count]:
    """One queue on each shared link, at the larger rate, or at a higher one if the deadline needs it.

    New packets that overtake an old one delay it by at most ρ·Δ / R. Δ is the old path's longest
    delay to where the paths meet, less the new path's least. R is the lowest rate from there on.
    """
    prefix, rejoined = split(old, new)
    shared = (*prefix, *rejoined)
    if not shared and _is_on_time(proof, new):
        yield counted_once(old), counted_once(new)
        return
    traffic, deadline = together(old, new)
    held, least = dict(old.hops), dict(old.hops)
    for link, rate in new.hops:
        least[link] = max(rate, least.get(link, 0.0), traffic.rate)
    overtaking = traffic.rate * _lead(proof, old, new, traffic, rejoined[0]) if rejoined else 0.0

    def count(rates: Mapping[str, float]) -> Count:
        waiting = overtaking / min((rates[link] for link in rejoined), default=math.inf)
        before, after = (
            tuple(Hop(link, rates[link]) for link in each.links) for each in (old, new)
        )
        left = deadline - waiting if keeps_deadline else NO_DEADLINE
        both = (
            Counted(before, None, traffic if shared else old.traffic, left),
            Counted(after, None, traffic if shared else new.traffic, deadline, shared),
        )
        # Until the nodes confirm, the old packets may still have only the old rates.
        own_rates = [old] if before != old.hops or not keeps_deadline else []
        # The new ones will have only theirs, perhaps while flows that slow them are still leaving.
        own_rates += [new] if after != new.hops else []
        return (*both, *(counted_once(each)._replace(riding=each.links) for each in own_rates))

    def raised(links: Sequence[str], floor: float) -> dict[str, float]:
        return least | {link: max(least[link], min(floor, most[link])) for link in links}

    def fits(rates: Mapping[str, float], margin: float = MARGIN) -> bool:
        loads = {link: proof.loads[link].with_rate(held.get(link), rates[link]) for link in rates}
        return all(
            delay_bound(Leg(each.hops), each.traffic, loads) <= each.deadline * (1 - margin)
            for each in count(rates)[:2]
        )

    def fits_at(links: Sequence[str], floor: float) -> bool:
        return fits(raised(links, floor))

    most = {link: most_for(proof.loads[link], held.get(link)) for link in least}
    # Higher rates cannot help where even these have no room.
    is_full = any(least[link] > max(most[link], held.get(link, 0.0)) for link in least)
    if is_full or not keeps_deadline or fits(least, margin=0.0):
        yield count(least)
        return
    # The old path's own nodes are asked last, as one of them may be why the flow is leaving.
    for links in dict.fromkeys((tuple(rejoined), new.links, tuple(least))):
        low, high = traffic.rate, max((most[link] for link in links), default=0.0)
        if high > low and (high := first_that_fits(low, high, partial(fits_at, links))):
            yield count(raised(links, high))


def first_that_fits(low: float, high: float, fits: Callable[[float], bool]) -> float:
    """About the lowest rate in that range which fits; 0 if none is found."""
    if not fits(high):
        return 0.0
    while not fits(trial := min(2 * low, high)):
        low = trial
    for _ in range(HALVINGS):
        middle = (low + trial) / 2
        low, trial = (low, middle) if fits(middle) else (middle, trial)
    return trial


def _is_on_time(proof: NetworkState, new: Place) -> bool:
    loads = {link: proof.loads[link].with_rate(None, rate) for link, rate in new.hops}
    return delay_bound(Leg(new.hops), new.traffic, loads) <= new.deadline


def _lead(proof: NetworkState, old: Place, new: Place, traffic: WireTraffic, meeting: str) -> float:
    """Δ. Where other flows can still change the old path's bound, the deadline stands for it."""
    before, links = _up_to(old, meeting), proof.network.effective_links
    longest = max(old.deadline, new.deadline)
    longest -= sum(links[link].fixed_delay for link, _ in old.hops[len(before) :])
    if all(links[link].isolated for link, _ in before):
        longest = min(longest, delay_bound(Leg(before), traffic, proof.loads))
    return max(0.0, longest - _least_delay(proof, _up_to(new, meeting)))


def most_for(load: LinkLoad, held: float | None) -> float:
    room = load.room_below(load.link.reservable) + (held or 0.0)
    return min(room * (1 - MARGIN), load.link.max_rate)


def _in_class_queues(
    proof: NetworkState, target: NetworkState, old: Place, new: Place
) -> Iterator[Count]:
    """Twice after the paths part. Failing that, once from where they meet, with a larger burst."""
    prefix, rejoined = split(old, new)
    traffic, deadline = together(old, new)
    if old.traffic_class != new.traffic_class or not prefix:
        both = counted_once(old), counted_once(new)
    else:
        first, second = (_carrying(each.hops, old, traffic, deadline) for each in (old, new))
        both = first, second._replace(riding=prefix)
    yield both[:1] if old.links == new.links and both[1].riding else both
    if not rejoined or old.traffic_class != new.traffic_class:
        return
    before, after = (_up_to(each, rejoined[0]) for each in (old, new))
    fixed = _fixed_delay(proof, before), _fixed_delay(proof, after)
    queueing = _queueing(proof, before, old), _queueing(target, after, new)
    least = _least_delay(proof, before), _least_delay(proof, after)
    # The two parts are held to these delays, which the raised burst rests on.
    for allowance in (1 + 1e-6, 2.0):
        old_delay, new_delay = (a + allowance * b for a, b in zip(fixed, queueing))
        spread = max(old_delay - min(least), new_delay - least[1])
        burst = (traffic if prefix else old.traffic.then(new.traffic)).burst
        merged = traffic._replace(burst=burst + traffic.rate * spread)
        onward = new.hops[len(after) :]
        yield (
            both[0]._replace(hops=both[0].hops[: len(before)], deadline=old_delay),
            both[1]._replace(hops=both[1].hops[: len(after)], deadline=new_delay),
            _carrying(onward, old, merged, deadline - max(old_delay, new_delay)),
        )


def _carrying(hops: Sequence[Hop], like: Place, traffic: WireTraffic, deadline: float) -> Counted:
    held = tuple(Hop(link, traffic.rate) for link, _ in hops)
    return Counted(held, like.traffic_class, traffic, deadline)


def _fixed_delay(state: NetworkState, hops: Sequence[Hop]) -> float:
    return sum(state.network.effective_links[link].fixed_delay for link, _ in hops)


def _queueing(state: NetworkState, hops: Sequence[Hop], place: Place) -> float:
    links, traffic_class = state.network.effective_links, place.traffic_class or 0
    return sum(
        state.queues.budgets_of(link)[queue_of(links[link], traffic_class)] for link, _ in hops
    )
