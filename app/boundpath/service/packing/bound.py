"""A number of demands that no placement can exceed.

Put any price on each link. All placed demands together pay at most for the room that there is,
and each pays at least what its cheapest place would cost it alone (a Lagrangian bound).
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState
from boundpath.service.packing.demands import Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import Prices, priced, quick_session
from boundpath.service.packing.options import room_in
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.results import Refusal

ASSUMPTIONS = (
    "Flows that were admitted earlier stay as they are. Each demand may take any path and any "
    "rates that it could have alone, without headroom. Priorities do not count, and neither does "
    "the delay that the demands cause each other."
)
ROUNDING = 1e-6


class Bound(NamedTuple):
    flows: int
    weight: float


def upper_bound(state: NetworkState, demands: Demands, prices: Prices, effort: Effort) -> Bound:
    """A demand for which no time is left counts as free, so the bound holds whenever it stops."""
    at_prices = priced(state, prices, free_share=0.0)
    links = at_prices.network.links
    purse = math.fsum(room * links[link].cost for link, room in room_in(state).items())
    costs = {
        name: 0.0 if effort.is_over else _least_cost(at_prices, request, effort)
        for name, request in demands.requests.items()
    }
    count = _most_worth(dict.fromkeys(costs, 1.0), costs, purse)
    return Bound(math.floor(count), _most_worth(demands.weights, costs, purse))


def _least_cost(state: NetworkState, request: FlowRequest, effort: Effort) -> float:
    with suppress(UndecidedError):
        found = try_to_place(state, replace(request, headroom=0.0), quick_session(effort.solvers))
        if isinstance(found, Refusal):
            return math.inf if found.explain().proved else 0.0
        report = found.flow.solver
        if report and report.gap is not None and not found.flow.is_tree:
            return state.cost(found.flow) * (1 - report.gap) * (1 - ROUNDING)
    return 0.0


def _most_worth(values: Mapping[str, float], costs: Mapping[str, float], purse: float) -> float:
    """The knapsack in which the last demand may be taken in part."""
    total = 0.0
    for name in sorted(values, key=lambda name: costs[name] / values[name]):
        if costs[name] > purse:
            return total + values[name] * purse / costs[name]
        total, purse = total + values[name], purse - costs[name]
    return total
