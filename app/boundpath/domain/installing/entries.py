"""What each node must hold for a flow, in the phase that it is in."""

from collections import Counter
from typing import NamedTuple

from boundpath.domain.flows.progress import Branch, Place, Progress
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.forwarding import Turn, arrivals_of, turns_of


class NodeEntry(NamedTuple):
    """Where a flow's packets go that came by `in_link`, and the queue that they get there."""

    link: str
    in_link: str | None
    """None at the flow's first node."""
    place: Place
    rate: float
    """Of the queue, which the flow's entries on one link have in common."""
    regulated: WireTraffic
    """The bucket that a regulator lets through."""
    standby: bool = False
    is_backup: bool = False
    overlap: WireTraffic | None = None
    """All that the queue must take, if that is more than this place's own packets."""
    is_copy: bool = False
    """The flow's packets are copied, so further entries may have the same `in_link`."""


def entries_of(progress: Progress) -> list[NodeEntry]:
    """Unless packets are copied, at most one for each link of arrival is not on standby."""
    live, coming, phase = progress.live, progress.coming, progress.phase
    if any(place and place.branches for place in (live, coming)):
        return _copying(progress)
    if live and coming:
        entries = _side_by_side(progress, live, coming)
    elif place := live or coming:
        entries = _alone(place, standby=phase in ("prepare", "stop"))
    else:
        entries = []
    if progress.backup:
        entries += _alone(progress.backup, standby=True, is_backup=True)[not progress.is_armed :]
    return entries


def deliveries_of(progress: Progress) -> dict[str, Place]:
    """Of a flow whose packets are copied: the links at whose end a receiver takes them."""
    return {each.hops[-1].link: place for place in progress.places for each in place.branches}


def _copying(progress: Progress) -> list[NodeEntry]:
    """An entry that is not in use stands by only where packets arrive. So a switch touches only the forks."""
    live, coming, phase = progress.live, progress.coming, progress.phase
    # The first node polices by the first of these.
    in_use = {"prepare": [live], "graft": [coming, live], "stop": [coming, live]}.get(
        phase, [coming or live]
    )
    used = [(place, each) for place in in_use if place for each in place.branches]
    turns, reached = (
        turns_of(each for _, each in used),
        {link for _, each in used for link in each.links},
    )
    rates, buckets = held_by_link(progress)
    regulators = regulators_to_widen(progress) if progress.widened else []
    widened = regulators[len(regulators) - progress.widened :]
    places = list(filter(None, (coming, live) if phase == "narrow" else (live, coming)))
    longest, deadlines = 2 * max(each.deadline for each in places), dict[str, float]()
    for branch in (each for place in places for each in place.branches):
        deadlines |= {link: max(branch.deadline, deadlines.get(link, 0.0)) for link in branch.links}
    chosen: dict[Turn, object] = {}
    for place, branch in reversed(used):
        chosen |= {turn: _kind(place, branch, turn[0]) for turn in turns_of([branch])}
    entries: dict[tuple[object, ...], NodeEntry] = {}
    for place in places:
        for branch in place.branches:
            for came_by, link in zip((None, *branch.links), branch.links):
                kind = _kind(place, branch, came_by)
                if (came_by, link) in turns:
                    standby = chosen[came_by, link] != kind or (phase == "stop" and came_by is None)
                else:
                    standby = came_by is None or came_by in reached
                overlap = None if buckets[link] == place.traffic else buckets[link]
                told = Place(
                    (),
                    branch.traffic_class,
                    place.traffic,
                    longest if overlap else deadlines[link],
                    place.match,
                )
                regulated = buckets[came_by] if came_by and came_by in widened else place.traffic
                entry = NodeEntry(
                    link, came_by, told, rates[link], regulated, standby, False, overlap, True
                )
                entries.setdefault((came_by, link, kind), entry)
    return [entries[key] for key in sorted(entries, key=str)]


def _kind(place: Place, branch: Branch, came_by: str | None) -> object:
    """Only the first node polices, so further on the bucket makes no other entry."""
    return branch.traffic_class, None if came_by else place.traffic


def _alone(place: Place, standby: bool, is_backup: bool = False) -> list[NodeEntry]:
    return [
        NodeEntry(link, came_by, place, rate, place.traffic, standby and not came_by, is_backup)
        for came_by, (link, rate) in zip((None, *place.links), place.hops)
    ]


def _side_by_side(progress: Progress, live: Place, coming: Place) -> list[NodeEntry]:
    rates, buckets = held_by_link(progress)
    regulators = regulators_to_widen(progress)
    widened = regulators[len(regulators) - progress.widened :]
    shared = set(live.links).intersection(coming.links)
    deadline = max(live.deadline, coming.deadline)
    active, idle = (live, coming) if progress.phase == "prepare" else (coming, live)
    entries: dict[tuple[object, ...], NodeEntry] = {}
    taken: set[str | None] = {None} if progress.phase == "stop" else set()
    for place in (active, idle):
        for came_by, (link, _) in zip((None, *place.links), place.hops):
            # Only the first node polices, so further on the bucket makes no other entry.
            key = came_by, link, place.traffic_class, None if came_by else place.traffic
            # A switch touches one node, so the entries of the others must not change with it.
            owner = coming if progress.phase == "narrow" else live
            if key not in entries or place is owner:
                standby = entries[key].standby if key in entries else came_by in taken
                regulated = buckets[came_by] if came_by and came_by in widened else place.traffic
                overlap = buckets[link] if link in shared else None
                told = place._replace(deadline=deadline) if overlap else place
                entries[key] = NodeEntry(
                    link, came_by, told, rates[link], regulated, standby, False, overlap
                )
            taken.add(came_by)
    return [entries[key] for key in sorted(entries, key=str)]


def held_by_link(progress: Progress) -> tuple[dict[str, float], dict[str, WireTraffic]]:
    """The rate and the bucket that the proof counts for the flow's `live` and `coming` places."""
    rates, buckets = dict[str, float](), dict[str, WireTraffic]()
    for counted in progress.counted:
        for link, rate in counted.hops:
            if link not in counted.riding:
                rates[link] = rates.get(link, 0.0) + rate
                buckets[link] = (
                    counted.traffic.plus(buckets[link]) if link in buckets else counted.traffic
                )
    return rates, buckets


def regulators_to_widen(progress: Progress) -> list[str]:
    """By their links of arrival, first to last: those that get more than one place's bucket.

    Shaping adds no delay only behind a regulator that is no wider. So they are widened from the
    last to the first, and narrowed from the first to the last.
    """
    live, coming = progress.live, progress.coming
    if live and coming and live.branches:
        return _copying_regulators(progress, live, coming)
    if not (live and coming) or live.traffic_class != coming.traffic_class:
        return []
    buckets, old = held_by_link(progress)[1], live.links
    return [
        link
        for link in coming.links[:-1]
        if link in old and not buckets[link] == live.traffic == coming.traffic
    ]


def _copying_regulators(progress: Progress, live: Place, coming: Place) -> list[str]:
    """A link whose packets change their class has a regulator for each, and widens none."""
    branches = *live.branches, *coming.branches
    classes = Counter(
        link for link, _ in {(link, e.traffic_class) for e in branches for link in e.links}
    )
    buckets, onward = (
        held_by_link(progress)[1],
        {came_by for came_by, link in turns_of(branches) if link},
    )
    return [
        link
        for link in arrivals_of(branches) or ()
        if link in onward
        and classes[link] == 1
        and not buckets[link] == live.traffic == coming.traffic
    ]
