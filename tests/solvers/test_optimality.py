"""Every solver against brute force, and against each other."""

import itertools
import math
from collections import Counter

import pytest

from boundpath.domain.errors import RejectedError
from boundpath.domain.flows.legs import LegId
from boundpath.solvers import registry
from boundpath.solvers.rates.conic import ConicProgram
from boundpath.solvers.search import CheapestSearch
from tests.support.api import flow, link, network
from tests.support.differential import GAP, compare, cost_of
from tests.support.in_memory import ask, local_solvers, state_of
from tests.support.random_cases import MODELS, Case, framed_case, random_case


def needs(solver):
    reason = registry.describe(solver).unavailable
    return pytest.param(solver, marks=pytest.mark.skipif(bool(reason), reason=str(reason)))


SOLVERS = ["search", "scip", needs("gurobi"), needs("cplex")]


@pytest.mark.parametrize("model", range(len(MODELS)), ids=["-".join(each) for each in MODELS])
def test_the_search_scip_and_brute_force_agree(model):
    seen = Counter(
        word for seed in range(model, 350, len(MODELS)) for word in compare(random_case(seed))
    )
    assert seen["admitted"] >= 15
    assert seen["brute force agrees"] >= 33


@pytest.mark.long
def test_they_agree_with_framing_packet_sizes_and_several_mtus():
    seen = Counter(word for seed in range(210) for word in compare(framed_case(seed)))
    assert seen["admitted"] >= 90
    assert seen["brute force agrees"] >= 200


@pytest.mark.long
def test_the_search_and_scip_agree_on_larger_networks_where_flows_share_several_links(monkeypatch):
    coupled, original = [], ConicProgram.protect
    monkeypatch.setattr(ConicProgram, "protect", lambda *a: coupled.append(original(*a)))
    seen = Counter(
        word for seed in range(140) for word in compare(random_case(seed, 16), brute=False)
    )
    assert seen["would_break_flows"] >= 5
    assert len(coupled) >= 20


@pytest.mark.parametrize("peer", [needs("gurobi"), needs("cplex")])
@pytest.mark.long
def test_the_commercial_solvers_agree_too(peer):
    seen = Counter(word for seed in range(140) for word in compare(random_case(seed), peer, False))
    assert 70 < seen["admitted"] < 140
    assert "admitted" in [
        word for seed in range(40) for word in compare(framed_case(seed), peer, False)
    ]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("scheduler", "model"), MODELS)
def test_eight_kilobits_on_800_gigabits_from_ten_microseconds_to_ten_seconds(
    solver, scheduler, model
):
    links = link("ab", 8e11, 1e-6), link("bc", 8e11, 1e-6), link("ac", 1e7, 5e-6, cost=3)
    topology = network(*links, scheduler=scheduler, delay_model=model)
    hops = [{"link": name, "reserved_bps": 1e10} for name in ("ab", "bc")]
    flows = [flow("old", "a", "c", hops=hops, deadline_s=10)]
    state = state_of(topology, flows)
    for deadline in (1e-5, 1e-2, 10):
        request = flow("new", "a", "c", rate_bps=8e3, deadline_s=deadline, headroom=0)
        case = Case(topology, flows, request)
        compare(case, peer=None)
        cost = cost_of(case, ask(state, request, solver))
        assert cost < math.inf
        assert cost == pytest.approx(ask(state, request, "search")["cost"], rel=GAP)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_newcomer_may_not_starve_a_flow_that_reserved_less_than_its_rate(solver):
    old = flow("old", rate_bps=6e8, hops=[{"link": "ab", "reserved_bps": 1e7}])
    state = state_of(network("ab", delay_model="worst_case"), [old])
    rejection = ask(state, flow(rate_bps=6e8), solver)
    assert (rejection.code, rejection.blocking_flows) == ("would_break_flows", ["old"])
    assert ask(state, flow(rate_bps=3e8), solver)["cost"] == pytest.approx(1e7 * 3 / 7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", ["bound", "semi_worst_case", "worst_case"])
@pytest.mark.parametrize("count", [1, 2, 4])
def test_flows_can_fill_a_link_to_the_last_bit(solver, model, count):
    topology, flows = network("ab", delay_model=model), []
    for number in range(count):
        body = flow(f"f{number}", rate_bps=1e9 / count)
        hops = ask(state_of(topology, flows), body, solver)["hops"]
        flows.append(body | {"hops": [{"link": "ab", "reserved_bps": hops[0]["reserved_bps"]}]})
    assert isinstance(ask(state_of(topology, flows), flow(rate_bps=1e3), solver), RejectedError)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_deadline_that_equals_the_least_delay_is_met(solver):
    topology = network("ab")
    bound = (
        state_of(topology, [flow(hops=[{"link": "ab", "reserved_bps": 1e9}])])
        .legs[LegId("f")]
        .bound
    )
    assert ask(state_of(topology), flow(deadline_s=bound), solver)["slack_s"] >= 0
    too_soon = flow(deadline_s=math.nextafter(bound, 0))
    assert isinstance(ask(state_of(topology), too_soon, solver), RejectedError)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_free_link_is_not_taken_whole(solver):
    state = state_of(network(link("ab", cost=0), link("bc", cost=0), link("cb", cost=0)))
    answer = ask(state, flow("f", "a", "c", rate_bps=1e5, deadline_s=0.01), solver)
    assert [hop["reserved_bps"] for hop in answer["hops"]] == pytest.approx([48000 / 7.976e-3] * 2)


@pytest.mark.parametrize("deadline", [2e-4, 1e-3, 1])
def test_a_grid_with_millions_of_tied_paths_is_proved_after_a_few(deadline, monkeypatch):
    links = [
        link("xy", 1e10, 1e-6) | {"id": f"{one}{other}", "source": str(one), "target": str(other)}
        for row, column in itertools.product(range(15), range(14))
        for pair in ([(row, column), (row, column + 1)], [(column, row), (column + 1, row)])
        for one, other in (pair, pair[::-1])
    ]
    tried, improve = [], CheapestSearch.improve
    monkeypatch.setattr(CheapestSearch, "improve", lambda *a: tried.append(1) or improve(*a))
    answer = ask(state_of(network(*links)), flow("f", "(0, 0)", "(14, 14)", deadline_s=deadline))
    assert (answer["solver"]["status"], len(answer["hops"])) == ("optimal", 28)
    assert len(tried) <= 3


def test_auto_hands_what_the_search_leaves_to_the_misocp_and_loses_nothing():
    finishers = Counter()
    for seed in range(140):
        case = random_case(seed, 16)
        state = state_of(case.network, case.flows)
        hurried = ask(state, case.request, "auto", local_solvers(search_budget=0))
        expected = cost_of(case, ask(state, case.request))
        assert cost_of(case, hurried) == pytest.approx(expected, rel=GAP)
        finishers[expected < math.inf and hurried["solver"]["name"]] += 1
    assert finishers["scip"] >= 5
    assert finishers["search"] >= 5
