"""A batch in the mode `most`: the search, which runs on a snapshot, and the storing of its result."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.check.exact import check
from boundpath.domain.check.validation import require_room_for
from boundpath.domain.errors import BoundpathError, RejectedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId
from boundpath.domain.state import NetworkState
from boundpath.service.leases import leased
from boundpath.service.packing.bound import Bound
from boundpath.service.packing.demands import Demands, Fit
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import quick_session, with_flows
from boundpath.service.packing.finishing import (
    Causes,
    attempt,
    left_out,
    settled,
    unproved,
    with_causes,
)
from boundpath.service.packing.most import MostSearch
from boundpath.service.placement.results import Placement
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import Solvers, SolveSession
from boundpath.wire.batches import MAX_BATCH

SEARCH_SHARE = 0.85
"""Of the time. The rest is for the answer."""
RETRY_S = 1.0
"""After the network has changed, demands that were left out are tried again for so long."""


class Choice(NamedTuple):
    fit: Fit
    causes: Causes
    """For each demand that is left out."""
    bound: Bound | None
    in_given_order: int
    """How many fit one at a time."""
    is_complete: bool
    """The search ended before its time did."""


def choose_most(state: NetworkState, demands: Demands, effort: Effort) -> Choice:
    # A batch that best_effort would take must never fare worse, however short the time.
    patience = effort.part(0.3) if len(demands) > MAX_BATCH else None
    in_order, searching = (
        _in_given_order(state, demands, effort.solvers, patience),
        effort.part(SEARCH_SHARE),
    )
    search = MostSearch(state, demands, searching)
    search.consider(in_order)
    first = search.best
    search.run(seeks_bound=True)
    is_complete, best = search.is_proved or not searching.is_over, in_order
    if search.best is not first:
        requests = demands.requests
        flows = (
            unproved(flow, requests[name], effort.packer) for name, flow in search.best.items()
        )
        best = settled(with_flows(state, flows), demands, effort.part(0.4))
    best, causes = with_causes(best, demands, effort)
    fit = {name: best.active[name] for name in demands.requests if name not in causes}
    everything = Bound(len(demands), sum(demands.weights.values()))
    return Choice(fit, causes, search.bound if causes else everything, len(first), is_complete)


def _in_given_order(
    state: NetworkState, demands: Demands, solvers: Solvers, patience: Effort | None
) -> NetworkState:
    guarded = set[LegId]()
    for request in demands.requests.values():
        if patience and patience.is_over:
            break
        found = attempt(state, request, SolveSession(solvers, guarded_legs=guarded), explains=False)
        if isinstance(found, Placement):
            state = found.verdict.state
    return state


def store_choice(
    draft: Draft, demands: Demands, choice: Choice, is_stale: bool, solvers: Solvers
) -> Causes:
    """Check the choice against the present state. What no longer holds is placed anew, if it can be."""
    flows = [flow for name, flow in choice.fit.items() if name in demands.requests]
    flows.sort(key=lambda flow: -demands.values[flow.id])
    held, causes = with_flows(draft.state, flows), dict(choice.causes)
    if orphans := demands.orphans({flow.id for flow in flows if flow.id in held.active}):
        held = check(held, remove=orphans).state
    retry_until = time.monotonic() + RETRY_S * is_stale
    for name in sorted(demands.requests, key=lambda name: name not in choice.fit):
        if name not in held.active and (name in choice.fit or time.monotonic() < retry_until):
            found = attempt(held, demands.requests[name], quick_session(solvers))
            if isinstance(found, Placement):
                held = found.verdict.state
            else:
                causes[name] = found
    admit_as_they_are(
        draft, (held.active[name] for name in demands.requests if name in held.active)
    )
    refused: dict[str, BoundpathError] = {}
    for name, request in demands.requests.items():
        if name not in held.active:
            refused[name] = cause = causes.get(name) or left_out()
            if isinstance(cause, RejectedError):
                draft.rejections.append((request, cause))
    return refused


def admit_as_they_are(draft: Draft, flows: Iterable[Flow]) -> None:
    """Their leases start now, and not when the search began."""
    new = [replace(flow, request=leased(flow.request)) for flow in flows]
    require_room_for(draft.state.flow_count + len(new))
    draft.apply(new)
