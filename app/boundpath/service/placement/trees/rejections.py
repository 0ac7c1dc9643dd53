"""Why a multicast flow does not fit, and for which of its destinations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.errors import RejectedError, UndecidedError, listed
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.paths import path_in_tree
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Placement, Refusal
from boundpath.service.placement.trees.planner import Growth, TreePlanner

MOST_EXPLAINED = 8


def explain_tree(
    planner: TreePlanner, growth: Growth, attempt: Callable[[FlowRequest], Placement | Refusal]
) -> RejectedError:
    """`attempt` places a unicast flow in the planner's state."""
    request = planner.request
    failed = [node for node in growth.failed if node in planner.required] or growth.failed
    failed = sorted(failed or request.receivers, key=request.receivers.index)
    causes = {node: _cause(planner, growth, node, attempt) for node in failed[:MOST_EXPLAINED]}
    # A proof holds whatever the tree, so it is the cause to give.
    node, first = min(causes.items(), key=lambda each: not each[1].proved)
    subject = (
        f"destination {listed(failed)} does"
        if len(failed) == 1
        else f"destinations {listed(failed)} do"
    )
    rejection = RejectedError(
        first.code,
        f"{subject} not fit. For {node!r}: {first}",
        _least_deadline(planner, causes) if len(failed) == len(causes) else None,
        {name for each in causes.values() for name in each.blocking_flows} - {request.id},
        {name for each in causes.values() for name in each.blocking_constraints},
        first.proved,
    )
    rejection.destinations, rejection.bottleneck = failed, first.bottleneck
    return rejection


def alone(planner: TreePlanner, node: str) -> FlowRequest:
    """A unicast flow to just this destination."""
    request = planner.request.branch(node)
    route = request.route and path_in_tree(
        planner.state.network, request.source, node, request.route
    )
    return replace(
        request, destinations=None, destination_deadlines=None, route=route or request.route
    )


def _cause(
    planner: TreePlanner,
    growth: Growth,
    node: str,
    attempt: Callable[[FlowRequest], Placement | Refusal],
) -> RejectedError:
    with suppress(UndecidedError):
        if isinstance(found := attempt(alone(planner, node)), Refusal):
            return found.explain()
    so_far = growth.placement
    code, detail, blocking = "no_route", "no path was found that joins the flow's tree", list[str]()
    if planner.seeks_pairs:
        detail = "no two disjoint paths were found that join the flow's two trees"
    elif so_far and node in so_far.flow.cut_off:
        with suppress(UndecidedError):
            scope = planner.scope(so_far, node).varied(keeps_rates=True)
            found = model_of(scope.state.network).plan(scope, planner.session.afresh(), None)
            if isinstance(found, Refusal):
                beside = found.explain()
                code, blocking = beside.code, beside.blocking_flows
    detail = f"it fits alone, but {detail} (not proved: another tree might do)"
    return RejectedError(code, detail, None, blocking, (), proved=False)


def _least_deadline(planner: TreePlanner, causes: dict[str, RejectedError]) -> float | None:
    """For the destinations that do not fit. Only if the flow was then seen to fit."""
    deadlines = [each.min_deadline for each in causes.values()]
    if None in deadlines:
        return None
    request, deadline = planner.request, max(filter(None, deadlines))
    own = {
        node: max(each, deadline) if node in causes else each
        for node, each in (request.destination_deadlines or {}).items()
    }
    is_own = causes.keys() <= own.keys()
    eased = replace(
        request,
        deadline=request.deadline if is_own else deadline,
        destination_deadlines=own or None,
    )
    again = TreePlanner(planner.state, eased, planner.session.afresh(), planner.purpose)
    with suppress(UndecidedError):
        if again.is_enough(again.plan()):
            return deadline
    return None
