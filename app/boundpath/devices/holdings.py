"""What a node must hold now: the current step under `confirm_changes`, and else the target."""

from typing import NamedTuple

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.entries import NodeEntry
from boundpath.domain.installing.goals import place_of
from boundpath.domain.installing.installation import entries_on
from boundpath.domain.state import NetworkState

Held = tuple[LegId, NodeEntry]


class LinkHoldings(NamedTuple):
    load: LinkLoad
    """With a rate for each queue."""
    entries: list[Held]

    def queues(self) -> dict[LegId, NodeEntry]:
        """One entry for each. A flow's entries on a link agree about their queue."""
        return dict(self.entries)


def generation_of(state: NetworkState, revision: int, node: str) -> int:
    return state.installed.nodes[node].generation if state.installed else revision


def leaving(state: NetworkState, node: str) -> list[LinkHoldings]:
    """For the node's outgoing links. It must exist."""
    network = state.network
    return [holdings_on(state, link) for link in network.leaving[network.node(node).id]]


def holdings_on(state: NetworkState, link: str) -> LinkHoldings:
    load = state.loads[link]
    if state.installed is None:
        return LinkHoldings(
            load, [(name, _at_rest(state, name, link)) for name in sorted(load.rates)]
        )
    entries = [
        (LegId(name, BACKUP if entry.is_backup else WORKING), entry)
        for name, entry in entries_on(state, link)
    ]
    return LinkHoldings(LinkLoad(load.link, {name: each.rate for name, each in entries}), entries)


def _at_rest(state: NetworkState, name: LegId, link: str) -> NodeEntry:
    active = state.legs.entry(name)
    assert active is not None
    came_by, is_backup = active.leg.link_before(link), name.role == BACKUP
    rate, standby = state.loads[link].rates[name], is_backup and came_by is None
    return NodeEntry(link, came_by, place_of(active), rate, active.traffic, standby, is_backup)


def most_under_way(entry: NodeEntry, traffic: WireTraffic | None = None) -> float:
    """σ + ρ·δ, in bits. No queue holds more of a flow that is on time, whatever the other flows do.

    Buffers of this size let a change concern only the nodes on its own paths.
    """
    rate, burst, *_ = traffic or entry.overlap or entry.place.traffic
    return burst + rate * entry.place.deadline


def class_backlogs(state: NetworkState, holdings: LinkHoldings) -> list[float]:
    """The most bits that each class queue can hold."""
    link = holdings.load.link
    if state.installed is None:
        return [each.backlog for each in state.queues.bounds_of(link.id)]
    queues: list[dict[LegId, float]] = [{} for _ in range(link.queue_count)]
    for name, entry in holdings.entries:
        queues[queue_of(link, entry.place.traffic_class or 0)][name] = most_under_way(entry)
    return [link.mtu + sum(each.values()) if each else 0.0 for each in queues]
