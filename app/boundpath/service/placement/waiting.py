"""Which flows that are down, cut off from a destination, or stuck on drained links, are worth another try.

When a flow finds no better place, there is often a simple proof: every better path crosses one of
a few links, none of which offers the rate that it needs. Until one of them does, it cannot move.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.flow_queues.guarding import Guarding
from boundpath.service.placement.purpose import recovering
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.placement.ranking import grade
from boundpath.service.placement.scope import Scope
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph
from boundpath.solvers.view.kept_arcs import view_of

MOST_GUARDED = 500


class _Cut(NamedTuple):
    flow: Flow
    links: frozenset[int]
    """By their position in the network. With none, nothing but a new topology helps."""
    needed_rate: float

    def is_about(self, flow: Flow) -> bool:
        known = self.flow
        return known is flow or (
            known.request is flow.request
            and (known.legs, known.is_active) == (flow.legs, flow.is_active)
        )


class _Cuts:
    def __init__(self) -> None:
        self.by_flow: dict[str, _Cut] = {}
        self.guarded_legs: set[LegId] = set()
        """Those whose deadlines closed links. With fewer, links only seem more open than they are."""

    def offers(self, state: NetworkState, to_active_flow: bool) -> list[Arc]:
        """An active flow takes slack from others that it would give back, so only capacity counts."""
        view = view_of(state.network)
        if to_active_flow:
            return view.capacity_arcs(state)
        return view.arcs(state, Guarding(state, self.guarded_legs).legs)


# A cut holds in every state of its network, so it does not matter who found it, or when.
_cuts: WeakKeyDictionary[Network, _Cuts] = WeakKeyDictionary()


def worth_trying(state: NetworkState, flows: Iterable[Flow]) -> list[Flow]:
    """Without the flows that are known to have no better place."""
    known = _cuts.get(state.network)
    if known is None:
        return list(flows)
    offers: dict[bool, list[Arc]] = {}
    best_rates: dict[tuple[frozenset[int], bool], float] = {}
    found = []
    for flow in flows:
        if (cut := known.by_flow.get(flow.id)) and cut.is_about(flow):
            is_active = flow.is_active
            if (best_rate := best_rates.get((cut.links, is_active))) is None:
                arcs = offers[is_active] = offers.get(is_active) or known.offers(state, is_active)
                best_rate = max((arcs[link].best_drain_rate for link in cut.links), default=0.0)
                best_rates[cut.links, is_active] = best_rate
            if best_rate < cut.needed_rate:
                continue
        found.append(flow)
    return found


def note_refusal(state: NetworkState, flow: Flow, guarded_legs: Collection[LegId]) -> None:
    """Look for a cut. `guarded_legs` are those that the solver was told of."""
    network, request = state.network, flow.request
    known = _cuts.setdefault(network, _Cuts())
    if len(known.by_flow) > 2 * state.flow_count:
        known.by_flow = {
            name: each for name, each in known.by_flow.copy().items() if state.flow(name)
        }
    if len(known.guarded_legs) < MOST_GUARDED:
        known.guarded_legs = known.guarded_legs.union(guarded_legs)
    is_stuck = flow.is_active and not network.drained_links.isdisjoint(flow.all_links)
    if flow.is_tree and (is_stuck or not flow.cut_off):
        # No one cut speaks for all the branches that could leave a drained link.
        return
    ends = [node for node in flow.cut_off or request.receivers if node in network.nodes]
    if request.source not in network.nodes or not ends:
        known.by_flow[flow.id] = _Cut(flow, frozenset(), math.inf)
        return
    # Other flows come and go, so what they forbid does not count.
    route, drained = recovering(flow).fixed_route(request), network.drained_links
    scopes = [
        Scope(
            state,
            request,
            route,
            ("diverse_from", "match"),
            drained,
            branch=end if flow.is_tree else "",
        )
        for end in ends
    ]
    scope, needed_rate = scopes[0], min(map(model_of(network).least_rate, scopes)) * (1 - 1e-9)
    is_waiting = flow.is_tree or not flow.is_active
    idle = scope.view.idle_arcs
    # A flow that is down and may move others could get all of a link.
    arcs = idle if request.allow and is_waiting else known.offers(state, flow.is_active)
    usable = [
        position
        for position, arc in enumerate(idle)
        if arc.best_drain_rate >= needed_rate and scope.allows(arc.link)
    ]
    own = flow.all_links if flow.is_active else ()
    graph = Graph(
        len(network.nodes),
        (
            arcs[at]
            for at in usable
            if arcs[at].best_drain_rate >= needed_rate or arcs[at].link in own
        ),
    )

    def weight(arc: Arc) -> float:
        """Any path helps a destination that has none. Another needs fewer drained links."""
        return not is_waiting and arc.link in drained

    index = scope.view.node_index
    distances = graph.distances_from(index[request.source], weight)
    present = math.inf if is_waiting else grade(network, flow).drained_under_traffic
    if all(distances[index[end]] >= present for end in ends):
        shortcuts = frozenset(
            at
            for at in usable
            if distances[idle[at].tail] + weight(idle[at]) < min(distances[idle[at].head], present)
        )
        known.by_flow[flow.id] = _Cut(flow, shortcuts, needed_rate)
