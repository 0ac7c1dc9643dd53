"""Fit a flow by giving those in its way other rates or other paths. All keep their guarantees."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from boundpath.domain.check.exact import check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING, Role
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.claims import by_claim
from boundpath.service.placement.purpose import Purpose, moving
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import best_way_round, grade
from boundpath.service.placement.results import Displacement, Placement
from boundpath.service.placement.scope import Scope
from boundpath.service.placement.trees.making_room import Shortfall, shortfall
from boundpath.solvers.dispatch import SolveSession

ATTEMPTS = 4


def rearrange(
    state: NetworkState, request: FlowRequest, session: SolveSession, purpose: Purpose
) -> list[Flow]:
    """The flows to change, the newcomer last; none if no plan was found in time. It is a heuristic."""
    network, worst = state.network, purpose.worst
    if not network.nodes.keys() >= {request.source, request.destination or request.source}:
        return []
    seeks_pair = request.protection and purpose.seeks_backup
    with suppress(UndecidedError):
        for tolerated in dict.fromkeys((frozenset(), purpose.tolerated_links(network))):
            scope = partial(
                Scope, state, request, purpose.fixed_route(request), tolerated=tolerated
            )
            if request.destinations is not None:
                flows = _for_a_tree(shortfall(state, request, session, purpose), tolerated)
            elif seeks_pair and not (worst.is_down or worst.lacks_backup):
                flows = _leg_by_leg(
                    scope(), [("", WORKING), ("", BACKUP)], session, purpose.max_moves
                )
                flows[-1:] = (best_way_round(network, each) for each in flows[-1:])
            else:
                flows = _Rearrangement(scope(), session).plan(purpose.max_moves)
            if flows and grade(network, flows[-1]) <= worst:
                return flows
    return []


def _for_a_tree(short: Shortfall, tolerated: frozenset[str]) -> list[Flow]:
    planner, so_far, lacking = short
    if not lacking:
        return []
    # A tree that need not reach any particular destination is content with one.
    lacking = lacking if planner.required else lacking[:1]
    scope = planner.scope(so_far, lacking[0][0]).varied(tolerated=tolerated)
    return _leg_by_leg(scope, lacking, planner.session, planner.purpose.max_moves)


def _leg_by_leg(
    scope: Scope, legs: Sequence[tuple[str, Role]], session: SolveSession, max_moves: int
) -> list[Flow]:
    """Make room for each of these branches and roles in turn."""
    state, newcomer, moved = scope.state, scope.beside, dict[str, Flow]()
    for branch, role in legs:
        scope = scope.varied(state=state, beside=newcomer, role=role, branch=branch)
        found = model_of(state.network).plan(scope, session, None)
        if isinstance(found, Placement):
            flows = [found.flow]
        elif not (flows := _Rearrangement(scope, session).plan(max_moves)):
            return []
        *others, newcomer = flows
        max_moves -= sum(each.links != state.existing_flow(each.id).links for each in others)
        moved |= {flow.id: flow for flow in others}
        state = check(state, flows).state
    return [*moved.values(), newcomer] if newcomer else []


class _Rearrangement:
    def __init__(self, scope: Scope, session: SolveSession) -> None:
        self.scope, self.session = scope, session
        self.state, self.request = scope.state, scope.request
        self._stop_at = time.perf_counter() + session.seconds_left
        self._immovable = {
            entry.id
            for entry in scope.state.legs.entries()
            if entry.flow.request.pinned or entry.flow.request.protection or entry.flow.is_tree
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
        network = state.network
        for other in displaced:
            if time.perf_counter() > self._stop_at:
                raise UndecidedError("out of time")
            found = (
                try_to_place(
                    state, other.request, self.session, moving(network, other, keeps_path=True)
                )
                if "retune" in allow
                else None
            )
            if not isinstance(found, Placement) and "reroute" in allow and max_moves:
                found = try_to_place(state, other.request, self.session, moving(network, other))
                max_moves -= 1
            if not isinstance(found, Placement):
                self._immovable.update(other.leg_ids)
                return []
            state = found.verdict.state
            moved.append(found.flow)
        return [*moved, displacement.flow]
