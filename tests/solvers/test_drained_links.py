"""Recovery finds the best place by the ranking, as trying every path and pair of paths does."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import pytest

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.purpose import recovering
from boundpath.service.placement.results import Refusal
from boundpath.solvers.dispatch import SolveSession
from tests.support.api import flow, link, network
from tests.support.in_memory import local_solvers, request_of, state_of

DEADLINE_MS = 9


def random_links(rng):
    """They lead one way, so that no two are the same fibre."""
    ends = [pair for pair in itertools.combinations("acdefb", 2) if pair != ("a", "b")]
    return [
        link(
            f"{source}{target}{number}",
            delay_s=rng.choice([1, 2, 6]) / 1e3,
            cost=0,
            fixed_cost=rng.randint(1, 99),
            drain=rng.random() < 0.65,
        )
        for number, (source, target) in enumerate(
            [("a", "c"), ("f", "b"), *rng.choices(ends, k=14)]
        )
    ]


def rank(legs, is_protected):
    counts = [sum(each["drain"] for each in leg) for leg in legs]
    cost = sum(each["fixed_cost"] for leg in legs for each in leg)
    return counts[0], is_protected and len(legs) == 1, sum(counts[1:]), cost


def best_by_trying_all(links, is_protected):
    graph = nx.MultiDiGraph([(each["source"], each["target"], at) for at, each in enumerate(links)])
    paths = [{at for *_, at in edges} for edges in nx.all_simple_edge_paths(graph, "a", "b")]
    paths = [
        each
        for each in paths
        if sum(links[at]["delay_s"] for at in each) < DEADLINE_MS / 1e3 + 1e-4
    ]
    places = [[each] for each in paths]
    if is_protected:
        places += [pair for pair in itertools.permutations(paths, 2) if not pair[0] & pair[1]]
    ranks = (rank([[links[at] for at in leg] for leg in place], is_protected) for place in places)
    return min(ranks, default=None)


@pytest.mark.parametrize("scheduler", ["wfq", "priority"])
@pytest.mark.parametrize("protection", [None, {"by": "link"}])
def test_a_place_has_the_fewest_drained_links_and_then_the_least_cost(scheduler, protection):
    with_drains = 0
    for seed in range(120):
        links = random_links(random.Random(seed))
        by_id, state = (
            {each["id"]: each for each in links},
            state_of(network(*links, scheduler=scheduler)),
        )
        request = request_of(flow(deadline_s=(DEADLINE_MS + 0.9) / 1e3, protection=protection))
        purpose = recovering(Flow(request, (Leg(()),), down_reason="lost"))
        purpose = replace(purpose, earlier=None, seeks_backup=True)
        found = try_to_place(state, request, SolveSession(local_solvers()), purpose)
        ours = None
        if not isinstance(found, Refusal):
            ours = rank(
                [[by_id[name] for name in leg.links] for leg in found.flow.legs], bool(protection)
            )
            with_drains += ours[0] + ours[2] > 1
        assert ours == best_by_trying_all(links, bool(protection)), seed
    assert with_drains > 5
