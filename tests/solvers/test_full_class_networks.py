"""What makes a full network of class queues quick must not change what it answers."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

from benchmarks import few_queues
from benchmarks.classes import data_centre
from boundpath.domain.check.exact import check, check_all
from boundpath.domain.class_queues.delay import queue_bounds
from boundpath.domain.class_queues.least_budgets import fit_budgets
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.placing import place
from boundpath.service.placement.scope import Scope
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.classes.pressure import Limit, Pressure
from boundpath.solvers.dispatch import SolveSession
from tests.support.api import flow, link, links_of, moves
from tests.support.class_reference import ClassReference
from tests.support.in_memory import local_solvers, scene_of

pytestmark = pytest.mark.parametrize("scheduler", ["priority", "ats"])
SOLVERS = local_solvers()


def placed(state, request):
    draft = Draft(state)
    return None if place(draft, request, SolveSession(SOLVERS)) else draft.state


@cache
def full(scheduler):
    """A fat tree with small buffers that has refused many requests; and some that it has not seen."""
    network, requests = data_centre(scheduler, seed=3)
    settings = replace(network.settings, buffer_bytes=2e4)
    state = NetworkState.empty(Network(settings, network.nodes.values(), network.links.values()))
    refusals = 0
    while refusals < 150:
        after = placed(state, requests.pop())
        state, refusals = after or state, refusals + (after is None)
    assert state.flow_count > 200
    return state, requests[:60]


def test_all_queues_at_once_have_the_bounds_of_each_alone(scheduler):
    queues = full(scheduler)[0].queues
    for name, each in queues.table.links.items():
        alone = queue_bounds(each, queues.loads_of(name), queues.table.links)
        assert sum(queues.bounds_of(name), ()) == pytest.approx(sum(alone, ()), rel=1e-12)


def test_the_bounds_do_not_depend_on_the_order_in_which_flows_came_and_went(scheduler):
    state, _ = full(scheduler)
    flows = random.Random(1).sample(list(state.flows()), state.flow_count)
    thinned = check(state, remove=[each.id for each in flows[:100]]).state
    afresh = check_all(state.network, flows[100:]).state
    assert thinned.queues.legs.least.budgets.tolist() == afresh.queues.legs.least.budgets.tolist()


def test_the_least_budgets_are_those_of_the_reference(scheduler):
    state, _ = full(scheduler)
    scene = scene_of(state)
    expected = ClassReference(scene.network).bounds(list(scene.flows.values()))
    least = state.queues.legs.tightest_bounds
    found = {each.id.flow: least[each.row] for each in state.legs.entries()}
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", ["buffer", "deadline"])
def test_the_estimate_of_what_a_leg_adds_to_a_limit_is_near_what_its_leaving_gives(scheduler, kind):
    state, _ = full(scheduler)
    legs = state.queues.legs
    values = legs.least.backlogs if kind == "buffer" else legs.least.bounds
    limit = Limit(kind, int(values.argmax()))
    estimates, shares = Pressure(legs, limit).of_each_leg(), []
    for entry in state.legs.entries():
        if estimates[entry.row] > 1e-3 * values.max() and limit != ("deadline", entry.row):
            rest = legs.changed((), [entry])
            gain = limit.value(legs.least) - limit.value(fit_budgets(rest.system, rest.paths))
            shares.append(estimates[entry.row] / gain)
    assert len(shares) > 10
    assert sum(0.8 < share < 1.25 for share in shares) > 0.8 * len(shares)


def test_no_request_is_refused_that_a_trial_of_every_candidate_would_admit(scheduler):
    state, requests = full(scheduler)
    seen = Counter()
    for request in requests:
        planner = Planner(Scope(state, request), 60)
        fits = any(map(planner.fits, range(len(planner.candidates))))
        assert (placed(state, request) is not None) == fits, request
        seen[fits] += 1
    assert seen[False] >= 3


def test_preemption_on_a_full_network_takes_down_few_flows_and_each_for_a_reason(scheduler):
    state, requests = full(scheduler)
    refused = [each for each in requests if placed(state, each) is None][:5]
    assert refused
    for request in refused:
        after = placed(state, replace(request, priority=0, allow=frozenset({"preempt"})))
        assert 0 < len(after.down) <= 12
        for name in after.down:
            assert check(after, [state.active[name]]).violations


def test_with_two_queues_its_own_budgets_admit_more_than_the_best_fixed_ones(scheduler):
    network, requests = few_queues.line(scheduler, seed=5)
    fixed = (
        few_queues.admitted(network, requests, 2, budgets)
        for budgets in ((1e-4, 5e-4), (2e-4, 1e-3), (4e-4, 8e-4))
    )
    assert few_queues.admitted(network, requests, 2) > max(fixed)


def test_the_last_of_two_classes_is_kept_from_a_tight_flow_unless_it_asks_for_it(api, scheduler):
    """Class 0 has 12 kB, and no room for more. In class 1 the newcomer would wait 120 µs."""
    api.create(link("ab", delay_s=0), scheduler=scheduler, queues=2, best_effort=True)
    for number in range(12):
        api.admit(f"tight{number}", burst_bytes=1000, rate_bps=1e5, deadline_s=1.1e-4)
    newcomer = {"burst_bytes": 1500, "rate_bps": 1e5, "deadline_s": 1.3e-4}
    rejection = api.admit("new", expect=409, **newcomer)
    assert "Class 1 is kept for looser deadlines" in rejection["detail"]
    assert not rejection["proved"]
    assert api.admit("patient", burst_bytes=30_000)["traffic_class"] == 1
    api.call("DELETE", "/flows/patient")
    assert api.admit("new", traffic_class=1, **newcomer)["traffic_class"] == 1


@pytest.mark.parametrize(
    "forced",
    [{"max_hops": 1}, {"exclude_nodes": ["c"]}, {"exclude_links": ["cb"]}, {}],
    ids=["hops", "node", "link", "deadline"],
)
def test_a_move_frees_the_rate_of_a_link(api, scheduler, forced):
    api.create("ab", "ac", "cb", scheduler=scheduler)
    api.admit("first", rate_bps=6e8)
    second = {"rate_bps": 6e8, "constraints": forced} | ({} if forced else {"deadline_s": 1.5e-3})
    api.admit("second", expect=409, **second)
    answer = api.admit("second", allow=["reroute"], **second)
    assert (links_of(answer), moves(answer)) == (["ab"], {"rerouted": ["first"]})
    assert links_of(api.get("/flows/first")) == ["ac", "cb"]
    api.assert_clean()


def test_a_link_of_small_frames_brings_a_small_frame_at_once_and_not_the_mtu(api, scheduler):
    api.create(link("ab", delay_s=0), link("bc", delay_s=0), scheduler=scheduler, best_effort=False)
    small = {"destination": "c", "burst_bytes": 1000, "max_packet_bytes": 100}
    api.call("POST", "/flows", flow("small", **small), 201)
    shown = api.get("/flows/small", least_bound=True)
    # Under ats a shaper may let the whole burst go at once.
    second_hop = {"priority": 100, "ats": 1000}[scheduler]
    assert shown["least_bound_s"] == pytest.approx(8 * (1000 + second_hop) / 1e9, rel=1e-6)
    assert shown["least_bound_s"] <= shown["current_bound_s"] <= shown["delay_bound_s"]
    assert "least_bound_s" not in api.get("/flows/small")
