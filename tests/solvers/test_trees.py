import math
import statistics

import pytest

from boundpath.domain.errors import RejectedError
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from boundpath.study.packets.replay import Replay
from tests.support.api import flow, link, network
from tests.support.brute_force_trees import least_cost, multicast_case
from tests.support.class_reference import reference_for
from tests.support.in_memory import ask, local_solvers, request_of, scene_of, state_of


def test_trees_pass_the_reference_and_cost_little_more_than_brute_force():
    ratios = []
    for topology, flows, request in map(multicast_case, range(48)):
        best, answer = least_cost(topology, flows, request), ask(state_of(topology, flows), request)
        if isinstance(answer, RejectedError):
            assert best == math.inf
        else:
            assert reference_for(topology).broken_promises([*flows, answer]) == []
            ratios += [answer["cost"] / best] * (best < math.inf)
    assert len(ratios) > 36
    assert 0.99 < statistics.mean(ratios) < 1.1


def test_a_trunk_gets_faster_than_its_branches_as_they_share_its_cost():
    topology = network("ab", "bc", "bd", "be", "bf", scheduler="srp")
    request = flow(
        destination=None,
        destinations=list("cdef"),
        rate_bps=1e5,
        burst_bytes=1500,
        deadline_s=0.004,
    )
    answer = ask(state_of(topology), request)
    trunk, *branches = (hop["reserved_bps"] for hop in answer["hops"])
    assert trunk > 1.2 * max(branches)
    assert answer["cost"] == pytest.approx(least_cost(topology, [], request), rel=1e-4)


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_a_later_branch_prefers_the_links_that_the_tree_has(solver):
    topology = network("ab", "bc", "cd", "ce", link("ae", cost=2.5))
    answer = ask(state_of(topology), flow(destination=None, destinations=["d", "e"]), solver)
    assert [each["path"] for each in answer["branches"]] == [list("abcd"), list("abce")]


@pytest.mark.parametrize("seed", range(24))
def test_the_replay_finds_no_late_packet_at_any_destination(seed):
    topology, flows, request = multicast_case(seed)
    draft, wanted = Draft(state_of(topology, flows)), set()
    for name, more in (("tree", {}), ("twice", {"protection": {"mode": "duplicate"}})):
        body = (
            request
            | more
            | {"id": name, "burst_bytes": 4500, "deadline_s": 3 * request["deadline_s"]}
        )
        if not isinstance(ask(draft.state, body), RejectedError):
            Admission(request_of(body), SolveOptions(local_solvers()))(draft)
            wanted |= {(name, node) for node in request["destinations"]}
    player = Replay(scene_of(draft.state), 200, seed)
    for number in range(3):
        player.run(number)
    findings = list(player.findings())
    assert {(each.flow, each.destination) for each in findings} >= wanted
    assert [each for each in findings if each.exceeded or each.delay_s <= each.fixed_delay_s] == []
