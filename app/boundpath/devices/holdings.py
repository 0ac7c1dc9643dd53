"""What a node must hold now: the current step under `confirm_changes`, and else the target."""

from collections.abc import Container
from typing import NamedTuple

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId
from boundpath.domain.flows.progress import Place
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.installing.entries import NodeEntry
from boundpath.domain.installing.goals import place_of
from boundpath.domain.installing.installation import deliveries_at, entries_on
from boundpath.domain.state import NetworkState

Held = tuple[LegId, NodeEntry]


class LinkHoldings(NamedTuple):
    load: LinkLoad
    """With a rate for each queue."""
    entries: list[Held]

    def queues(self) -> dict[LegId, NodeEntry]:
        """One entry for each. A flow's entries on a link agree about their queue."""
        return dict(self.entries)


class Delivery(NamedTuple):
    """The packets of a flow that come by `in_link` have a receiver here."""

    flow: str
    in_link: str
    place: Place


def generation_of(state: NetworkState, revision: int, node: str) -> int:
    return state.installed.nodes[node].generation if state.installed else revision


def leaving(state: NetworkState, node: str) -> list[LinkHoldings]:
    """What the node must hold on each of its outgoing links. The node must exist."""
    network = state.network
    return [holdings_on(state, link) for link in network.leaving[network.node(node).id]]


def deliveries(state: NetworkState, node: str) -> list[Delivery]:
    """The flows with copied packets that end at this node.

    A router's ordinary routes deliver any other.
    """
    if state.installed is None:
        return _ending(state, node, state.legs.replicated) if state.legs.replicated else []
    links = state.network.entering[node]
    return [
        Delivery(name, link, place) for link in links for name, place in deliveries_at(state, link)
    ]


def unicast_deliveries(state: NetworkState, node: str) -> list[Delivery]:
    """The ordinary flows that end at this node, as the target has them.

    A bridge has no routes, and must be told of these too.
    """
    flows = state.flows_on(state.network.entering[node]).difference(state.legs.replicated)
    return [
        each
        for each in _ending(state, node, flows)
        if each.in_link in state.active[each.flow].links
    ]


def _ending(state: NetworkState, node: str, flows: Container[str]) -> list[Delivery]:
    return [
        Delivery(name.flow, link, place_of(entry))
        for link in state.network.entering[node]
        for name in sorted(state.loads[link].legs)
        if name.flow in flows
        and (entry := state.legs.entry(name))
        and entry.leg.hops[-1].link == link
    ]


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
    is_copy = active.flow.request.is_replicated
    came_by, is_backup = active.leg.link_before(link), name.role == BACKUP and not is_copy
    rate, standby = state.loads[link].rates[name], is_backup and came_by is None
    return NodeEntry(
        link, came_by, place_of(active), rate, active.traffic, standby, is_backup, None, is_copy
    )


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
