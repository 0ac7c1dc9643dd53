"""Protected flows against brute force."""

import itertools
import math
import random
from collections import Counter

import pytest

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError
from boundpath.study.packets.replay import Replay
from boundpath.wire.views.reservations import flow_view
from tests.solvers.test_class_search import admitted, random_flow
from tests.support.brute_force import brute_force_pair, simple_paths
from tests.support.class_reference import ClassReference
from tests.support.differential import GAP
from tests.support.in_memory import ask, scene_of, state_of
from tests.support.random_cases import MODELS, protected_case, random_class_network, with_labels
from tests.support.reference import Reference


def examine(state, request, flows, reference, best):
    """`best` is what brute force found. Return what the case exercised."""
    answer = ask(state, request)
    if isinstance(answer, RejectedError):
        assert best == math.inf or not answer.proved
        if answer.min_deadline:
            assert ask(state, request | {"deadline_s": answer.min_deadline})["backup"]
        if answer.max_rate:
            assert ask(state, request | {"rate_bps": answer.max_rate})["backup"]
        if answer.blocking_flows:
            assert ask(check(state, remove=answer.blocking_flows).state, request)["backup"]
        if answer.blocking_constraints == ["protection"]:
            assert ask(state, request | {"protection": None})["hops"]
        return "rejected" if answer.proved else "unproved"
    assert reference.broken_promises([*flows, answer]) == []
    assert answer["cost"] == pytest.approx(
        reference.cost(answer["hops"] + answer["backup"]["hops"])
    )
    if answer["solver"]["status"] != "optimal":
        return "unproved"
    assert answer["cost"] <= best * (1 + GAP)
    return "agreed" if best <= answer["cost"] * 1.001 else "better"


@pytest.mark.parametrize("model", range(len(MODELS)), ids=["/".join(each) for each in MODELS])
def test_a_queue_for_each_flow(model):
    seen = Counter()
    for round_ in range(21):
        network, flows, request = case = protected_case(model + round_ * len(MODELS))
        best = brute_force_pair(*case)
        seen[examine(state_of(network, flows), request, flows, Reference(network), best)] += 1
    assert seen["agreed"] >= 3
    assert seen["better"] + seen["unproved"] <= 2


def every_pair(reference, flows, request):
    options = []
    paths = simple_paths(reference, request["source"], request["destination"])
    for path, traffic_class in itertools.product(paths, range(reference.network["queues"])):
        hops = [{"link": name, "reserved_bps": reference.rate(request)} for name in path]
        option = {"hops": hops, "traffic_class": traffic_class}
        if not reference.broken_promises([*flows, request | option]):
            options.append(option)
    pairs = itertools.combinations(options, 2)
    return sorted(pairs, key=lambda pair: reference.cost(pair[0]["hops"] + pair[1]["hops"]))


@pytest.mark.parametrize("fixed", [True, False])
@pytest.mark.parametrize("scheduler", ["priority", "ats"])
@pytest.mark.long
def test_class_queues(scheduler, fixed):
    seen = Counter()
    for seed in range(24 if fixed else 8):
        rng = random.Random(seed)
        topology = with_labels(rng, random_class_network(rng, scheduler, fixed))
        state, reference = state_of(topology), ClassReference(topology)
        for number in range(6):
            by = rng.choice(["link", "srlg"] + ["node"] * (number != 3))
            request = random_flow(rng, topology, f"f{number}") | {"protection": {"by": by}}
            flows = [flow_view(state, each.id) for each in state.flows()]
            costs = (
                reference.cost(one["hops"] + other["hops"])
                for one, other in every_pair(reference, flows, request)
                if not reference.broken_promises([*flows, request | one | {"backup": other}])
            )
            outcome = examine(state, request, flows, reference, next(costs, math.inf))
            seen[outcome] += 1
            state = admitted(state, request) if outcome == "agreed" else state
        player = Replay(scene_of(state), 200, seed)
        player.run(0)
        assert not any(each.exceeded for each in player.findings())
    assert seen["agreed"] >= 8
    assert not seen["better"]
    assert not (fixed and seen["unproved"])
