"""The part of the network that a request may use, and the solver's problem on it."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any

from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.constraints import Ban, bans, in_force, of_the_whole_path
from boundpath.domain.flows.flow import Flow, SolveReport
from boundpath.domain.flows.leg_arrays import NO_LINKS
from boundpath.domain.flows.legs import WORKING, Leg, LegId, Role, other_role
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.network.paths import path_fault
from boundpath.domain.network.simple_paths import LinkPath, SimplePathSearch
from boundpath.domain.state import NetworkState
from boundpath.solvers.problem import Problem
from boundpath.solvers.view.arcs import Arc, for_frames, trunk_arc
from boundpath.solvers.view.distances import Distances
from boundpath.solvers.view.kept_arcs import view_of

ROUTE_SEARCH_S = 10
_ARGUMENTS = "state", "route", "lifted", "tolerated", "beside", "role", "branch", "keeps_rates"


class Scope:
    """The part of the network that one leg may use.

    Both of its ends must exist. `route` narrows it to those links; `lifted` constraints do not
    count.

    `tolerated` links may be used although they are drained. The leg that is sought has this `role`,
    and of a multicast flow it is the `branch` to that destination. `beside` is the flow with the
    legs that it has so far. A new branch follows its tree from the source, and once it has left
    the tree it never enters it again. It may raise the tree's rates, unless it `keeps_rates`.
    `twin` is the other leg to the same destination, if `beside` does not have it yet.
    """

    def __init__(
        self,
        state: NetworkState,
        request: FlowRequest,
        route: Sequence[str] | None = None,
        lifted: Collection[str] = (),
        tolerated: Collection[str] = (),
        beside: Flow | None = None,
        role: Role = WORKING,
        branch: str = "",
        twin: Leg | None = None,
        keeps_rates: bool = False,
    ) -> None:
        self.state, self.route, self.lifted, self.tolerated = state, route, lifted, tolerated
        self.beside, self.role, self.branch, self.keeps_rates = beside, role, branch, keeps_rates
        self._stated_twin = twin
        self.twin = twin or (beside.leg(other_role(role), branch) if beside else None)
        self.leg_id = LegId(request.id, role, branch)
        self.trunk: Mapping[str, float] = dict(beside.hops(role)) if beside and branch else NO_LINKS
        """The links that its tree holds, with their rates."""
        self.stated = request
        self.request = request = self._for_this_leg(request)
        """As this leg must meet it."""
        network = state.network
        self.view = view_of(network)
        self._source = self.view.node_index[request.source]
        self._destination = self.view.node_index[request.destination]
        self.constraints, self.drained = request.constraints, network.drained_links
        self.constraint_names: list[str] = []
        self._via: tuple[int, ...] = ()
        self._links = None if route is None else set(route)
        # After a link was replugged, a part of the route could still lead there.
        if route and not branch and path_fault(network, request.source, request.destination, route):
            self._links = set()
        if beside and branch:
            self._keep_it_a_tree(beside)
        if self.drained or not state.is_unconstrained(request):
            self._constrain()
        self.traffic = on_the_wire(request, network.settings)
        self.packet_bytes = largest_packet(request, network.settings)
        if self.packet_bytes > network.smallest_mtu_bytes:
            effective = network.effective_links
            self._forbid(lambda link: effective[link.id].mtu_bytes < self.packet_bytes)

    def _for_this_leg(self, request: FlowRequest) -> FlowRequest:
        request, beside = request.branch(self.branch), self.beside
        if beside and request.is_replicated and self.state.network.has_classes:
            # A bridge gives all the copies that it makes of a frame one priority.
            like = next((leg for leg in beside.legs if leg.role == self.role), beside.working)
            request = replace(request, traffic_class=like.traffic_class)
        if self.twin and request.max_skew is not None:
            soonest = self.twin.least_delay(self.state.network.links)
            request = replace(request, deadline=min(request.deadline, soonest + request.max_skew))
        return request

    def _keep_it_a_tree(self, beside: Flow) -> None:
        network = self.state.network
        closed = {link for link, _ in beside.hops(other_role(self.role))}
        for name in self.trunk:
            closed.update(network.entering[network.links[name].target])
        allowed = network.links.keys() if self._links is None else self._links
        self._links = allowed - closed.difference(self.trunk)

    def _constrain(self) -> None:
        request, lifted = self.request, self.lifted
        banned = bans(self.state.network, request, self.state.diverse_flows(request), self.twin)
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
        """The same scope, with some of the constructor's arguments changed."""
        arguments = {name: getattr(self, name) for name in _ARGUMENTS}
        arguments.update(request=self.stated, twin=self._stated_twin)
        return Scope(**arguments | changes)

    def is_like(self, other: "Scope") -> bool:
        """Whether it puts the same question."""
        same = ("state", "request", "beside", "_links")
        return all(getattr(self, name) == getattr(other, name) for name in same)

    def flow_on(self, leg: Leg, headroom: float = 0.0, report: SolveReport | None = None) -> Flow:
        """The whole flow, with this as the leg that was sought."""
        if self.beside is not None:
            return self.beside.with_leg(Leg(leg.hops, leg.traffic_class, self.role, self.branch))
        leg = leg._replace(branch=self.branch) if self.branch else leg
        return Flow(self.stated, (leg,), headroom, report)

    def leg_in(self, flow: Flow) -> Leg:
        """The one that was sought."""
        leg = flow.leg(self.role, self.branch)
        assert leg is not None
        return leg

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

    @cached_property
    def _trunk_arcs(self) -> dict[str, Arc]:
        """They guard no other flow, so only the check shows whether a higher rate is safe."""
        arcs, own = {}, self.request.id
        for name, held in self.trunk.items():
            load = self.state.loads[name]
            if own in self.state.active:
                rates = {leg: rate for leg, rate in load.rates.items() if leg.flow != own}
                load = LinkLoad(load.link, rates)
            arcs[name] = trunk_arc(self.view.capacity_arc(load), load, held, not self.keeps_rates)
        return arcs

    def problem(self, arcs: Iterable[Arc], deadline: float) -> Problem:
        """The request on those arcs that it may use and that can carry its rate."""
        rate, burst, largest, _ = self.traffic
        if trunk := self._trunk_arcs if self.trunk else None:
            arcs = (trunk.get(arc.link, arc) for arc in arcs)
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
