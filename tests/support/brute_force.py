"""Try every simple path, with a general optimiser on the reference formulas for the rates.

What it returns is verified to be feasible, so an exact solver can never be worse. It may miss an
optimum itself; the tests count how often it agrees, to be sure that it bites.
"""

import itertools
import math

import networkx as nx
import numpy as np
from scipy.optimize import minimize

from tests.support.reference import Reference

MARGIN = 1e-9


def simple_paths(reference, source, destination):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(reference.nodes)
    for name, link in reference.links.items():
        if reference.is_up(name):
            graph.add_edge(link["source"], link["target"], key=name)
    for edges in nx.all_simple_edge_paths(graph, source, destination):
        yield [name for _, _, name in edges]


def brute_force(network, flows, request, goal="cost"):
    """The least cost or the least delay that was found; infinite if nothing fits."""
    reference = Reference(network)
    best = math.inf
    paths = simple_paths(reference, request["source"], request["destination"])
    allowed = [path for path in paths if reference.obeys_constraints(request, path, flows)]
    for path in sorted(allowed, key=len):
        best = min(best, _best_on_path(reference, flows, request, path, goal, best)[0])
    return best


def brute_force_pair(network, flows, request):
    """The least cost of two disjoint paths. Where they clash, one gets its rates after the other."""
    reference, alone, best = Reference(network), [], math.inf
    for path in simple_paths(reference, request["source"], request["destination"]):
        if reference.obeys_constraints(request, path, flows):
            cost, flow = _best_on_path(reference, flows, request, path, "cost", math.inf)
            alone += [(cost, path, flow)] if flow else []
    for (cost, path, flow), (more, other, backup) in itertools.permutations(alone, 2):
        if cost + more < best and reference.are_disjoint(request, path, other):
            if reference.broken_promises([*flows, flow | {"backup": backup}], 1e-15):
                second = request | {"id": "second"}
                more, _ = _best_on_path(reference, [*flows, flow], second, other, "cost", math.inf)
            best = min(best, cost + more)
    return best


def _best_on_path(reference, flows, request, path, goal, to_beat):
    rates = reference.rates(flows)
    room = np.array([reference.reservable(name) - sum(rates[name].values()) for name in path])
    floor = reference.min_rate
    if reference.model != "worst_case":
        floor = max(floor, reference.rate(request))
    if room.min() < floor:
        return math.inf, None
    coupling = {name for name in path if not reference.isolates(name)}
    sharing = [flow for flow in flows if any(hop["link"] in coupling for hop in flow["hops"])]

    def placed(chosen):
        hops = [{"link": name, "reserved_bps": float(r)} for name, r in zip(path, chosen)]
        return request | {"hops": hops}

    def delays(flow, chosen):
        """One for each link that could be the slowest, so that each is smooth."""
        for name, rate in zip(path, chosen):
            rates[name][request["id"]] = rate
        delay, drains = reference.path_terms(flow, rates)
        return [(delay + reference.burst(flow) / drain, drain) for drain in drains]

    newcomer = placed(room)
    fixed = sum(map(reference.fixed_delay, path))
    least = max(delay for delay, _ in delays(newcomer, room))
    if least > (request["deadline_s"] if goal == "cost" else to_beat):
        return math.inf, None
    if goal == "cost" and reference.cost(placed([floor] * len(path))["hops"]) >= to_beat:
        return math.inf, None

    # The variables are the logarithms of the rates, and of the queueing delay that is allowed.
    def margins(variables):
        chosen, found = np.exp(variables[:-1]), []
        for flow in (newcomer, *sharing):
            base = sum(reference.fixed_delay(hop["link"]) for hop in flow["hops"])
            budget = math.exp(variables[-1]) if flow is newcomer else flow["deadline_s"] - base
            for delay, drain in delays(flow, chosen):
                found.append(math.log(budget / (delay - base)) - MARGIN)
                if reference.model == "worst_case":
                    found.append(math.log(drain / reference.rate(flow)) - MARGIN)
        return np.array(found)

    def objective(variables):
        if goal == "delay":
            return variables[-1]
        return math.log(reference.cost(placed(np.exp(variables[:-1]))["hops"]) + 1e-30)

    budget = math.log(request["deadline_s"] - fixed) if goal == "cost" else None
    limits = [(math.log(floor), math.log(most)) for most in room]
    limits.append((budget, budget) if goal == "cost" else (math.log(least - fixed), 20))
    candidates = [room, np.full(len(path), floor)]
    for share in (1.0, 0.3):
        start = [low + share * (high - low) for low, high in limits]
        result = minimize(
            objective,
            start,
            method="SLSQP",
            bounds=limits,
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-11, "maxiter": 40},
        )
        candidates.append(np.clip(np.exp(result.x[:-1]), floor, room))
        if result.success:
            break

    best = math.inf, None
    for chosen in candidates:
        flow = placed(chosen) | ({} if goal == "cost" else {"deadline_s": 1e30})
        if not reference.broken_promises([*flows, flow], tolerance=1e-15):
            bound = reference.bounds([*flows, flow])[flow["id"]]
            value = reference.cost(flow["hops"]) if goal == "cost" else bound
            best = min(best, (value, flow), key=lambda each: each[0])
    return best
