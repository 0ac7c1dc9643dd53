"""What each node must hold for a flow, in the phase that it is in."""

from typing import NamedTuple

from boundpath.domain.flows.progress import Place, Progress
from boundpath.domain.flows.traffic import WireTraffic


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


def entries_of(progress: Progress) -> list[NodeEntry]:
    """At most one for each link of arrival is not on standby."""
    live, coming, phase = progress.live, progress.coming, progress.phase
    if live and coming:
        entries = _side_by_side(progress, live, coming)
    elif place := live or coming:
        entries = _alone(place, standby=phase in ("prepare", "stop"))
    else:
        entries = []
    if progress.backup:
        entries += _alone(progress.backup, standby=True, is_backup=True)[not progress.is_armed :]
    return entries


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
    if not (live and coming) or live.traffic_class != coming.traffic_class:
        return []
    buckets, old = held_by_link(progress)[1], live.links
    return [
        link
        for link in coming.links[:-1]
        if link in old and not buckets[link] == live.traffic == coming.traffic
    ]
