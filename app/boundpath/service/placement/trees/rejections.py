"""Why a multicast flow does not fit, and for which of its destinations."""

from contextlib import suppress
from dataclasses import replace

from boundpath.domain.errors import RejectedError, UndecidedError, listed
from boundpath.service.placement.pairs.cheapest import cheapest_pair
from boundpath.service.placement.pairs.rejections import explain_pair
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Refusal
from boundpath.service.placement.trees.planner import Growth, TreePlanner

MOST_EXPLAINED = 8


def explain_tree(planner: TreePlanner, growth: Growth) -> RejectedError:
    request = planner.request
    failed = [node for node in growth.failed if node in planner.required] or growth.failed
    failed = sorted(failed or request.receivers, key=request.receivers.index)
    causes = {node: _cause(planner, growth, node) for node in failed[:MOST_EXPLAINED]}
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


def _alone(planner: TreePlanner, node: str) -> RejectedError | None:
    """Why the destination does not fit even as the only one."""
    network, session = planner.state.network, planner.session.afresh()
    if node not in network.nodes:
        return RejectedError("no_route", f"node {node!r} no longer exists")
    scope = planner.scope(None, node).varied(tolerated=planner.purpose.tolerated_links(network))
    if planner.seeks_pairs:
        pair, proved = cheapest_pair(scope, session)
        return None if pair else explain_pair(scope, session, proved)
    found = model_of(network).plan(scope, session, None)
    return found.explain() if isinstance(found, Refusal) else None


def _cause(planner: TreePlanner, growth: Growth, node: str) -> RejectedError:
    with suppress(UndecidedError):
        if rejection := _alone(planner, node):
            return rejection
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
    """A deadline for the destinations that do not fit, but only if the flow was then seen to fit."""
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
