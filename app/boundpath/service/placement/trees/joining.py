"""Add one destination's leg, or its two legs, to a flow. The exact check judges the result."""

from collections.abc import Collection, Iterator

from boundpath.domain.errors import UndecidedError
from boundpath.service.placement.pairs.cheapest import cheapest_pair
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.results import Placement
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


def join(scope: Scope, session: SolveSession, tolerated: Collection[str] = ()) -> Placement | None:
    """What the flow has so far must be in the state. Drained links that are `tolerated` come last."""
    model = model_of(scope.state.network)
    for each in _widening(scope, tolerated):
        # The solver is told neither what a higher rate does to others, nor the twin's limit on the skew.
        may_mislead = scope.twin is not None and scope.request.max_skew is not None
        for attempt in (each, each.varied(keeps_rates=True)) if _shares_links(each) else (each,):
            try:
                found = model.plan(attempt, session, None)
            except UndecidedError:
                if session.seconds_left <= 0 or not (may_mislead or _shares_links(attempt)):
                    raise
                continue
            if isinstance(found, Placement):
                return found
            break
    return None


def join_both(
    scope: Scope, session: SolveSession, tolerated: Collection[str] = ()
) -> Placement | None:
    for each in _widening(scope, tolerated):
        for attempt in (each, each.varied(keeps_rates=True)) if _shares_links(each) else (each,):
            if found := cheapest_pair(attempt, session)[0]:
                return found
    return None


def _widening(scope: Scope, tolerated: Collection[str]) -> Iterator[Scope]:
    yield scope
    if tolerated:
        yield scope.varied(tolerated=tolerated)


def _shares_links(scope: Scope) -> bool:
    """Whether a higher rate on the tree could delay another flow."""
    network = scope.state.network
    return not (
        network.has_classes or all(network.effective_links[e].isolated for e in scope.trunk)
    )
