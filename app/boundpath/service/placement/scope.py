"""The part of the network that a request may use, and the solver's problem on it."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.constraints import Ban, bans, in_force, of_the_whole_path
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.flows.legs import BACKUP, WORKING, Leg, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.network.paths import path_fault
from boundpath.domain.network.simple_paths import LinkPath, SimplePathSearch
from boundpath.domain.state import NetworkState
from boundpath.solvers.problem import Problem
from boundpath.solvers.view.arcs import Arc, for_frames
from boundpath.solvers.view.distances import Distances
from boundpath.solvers.view.offers import view_of

ROUTE_SEARCH_S = 10
_ARGUMENTS = "state", "request", "route", "lifted", "tolerated", "beside"


class Scope:
    """Both ends must exist. `route` narrows it to those links; `lifted` constraints do not count.

    `tolerated` links may be used although they are drained. With `beside`, a flow that is active in
    the state, the leg that is sought is that flow's backup.
    """

    def __init__(
        self,
        state: NetworkState,
        request: FlowRequest,
        route: Sequence[str] | None = None,
        lifted: Collection[str] = (),
        tolerated: Collection[str] = (),
        beside: Flow | None = None,
    ) -> None:
        self.state, self.request, self.route, self.lifted = state, request, route, lifted
        self.tolerated, self.beside = tolerated, beside
        self.leg_id = LegId(request.id, WORKING if beside is None else BACKUP)
        network = state.network
        self.view = view_of(network)
        self._source = self.view.node_index[request.source]
        self._destination = self.view.node_index[request.destination]
        self.constraints, self.drained = request.constraints, network.drained_links
        self.constraint_names: list[str] = []
        self._via: tuple[int, ...] = ()
        self._links = None if route is None else set(route)
        # After a link was replugged, a part of the route could still lead there.
        if route is not None and path_fault(network, request.source, request.destination, route):
            self._links = set()
        if self.drained or not state.is_unconstrained(request):
            self._constrain()
        self.traffic = on_the_wire(request, network.settings)
        self.packet_bytes = largest_packet(request, network.settings)
        if self.packet_bytes > network.smallest_mtu_bytes:
            effective = network.effective_links
            self._forbid(lambda link: effective[link.id].mtu_bytes < self.packet_bytes)

    def _constrain(self) -> None:
        request, lifted = self.request, self.lifted
        apart_from = self.beside.working if self.beside else None
        banned = bans(self.state.network, request, self.state.diverse_flows(request), apart_from)
        self.drained = self.drained.difference(self.tolerated)
        if self.drained:
            banned["drain"] = lambda link: link.id in self.drained
        self.constraint_names = [*banned, *of_the_whole_path(self.state.network, request)]
        self.constraints = in_force(self.state.network, request, lifted)
        index, via = self.view.node_index, self.constraints.via
        self._via = tuple(index[node] for node in via if node in index)
        if len(self._via) < len(via):
            self._links = set()
        for name, forbids in banned.items():
            if name not in lifted:
                self._forbid(forbids)

    def varied(self, **changes: Any) -> "Scope":
        """With some of the constructor's arguments changed."""
        return Scope(**{name: getattr(self, name) for name in _ARGUMENTS} | changes)

    def is_like(self, other: "Scope") -> bool:
        """Whether it puts the same question."""
        same = ("state", "request", "beside", "_links")
        return all(getattr(self, name) == getattr(other, name) for name in same)

    def flow_on(self, leg: Leg, headroom: float = 0.0, report: SolveReport | None = None) -> Flow:
        """The whole flow, with this as the leg that was sought."""
        if self.beside is not None:
            return self.beside.with_backup(leg)
        return Flow(self.request, (leg,), headroom, report)

    def without(self, links: Collection[str]) -> "Scope":
        narrower = copy(self)
        vars(narrower).pop("_distances", None)
        narrower._forbid(lambda link: link.id in links)
        return narrower

    def _forbid(self, forbids: Ban) -> None:
        links = self.state.network.links
        allowed = links if self._links is None else self._links
        self._links = {link for link in allowed if not forbids(links[link])}

    @cached_property
    def _distances(self) -> Distances:
        return self.view.distances if self._links is None else self.view.distances_over(self._links)

    def least_fixed_delay(self) -> float:
        """No allowed route has less."""
        if not self._via:
            return self._distances.fixed_delay(self._source, self._destination)
        stops = self._source, *self._via, self._destination
        return sum(starmap(self._distances.fixed_delay, pairwise(stops)))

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
        if self._via:
            return bool(self.shortest_route(lambda _: True))
        if self.constraints.max_hops is None:
            return self.least_fixed_delay() < math.inf
        return self._distances.hops(self._source, self._destination) <= self.constraints.max_hops

    def shortest_route(self, is_usable: Callable[[LinkLoad], bool]) -> LinkPath:
        """By fixed delay, over the allowed links that are up and usable; empty if there is none."""
        leaving = defaultdict(list)
        for name, load in self.state.loads.items():
            if load.link.up and self.allows(name) and is_usable(load):
                leaving[load.link.configured.source].append(load.link)
        ends, wanted = (self.request.source, self.request.destination), self.constraints
        stop_at = time.perf_counter() + ROUTE_SEARCH_S
        search = SimplePathSearch(
            leaving, *ends, wanted.max_hops, wanted.via, defaultdict(float), stop_at
        )
        found = search.best(None, lambda *_: 0.0, math.inf)
        return found.path if found else ()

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
            self.constraints.max_hops,
            via=self._via,
        )
