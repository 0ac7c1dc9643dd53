"""Find one flow the best place that the exact check accepts, without moving any other."""

import math
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError, UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP
from boundpath.domain.flows.request import FlowRequest, Hop
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.state import NetworkState
from boundpath.service.placement.drained_links import LinkSets, fewest_drained
from boundpath.service.placement.pairs.cheapest import cheapest_pair
from boundpath.service.placement.pairs.rejections import explain_pair
from boundpath.service.placement.purpose import ADMISSION, Purpose
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import FLAWLESS, Grade, grade
from boundpath.service.placement.results import Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.service.placement.trees.joining import join
from boundpath.service.placement.trees.planner import TreePlanner
from boundpath.service.placement.trees.rejections import explain_tree
from boundpath.solvers.dispatch import SolveSession


def try_to_place(
    state: NetworkState, request: FlowRequest, session: SolveSession, purpose: Purpose = ADMISSION
) -> Placement | Refusal:
    """The flow must hold nothing in the state."""
    needed = [request.source] if request.destinations else request.ends
    if gone := [end for end in needed if end not in state.network.nodes]:
        return Refusal(lambda: RejectedError("no_route", f"node {gone[0]!r} no longer exists"))
    if request.destinations is not None:
        return _best_tree(state, request, session, purpose)
    try:
        found = _best_place(Scope(state, request, purpose.fixed_route(request)), session, purpose)
    except UndecidedError:
        if kept := _where_it_is(state, request, purpose):
            return kept
        raise
    if isinstance(found, Refusal):
        return _where_it_is(state, request, purpose) or found
    return found


def _best_tree(
    state: NetworkState, request: FlowRequest, session: SolveSession, purpose: Purpose
) -> Placement | Refusal:
    planner = TreePlanner(state, request, session, purpose)
    growth = planner.plan()
    if growth.placement and planner.is_enough(growth):
        return growth.placement
    return Refusal(lambda: explain_tree(planner, growth))


def best_backup(
    state: NetworkState, flow: Flow, session: SolveSession, most_drained: float
) -> Placement | None:
    """For a flow that is active on its working leg alone, and stays there."""
    scope = Scope(state, flow.request, beside=flow, role=BACKUP)
    if flow.request.max_skew is not None:
        # A solver does not know that the working leg can come too long after this one.
        return join(scope, session, scope.drained if most_drained == math.inf else ())
    found = _one_leg(scope, session, None)
    if isinstance(found, Placement):
        return found
    return _one_leg_over_drains(scope, session, None, most_drained)


def _best_place(scope: Scope, session: SolveSession, purpose: Purpose) -> Placement | Refusal:
    """Most flows have a flawless place. Only if there is none are the lesser ones searched."""
    network, earlier, worst = scope.state.network, purpose.earlier, purpose.worst
    seeks_pair = scope.request.protection is not None and purpose.seeks_backup
    flawless = _two_legs(scope, session) if seeks_pair else _one_leg(scope, session, earlier)
    if isinstance(flawless, Placement) or worst == FLAWLESS:
        return flawless

    single = _one_leg(scope, session, earlier) if seeks_pair else flawless
    most = math.inf if worst.is_down else worst.drained_under_traffic
    best = single if isinstance(single, Placement) else None
    best = best or _one_leg_over_drains(scope, session, earlier, most)
    if best and seeks_pair:
        with suppress(UndecidedError):
            best = _two_legs_over_drains(scope, session, grade(network, best.flow)) or best
    if best and (not seeks_pair or grade(network, best.flow) <= worst):
        return best

    needs_pair = seeks_pair and not (worst.is_down or worst.lacks_backup)
    refusal = single if isinstance(single, Refusal) and not needs_pair else flawless

    def explain() -> RejectedError:
        """A drain is not blamed for links that the flow may use."""
        if not (tolerated := purpose.tolerated_links(network)):
            return refusal.explain()
        wider, again = scope.varied(tolerated=tolerated), session.afresh()
        found = _two_legs(wider, again) if needs_pair else _one_leg(wider, again, earlier)
        return (found if isinstance(found, Refusal) else refusal).explain()

    return Refusal(explain)


def _one_leg(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    return model_of(scope.state.network).plan(scope, session, earlier)


def _two_legs(scope: Scope, session: SolveSession) -> Placement | Refusal:
    found, proved = cheapest_pair(scope, session)
    return found or Refusal(lambda: explain_pair(scope, session, proved))


def _one_leg_over_drains(
    scope: Scope, session: SolveSession, earlier: Flow | None, most: float
) -> Placement | None:
    """It is known that no leg avoids every drained link."""
    if not (most and scope.drained):
        return None

    def find(banned: LinkSets) -> Placement | None:
        found = _one_leg(scope.varied(tolerated=scope.drained - banned[0]), session, earlier)
        return found if isinstance(found, Placement) else None

    return fewest_drained(scope.varied(tolerated=scope.drained), find, (1,), (most,))


def _two_legs_over_drains(scope: Scope, session: SolveSession, single: Grade) -> Placement | None:
    """The traffic must fare as well as on the best `single` leg. No pair avoids every drained link."""
    if not scope.drained:
        return None
    wider, count = scope.varied(tolerated=scope.drained), single.drained_under_traffic
    return fewest_drained(
        wider,
        lambda banned: cheapest_pair(wider, session, (banned[0], banned[1]))[0],
        (count, max(count, 1)),
        (count, math.inf),
    )


def _where_it_is(state: NetworkState, request: FlowRequest, purpose: Purpose) -> Placement | None:
    """The legs that the flow holds, under its new request. So asking for less never fails."""
    network, old = state.network, purpose.earlier
    if old is None or not old.is_active or request.hops is not None:
        return None
    legs = old.legs if request.protection else old.legs[:1]
    if network.has_classes:
        rate = on_the_wire(request, network.settings).rate
        legs = tuple(
            leg._replace(hops=tuple(Hop(link, rate) for link in leg.links)) for leg in legs
        )
    report = old.solver and replace(old.solver, status="feasible", gap=None)
    flow = Flow(request, legs, 0.0, report)
    if grade(network, flow) > purpose.worst or (verdict := check(state, [flow])).violations:
        return None
    return Placement(flow, verdict)
