"""The steps by which a flow at rest can come closer to its goal."""

from collections.abc import Iterator
from dataclasses import replace

from boundpath.domain.flows.progress import Goal, Place, Progress, counted_at_rest
from boundpath.domain.flows.request import Hop
from boundpath.domain.installing import grafting
from boundpath.domain.installing.overlap import ways_to_count
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState


def next_steps(
    proof: NetworkState, target: NetworkState, progress: Progress, goal: Goal
) -> Iterator[Progress]:
    """The flow's possible next steps that take up room, the best first.

    The exact check has yet to judge them.
    """
    live, working = progress.live, goal.working
    assert working is not None
    if live is None:
        # After an interruption, the backup must not hold up the traffic.
        backup = None if progress.interruption else goal.backup
        alone = counted_at_rest(working)
        yield replace(progress, phase="prepare", coming=working, backup=backup, counted=alone)
    elif live.branches:
        yield from grafting.next_steps(proof, progress, live, working)
    elif live == working:
        yield replace(progress, phase="protect", backup=goal.backup)
    else:
        is_whole = progress.interruption is None
        for coming in one_switch_away(target.network, live, working):
            if is_whole or coming == working:
                for counted in ways_to_count(proof, target, live, coming, is_whole):
                    yield replace(progress, phase="prepare", coming=coming, counted=counted)


def is_same_stream(network: Network, old: Place, new: Place) -> bool:
    """Whether the same packets enter at the same node, and leave at the same node or are copied."""
    links = network.links
    return (
        old.match == new.match
        and links[old.hops[0].link].source == links[new.hops[0].link].source
        and bool(old.branches) == bool(new.branches)
        and (
            bool(old.branches) or links[old.hops[-1].link].target == links[new.hops[-1].link].target
        )
    )


def one_switch_away(network: Network, live: Place, goal: Place) -> Iterator[Place]:
    """The places to which a change of one entry leads. It is the goal, if the paths part only once."""
    old, new = _onward(live), _onward(goal)
    parting = [came_by for came_by in new if old.get(came_by, new[came_by]) != new[came_by]]
    if None not in parting and (live.traffic_class, live.traffic) != (
        goal.traffic_class,
        goal.traffic,
    ):
        parting.insert(0, None)
    if len(parting) <= 1:
        candidates = [goal]
    else:
        walks = ((each, _walk({**new, **old, each: new[each]})) for each in reversed(parting))
        candidates = [_between(live, goal, links, each is None) for each, links in walks if links]
    return (each for each in candidates if _can_tell_apart(network, live, each))


def _onward(place: Place) -> dict[str | None, str]:
    return dict(zip((None, *place.links), place.links))


def _walk(onward: dict[str | None, str]) -> list[str]:
    """The links that a packet takes; none if it goes round."""
    links = [onward[None]]
    while links[-1] in onward:
        if (link := onward[links[-1]]) in links:
            return []
        links.append(link)
    return links


def _between(live: Place, goal: Place, links: list[str], is_policed_anew: bool) -> Place:
    like = goal if is_policed_anew else live
    old, new, least = dict(live.hops), dict(goal.hops), like.traffic.rate
    hops = tuple(
        Hop(
            link,
            max(old.get(link, 0), new.get(link, 0), least) if like.traffic_class is None else least,
        )
        for link in links
    )
    return like._replace(hops=hops, deadline=max(live.deadline, goal.deadline))


def _can_tell_apart(network: Network, live: Place, coming: Place) -> bool:
    """Where the paths cross, a router that goes by interfaces must know by which a packet came."""
    ways: dict[str, set[tuple[str | None, str]]] = {}
    for came_by, link in [*_onward(live).items(), *_onward(coming).items()]:
        ways.setdefault(network.links[link].source, set()).add((came_by, link))
    for found in ways.values():
        arrivals, links = ({each[side] for each in found} for side in (0, 1))
        is_crossing = len(arrivals) > 1 and len(links) > 1
        if is_crossing and live.match and any(network.links[link].interface for _, link in found):
            interfaces = {each and network.arrival_interface(each) for each in arrivals}
            if None in interfaces or len(interfaces) < len(arrivals):
                return False
    return True
