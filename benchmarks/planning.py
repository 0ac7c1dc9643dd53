"""Placing a table of demands together, against taking its rows in order; and planning upgrades."""

import random
import time
from dataclasses import replace

from benchmarks.common import SOLVERS, table
from boundpath.domain.check.exact import check_all
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.topology import NetworkSettings
from boundpath.domain.state import NetworkState
from boundpath.service.packing.batches import choose_most
from boundpath.service.packing.demands import Demand, Demands
from boundpath.service.packing.effort import Effort
from boundpath.service.packing.offers import offers_to_raise, upgraded
from boundpath.service.packing.plans import Question, make_plan
from boundpath.study import topologies

SCHEDULERS = "srp", "wrp", "fb", "priority"
DEMANDS, SEARCH_S, PLAN_S = 400, 20, 90


def backbone(scheduler):
    network = topologies.wide_area_network(
        topologies.named_graph("sndlib/germany50"), NetworkSettings(scheduler)
    )
    return NetworkState.empty(
        network.edited(put=[replace(k, speed=1e10) for k in network.links.values()])
    )


def demands(state, count, seed):
    rng, nodes = random.Random(seed), list(state.network.nodes)
    figures = (1e8, 2e8, 5e8, 1e9, 2e9), (15_000, 60_000, 250_000), (0.006, 0.008, 0.012, 0.02)
    return Demands(
        Demand(FlowRequest(f"d{n}", *rng.sample(nodes, 2), *map(rng.choice, figures)))
        for n in range(count)
    )


def timed(work, state, question, seconds):
    """With the share of the time limit that it took."""
    started = time.monotonic()
    result = work(state, question, Effort(SOLVERS, started + seconds))
    return result, f"{(time.monotonic() - started) / seconds:.2f}"


def most(scheduler, count, seed):
    state = backbone(scheduler)
    choice, took = timed(choose_most, state, demands(state, count, seed), SEARCH_S)
    assert not check_all(state.network, choice.fit.values()).violations
    in_order, fit = choice.in_given_order, len(choice.fit)
    bound = choice.bound.flows if choice.bound else "none"
    return f"`{scheduler}`", count, seed, in_order, fit, f"{fit / in_order:.2f}×", bound, took


def plan(seed):
    state = backbone("srp")
    offers = offers_to_raise(state.network, 4e10)
    found, took = timed(make_plan, state, Question(demands(state, DEMANDS, seed), offers), PLAN_S)
    network = upgraded(state.network, [offers[at] for at in found.bought])
    assert not check_all(network, [flow for flow, _ in found.flows]).violations
    return seed, found.fit_without_upgrades, len(found.bought), len(found.flows), took


def main():
    cases = [(each, count, 0) for count in (DEMANDS, 10 * DEMANDS) for each in SCHEDULERS]
    cases += [("srp", DEMANDS, seed) for seed in (1, 2)]
    header = "scheduler", "demands", "seed", "in order", "`most`", "gain", "bound", "time / limit"
    table(header, [most(*case) for case in cases])
    header = "seed", "fit without upgrades", "cables raised", "fit with them", "time / limit"
    table(header, [plan(seed) for seed in range(3)])
