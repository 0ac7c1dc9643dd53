"""Where nodes send the packets of a flow that they copy, while it has one place or two."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from boundpath.domain.flows.progress import Branch, Place
from boundpath.domain.network.network import Network

Turn = tuple[str | None, str | None]
"""From one link to the next. None stands for the flow's source, or for a receiver."""


def turns_of(branches: Iterable[Branch]) -> set[Turn]:
    return {turn for each in branches for turn in zip((None, *each.links), (*each.links, None))}


def arrivals_of(branches: Iterable[Branch]) -> dict[str, list[str | None]] | None:
    """For each link, the earlier ones from which packets enter it. None if packets would go round."""
    arrivals: dict[str, list[str | None]] = {}
    for came_by, link in sorted(turns_of(branches), key=str):
        if link is not None:
            arrivals.setdefault(link, []).append(came_by)
    try:
        order = TopologicalSorter({link: filter(None, each) for link, each in arrivals.items()})
        return {link: arrivals[link] for link in order.static_order()}
    except CycleError:
        return None


def has_merges(branches: Iterable[Branch]) -> bool:
    """Whether some link would carry a packet more than once."""
    entered = [link for _, link in turns_of(branches) if link is not None]
    return len(set(entered)) < len(entered)


def is_intact(network: Network, branch: Branch) -> bool:
    return not branch.is_given_up and all(map(network.is_up, branch.links))


def served_by(network: Network, place: Place | None) -> set[str]:
    return {
        each.destination for each in (place.branches if place else ()) if is_intact(network, each)
    }


def nodes_of(network: Network, place: Place) -> list[str]:
    """The nodes that hold something for this place. Where packets are copied, the destinations do too."""
    ends = (network.links[each.hops[-1].link].target for each in place.branches)
    return [*(network.links[link].source for link, _ in place.hops), *ends]


def only_grows(live: Place, coming: Place) -> bool:
    """Whether the coming place has all that the live one has, and so waits for no packet to leave."""
    kept, rates = {(each.links, each.traffic_class) for each in coming.branches}, dict(coming.hops)
    return (
        bool(live.branches)
        and live.traffic == coming.traffic
        and all((e.links, e.traffic_class) in kept and not e.is_given_up for e in live.branches)
        and all(rate <= rates[link] for link, rate in live.hops)
    )
