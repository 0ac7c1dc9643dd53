"""The search against general solvers on the MI-SOCP: the same requests, one thread, one run."""

import gc
import itertools
import math
import statistics
import time
from collections import defaultdict

from benchmarks.common import LIMITS, MIXES, churn, equip, ms, percentile, table
from boundpath.service.placement.scope import Scope
from boundpath.solvers import registry
from boundpath.solvers.backends import BACKENDS
from boundpath.solvers.misocp.solving import solve
from boundpath.solvers.problem import SolverError
from boundpath.study.simulation import MODELS
from boundpath.study.topologies import named_graph

REAL = [
    "sndlib/abilene",
    "sndlib/geant",
    "sndlib/janos-us-ca",
    "sndlib/germany50",
    "topozoo/Garr199904",
    "topozoo/Garr201001",
]
ERLANG = {"paper": (0.1, 10), "wide-area": (0.1, 60)}
WARM_UP = 120


def ask_peer(name, decision):
    """Seconds in all and in the solver's own call; None if the model is too large for it."""
    scope, calls = Scope(decision.state, decision.request), []

    def timed(model, limits):
        calls.append(BACKENDS[name](model, limits))
        return calls[-1]

    arcs = scope.view.arcs(decision.state)
    started = time.perf_counter()
    try:
        problem = scope.problem(arcs, decision.request.deadline)
        solution = solve(problem, LIMITS, timed)
    except SolverError:
        return None
    seconds = time.perf_counter() - started
    links = decision.state.network.links
    theirs = sum(links[link].cost * rate for link, rate in solution.hops)
    ours = decision.state.cost(decision.placement.flow) if decision.placement else 0
    if not math.isclose(ours, theirs, rel_tol=1.01 * LIMITS.gap):
        raise SystemExit(f"{name} says {theirs}, the search {ours}: {decision.request}")
    return seconds, sum(call.seconds for call in calls)


def measure(name, models, count, every, peers):
    """Time `count` requests in each setting, and put each `every`-th one to the peers as well."""
    graph, found = named_graph(name), defaultdict(list)
    for mix, model in itertools.product(MIXES, models):
        network, draw = equip(graph, mix, *model)
        for erlang in ERLANG[mix]:
            gc.collect()  # Or freeing the peers' models is charged to one of our decisions.
            trace = churn(network, draw, erlang, seed=len(found["ours"]), headroom=0)
            decisions = list(itertools.islice(trace, WARM_UP, WARM_UP + count))
            found["ours"] += [each.seconds for each in decisions]
            found["rejected"] += [each.placement is None for each in decisions]
            found["proved"] += [each.solver == "search" for each in decisions]
            for peer, decision in itertools.product(peers, decisions[::every]):
                if times := ask_peer(peer, decision):
                    found[peer].append((decision.seconds, times[peer == "cplex"]))
    return found


def row(name, found):
    def against(pairs):
        if not pairs:
            return "-", "-"
        ours, theirs = map(statistics.mean, zip(*pairs))
        return ms(theirs), f"{theirs / ours:.0f}×"

    ours = found["ours"]
    return (
        name,
        f"{statistics.mean(found['rejected']):.0%}",
        ms(statistics.mean(ours)),
        ms(percentile(ours, 0.99)),
        f"{statistics.mean(found['proved']):.2%}",
        *against(found["cplex"]),
        *against(found["scip"]),
    )


def main():
    peers = [name for name in ("cplex", "scip") if not registry.describe(name).unavailable]
    rows, pooled = [], defaultdict(list)
    for name in REAL:
        found = measure(name, MODELS, 100, 10, peers)
        rows.append(row(name, found))
        for key, values in found.items():
            pooled[key] += values
    rows.append(row("all real networks", pooled))
    bound = [(scheduler, model) for scheduler, model in MODELS if model == "bound"]
    for name in ("waxman/100", "waxman/200"):
        rows.append(row(f"{name}, `bound`", measure(name, bound, 100, 25, ["scip"])))
    header = ["network", "rejected", "mean, ms", "p99, ms", "proved by the search"]
    table([*header, "CPLEX call, ms", "ratio", "Pyomo + SCIP, ms", "ratio"], rows)
