"""The `QueueingModel` where flows share class queues: a path, and one class along it."""

from collections.abc import Iterator

from boundpath.domain.flows.flow import Flow
from boundpath.domain.network.applicability import does_not_apply
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.class_queues.displacing import displace, suspects
from boundpath.service.placement.class_queues.legs import (
    fastest_leg,
    learns_from,
    leg_finders,
    too_many_for,
)
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.class_queues.rejections import explain
from boundpath.service.placement.results import (
    Placement,
    Refusal,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import AUTO, SEARCH, SolveSession

__all__ = [
    "displace",
    "fastest_leg",
    "learns_from",
    "least_rate",
    "leg_finders",
    "plan",
    "prepare",
    "require_solver",
    "suspects",
    "too_many_for",
    "tree_variants",
    "trimmed_tree",
    "wanted_slack",
]


def plan(scope: Scope, session: SolveSession, earlier: Flow | None) -> Placement | Refusal:
    with session.searching():
        planner = Planner(scope, session.seconds_left)
        placement = planner.placement() or (earlier and planner.as_before(earlier))
    if not placement:
        session.last_refusal = planner
    return placement or Refusal(lambda: explain(planner, session))


def tree_variants(state: NetworkState, flow: Flow, session: SolveSession) -> Iterator[Flow]:
    """In its own class, and then in the neighbouring ones."""
    yield flow
    own = flow.working.traffic_class or 0
    for other in (own - 1, own + 1) if flow.request.traffic_class is None else ():
        if other in range(state.network.settings.queues):
            yield flow.at(tuple(leg._replace(traffic_class=other) for leg in flow.legs))


def trimmed_tree(state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
    return None


def wanted_slack(scope: Scope) -> float:
    return 0.0


def least_rate(scope: Scope) -> float:
    return scope.traffic.rate


def require_solver(name: str, network: Network) -> None:
    if name not in (AUTO, SEARCH):
        raise does_not_apply("solver", network.scheduler, f"; use {SEARCH}")


def prepare(state: NetworkState) -> None:
    """Nothing is kept between requests."""
