"""The `QueueingModel` where each flow has a queue of its own: a path, and a rate on each link."""

import math
from collections.abc import Container

from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.displacing import displace
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.flow_queues.legs import (
    fastest_leg,
    learns_from,
    leg_finders,
    too_many_for,
)
from boundpath.service.placement.flow_queues.planner import plan
from boundpath.service.placement.flow_queues.policy import (
    headroom_for,
)
from boundpath.service.placement.flow_queues.trees import tree_variants, trimmed_tree
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession
from boundpath.solvers.view.kept_arcs import view_of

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


def suspects(scope: Scope, session: SolveSession, candidates: Container[LegId]) -> list[LegId]:
    return []


def wanted_slack(scope: Scope) -> float:
    return headroom_for(scope.request, scope.state.network) * scope.queueing_budget()


def least_rate(scope: Scope) -> float:
    """The burst must drain within what the deadline leaves."""
    budget = scope.queueing_budget()
    return max(scope.traffic.rate, scope.traffic.burst / budget) if budget else math.inf


def require_solver(name: str, network: Network) -> None:
    """Every solver can be used."""


def prepare(state: NetworkState) -> None:
    view_of(state.network).arcs(state, Guarding(state, set()).legs)
