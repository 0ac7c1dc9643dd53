"""Where the target has a flow, in the terms in which routers are told."""

from boundpath.domain.flows.leg_arrays import Entry
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.flows.progress import Goal, Place
from boundpath.domain.state import NetworkState


def goal_of(state: NetworkState, name: str) -> Goal:
    if (working := state.legs.working(name)) is None:
        return Goal(None, None)
    backup = state.legs.entry(LegId(name, BACKUP)) if working.flow.backup else None
    return Goal(place_of(working), place_of(backup) if backup else None)


def place_of(entry: Entry) -> Place:
    leg, request = entry.leg, entry.flow.request
    return Place(
        leg.hops,
        leg.traffic_class,
        entry.traffic,
        request.deadline,
        request.match,
        bool(request.protection),
    )
