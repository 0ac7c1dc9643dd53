"""The arcs of a state. They are kept, as a change to the state alters few of them."""

import threading
from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.domain.link_load import LinkLoad
from boundpath.domain.network import Network
from boundpath.domain.state import ActiveFlow, NetworkState
from boundpath.domain.traffic import wire_bytes
from boundpath.solvers.view.arcs import Arc, capacity_arc, guarded_arc
from boundpath.solvers.view.distances import Distances
from boundpath.solvers.view.neighbours import Neighbour, as_neighbour


class _Offers(NamedTuple):
    """One state's arcs by link, in the network's order, and what they were made from."""

    loads: Mapping[str, LinkLoad]
    active: Mapping[str, ActiveFlow]
    capacity: dict[str, Arc]
    guarded: dict[str, Arc]


class SolverView:
    """One network for the solvers. It holds no reference to the network, so it goes with it."""

    def __init__(self, network: Network, earlier: "SolverView | None") -> None:
        self.node_index = {name: index for index, name in enumerate(network.nodes)}
        self.largest_frame = 8.0 * wire_bytes(network.settings.mtu_bytes, network.settings)
        """Of a flow that names no packet size. The arcs are made for such a flow."""
        self._links = network.effective_links
        self._isolated = all(link.isolated for link in self._links.values())
        self._latest = _Offers({}, {}, {}, {})
        self._neighbours: dict[str, tuple[ActiveFlow, dict[str, Neighbour]]] = {}
        if earlier is not None and earlier.node_index == self.node_index:
            self._neighbours = earlier._neighbours.copy()
            if list(earlier._links) == list(self._links):
                self._latest = earlier._latest

    def arcs(self, state: NetworkState) -> list[Arc]:
        """What each link offers a new flow that leaves every guarantee intact."""
        return list(self._offers(state).guarded.values())

    def capacity_arcs(self, state: NetworkState) -> list[Arc]:
        """What each link would offer if the other flows' deadlines did not count."""
        return list(self._offers(state).capacity.values())

    @cached_property
    def idle_arcs(self) -> list[Arc]:
        """What each link would offer with no flows at all."""
        return [self.capacity_arc(LinkLoad(link, {})) for link in self._links.values()]

    @cached_property
    def distances(self) -> Distances:
        return self.distances_over(self._links)

    def distances_over(self, links: Container[str]) -> Distances:
        usable = (arc for arc in self.idle_arcs if arc.link in links and self._links[arc.link].up)
        return Distances(len(self.node_index), usable)

    def capacity_arc(self, load: LinkLoad) -> Arc:
        link = load.link.configured
        tail, head = self.node_index[link.source], self.node_index[link.target]
        return capacity_arc(load, tail, head, self.largest_frame)

    def _offers(self, state: NetworkState) -> _Offers:
        """Start from the last state that was asked about, whichever it was.

        States share the objects that a change did not touch, so identity shows what differs.
        """
        last, loads, active = self._latest, state.loads, state.active
        if last.loads is loads:
            return last
        known = last.loads.get
        changed = [link for link, load in loads.items() if known(link) is not load]
        offers = _Offers(loads, active, last.capacity.copy(), last.guarded.copy())
        outdated = dict.fromkeys(changed)
        for link in changed:
            load = loads[link]
            offers.capacity[link] = self.capacity_arc(load)
            for name in () if self._isolated else load.rates:
                if active[name] is not last.active.get(name):
                    for crossed, _ in active[name].flow.hops:
                        outdated[crossed] = None
        if len(self._neighbours) > 2 * len(active) + 16:
            kept = self._neighbours.copy().items()
            self._neighbours = {name: known for name, known in kept if name in active}
        for link in outdated:
            load = loads[link]
            neighbours = [] if load.link.isolated else self._neighbours_on(load, state)
            offers.guarded[link] = guarded_arc(offers.capacity[link], load, neighbours)
        self._latest = offers
        return offers

    def _neighbours_on(self, load: LinkLoad, state: NetworkState) -> list[Neighbour]:
        link, known, found = load.link.id, self._neighbours, []
        for name in load.rates:
            active, described = state.active[name], known.get(name)
            if described is None or described[0] is not active:
                described = known[name] = active, as_neighbour(active, state.loads)
            found.append(described[1][link])
        return found


_views: WeakKeyDictionary[Network, SolverView] = WeakKeyDictionary()
_making_a_view = threading.Lock()


def view_of(network: Network, earlier: Network | None = None) -> SolverView:
    """`earlier` is the network that this one was made from. Its arcs are reused where they hold."""
    view = _views.get(network)
    if view is None:
        with _making_a_view:
            known = None if earlier is None else _views.get(earlier)
            view = _views.setdefault(network, SolverView(network, known))
    return view


def arcs_of(state: NetworkState) -> list[Arc]:
    """What each link offers a new flow that leaves every guarantee intact."""
    return view_of(state.network).arcs(state)
