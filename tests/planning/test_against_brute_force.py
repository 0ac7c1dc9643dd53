"""Small cases under WFQ, where trying every choice gives the optimum."""

import itertools
import math
import random
import time

import pytest

from boundpath.domain.network.offer import Offer
from boundpath.service.packing.batches import choose_most
from boundpath.service.packing.demands import Demand, Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.plans import Question, make_plan
from boundpath.solvers import registry
from tests.support.api import flow, link, network
from tests.support.brute_force import simple_paths
from tests.support.in_memory import local_solvers, request_of, state_of
from tests.support.reference import Reference

PACKET_BITS = 12_000


def effort(**more):
    return Effort(local_solvers(), time.monotonic() + 120, **more)


def mesh(rng):
    """Deadlines only rule out long paths, so that a flow reserves just its rate."""
    names = rng.sample(["ab", "ac", "ad", "bc", "cb", "bd", "cd"], 5)
    links = [link(name, rng.choice([6e8, 1e9]), rng.choice([0.01, 0.02])) for name in names]
    ends = [name for name in ("ab", "ac", "ad", "ad", "bd", "cd") if {*name} <= {*"".join(names)}]
    flows = [
        flow(
            f"f{n}",
            *rng.choice(ends),
            rate_bps=rng.randint(2, 7) * 1e8,
            deadline_s=rng.choice([0.025, 0.1]),
        )
        for n in range(6)
    ]
    return network(*links), flows


def parallel(rng):
    """Deadlines decide the rates, which differ from link to link."""
    links = [link(f"ab{n}", 1e9, rng.uniform(0, 0.002)) for n in range(3)]
    flows = [
        flow(
            f"f{n}", burst_bytes=rng.randint(50_000, 250_000), deadline_s=rng.uniform(0.003, 0.005)
        )
        for n in range(7)
    ]
    return network(*links), flows


def ways(topology, demand):
    reference = Reference(topology)
    for path in simple_paths(reference, demand["source"], demand["destination"]):
        links = [reference.links[name] for name in path]
        budget = demand["deadline_s"] - sum(
            k["delay_s"] + PACKET_BITS / k["speed_bps"] for k in links
        )
        if budget > 0:
            bits = 8 * demand["burst_bytes"] + PACKET_BITS * len(path)
            yield dict.fromkeys(path, max(demand["rate_bps"], bits / budget))


def subsets_that_fit(topology, flows):
    def extend(position, room):
        if position == len(flows):
            yield frozenset()
            return
        yield from extend(position + 1, room)
        for rates in options[position]:
            if all(rate <= room[name] for name, rate in rates.items()):
                left = room | {name: room[name] - rate for name, rate in rates.items()}
                yield from (rest | {flows[position]["id"]} for rest in extend(position + 1, left))

    options = [list(ways(topology, each)) for each in flows]
    return set(extend(0, {each["id"]: each["speed_bps"] for each in topology["links"]}))


def worth(names, flows, weights):
    return [
        sum(
            weights[f["id"]] for f in flows if f["id"] in names and f.get("priority", 4) == priority
        )
        for priority in range(8)
    ]


@pytest.mark.parametrize("seed", range(24))
def test_most_finds_the_optimum_and_never_bounds_it_too_low(seed):
    rng = random.Random(seed)
    topology, flows = (mesh, parallel)[seed % 2](rng)
    weights = {each["id"]: rng.choice([1, 1, 2, 5]) if seed % 3 else 1 for each in flows}
    if seed % 4 > 1:
        flows = [each | {"priority": rng.choice([1, 4])} for each in flows]
    demands = Demands(Demand(request_of(each), weights[each["id"]]) for each in flows)

    choice, possible = (
        choose_most(state_of(topology), demands, effort()),
        subsets_that_fit(topology, flows),
    )

    assert worth(choice.fit, flows, weights) == max(
        worth(each, flows, weights) for each in possible
    )
    assert choice.fit.keys() | choice.causes.keys() == weights.keys()
    assert choice.bound.flows >= max(map(len, possible))
    assert choice.bound.weight >= max(sum(map(weights.get, each)) for each in possible)


@pytest.mark.parametrize("packer", ["highs", "scip", "gurobi", "cplex"])
def test_each_packer_solves_the_model(packer):
    from boundpath.solvers.packing.problem import Floor, Option, Packing, Purchase

    if reason := registry.describe(packer, registry.PACKERS).unavailable:
        pytest.skip(reason)
    options = [Option(name, {"ab": rate}) for name, rate in (("x", 6e8), ("y", 5e8), ("z", 5e8))]
    ones, room = dict.fromkeys("xyz", 1.0), {"ab": 1e9}
    offers = [Purchase(price, {"ab": extra}) for price, extra in ((1, 4e8), (1, 4e8), (5, 9e8))]

    most = effort(packer=packer).pack(Packing(options, room, ones))
    cheapest = effort(packer=packer).pack(
        Packing(options, room, None, [Floor(ones, 3)], purchases=offers)
    )

    assert [round(share) for share in most.shares] == [0, 1, 1]
    assert cheapest.bought == {2}


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_buys_the_cheapest_upgrades_that_fit_the_most(seed):
    rng = random.Random(seed)
    topology, flows = mesh(rng)
    offers = [
        Offer(rng.randint(1, 9), (each["id"],), rng.choice([1.5e9, 4e9]))
        for each in rng.choices(topology["links"], k=5)
    ]
    budget = rng.choice([math.inf, math.inf, 7])

    def outcome(bought):
        links = [
            each
            | {
                "speed_bps": max(
                    [each["speed_bps"], *(o.speed for o in bought if each["id"] in o.links)]
                )
            }
            for each in topology["links"]
        ]
        return max(map(len, subsets_that_fit(topology | {"links": links}, flows))), -sum(
            o.price for o in bought
        )

    sets = (each for size in range(6) for each in itertools.combinations(offers, size))
    best = max(outcome(each) for each in sets if sum(o.price for o in each) <= budget)
    demands = Demands(Demand(request_of(each)) for each in flows)

    plan = make_plan(state_of(topology), Question(demands, offers, budget), effort())

    assert (len(plan.flows), -sum(offers[at].price for at in plan.bought)) == best
    assert plan.is_complete
