"""The arcs of a state. They are kept, as a change to the state alters few of them."""

import threading
from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import wire_bytes
from boundpath.domain.state import NetworkState
from boundpath.solvers.view.arcs import Arc, capacity_arc, guarded_arc
from boundpath.solvers.view.distances import Distances
from boundpath.solvers.view.neighbours import Neighbour, as_neighbour


class _KeptArcs(NamedTuple):
    """One state's arcs by link, in the network's order, and what they were made from."""

    loads: Mapping[str, LinkLoad]
    guarded_legs: frozenset[LegId] | None
    neighbours: dict[LegId, dict[str, Neighbour]]
    capacity: dict[str, Arc]
    guarded: dict[str, Arc]


class ArcView:
    """One network as arcs. It holds no reference to the network, so it is freed along with it."""

    def __init__(self, network: Network, earlier: "ArcView | None") -> None:
        self._nodes, self._links = network.nodes, network.effective_links
        self.largest_frame = 8.0 * wire_bytes(network.settings.mtu_bytes, network.settings)
        """Of a flow that names no packet size. The arcs are made for such a flow."""
        self._latest = _KeptArcs({}, None, {}, {}, {})
        self._idle: dict[str, tuple[EffectiveLink, Arc]] = {}
        if (
            earlier
            and _same_keys(earlier._nodes, self._nodes)
            and _same_keys(earlier._links, self._links)
        ):
            self._latest, self._idle = earlier._latest, earlier._idle

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._nodes)}

    def arcs(self, state: NetworkState, guarded_legs: frozenset[LegId] | None = None) -> list[Arc]:
        """What each link offers a new flow while these flows, or all, keep their guarantees."""
        return list(self._kept_for(state, guarded_legs).guarded.values())

    def capacity_arcs(self, state: NetworkState) -> list[Arc]:
        """What each link would offer if the other flows' deadlines did not count."""
        kept = self._latest
        if kept.loads is not state.loads:
            kept = self._kept_for(state, frozenset())
        return list(kept.capacity.values())

    @cached_property
    def idle_arcs(self) -> list[Arc]:
        """What each link would offer with no flows at all."""
        known, idle = self._idle, {}
        for name, link in self._links.items():
            is_same = name in known and known[name][0] is link
            idle[name] = known[name] if is_same else (link, self.capacity_arc(LinkLoad(link, {})))
        self._idle = idle
        return [arc for _, arc in idle.values()]

    @cached_property
    def distances(self) -> Distances:
        return self.distances_over(self._links)

    def distances_over(self, links: Container[str]) -> Distances:
        usable = (arc for arc in self.idle_arcs if arc.link in links and self._links[arc.link].up)
        return Distances(len(self._nodes), usable)

    def capacity_arc(self, load: LinkLoad) -> Arc:
        link = load.link.configured
        tail, head = self.node_index[link.source], self.node_index[link.target]
        return capacity_arc(load, tail, head, self.largest_frame)

    def _kept_for(self, state: NetworkState, wanted: frozenset[LegId] | None) -> _KeptArcs:
        """Start from the last state that was asked about, whichever it was.

        States share the loads that a change did not touch, so identity shows what differs.
        """
        last, loads = self._latest, state.loads
        if last.loads is loads and last.guarded_legs == wanted:
            return last

        known = last.loads.get
        changed = [link for link, load in loads.items() if known(link) is not load]
        kept = _KeptArcs(
            loads, wanted, last.neighbours.copy(), last.capacity.copy(), last.guarded.copy()
        )
        _, _, neighbours, capacity, guarded = kept
        stale: set[LegId] = set()
        for link in changed:
            load, was = loads[link], guarded.get(link)
            guarded[link] = capacity[link] = self.capacity_arc(load)
            if not load.link.isolated:
                stale.update(load.legs if wanted is None else load.legs.keys() & wanted)
            if was is not None and was.neighbours:
                stale.update(last.loads[link].legs.keys() & neighbours.keys())
        if wanted != last.guarded_legs:
            stale |= last.neighbours.keys() ^ (state.legs if wanted is None else wanted)
        outdated: dict[str, object] = {}
        for name in stale:
            outdated.update(neighbours.pop(name, ()))
            if (wanted is None or name in wanted) and name in state.legs:
                neighbours[name] = as_neighbour(state.legs[name], loads)
                outdated.update(neighbours[name])
        for link in outdated.keys() & loads.keys():
            load = loads[link]
            names = load.legs if wanted is None else sorted(load.legs.keys() & wanted)
            here = [] if load.link.isolated else [neighbours[name][link] for name in names]
            guarded[link] = guarded_arc(capacity[link], load, here)
        self._latest = kept
        return kept


def _same_keys(one: Mapping[str, object], other: Mapping[str, object]) -> bool:
    return one is other or list(one) == list(other)


_views: WeakKeyDictionary[Network, ArcView] = WeakKeyDictionary()
_making_a_view = threading.Lock()


def view_of(network: Network, earlier: Network | None = None) -> ArcView:
    """`earlier` is the network that this one was made from. Its arcs are reused where they hold."""
    view = _views.get(network)
    if view is None:
        with _making_a_view:
            known = None if earlier is None else _views.get(earlier)
            view = _views.setdefault(network, ArcView(network, known))
    return view
