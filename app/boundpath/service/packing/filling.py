"""Put demands into a state one by one. Each step passes the exact check."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from boundpath.domain.check.exact import Verdict, check
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.packing.effort import Effort
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.ranking import FLAWLESS, grade
from boundpath.service.placement.results import Placement
from boundpath.solvers.dispatch import SEARCH, Solvers, SolveSession

Prices = Mapping[str, float]
"""What one bit/s on a link is worth to the demands. A link that is not named has room to spare."""

FREE_LINK_SHARE = 0.02
"""Even a link with room to spare costs this share of the dearest, so that no rate is wasted."""
QUICK_S = 0.1


def priced(
    state: NetworkState, prices: Prices, free_share: float = FREE_LINK_SHARE
) -> NetworkState:
    """The same with these as the links' costs, so that the cheapest place spares the scarce links."""
    dearest = max(prices.values(), default=0.0) or 1.0
    links = (
        replace(link, cost=prices.get(link.id, 0.0) / dearest + free_share, fixed_cost=0.0)
        for link in state.network.links.values()
    )
    return check(state, network=state.network.edited(put=links)).state


def rates_of(flow: Flow, network: Network) -> dict[str, float]:
    """What it takes on each link. Under `worst_case` that can be more than it reserves."""
    least = on_the_wire(flow.request, network.settings).rate
    rates: dict[str, float] = {}
    for link, rate in (*flow.hops(WORKING), *flow.hops(BACKUP)):
        rates[link] = rates.get(link, 0.0) + max(rate, least)
    return rates


def price_of(rates: Mapping[str, float], prices: Prices) -> float:
    return math.fsum(rate * prices.get(link, 0.0) for link, rate in rates.items())


def _check_as_new(state: NetworkState, flows: Sequence[Flow]) -> Verdict | None:
    """None unless new flows could be put just where these are."""
    verdict = check(state, flows)
    if verdict.violations or any(grade(state.network, flow) != FLAWLESS for flow in flows):
        return None
    return verdict


def adopt(state: NetworkState, flow: Flow) -> Placement | None:
    """The flow just as it is, if a new flow could be put there."""
    verdict = _check_as_new(state, [flow])
    return None if verdict is None else Placement(flow, verdict)


def quick_session(solvers: Solvers, guarded: set[LegId] | None = None) -> SolveSession:
    """A session that uses only the search, and gives up early."""
    return SolveSession(solvers, SEARCH, min(QUICK_S, solvers.search_budget), guarded_legs=guarded)


def find_place(
    state: NetworkState, request: FlowRequest, solvers: Solvers, guarded: set[LegId] | None = None
) -> Placement | None:
    """A place that a quick search finds for the request. None does not prove that there is none."""
    with suppress(UndecidedError):
        found = try_to_place(state, request, quick_session(solvers, guarded))
        return found if isinstance(found, Placement) else None
    return None


def fill(
    state: NetworkState,
    requests: Iterable[FlowRequest],
    effort: Effort,
    proposed: Mapping[str, Flow] = {},
    most_refusals: float = math.inf,
) -> NetworkState:
    """Admit the requests in this order, until the time is over.

    A request first tries the place that is `proposed` for it.
    """
    guarded, refused = set[LegId](), set[str]()
    for request in requests:
        if effort.is_over or len(refused) >= most_refusals:
            break
        if request.id in state.active or request.id in refused:
            continue
        found = adopt(state, proposed[request.id]) if request.id in proposed else None
        if found := found or find_place(state, request, effort.solvers, guarded):
            state = found.verdict.state
        else:
            refused.add(request.id)
    return state


def with_flows(state: NetworkState, flows: Iterable[Flow]) -> NetworkState:
    """With all of them if they fit, and else with as many as fit in this order."""
    flows = list(flows)
    if (verdict := _check_as_new(state, flows)) is not None:
        return verdict.state
    for flow in flows:
        if found := adopt(state, flow):
            state = found.verdict.state
    return state
