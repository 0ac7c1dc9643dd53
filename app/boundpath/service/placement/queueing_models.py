"""The two kinds of queues behind one interface."""

from collections.abc import Collection, Container, Iterator, Sequence
from typing import Protocol

from boundpath.domain.check.exact import Verdict
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement import class_queues, flow_queues
from boundpath.service.placement.results import Displacement, FindLeg, Placement, Refusal
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


class QueueingModel(Protocol):
    """All that placing a flow needs to know of a kind of queues."""

    def plan(
        self, scope: Scope, session: SolveSession, earlier: Flow | None
    ) -> Placement | Refusal:
        """The cheapest reservation that changes no other flow's."""

    def displace(
        self, scope: Scope, session: SolveSession, immovable: Collection[LegId], most: int
    ) -> Displacement | None:
        """A reservation, and a few flows that would have to find another. `most` may take another path."""

    def suspects(
        self, scope: Scope, session: SolveSession, candidates: Container[LegId]
    ) -> list[LegId]:
        """After a refusal: a few of these legs whose leaving is likely to make room. It may know none."""

    def leg_finders(self, scope: Scope, session: SolveSession, is_retry: bool) -> list[FindLeg]:
        """For the cheapest path of a pair: with all its headroom first, and with none last.

        Until a pair has failed the check, they may take for granted that a path passes it.
        """

    def fastest_leg(self, scope: Scope, session: SolveSession, guarded: bool) -> FindLeg:
        """A function that finds the fastest leg.

        Unless `guarded`, other flows' deadlines need not count.
        """

    def learns_from(self, scope: Scope, session: SolveSession, verdict: Verdict) -> bool:
        """Whether new finders would know better than to propose what failed."""

    def too_many_for(self, scope: Scope, links: Collection[str], late: Sequence[LegId]) -> set[str]:
        """Some of these links that are sure to make one of these flows late, if all are used."""

    def tree_variants(
        self, state: NetworkState, flow: Flow, session: SolveSession
    ) -> Iterator[Flow]:
        """A tree that is not in the state, with the rates or classes worth a check, the best first."""

    def trimmed_tree(self, state: NetworkState, flow: Flow, session: SolveSession) -> Flow | None:
        """The same with no rate raised, if that saves anything. It is not checked."""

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
