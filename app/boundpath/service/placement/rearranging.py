"""Fit a flow by giving those in its way other rates or other paths. All keep their guarantees."""

import time
from contextlib import suppress
from functools import partial

from boundpath.domain.check import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flow import Flow, FlowRequest
from boundpath.domain.link_load import LinkLoad
from boundpath.domain.state import NetworkState
from boundpath.service.placement.displacement import Displacement, fewest_to_displace
from boundpath.service.placement.planning import Placement, Planner, fixed_route, try_to_place
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.view.arcs import Arc, guarded_arc

ATTEMPTS = 4


def rearrange(
    state: NetworkState,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None,
    max_moves: int,
) -> list[Flow]:
    """The flows to change, the newcomer last; none if no plan was found in time. It is a heuristic."""
    with suppress(UndecidedError):
        return _Rearrangement(state, request, session, earlier).plan(max_moves)
    return []


class _Rearrangement:
    def __init__(
        self, state: NetworkState, request: FlowRequest, session: SolveSession, earlier: Flow | None
    ) -> None:
        self.state, self.request, self.session, self.earlier = state, request, session, earlier
        self._stop_at = time.perf_counter() + session.time_limit - session.seconds
        self._immovable = {
            name for name, active in state.active.items() if active.flow.request.pinned
        }

    def plan(self, max_moves: int) -> list[Flow]:
        """A flow that finds no new place is left alone in the next attempt, which goes around it."""
        request = self.request
        if not {request.source, request.destination} <= self.state.network.nodes.keys():
            return []
        scope = Scope(self.state, request, fixed_route(request, self.earlier))
        for _ in range(ATTEMPTS):
            displacement = self._by_taking_slack(scope) or self._by_taking_capacity(scope)
            if displacement is None:
                break
            if moved := self._with_displaced_placed(displacement, max_moves):
                return moved
        return []

    def _by_taking_slack(self, scope: Scope) -> Displacement | None:
        """Reserve as if the movable flows had no deadlines, and see which of them that makes late."""
        state = self.state
        if self.request.hops is not None:
            return None
        arcs = dict(zip(state.loads, scope.view.capacity_arcs(state)))
        immovable_links = self._immovable_links()
        for arc in scope.arcs():
            if arc.link in immovable_links:
                staying = [each for each in arc.neighbours if each.flow in self._immovable]
                arcs[arc.link] = guarded_arc(arcs[arc.link], state.loads[arc.link], staying)
        flow = Planner(scope, self.session).propose(list(arcs.values()))
        if flow is None:
            return None
        late = {violation.flow for violation in check(state, [flow]).violations}
        if late & {None, flow.id, *self._immovable}:
            return None
        return Displacement(flow, [state.active[name].flow for name in sorted(filter(None, late))])

    def _by_taking_capacity(self, scope: Scope) -> Displacement | None:
        """Choose the route as if the movable flows were not there, and clear what it needs of it."""
        state, request = self.state, self.request
        if request.hops is not None:
            route = tuple(hop.link for hop in request.hops)
        else:
            arcs: dict[str, Arc] = dict(zip(state.loads, scope.view.idle_arcs))
            for link in self._immovable_links():
                load = state.loads[link]
                staying = {
                    name: rate for name, rate in load.rates.items() if name in self._immovable
                }
                arcs[link] = scope.view.capacity_arc(LinkLoad(load.link, staying))
            fastest = self.session.fastest(scope.problem(arcs.values(), request.deadline)).best
            if fastest is None:
                return None
            route = tuple(arc.link for arc in fastest.path)
        present = {
            name for link in route if link in state.loads for name in state.loads[link].rates
        }
        candidates = (state.active[name].flow for name in present - self._immovable)
        displacement = fewest_to_displace(
            state, request, candidates, partial(try_to_place, session=self.session, route=route)
        )
        return displacement if isinstance(displacement, Displacement) else None

    def _with_displaced_placed(self, displacement: Displacement, max_moves: int) -> list[Flow]:
        verdict = check(
            self.state, [displacement.flow], [flow.id for flow in displacement.displaced]
        )
        if verdict.violations:
            return []
        state, moved, allow = verdict.state, [], self.request.allow
        for other in displacement.displaced:
            if time.perf_counter() > self._stop_at:
                raise UndecidedError("out of time")
            found = (
                try_to_place(state, other.request, self.session, route=other.links)
                if "retune" in allow
                else None
            )
            if not isinstance(found, Placement) and "reroute" in allow and max_moves:
                found, max_moves = try_to_place(state, other.request, self.session), max_moves - 1
            if not isinstance(found, Placement):
                self._immovable.add(other.id)
                return []
            state = found.verdict.state
            moved.append(found.flow)
        return [*moved, displacement.flow]

    def _immovable_links(self) -> set[str]:
        return {link for name in self._immovable for link in self.state.active[name].flow.links}
