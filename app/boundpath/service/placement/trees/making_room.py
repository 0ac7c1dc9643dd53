"""What stands in the way of a tree."""

from collections.abc import Container
from typing import NamedTuple

from boundpath.domain.flows.legs import ROLES, WORKING, LegId, Role
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.purpose import Purpose
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Placement
from boundpath.service.placement.trees.planner import TreePlanner
from boundpath.solvers.dispatch import SolveSession

MOST_ASKED = 8


class Shortfall(NamedTuple):
    """What a tree can have without moving any flow, and the legs that it then lacks."""

    planner: TreePlanner
    so_far: Placement | None
    lacking: list[tuple[str, Role]]


def shortfall(
    state: NetworkState, request: FlowRequest, session: SolveSession, purpose: Purpose
) -> Shortfall:
    planner = TreePlanner(state, request, session, purpose)
    so_far, failed = planner.plan()
    roles = ROLES if planner.seeks_pairs else ROLES[:1]
    lacking = [
        (node, role)
        for node in failed
        if node in state.network.nodes and (node in planner.required or not planner.required)
        for role in roles
        if not (so_far and so_far.flow.leg(role, node))
    ]
    return Shortfall(planner, so_far, lacking)


def likely_in_the_way(
    state: NetworkState,
    request: FlowRequest,
    session: SolveSession,
    purpose: Purpose,
    candidates: Container[LegId],
) -> list[LegId]:
    """A few of these legs whose leaving is likely to make room. It may know none."""
    model = model_of(state.network)
    if not state.network.has_classes:
        return []
    planner, so_far, lacking = shortfall(state, request, session, purpose)
    found: dict[LegId, None] = {}
    for node, role in lacking[:MOST_ASKED]:
        if so_far or role == WORKING:
            scope = planner.scope(so_far, node, role)
            model.plan(scope, session, None)
            found |= dict.fromkeys(model.suspects(scope, session, candidates))
    return list(found)
