"""Say why a flow does not fit, and what would."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context

from boundpath.domain.check import Verdict, check
from boundpath.domain.constraints import broken_constraints
from boundpath.domain.errors import RejectedError
from boundpath.domain.flow import Flow, FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.rates import water_fill
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Path

_UPWARDS = Context(prec=7, rounding=ROUND_CEILING)


def explain(scope: Scope, session: SolveSession) -> RejectedError:
    """Name the first obstacle of: route, capacity, own deadline, other flows' deadlines.

    Releasing the blocking flows makes the request fit, and so does lifting the blocking constraints.
    """
    explanation = _Explanation(scope, session)
    code, detail, blocking_flows = explanation.obstacle()
    constraints = explanation.blocking_constraints()
    if "match" in constraints:
        return _match_overlap(scope.state, scope.request, constraints)
    if constraints:
        detail += f"; it would fit without the constraint {' and '.join(constraints)}"
    min_deadline = None
    if code in ("deadline_too_tight", "would_break_flows"):
        search = session.fastest(scope.problem(scope.arcs(), math.inf))
        if search.best is not None:
            min_deadline = _rounded_up(search.best.delay)
            detail += f"; a deadline of {min_deadline:.7g} s would fit"
        if not search.proved:
            detail += " (the search for the tightest deadline was cut short)"
    return RejectedError(code, detail, min_deadline, blocking_flows, constraints)


def explain_unsafe(flow: Flow, verdict: Verdict) -> RejectedError:
    """The same for a reservation that the caller chose."""
    violations, state = verdict.violations, verdict.state
    kinds = {violation.kind for violation in violations}
    detail = "; ".join(violation.detail for violation in violations[:3])
    delayed = _late_flows(verdict) - {flow.id}
    if kinds & {"link_down", "bad_path", "packet_too_large"}:
        return RejectedError("no_route", detail)
    if "constraint" in kinds:
        broken = broken_constraints(state.network, flow, state.diverse_flows(flow.request))
        if "match" in broken:
            return _match_overlap(state, flow.request, broken)
        return RejectedError("no_route", detail, None, (), broken)
    if kinds & {"overbooked", "below_min_rate"}:
        return RejectedError(
            "no_capacity", detail, None, _on_full_links(verdict) - {flow.id} | delayed
        )
    if flow.id not in _late_flows(verdict):
        return RejectedError("would_break_flows", detail, None, delayed)
    bound = state.active[flow.id].bound
    loads = (state.loads[link] for link in flow.links)
    neighbours = {name for load in loads if not load.link.isolated for name in load.rates}
    min_deadline = None if delayed or bound == math.inf else _rounded_up(bound)
    return RejectedError("deadline_too_tight", detail, min_deadline, neighbours - {flow.id})


def _match_overlap(
    state: NetworkState, request: FlowRequest, constraints: list[str]
) -> RejectedError:
    others = [flow.id for flow, by in state.diverse_flows(request) if by == "match"]
    detail = (
        f"its match overlaps that of flow {', '.join(map(repr, others[:3]))}, so a node that "
        "both cross could not tell their packets apart; narrow one of the matches"
    )
    return RejectedError("match_overlap", detail, None, others, constraints)


class _Explanation:
    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self.scope, self.session = scope, session
        self.state, self.request = scope.state, scope.request

    def obstacle(self) -> tuple[str, str, set[str]]:
        request = self.request
        route = f"route from {request.source!r} to {request.destination!r}"
        if self.scope.constraint_names or self.scope.route is not None:
            route = f"allowed {route}"
        if self.scope.packet_bytes > self.state.network.smallest_mtu_bytes:
            route += f" with an MTU of {self.scope.packet_bytes} bytes"
        if not self.scope.has_route():
            return "no_route", f"there is no {route} over links that are up", set()
        unguarded = self._fastest_path(
            self.scope, self.scope.view.capacity_arcs(self.state), math.inf
        )
        if not unguarded:
            detail = f"no {route} has {self.scope.traffic.rate:.9g} bit/s free on every link"
            return "no_capacity", detail, self._occupants()
        flow = self._cheapest_on(unguarded)
        if flow is None:
            detail = f"no {route} can guarantee a delay of {request.deadline:.9g} s"
            return "deadline_too_tight", detail, self._occupants()
        detail = f"every {route} that meets the deadline would break an admitted flow's guarantee"
        return "would_break_flows", detail, _late_flows(check(self.state, [flow])) - {flow.id}

    def blocking_constraints(self) -> list[str]:
        """Constraints without which it fits, and of which none could stay."""

        def fits(lifted: Iterable[str]) -> bool:
            eased = Scope(self.state, self.request, self.scope.route, set(lifted))
            return bool(self._fastest_path(eased, self.scope.arcs(), self.request.deadline))

        lifted = self.scope.constraint_names
        if not (lifted and fits(lifted)):
            return []
        for name in self.scope.constraint_names:
            others = [other for other in lifted if other != name]
            if others and fits(others):
                lifted = others
        return lifted

    def _fastest_path(self, scope: Scope, arcs: Iterable[Arc], deadline: float) -> Path:
        best = self.session.fastest(scope.problem(arcs, deadline)).best
        return () if best is None else best.path

    def _cheapest_on(self, path: Path) -> Flow | None:
        allocation = water_fill(self.scope.problem(path, self.request.deadline), path)
        return None if allocation is None else Flow(self.request, allocation.hops)

    def _occupants(self) -> set[str]:
        """The flows in the way on the route that would be fastest in an empty network."""
        state = self.state
        if not state.active:
            return set()
        path = self._fastest_path(self.scope, self.scope.view.idle_arcs, self.request.deadline)
        flow = self._cheapest_on(path) if path else None
        if flow is None:
            return set()
        verdict = check(state, [flow])
        if occupants := _on_full_links(verdict) - {flow.id}:
            verdict = check(state, [flow], occupants)
        late = _late_flows(verdict)
        if flow.id in late:
            return {name for arc in path for name in state.loads[arc.link].rates}
        return occupants | late


def _late_flows(verdict: Verdict) -> set[str]:
    return {violation.flow for violation in verdict.violations if violation.flow}


def _on_full_links(verdict: Verdict) -> set[str]:
    full = (each.link for each in verdict.violations if each.link and each.kind == "overbooked")
    return {name for link in full for name in verdict.state.loads[link].rates}


def _rounded_up(delay: float) -> float:
    return float(_UPWARDS.create_decimal_from_float(delay * (1 + 1e-9)))
