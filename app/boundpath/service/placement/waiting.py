"""Which flows that are down are worth another try.

When a flow finds no place, there is often a simple proof: links that part its source from its
destination, none of which offers the rate that it needs. Until one of them does, it cannot fit.
"""

import math
from collections.abc import Collection
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.planning import fixed_route
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.scope import Scope
from boundpath.solvers.view.graph import Graph
from boundpath.solvers.view.offers import view_of

MOST_GUARDED = 500


class _Cut(NamedTuple):
    request: FlowRequest
    route: tuple[str, ...] | None
    links: frozenset[int]
    """By their position in the network. With none, nothing but a new topology helps."""
    needed_rate: float


class _Cuts:
    def __init__(self) -> None:
        self.by_flow: dict[str, _Cut] = {}
        self.guarded_legs: set[LegId] = set()
        """Those whose deadlines closed links. With fewer, links only seem more open than they are."""


# A cut holds in every state of its network, so it does not matter who found it, or when.
_cuts: WeakKeyDictionary[Network, _Cuts] = WeakKeyDictionary()


def worth_trying(state: NetworkState) -> list[Flow]:
    """The flows that are down, without those that are known not to fit."""
    known = _cuts.get(state.network)
    if known is None or not state.down:
        return list(state.down.values())
    arcs = view_of(state.network).arcs(state, Guarding(state, known.guarded_legs).legs)
    best_rates: dict[frozenset[int], float] = {}
    found = []
    for name, flow in state.down.items():
        cut = known.by_flow.get(name)
        if cut and cut.request is flow.request and cut.route == fixed_route(flow.request, flow):
            if (best_rate := best_rates.get(cut.links)) is None:
                best_rate = max((arcs[link].best_drain_rate for link in cut.links), default=0.0)
                best_rates[cut.links] = best_rate
            if best_rate < cut.needed_rate:
                continue
        found.append(flow)
    return found


def note_refusal(state: NetworkState, flow: Flow, guarded_legs: Collection[LegId]) -> None:
    """Look for a cut. `guarded_legs` are those that the solver was told of."""
    known = _cuts.setdefault(state.network, _Cuts())
    if len(known.by_flow) > 2 * len(state.down):
        known.by_flow = {
            name: each for name, each in known.by_flow.copy().items() if name in state.down
        }
    if len(known.guarded_legs) < MOST_GUARDED:
        known.guarded_legs = known.guarded_legs.union(guarded_legs)
    request, route = flow.request, fixed_route(flow.request, flow)
    if not {request.source, request.destination} <= state.network.nodes.keys():
        known.by_flow[flow.id] = _Cut(request, route, frozenset(), math.inf)
        return
    # Other flows come and go, so what they forbid does not count; nor does a drain, to a flow that was there.
    scope = Scope(state, request, route, lifted=("diverse_from", "match", "drain"))
    needed_rate = model_of(state.network).least_rate(scope) * (1 - 1e-9)
    idle = scope.view.idle_arcs
    # A flow that may move others could get all of a link.
    arcs = (
        idle if request.allow else scope.view.arcs(state, Guarding(state, known.guarded_legs).legs)
    )
    usable = [
        position
        for position, arc in enumerate(idle)
        if arc.best_drain_rate >= needed_rate and scope.allows(arc.link)
    ]
    start, end = (scope.view.node_index[each] for each in (request.source, request.destination))
    graph = Graph(
        len(state.network.nodes),
        (arcs[at] for at in usable if arcs[at].best_drain_rate >= needed_rate),
    )
    distances = graph.distances_from(start, lambda _: 0)
    if distances[end]:
        links = frozenset(
            at for at in usable if not distances[arcs[at].tail] and distances[arcs[at].head]
        )
        known.by_flow[flow.id] = _Cut(request, route, links, needed_rate)
