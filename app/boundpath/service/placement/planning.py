"""Find one flow a reservation that the exact check accepts, under either kind of queues."""

from collections.abc import Collection
from typing import Protocol

from boundpath.domain.errors import RejectedError
from boundpath.domain.flow import Flow, FlowRequest
from boundpath.domain.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement import class_queues, flow_queues
from boundpath.service.placement.results import Displacement, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


class QueueingModel(Protocol):
    """All that placing a flow needs to know of a kind of queues."""

    def plan(
        self, scope: Scope, session: SolveSession, earlier: Flow | None
    ) -> Placement | Refusal:
        """The cheapest reservation that changes no other flow's."""

    def displace(
        self, scope: Scope, session: SolveSession, immovable: Collection[str], most: int
    ) -> Displacement | None:
        """A reservation, and a few flows that would have to find another. `most` may take another path."""

    def wanted_slack(self, scope: Scope) -> float:
        """What the flow's headroom comes to, in seconds."""

    def least_rate(self, scope: Scope) -> float:
        """No link that offers the flow less can be on its path."""

    def require_solver(self, name: str, network: Network) -> None:
        """Raise if that solver cannot be used here."""

    def prepare(self, state: NetworkState) -> None:
        """Do now what the first request would otherwise wait for."""


def model_of(network: Network) -> QueueingModel:
    return class_queues if network.has_classes else flow_queues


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
) -> Placement | Refusal:
    """`earlier` is the same flow as it last was; it holds nothing in `state`. `route` fixes the path."""
    if gone := [
        end for end in (request.source, request.destination) if end not in state.network.nodes
    ]:
        return Refusal(lambda: RejectedError("no_route", f"node {gone[0]!r} no longer exists"))
    route, plan = route or fixed_route(request, earlier), model_of(state.network).plan
    found = plan(Scope(state, request, route), session, earlier)
    # A drain takes from no flow what it had.
    had = earlier.links if earlier else ()
    if isinstance(found, Refusal) and not state.network.drained_links.isdisjoint(had):
        return plan(Scope(state, request, route, tolerated=had), session, earlier)
    return found
