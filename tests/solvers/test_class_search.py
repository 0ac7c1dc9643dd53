"""Class queues against brute force and the packet simulator."""

import itertools
import math
import random
from collections import Counter

import pytest

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from boundpath.study.packets.replay import Replay
from tests.support.api import flow, link, network
from tests.support.brute_force import simple_paths
from tests.support.class_reference import ClassReference, reference_for
from tests.support.in_memory import ask, local_solvers, request_of, scene_of, state_of
from tests.support.random_cases import (
    log_uniform,
    random_class_network,
    random_packet_sizes,
    random_route,
    with_framing,
)

pytestmark = pytest.mark.parametrize("scheduler", ["priority", "ats"])
SOLVERS = local_solvers()


def admitted(state, body):
    draft = Draft(state)
    Admission(request_of(body), SolveOptions(SOLVERS))(draft)
    return draft.state


def random_flow(rng, topology, name):
    source, destination, route = random_route(rng, topology)
    burst = rng.choice([300, 1500, 6000, 30_000])
    fixed = sum(map(ClassReference(topology).fixed_delay, route))
    traffic = {"rate_bps": log_uniform(rng, 1e5, 4e8), "burst_bytes": burst}
    traffic |= random_packet_sizes(rng, min(1500, burst))
    limit = {"constraints": {"max_hops": 2}} if rng.random() < 0.1 else {}
    others = sorted({node["id"] for node in topology["nodes"]} - {source, destination})
    if name.endswith(("3", "7")):
        limit = {"constraints": {"via": others[: 1 + name.endswith("7")]}}
    return flow(
        name,
        source,
        destination,
        deadline_s=fixed + log_uniform(rng, 3e-5, 1e-2),
        **traffic,
        **limit,
    )


def every_option(topology, flows, request):
    """The cost and the bound of each path and class that breaks no promise but its own deadline."""
    reference = ClassReference(topology)
    paths = simple_paths(reference, request["source"], request["destination"])
    for path, traffic_class in itertools.product(paths, range(topology["queues"])):
        hops = [{"link": name, "reserved_bps": reference.rate(request)} for name in path]
        option = request | {"hops": hops, "traffic_class": traffic_class, "deadline_s": 1e9}
        if not reference.broken_promises([*flows, option]):
            yield reference.cost(hops), reference.bounds([*flows, option])[request["id"]]


@pytest.mark.parametrize("fixed", [True, False])
def test_the_search_against_brute_force(scheduler, fixed):
    """Under fixed budgets it is exact. Under its own it is safe, says what it proved, and misses little."""
    seen = Counter()
    for seed in range(30 if fixed else 14):
        rng = random.Random(seed)
        topology = random_class_network(rng, scheduler, fixed)
        topology = with_framing(rng, topology) if seed % 2 else topology
        state = state_of(topology)
        for number in range(12):
            request, flows = (
                random_flow(rng, topology, f"f{number}"),
                list(scene_of(state).flows.values()),
            )
            options = list(every_option(topology, flows, request))
            best = min(
                (cost for cost, bound in options if bound <= request["deadline_s"]),
                default=math.inf,
            )
            answer = ask(state, request, solvers=SOLVERS)
            if isinstance(answer, RejectedError):
                seen[answer.code] += 1
                seen["missed"] += best < math.inf
                assert answer.proved or not fixed
                assert best == math.inf or not answer.proved
                if fixed:
                    least = min((bound for _, bound in options), default=None)
                    assert answer.min_deadline == (least and pytest.approx(least, rel=1e-6))
                if answer.min_deadline:
                    assert isinstance(
                        ask(state, request | {"deadline_s": answer.min_deadline}), dict
                    )
                if answer.blocking_flows:
                    assert isinstance(
                        ask(check(state, remove=answer.blocking_flows).state, request), dict
                    )
                continue
            seen["admitted"] += 1
            if fixed or answer["solver"]["status"] == "optimal":
                assert (answer["cost"], answer["solver"]["status"]) == (
                    pytest.approx(best),
                    "optimal",
                )
            state = admitted(state, request)
            scene = scene_of(state)
            reference, now = (
                reference_for(topology, scene.links.values()),
                list(scene.flows.values()),
            )
            assert reference.broken_promises(now) == []
            current = {each["id"]: each["current_bound_s"] for each in now}
            assert current == pytest.approx(reference.current_bounds(now), rel=1e-12)
    assert seen["admitted"] > 80
    assert min(seen["deadline_too_tight"], seen["no_capacity"]) > 2
    assert seen["missed"] <= (0 if fixed else 2)


def test_no_packet_on_a_ring_exceeds_a_bound_and_some_come_close(scheduler):
    """Routes that overlap all the way round make each queue's bound depend on itself."""
    closest, cycles = 0, 0
    for seed in range(25):
        rng, names = random.Random(seed), "abcde"
        ring = [link(one + other, 1e8, 0) for one, other in zip(names, names[1:] + "a")]
        topology = network(*ring, scheduler=scheduler, queues=3, best_effort=seed % 3 > 0)
        topology |= {"frame_overhead_bytes": 38, "min_frame_bytes": 84} if seed % 2 else {}
        state = state_of(topology)
        for number in range(rng.choice([2, 5, 10])):
            burst, start = rng.choice([1500, 4500]), number % 5
            traffic = {
                "rate_bps": rng.uniform(1e6, 8e6),
                "burst_bytes": burst,
                **random_packet_sizes(rng, 1500),
            }
            ends = names[start], names[(start + rng.randint(2 if number else 1, 3)) % 5]
            request = flow(
                str(number), *ends, deadline_s=1, traffic_class=rng.randrange(3), **traffic
            )
            if isinstance(ask(state, request), dict):
                state = admitted(state, request)
        cycles += len(state.active) >= 5
        scene = scene_of(state)
        player = Replay(scene, 150, seed)
        for run in range(9):
            player.run(run)
        for finding in player.findings():
            assert not finding.exceeded, (seed, finding)
            closest = max(closest, finding.delay_s / scene.flows[finding.flow]["current_bound_s"])
    assert cycles >= 10
    assert 0.9 < closest <= 1 + 1e-9
