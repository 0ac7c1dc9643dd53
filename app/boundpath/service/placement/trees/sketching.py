"""A cheap tree, found quickly. Each branch is sought as if the others delayed no flow."""

from collections.abc import Sequence

from boundpath.domain.flows.flow import Flow
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession

WORTH_A_MOVE = 1 - 1e-6


def sketch(scope: Scope, session: SolveSession, order: Sequence[str]) -> Flow | None:
    """It is not checked. None if it does not reach all of these destinations."""
    state, flow = scope.state, None
    for node in order:
        if (flow := _joined(scope, session, flow, node)) is None:
            return None
    # An early branch could not know of the later ones, and may now have a shorter way to them.
    for node in order[:-1]:
        assert flow is not None
        rest = flow.keeping({leg for leg in flow.legs if leg.branch != node})
        if rest and len(flow.links) - len(rest.links) > 1:
            other = _joined(scope, session, rest, node)
            if other and state.cost(other) < WORTH_A_MOVE * state.cost(flow):
                flow = other
    return flow


def _joined(scope: Scope, session: SolveSession, tree: Flow | None, node: str) -> Flow | None:
    finders = model_of(scope.state.network).leg_finders(
        scope.varied(beside=tree, branch=node), session, is_retry=False
    )
    return next(filter(None, (find(frozenset()).flow for find in finders)), None)
