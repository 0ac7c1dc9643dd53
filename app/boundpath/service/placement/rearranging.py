"""Fit a flow by giving those in its way other rates or other paths. All keep their guarantees."""

import time
from contextlib import suppress

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.claims import by_claim
from boundpath.service.placement.planning import fixed_route, try_to_place
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Displacement, Placement
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession

ATTEMPTS = 4


def rearrange(
    state: NetworkState,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None,
    max_moves: int,
    alone: bool,
) -> list[Flow]:
    """The flows to change, the newcomer last; none if no plan was found in time. It is a heuristic."""
    if not {request.source, request.destination} <= state.network.nodes.keys():
        return []
    with suppress(UndecidedError):
        if request.protection and not alone:
            return _for_both_paths(state, request, session, max_moves)
        return _Rearrangement(Scope(state, request, fixed_route(request, earlier)), session).plan(
            max_moves
        )
    return []


def _for_both_paths(
    state: NetworkState, request: FlowRequest, session: SolveSession, max_moves: int
) -> list[Flow]:
    """Make room for the working leg first, and then for the backup."""
    moved, beside = dict[str, Flow](), None
    for _ in (WORKING, BACKUP):
        scope = Scope(state, request, beside=beside)
        found = model_of(state.network).plan(scope, session, None)
        if isinstance(found, Placement):
            flows = [found.flow]
        elif not (flows := _Rearrangement(scope, session).plan(max_moves)):
            return []
        max_moves -= sum(each.links != state.existing_flow(each.id).links for each in flows[:-1])
        state, beside = check(state, flows).state, flows.pop()
        moved |= {flow.id: flow for flow in flows}
    return [*moved.values(), state.active[request.id]]


class _Rearrangement:
    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self.scope, self.session = scope, session
        self.state, self.request = scope.state, scope.request
        self._stop_at = time.perf_counter() + session.seconds_left
        self._immovable = {
            name
            for name, active in scope.state.legs.items()
            if active.request.pinned or active.request.protection
        }

    def plan(self, max_moves: int) -> list[Flow]:
        """A flow that finds no new place is left alone in the next attempt, which goes around it."""
        model = model_of(self.state.network)
        for _ in range(ATTEMPTS):
            displacement = model.displace(self.scope, self.session, self._immovable, max_moves)
            if displacement is None:
                break
            if moved := self._with_displaced_placed(displacement, max_moves):
                return moved
        return []

    def _with_displaced_placed(self, displacement: Displacement, max_moves: int) -> list[Flow]:
        displaced = by_claim(self.state.active[leg.flow] for leg in displacement.displaced)
        verdict = check(self.state, [displacement.flow], [flow.id for flow in displaced])
        if verdict.violations:
            return []
        state, moved, allow = verdict.state, [], self.request.allow
        for other in displaced:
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
                self._immovable.update(other.leg_ids)
                return []
            state = found.verdict.state
            moved.append(found.flow)
        return [*moved, displacement.flow]
