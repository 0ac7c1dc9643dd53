"""Round the relaxation step by step: lay a few large demands for good, and solve again for the rest."""

import math
from collections.abc import Mapping

from boundpath.domain.state import NetworkState
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.filling import adopt
from boundpath.service.packing.options import Options, room_in
from boundpath.solvers.packing.problem import Packing

STEP_SHARE = 0.12
"""Of the demands that are still open."""
FRACTIONS_A_STEP = 0.25
"""Of a step, at most this share may be demands that the relaxation has split."""


def dive(
    start: NetworkState,
    known: Options,
    room: Mapping[str, float],
    values: Mapping[str, float],
    effort: Effort,
) -> NetworkState:
    """`room` is what the model may fill in the state that it starts from."""
    state, flows, requests = start, known.flows, known.requests
    withheld = {link: rate - room[link] for link, rate in room_in(start).items()}
    while not effort.is_over:
        free = {link: max(0.0, rate - withheld[link]) for link, rate in room_in(state).items()}
        options = Options(state, requests, free)
        options.add_new(flow for flow in flows if flow.id in requests)
        relaxed = effort.relax(Packing(options.all, free, values))
        if relaxed is None:
            break
        step = math.ceil(STEP_SHARE * len(requests))
        fractions, laid = math.ceil(FRACTIONS_A_STEP * step), set[str]()
        taken = [(at, share) for at, share in enumerate(relaxed.shares) if share > 0.01]
        taken.sort(key=lambda each: -min(options.all[each[0]].rates.values()) * each[1] ** 2)
        for at, share in taken:
            flow = options.flows[at]
            if len(laid) == step or fractions == 0:
                break
            if flow.id not in laid and (found := adopt(state, flow)):
                state, fractions = found.verdict.state, fractions - (share < 0.99)
                laid.add(flow.id)
        if not laid:
            break
        requests = {name: request for name, request in requests.items() if name not in laid}
        fresh = Options(state, requests).cheapest_at(relaxed.link_prices, effort)
        # A demand that has no place now will never have one, as the state only fills.
        requests = {flow.id: requests[flow.id] for flow in fresh}
        flows = [*options.flows, *fresh]
    return state
