import math
import random
from dataclasses import replace

import pytest

from boundpath.domain.check.exact import check, check_all
from boundpath.domain.flow_queues.delay import hop_bounds
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.request import Hop
from boundpath.solvers.guards import Guard
from boundpath.solvers.view.kept_arcs import view_of
from tests.support.api import flow, link, network
from tests.support.in_memory import request_of, state_of
from tests.support.random_cases import MODELS, framed_case, log_uniform, random_case, random_route
from tests.support.reference import Reference


def reserved(name, *hops, **fields):
    return flow(name, hops=[{"link": at, "reserved_bps": rate} for at, rate in hops], **fields)


def as_flow(body):
    request = request_of(body)
    return Flow(request, (Leg(request.hops),))


# In µs: L = 10,000 bits, w = 1 Gbit/s, r = 100 Mbit/s, one other flow of 25 Mbit/s.
# So p = 10, L/r = 100, g = 800 Mbit/s, L/g = 12.5, σ/r = 240, σ/g = 30, and κ = 2.
@pytest.mark.parametrize(
    ("scheduler", "model", "latency", "burst_time"),
    [
        ("srp", "bound", 110, 240),
        ("gsrp", "bound", 620, 240),
        ("wrp", "bound", 110, 240),
        ("fb", "bound", 180 + 110, 240),
        ("srp", "semi_worst_case", 22.5, 240),
        ("wrp", "semi_worst_case", 22.5, 240),
        ("fb", "semi_worst_case", 5 + 22.5, 240),
        ("srp", "worst_case", 22.5, 30),
        ("wrp", "worst_case", 22.5, 30),
        ("fb", "worst_case", 5 + 22.5, 30),
    ],
)
def test_one_hop_gives_the_worked_example(scheduler, model, latency, burst_time):
    topology = network("ab", scheduler=scheduler, delay_model=model, mtu_bytes=1250, fb_kappa=2)
    topology["nodes"] = [{"id": "a", "delay_s": 7e-6}, {"id": "b", "delay_s": 1}]
    state = state_of(topology, [reserved("f", ("ab", 1e8)), reserved("g", ("ab", 2.5e7))])
    assert state.legs[LegId("f")].bound == pytest.approx((1007 + latency + burst_time) * 1e-6)
    (hop,) = hop_bounds(state.flow("f").working, state.legs[LegId("f")].traffic, state.loads)
    assert hop.guaranteed_rate == pytest.approx(8e8)


def test_the_backlog_grows_by_the_rate_times_each_latency():
    both = reserved("f", ("ab", 1e8), ("bc", 2e7), destination="c")
    state = state_of(network("ab", "bc", mtu_bytes=1250), [both])
    backlogs = [
        hop.backlog
        for hop in hop_bounds(state.flow("f").working, state.legs[LegId("f")].traffic, state.loads)
    ]
    assert backlogs == pytest.approx([24000 + 1100, 24000 + 1100 + 5100])


@pytest.mark.parametrize("make_case", [random_case, framed_case])
@pytest.mark.parametrize("seed", range(70))
def test_bounds_match_the_reference_in_any_order_and_fall_on_release(seed, make_case):
    case = make_case(seed, 9)
    state = state_of(case.network, case.flows)
    bounds = {name: active.bound for name, active in state.legs.items()}
    expected = Reference(case.network).bounds(case.flows)
    assert {leg.flow: bound for leg, bound in bounds.items()} == pytest.approx(expected, rel=1e-12)
    stepwise = check_all(state.network, []).state
    for each in reversed(state.flows()):
        stepwise = check(stepwise, [each]).state
    assert {name: active.bound for name, active in stepwise.legs.items()} == bounds
    for leaving in bounds:
        left = check(state, remove=[leaving.flow]).state.legs
        assert all(active.bound <= bounds[name] for name, active in left.items())


@pytest.mark.parametrize("seed", range(70))
def test_the_solvers_curves_predict_what_the_check_computes(seed):
    case, rng = random_case(seed), random.Random(seed)
    state = state_of(case.network, case.flows)
    source, destination, route = random_route(rng, case.network)
    path = [arc for name in route for arc in view_of(state.network).arcs(state) if arc.link == name]
    rates = [
        log_uniform(rng, 1e-5, 0.99) * (arc.speed - state.loads[arc.link].total) for arc in path
    ]
    request = replace(request_of(flow("new", source, destination)), rate=1e-9)
    after = check(state, [Flow(request, (Leg(tuple(map(Hop, route, rates))),))]).state
    burst_time = request.burst * max(arc.drain_time(rate) for arc, rate in zip(path, rates))
    predicted = burst_time + sum(arc.delay(rate) for arc, rate in zip(path, rates))
    assert predicted == pytest.approx(after.legs[LegId("new")].bound, rel=1e-11)
    for name, active in state.legs.items():
        shared = [
            (at, n) for at, arc in enumerate(path) for n in arc.neighbours if n.flow == name.flow
        ]
        if after.legs[name].bound < math.inf:
            grown = active.bound + Guard(0, shared).growth(rates)
            assert grown == pytest.approx(after.legs[name].bound, rel=1e-11)


@pytest.mark.parametrize(("scheduler", "model"), MODELS)
def test_the_check_has_no_tolerance(scheduler, model):
    topology = network("ab", scheduler=scheduler, delay_model=model)
    state = state_of(topology)
    bound = state_of(topology, [reserved("f", ("ab", 1e8))]).legs[LegId("f")].bound
    assert not check(state, [as_flow(reserved("f", ("ab", 1e8), deadline_s=bound))]).violations
    late = as_flow(reserved("f", ("ab", 1e8), deadline_s=math.nextafter(bound, 0)))
    assert [each.kind for each in check(state, [late]).violations] == ["late"]


@pytest.mark.parametrize(
    ("hop", "kind"),
    [
        (("ab", math.nextafter(5e8, math.inf)), "overbooked"),
        (("ab", 9e6), "starved"),
        (("ab2", 1e8), "link_down"),
        (("ba", 1e8), "bad_path"),
        (("nowhere", 1e8), "bad_path"),
        (("ab", 999), "below_min_rate"),
    ],
)
def test_the_check_names_each_kind_of_fault(hop, kind):
    state = state_of(network(link("ab", reservable_bps=5e8), link("ab2", up=False), "ba"))
    assert check(state, [as_flow(reserved("f", hop))]).violations[0].kind == kind
