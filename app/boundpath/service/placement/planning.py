"""Find one flow a reservation that the exact check accepts, under either kind of queues."""

from dataclasses import replace

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.placement.pairs.cheapest import cheapest_pair
from boundpath.service.placement.pairs.rejections import explain_pair
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


def fixed_route(request: FlowRequest, earlier: Flow | None) -> tuple[str, ...] | None:
    """The path that the flow may not leave, if there is one."""
    if request.route is None and request.pinned and earlier is not None:
        return earlier.links
    return request.route


def try_to_place(
    state: NetworkState,
    request: FlowRequest,
    session: SolveSession,
    earlier: Flow | None = None,
    route: tuple[str, ...] | None = None,
    alone: bool = False,
) -> Placement | Refusal:
    """`earlier` is the same flow as it last was; it holds nothing in `state`. `route` fixes the path.

    With `alone`, a protected flow gets no backup.
    """
    if gone := [
        end for end in (request.source, request.destination) if end not in state.network.nodes
    ]:
        return Refusal(lambda: RejectedError("no_route", f"node {gone[0]!r} no longer exists"))
    route, plan = route or fixed_route(request, earlier), model_of(state.network).plan
    if request.protection and not alone:
        plan = _plan_pair
    found = plan(Scope(state, request, route), session, earlier)
    # A drain takes from no flow what it had.
    had = earlier.all_links if earlier else ()
    if isinstance(found, Refusal) and not state.network.drained_links.isdisjoint(had):
        return plan(Scope(state, request, route, tolerated=had), session, earlier)
    return found


def _plan_pair(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    found, proved = cheapest_pair(scope, session)
    if found is None and earlier and earlier.backup and scope.drained.isdisjoint(earlier.all_links):
        # Solvers keep a margin for rounding, so they can miss a place that is exactly this flow's.
        flow = replace(earlier, request=scope.request)
        if not (verdict := check(scope.state, [flow])).violations:
            return Placement(flow, verdict)
    return found or Refusal(lambda: explain_pair(scope, session, proved))
