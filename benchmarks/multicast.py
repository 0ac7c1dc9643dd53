"""Trees beside separate flows and beside brute force, and what trees cost on a full network."""

import itertools
import math
import random
import statistics
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

from benchmarks.common import SOLVERS, churn, decide, equip, ms, table
from boundpath.domain.errors import RejectedError
from boundpath.domain.state import NetworkState
from boundpath.service import receivers
from boundpath.service.admission import SolveOptions
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.view.kept_arcs import view_of
from boundpath.study import traffic
from boundpath.study.topologies import named_graph
from tests.support.brute_force_trees import least_cost, multicast_case
from tests.support.in_memory import ask, state_of

BACKBONE, RECEIVERS = "sndlib/germany50", 8
MODELS = [
    ("srp", "bound"),
    ("wrp", "bound"),
    ("fb", "semi_worst_case"),
    ("priority", "bound"),
    ("ats", "bound"),
]


def as_tree(network, request, rng):
    """Each destination has as much time to queue as the request has on its own fastest route."""
    view = view_of(network)

    def least(node):
        return view.distances.fixed_delay(view.node_index[request.source], view.node_index[node])

    nodes = rng.sample(sorted(network.nodes.keys() - {request.source}), RECEIVERS)
    deadline = request.deadline - least(request.destination) + max(map(least, nodes))
    return replace(request, destination="", destinations=tuple(nodes), deadline=deadline)


def separately(state, tree):
    """Their cost, which is infinite unless all fit; and the time."""
    cost = seconds = 0
    for node in tree.destinations:
        decision = decide(state, replace(tree, id=node, destination=node, destinations=None))
        seconds += decision.seconds
        if decision.placement is None:
            return math.inf, seconds
        state = decision.placement.verdict.state
        cost += state.cost(decision.placement.flow)
    return cost, seconds


def beside_separate_flows():
    rows = []
    for model in MODELS:
        network, draw = equip(named_graph(BACKBONE), "wide-area", *model)
        rng, pairs, refused = random.Random(1), [], 0
        for state, request, *_ in itertools.islice(churn(network, draw, 100, seed=1), 100, 200):
            tree = as_tree(network, replace(request, id="tree"), rng)
            separately(state, tree)  # It leaves the same caches for both.
            decision, (cost, seconds) = decide(state, tree), separately(state, tree)
            if cost < math.inf and decision.placement:
                pairs.append(
                    (state.cost(decision.placement.flow) / cost, decision.seconds, seconds)
                )
            refused += cost < math.inf and not decision.placement
        shares, own, theirs = map(statistics.mean, zip(*pairs))
        rows.append(
            (
                "`{}`/`{}`".format(*model),
                len(pairs),
                refused,
                f"{shares:.2f}",
                ms(own),
                ms(theirs),
                f"{own / theirs:.1f}×",
            )
        )
    table(
        ["model", "trees", "refused", "cost beside 8 flows", "tree, ms", "8 flows, ms", "time"],
        rows,
    )


def beside_brute_force(count=240):
    ratios, missed = [], 0
    for network, flows, request in map(multicast_case, range(count)):
        best, answer = least_cost(network, flows, request), ask(state_of(network, flows), request)
        if best < math.inf:
            missed += isinstance(answer, RejectedError)
            ratios += [] if isinstance(answer, RejectedError) else [answer["cost"] / best]
    row = len(ratios), missed, f"{statistics.mean(ratios):.3f}", f"{max(ratios):.2f}"
    table(["small cases", "refused in error", "mean cost beside brute force", "worst"], [row])


def timed(state, change):
    started = time.perf_counter()
    with suppress(RejectedError):
        change(Draft(state))
    return time.perf_counter() - started


def on_a_full_network():
    rows, options = [], SolveOptions(SOLVERS)
    for model in MODELS[:2] + MODELS[3:4]:
        network, draw = equip(named_graph(BACKBONE), "wide-area", *model)
        rng, state, decisions = random.Random(2), NetworkState.empty(network), []
        for arrival in traffic.arrivals(draw, 1, 2):
            decisions.append(decide(state, as_tree(network, arrival.request, rng)))
            state = decisions[-1].placement.verdict.state if decisions[-1].placement else state
            if len(decisions) > 40 and sum(not each.placement for each in decisions[-40:]) >= 30:
                break
        trees = rng.sample(state.active.flows(), 20)
        joins = [
            timed(
                state,
                partial(
                    receivers.join,
                    name=e.id,
                    node=min(network.nodes.keys() - set(e.request.ends)),
                    deadline=None,
                    options=options,
                ),
            )
            for e in trees
        ]
        busiest = max(state.loads.values(), key=lambda load: load.count)
        cut = network.edited(put=[replace(busiest.link.configured, up=False)])
        failure = timed(state, lambda draft, cut=cut: replace_topology(draft, cut, SOLVERS))
        late = decisions[-80:]
        admitted, rejected = (
            statistics.mean(e.seconds for e in late if bool(e.placement) == kind)
            for kind in (True, False)
        )
        rows.append(
            (
                "`{}`/`{}`".format(*model),
                len(state.active),
                ms(admitted),
                ms(rejected),
                ms(statistics.mean(joins)),
                f"{failure:.2f} ({busiest.count} trees)",
            )
        )
    table(
        [
            "model",
            "trees held",
            "admission, ms",
            "rejection, ms",
            "join, ms",
            "the busiest link fails, s",
        ],
        rows,
    )


def main():
    beside_separate_flows()
    beside_brute_force()
    on_a_full_network()
