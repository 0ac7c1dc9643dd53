"""Try every tree, with a general optimiser on the reference formulas for the rates."""

import itertools
import math
import random

import numpy as np
from scipy.optimize import minimize

from tests.support.brute_force import MARGIN, simple_paths
from tests.support.class_reference import reference_for
from tests.support.random_cases import (
    CLASS_MODELS,
    MODELS,
    Case,
    random_class_network,
    random_flows,
    random_network,
    random_request,
)
from tests.support.reference import Reference, holder_of, legs_of


def multicast_case(seed, size=6):
    """Seeds run through the twelve models. The deadline is near what the farthest destination needs."""
    rng, model = random.Random(f"tree {seed}"), (MODELS + CLASS_MODELS)[seed % 12]
    if model in CLASS_MODELS:
        network, flows = random_class_network(rng, model[0], size=size), []
    else:
        network = random_network(rng, *model, rng.choice(["plain", "rough", "tied grid"]), size)
        flows = random_flows(rng, network, 3)
    request = random_request(rng, network)
    others = [each["id"] for each in network["nodes"] if each["id"] != request["source"]]
    request |= {"destination": None, "destinations": rng.sample(others, rng.randint(2, 4))}
    request |= {
        "deadline_s": request["deadline_s"] * rng.choice([1.5, 3]),
        "rate_bps": request["rate_bps"] / 10,
    }
    return Case(network, flows, request | {"headroom": None if model in CLASS_MODELS else 0})


def trees(reference, request):
    """Each as the links to its destinations."""
    ways = [
        list(simple_paths(reference, request["source"], node)) for node in request["destinations"]
    ]
    for paths in itertools.product(*ways):
        links = {name for path in paths for name in path}
        if len({reference.links[name]["target"] for name in links}) == len(links):
            yield paths


def as_flow(request, paths, rates, **more):
    branches = [
        {"destination": node, "links": path, "deadline_s": request["deadline_s"]}
        for node, path in zip(request["destinations"], paths)
    ]
    hops = [{"link": name, "reserved_bps": float(rate)} for name, rate in rates.items()]
    return request | {"hops": hops, "branches": branches} | more


def least_cost(network, flows, request):
    """Infinite if no tree was found that fits."""
    reference, best = reference_for(network), math.inf
    floor = max(
        reference.min_rate, 0 if reference.model == "worst_case" else reference.rate(request)
    )

    def at_least(paths):
        return as_flow(request, paths, {name: floor for path in paths for name in path})

    for flow in sorted(
        map(at_least, trees(reference, request)), key=lambda e: reference.cost(e["hops"])
    ):
        if reference.cost(flow["hops"]) >= best:
            break
        if type(reference) is Reference:
            candidates = _with_best_rates(reference, flows, flow, floor)
        else:
            candidates = (flow | {"traffic_class": each} for each in range(network["queues"]))
        for each in candidates:
            if not reference.broken_promises([*flows, each], tolerance=1e-15):
                best = min(best, reference.cost(each["hops"]))
    return best


def _with_best_rates(reference, flows, tree, floor):
    rates, links = reference.rates(flows), [hop["link"] for hop in tree["hops"]]
    room = np.array([reference.reservable(name) - sum(rates[name].values()) for name in links])
    if room.min() < floor:
        return
    yield tree
    own = legs_of([tree])
    sharing = [
        e
        for e in flows
        if any(h["link"] in links and not reference.isolates(h["link"]) for h in e["hops"])
    ]

    def placed(logarithms):
        chosen = np.clip(np.exp(logarithms), floor, room)
        return tree | {
            "hops": [{"link": e, "reserved_bps": float(r)} for e, r in zip(links, chosen)]
        }

    def margins(logarithms, legs=(*own, *sharing)):
        for name, rate in zip(links, np.exp(logarithms)):
            rates[name][holder_of(tree)] = rate
        found = []
        for leg in legs:
            delay, drains = reference.path_terms(leg, rates)
            base = sum(reference.fixed_delay(hop["link"]) for hop in leg["hops"])
            for drain in drains:
                queueing = delay - base + reference.burst(leg) / drain
                found.append(math.log(max(leg["deadline_s"] - base, 1e-30) / queueing) - MARGIN)
                found.append(
                    math.log(drain / reference.rate(leg))
                    - MARGIN * (reference.model == "worst_case")
                )
        return np.array(found)

    if margins(np.log(room), own).min() < -MARGIN:
        return
    for share in (1.0, 0.3):
        result = minimize(
            lambda logarithms: math.log(reference.cost(placed(logarithms)["hops"])),
            math.log(floor) + share * np.log(room / floor),
            method="SLSQP",
            bounds=[(math.log(floor), math.log(most)) for most in room],
            constraints={"type": "ineq", "fun": margins},
            options={"ftol": 1e-9, "maxiter": 40},
        )
        yield placed(result.x)
        if result.success:
            break
