"""A better grade for a running tree. Only the branches that gain by it move."""

from collections.abc import Collection

from boundpath.domain.check.exact import check
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg
from boundpath.domain.state import NetworkState
from boundpath.service.placement.purpose import Purpose
from boundpath.service.placement.ranking import drained_links_of, grade
from boundpath.service.placement.results import Placement
from boundpath.service.placement.trees.planner import TreePlanner
from boundpath.solvers.dispatch import SolveSession


def regrown(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    """With the backups that it lacks, and with its branches off drained links. None if none can gain."""
    network = state.network
    planner = TreePlanner(check(state, remove=[flow.id]).state, flow.request, session, Purpose())
    leaving = {leg for leg in flow.legs if drained_links_of(network, leg)}
    while True:
        moved = _without_and_grown(planner, flow, leaving)
        # A branch that finds no other way stays, and the others must then go around it.
        stuck = {
            leg
            for leg in leaving
            if moved is None or _count(moved, leg.branch) < _count(flow, leg.branch)
        }
        if not stuck:
            break
        leaving -= stuck
    return moved if moved and grade(network, moved) < grade(network, flow) else None


def _without_and_grown(planner: TreePlanner, flow: Flow, leaving: Collection[Leg]) -> Flow | None:
    rest = flow.keeping(set(flow.legs).difference(leaving))
    so_far = Placement(rest, check(planner.state, [rest])) if rest else None
    found = planner.grow(
        so_far, planner.least_slack_first({leg.branch for leg in flow.legs})
    ).placement
    return found and found.flow


def _count(flow: Flow, node: str) -> int:
    return sum(leg.branch == node for leg in flow.legs)
