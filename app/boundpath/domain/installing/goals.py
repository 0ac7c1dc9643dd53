"""Where the target has a flow, in the terms in which routers are told."""

from boundpath.domain.flows.leg_arrays import Entry
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.flows.progress import Branch, Goal, Place
from boundpath.domain.state import NetworkState


def goal_of(state: NetworkState, name: str) -> Goal:
    if (working := state.legs.first(name)) is None:
        return Goal(None, None)
    if working.flow.request.is_replicated:
        entries = filter(None, map(state.legs.entry, working.flow.leg_ids))
        return Goal(place_of(working).on(map(_branch_of, entries)), None)
    backup = state.legs.entry(LegId(name, BACKUP)) if working.flow.backup else None
    return Goal(place_of(working), place_of(backup) if backup else None)


def _branch_of(entry: Entry) -> Branch:
    leg = entry.leg
    return Branch(
        leg.hops, leg.traffic_class, entry.deadline, leg.branch or entry.flow.request.destination
    )


def place_of(entry: Entry) -> Place:
    leg, request = entry.leg, entry.flow.request
    return Place(
        leg.hops,
        leg.traffic_class,
        entry.traffic,
        entry.deadline,
        request.match,
        bool(request.protection),
    )
