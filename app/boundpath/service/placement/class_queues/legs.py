"""One path of a protected flow at a time, where flows share class queues."""

import math
from collections.abc import Collection, Sequence
from functools import partial

from boundpath.domain.check.exact import Verdict
from boundpath.domain.flows.flow import SolveReport
from boundpath.domain.flows.legs import LegId
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.class_queues.rejections import least_delay
from boundpath.service.placement.results import (
    NO_CANDIDATE,
    Candidate,
    FindLeg,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.classes.choice import Choice
from boundpath.solvers.dispatch import SEARCH, SolveSession


def leg_finders(scope: Scope, session: SolveSession, is_retry: bool) -> list[FindLeg]:
    if scope.state.network.owns_budgets and not is_retry:
        return [partial(_leg_if_idle, Planner(scope, session.seconds_left), session)]

    def cheapest(banned: frozenset[str]) -> Candidate:
        with session.searching():
            planner = Planner(scope.without(banned), max(session.seconds_left, 0.1))
            placement, if_idle = planner.placement(), planner.choices.cheapest_if_idle
        cost = scope.state.cost(placement.flow) if placement else math.inf
        held = scope.state.cost(scope.beside) if scope.beside else 0.0
        is_exact = if_idle is None or not scope.state.network.owns_budgets
        least = (
            cost
            if is_exact or if_idle is None
            else min(cost, (held + if_idle.weight) * (1 + 1e-12))
        )
        return Candidate(
            cost,
            least,
            *((scope.leg_in(placement.flow).links, placement.flow) if placement else ()),
        )

    return [cheapest]


def _leg_if_idle(planner: Planner, session: SolveSession, banned: frozenset[str]) -> Candidate:
    with session.searching():
        choices = planner.choices
        if (found := choices.cheapest_if_idle_without(banned)) is None:
            return NO_CANDIDATE
        choice = Choice(found.path, choices.classes_for(found.path)[0])
    flow = planner.scope.flow_on(choices.leg(choice), 0.0, SolveReport(SEARCH, "optimal", 0.0, 0.0))
    cost = found.weight if planner.scope.beside is None else planner.scope.state.cost(flow)
    return Candidate(cost, cost, tuple(link.id for link in found.path), flow)


def fastest_leg(scope: Scope, session: SolveSession, guarded: bool) -> FindLeg:
    """A queue's delay is the flow's own as much as the others', so they always count."""

    def find(banned: frozenset[str]) -> Candidate:
        fastest, _ = least_delay(Planner(scope.without(banned), session.time_limit))
        if fastest is None:
            return NO_CANDIDATE
        return Candidate(fastest[0], fastest[0], tuple(link.id for link in fastest[1].path))

    return find


def learns_from(scope: Scope, session: SolveSession, verdict: Verdict) -> bool:
    return False


def too_many_for(scope: Scope, links: Collection[str], late: Sequence[LegId]) -> set[str]:
    """No set of links is sure to make a flow late, as other classes might do."""
    return set()
