"""Why a flow does not fit where each has a queue of its own."""

import math
from collections.abc import Iterable

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.constraints import broken_constraints
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.rejections import (
    Obstacle,
    match_overlap,
    no_capacity,
    no_route,
    rejection_for,
    rounded_up,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import Fastest, SolveSession
from boundpath.solvers.problem import Problem
from boundpath.solvers.rates import water_fill
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Path
from boundpath.units import precise_time


def explain(scope: Scope, session: SolveSession) -> RejectedError:
    """Name the first obstacle of: route, capacity, own deadline, other flows' deadlines."""
    explanation = _Explanation(scope, session)
    obstacle = explanation.obstacle()
    if obstacle.code in ("deadline_too_tight", "would_break_flows"):
        search = explanation.fastest(scope, math.inf)
        note = "" if search.proved else " (the search for the tightest deadline was cut short)"
        least = None if search.best is None else search.best.delay
        obstacle = obstacle._replace(detail=obstacle.detail + note, least_delay=least)
    return rejection_for(scope, obstacle, explanation.fits)


def explain_unsafe(flow: Flow, verdict: Verdict) -> RejectedError:
    """Why a reservation that the caller chose fails the check."""
    violations, state = verdict.violations, verdict.state
    kinds = {violation.kind for violation in violations}
    detail = "; ".join(violation.detail for violation in violations[:3])
    own = LegId(flow.id)
    delayed = {leg.flow for leg in _late_legs(verdict) - {own}}
    if kinds & {"link_down", "bad_path", "packet_too_large"}:
        return RejectedError("no_route", detail)
    if "constraint" in kinds:
        broken = broken_constraints(
            state.network, flow, flow.working, state.diverse_flows(flow.request)
        )
        if "match" in broken:
            return match_overlap(state, flow.request, broken)
        return RejectedError("no_route", detail, None, (), broken)
    if kinds & {"overbooked", "below_min_rate"}:
        occupants = {leg.flow for leg in _on_full_links(verdict) - {own}}
        rejection = RejectedError("no_capacity", detail, None, occupants | delayed)
        rejection.bottleneck = next(
            (each.link for each in violations if each.kind == "overbooked"), None
        )
        return rejection
    if own not in _late_legs(verdict):
        return RejectedError("would_break_flows", detail, None, delayed)
    bound = state.legs[own].bound
    loads = (state.loads[link] for link in flow.links)
    neighbours = {leg.flow for load in loads if not load.link.isolated for leg in load.rates}
    min_deadline = None if delayed or bound == math.inf else rounded_up(bound)
    return RejectedError("deadline_too_tight", detail, min_deadline, neighbours - {flow.id})


class _Explanation:
    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self.scope, self.session = scope, session
        self.state, self.request = scope.state, scope.request
        self._searched: list[tuple[Problem, Fastest]] = []

    def obstacle(self) -> Obstacle:
        scope, route = self.scope, self.scope.route_in_words()
        if not scope.has_route():
            return no_route(scope)
        unguarded = self._fastest_path(scope, scope.view.capacity_arcs(self.state), math.inf)
        if not unguarded:
            return no_capacity(scope, self._occupants())
        flow = self._cheapest_on(unguarded)
        if flow is None:
            detail = f"no {route} can guarantee a delay of {precise_time(self.request.deadline)}"
            return Obstacle("deadline_too_tight", detail, self._occupants())
        detail = f"every {route} that meets the deadline would break an admitted flow's guarantee"
        return Obstacle(
            "would_break_flows", detail, _late_legs(check(self.state, [flow])) - {scope.leg_id}
        )

    def fits(self, scope: Scope) -> bool:
        return self.fastest(scope, self.request.deadline).best is not None

    def fastest(self, scope: Scope, deadline: float) -> Fastest:
        """The least delay that leaves every admitted flow on time."""
        guarding = Guarding(self.state, self.session.guarded_legs)
        while True:
            arcs = scope.view.arcs(self.state, guarding.legs)
            search = self._search(scope.problem(arcs, deadline))
            if search.best is None or guarding.legs is None:
                return search
            verdict = check(self.state, [scope.flow_on(Leg(search.best.hops))])
            if not guarding.learns_from(verdict, self.request.id):
                return search

    def _search(self, problem: Problem) -> Fastest:
        """Where no other flow's deadline binds, two of the questions are the same."""
        for earlier, found in self._searched:
            if earlier == problem:
                return found
        self._searched.append((problem, found := self.session.fastest(problem)))
        return found

    def _fastest_path(self, scope: Scope, arcs: Iterable[Arc], deadline: float) -> Path:
        best = self._search(scope.problem(arcs, deadline)).best
        return () if best is None else best.path

    def _cheapest_on(self, path: Path) -> Flow | None:
        allocation = water_fill(self.scope.problem(path, self.request.deadline), path)
        return None if allocation is None else self.scope.flow_on(Leg(allocation.hops))

    def _occupants(self) -> set[LegId]:
        """The flows in the way on the route that would be fastest in an empty network."""
        state = self.state
        if not state.legs:
            return set()
        path = self._fastest_path(self.scope, self.scope.view.idle_arcs, self.request.deadline)
        flow = self._cheapest_on(path) if path else None
        if flow is None:
            return set()
        verdict = check(state, [flow])
        if occupants := _on_full_links(verdict) - {self.scope.leg_id}:
            verdict = check(state, [flow], {leg.flow for leg in occupants})
        late = _late_legs(verdict)
        if self.scope.leg_id in late:
            return {name for arc in path for name in state.loads[arc.link].legs}
        return occupants | late


def _late_legs(verdict: Verdict) -> set[LegId]:
    return {violation.leg for violation in verdict.violations if violation.leg}


def _on_full_links(verdict: Verdict) -> set[LegId]:
    full = (each.link for each in verdict.violations if each.link and each.kind == "overbooked")
    return {name for link in full for name in verdict.state.loads[link].legs}
