import random

from boundpath.domain.check.exact import check
from boundpath.domain.errors import RejectedError
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from tests.support.api import link, links_of, moves
from tests.support.in_memory import ask, local_solvers, request_of, state_of
from tests.support.random_cases import random_case

PUSHY = {"priority": 2, "allow": ["preempt"]}


def test_the_least_important_flow_yields_and_is_rerouted_if_it_can_be(api):
    api.create("ab", link("ac", 4e8, 1e-2), "cb")
    for name, priority in (("equal", 2), ("lower", 4), ("lowest", 7)):
        api.admit(name, rate_bps=3e8, priority=priority)
    urgent = {"rate_bps": 3e8, "deadline_s": 5e-3}
    api.admit(priority=0, expect=409, **urgent)
    answer = api.admit("first", **urgent, **PUSHY)
    assert moves(answer) == {"preempted": ["lowest"], "rerouted": ["lowest"]}
    assert moves(api.admit("second", **urgent, **PUSHY)) == {
        "preempted": ["lower"],
        "down": ["lower"],
    }
    assert api.events(flow="lower")[-1]["preempted_by"] == "second"
    before = api.everything()
    assert api.admit("third", expect=409, **urgent, **PUSHY)["code"] == "deadline_too_tight"
    assert api.everything() == before
    assert moves(api.call("DELETE", "/flows/second")) == {"restored": ["lower"]}


def test_nobody_is_preempted_when_a_dearer_path_is_free(api):
    api.create("ab", "ac", "cb")
    api.admit("low", rate_bps=1e9, priority=7)
    answer = api.admit(**PUSHY)
    assert (links_of(answer), moves(answer)) == (["ac", "cb"], {})


def test_one_large_flow_yields_rather_than_many_small_ones(api):
    api.create("ab")
    api.admit("large", rate_bps=5e8)
    for number in range(5):
        api.admit(f"small{number}", rate_bps=1e8)
    assert api.admit(rate_bps=4e8, **PUSHY)["preempted"] == ["large"]


def test_a_flow_keeps_its_right_to_preempt_when_its_link_fails(api):
    api.create("ab1", link("ab2", cost=2))
    api.admit("vital", rate_bps=8e8, **PUSHY)
    api.admit("bulk", rate_bps=8e8)
    expected = {"rerouted": ["vital"], "down": ["bulk"], "preempted": ["bulk"]}
    assert moves(api.patch("/links/ab1", up=False)) == expected


def test_a_flow_preempts_one_that_it_is_diverse_from_only_if_that_is_less_important(api):
    api.create("ab")
    api.admit("other", priority=0)
    api.admit(constraints={"diverse_from": "other"}, expect=409, **PUSHY)
    api.patch("/flows/other", priority=7)
    assert api.admit(constraints={"diverse_from": "other"}, **PUSHY)["down"] == ["other"]


def test_every_preempted_flow_is_less_important_and_none_could_have_stayed():
    preemptions = 0
    for seed in range(1400):
        rng, (network, flows, request) = random.Random(seed), random_case(seed, 9)
        state = state_of(network, [flow | {"priority": rng.randint(1, 7)} for flow in flows])
        draft = Draft(state)
        try:
            Admission(request_of(request | PUSHY), SolveOptions(local_solvers()))(draft)
        except RejectedError:
            lower = [flow.id for flow in state.flows() if flow.request.priority > 2]
            assert isinstance(ask(check(state, remove=lower).state, request), RejectedError)
            continue
        displaced = set(draft.preempted_by)
        preemptions += bool(displaced)
        for name in displaced:
            assert state.flow(name).request.priority > 2
            with_it = check(state, remove=displaced - {name}).state
            assert isinstance(ask(with_it, request), RejectedError)
    assert preemptions >= 50
