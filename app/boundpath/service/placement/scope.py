"""The part of the network that a request may use, and the solver's problem on it."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

from boundpath.domain.constraints import Ban, bans
from boundpath.domain.flow import FlowRequest
from boundpath.domain.paths import path_fault
from boundpath.domain.state import NetworkState
from boundpath.domain.traffic import largest_packet, on_the_wire
from boundpath.solvers.problem import Problem
from boundpath.solvers.view.arcs import Arc, for_frames
from boundpath.solvers.view.distances import Distances
from boundpath.solvers.view.offers import view_of


class Scope:
    """Both ends must exist. `route` narrows it to those links; `lifted` constraints do not count."""

    def __init__(
        self,
        state: NetworkState,
        request: FlowRequest,
        route: Sequence[str] | None = None,
        lifted: Collection[str] = (),
    ) -> None:
        self.state, self.request, self.route = state, request, route
        network = state.network
        self.view = view_of(network)
        self._source = self.view.node_index[request.source]
        self._destination = self.view.node_index[request.destination]
        in_force = bans(network, request, state.diverse_flows(request))
        self.constraint_names = [*in_force, *(["max_hops"] if request.constraints.max_hops else [])]
        self._max_hops = None if "max_hops" in lifted else request.constraints.max_hops
        self._links = None if route is None else set(route)
        # After a link was replugged, a part of the route could still lead there.
        if route is not None and path_fault(network, request.source, request.destination, route):
            self._links = set()
        for name, forbids in in_force.items():
            if name not in lifted:
                self._forbid(forbids)
        self.traffic = on_the_wire(request, network.settings)
        self.packet_bytes = largest_packet(request, network.settings)
        if self.packet_bytes > network.smallest_mtu_bytes:
            effective = network.effective_links
            self._forbid(lambda link: effective[link.id].mtu_bytes < self.packet_bytes)

    def _forbid(self, forbids: Ban) -> None:
        links = self.state.network.links
        allowed = links if self._links is None else self._links
        self._links = {link for link in allowed if not forbids(links[link])}

    @cached_property
    def _distances(self) -> Distances:
        return self.view.distances if self._links is None else self.view.distances_over(self._links)

    def least_fixed_delay(self) -> float:
        """Of any route over the allowed links; infinite if there is none."""
        return self._distances.fixed_delay(self._source, self._destination)

    def queueing_budget(self) -> float:
        """What the deadline leaves beyond the least fixed delay."""
        return max(0.0, self.request.deadline - self.least_fixed_delay())

    def allows(self, link: str) -> bool:
        return self._links is None or link in self._links

    def route_in_words(self) -> str:
        request = self.request
        route = f"route from {request.source!r} to {request.destination!r}"
        if self.constraint_names or self.route is not None:
            route = f"allowed {route}"
        if self.packet_bytes > self.state.network.smallest_mtu_bytes:
            route += f" with an MTU of {self.packet_bytes} bytes"
        return route

    def has_route(self) -> bool:
        """Whatever the capacity and the delay."""
        if self._max_hops is None:
            return self.least_fixed_delay() < math.inf
        return self._distances.hops(self._source, self._destination) <= self._max_hops

    def problem(self, arcs: Iterable[Arc], deadline: float) -> Problem:
        """The request on those arcs that it may use and that can carry its rate."""
        rate, burst, largest, _ = self.traffic
        usable = [arc for arc in arcs if arc.best_drain_rate >= rate]
        if self._links is not None:
            usable = [arc for arc in usable if arc.link in self._links]
        if largest != self.view.largest_frame:
            usable = [for_frames(arc, largest) for arc in usable]
        return Problem(
            len(self.state.network.nodes),
            self._source,
            self._destination,
            usable,
            rate,
            burst,
            deadline,
            self._max_hops,
        )
