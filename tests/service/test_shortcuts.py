"""What makes large networks quick must not change any answer. Here it is forced on small ones."""

import random
from dataclasses import replace

import pytest

from boundpath.domain.check import flow_check
from boundpath.domain.check.exact import check, check_all
from boundpath.domain.errors import RejectedError
from boundpath.domain.network.network import Network
from boundpath.service import recovery
from boundpath.service.admission import release
from boundpath.service.placement.best_place import try_to_place
from boundpath.service.placement.flow_queues import guarding
from boundpath.service.placement.results import Refusal
from boundpath.service.placement.waiting import note_refusal, worth_trying
from boundpath.service.transactions.draft import Draft
from boundpath.solvers.dispatch import SolveSession
from tests.support.api import flow, link, network
from tests.support.in_memory import ask, local_solvers, request_of, state_of
from tests.support.random_cases import framed_case, random_case, random_request


def bounds(state):
    return {name: active.bound for name, active in state.legs.items()}


@pytest.mark.parametrize("make", [random_case, framed_case])
def test_bounds_in_bulk_are_the_same_to_the_last_bit(make, monkeypatch):
    def history(case):
        state = state_of(case.network, case.flows)
        found = [bounds(state)]
        for each in state.flows():
            state = check(state, remove=[each.id]).state
            found.append(bounds(state))
            greedy = tuple(hop._replace(reserved_rate=hop.reserved_rate * 3) for hop in each.held)
            verdict = check(state, [each.at((each.working._replace(hops=greedy),))])
            found.append((bounds(verdict.state), sorted(verdict.violations, key=str)))
        return found

    cases = [make(seed, 7) for seed in range(140)]
    expected = list(map(history, cases))
    monkeypatch.setattr(flow_check, "MANY_FLOWS", 1)
    assert list(map(history, cases)) == expected


def test_guarding_only_the_flows_that_bind_gives_the_same_optimum(monkeypatch):
    def cost(case):
        answer = ask(state_of(case.network, case.flows), case.request)
        return -1 if isinstance(answer, RejectedError) else answer["cost"]

    cases = [random_case(seed, 7) for seed in range(350)]
    expected = list(map(cost, cases))
    learnt, learn = [], guarding.Guarding.learns_from
    monkeypatch.setattr(guarding, "FEW_FLOWS", -1)
    monkeypatch.setattr(
        guarding.Guarding, "learns_from", lambda *given: learnt.append(learn(*given)) or learnt[-1]
    )
    assert list(map(cost, cases)) == pytest.approx(expected, rel=1e-4)
    assert sum(learnt) > 20


def test_a_flow_that_is_not_retried_would_not_have_fitted():
    skipped = 0
    for seed in range(420):
        rng, case = random.Random(seed), random_case(seed, 6)
        state, solvers = state_of(case.network, case.flows), local_solvers()
        if not case.flows:
            continue
        request = request_of(random_request(rng, case.network) | {"rate_bps": 9e8})
        waiting = replace(state.flows()[0], request=request, down_reason="no room")
        state = check(state, [waiting]).state
        if isinstance(try_to_place(state, request, SolveSession(solvers)), Refusal):
            note_refusal(state, waiting, state.legs)
        for name in list(state.active):
            state = check(state, remove=[name]).state
            if not worth_trying(state, [waiting]):
                skipped += 1
                assert isinstance(try_to_place(state, request, SolveSession(solvers)), Refusal)
    assert skipped > 50


def test_a_release_retries_only_the_flows_that_wait_for_that_room(monkeypatch):
    def holding(name, ends):
        hops = [{"link": ends, "reserved_bps": 6e8}]
        return flow(name, *ends, rate_bps=6e8, hops=hops)

    state = state_of(network("ab", "cd"), [holding("here", "ab"), holding("there", "cd")])
    waiting = replace(
        state.flow("here"), request=request_of(flow("waiting", rate_bps=6e8)), down_reason="no room"
    )
    draft, tried, place = Draft(check(state, [waiting]).state), [], recovery.place
    recovery.recover(draft, local_solvers())
    monkeypatch.setattr(
        recovery, "place", lambda *given, **more: tried.append(given[1].id) or place(*given, **more)
    )
    release(draft, "there", local_solvers())
    assert tried == []
    release(draft, "here", local_solvers())
    assert (tried, list(draft.state.active)) == (["waiting"], ["waiting"])


def test_an_edited_network_is_the_one_that_would_be_built_from_nothing():
    for seed in range(70):
        rng, case = random.Random(seed), framed_case(seed, 7)
        state = state_of(case.network, case.flows)
        old = state.network
        node, wire = rng.choice(list(old.nodes.values())), rng.choice(list(old.links.values()))
        edited = old.edited(put=[replace(node, delay=1e-7), replace(wire, mtu_bytes=9100)])
        built = Network(edited.settings, edited.nodes.values(), edited.links.values())
        assert edited.effective_links == built.effective_links
        assert edited.largest_mtu_bytes == built.largest_mtu_bytes == 9100
        assert edited.smallest_mtu_bytes == built.smallest_mtu_bytes
        assert sorted(edited.changed_links(old)) == sorted(built.changed_links(old))
        assert bounds(check(state, network=edited).state) == bounds(
            check_all(built, state.flows()).state
        )


def test_old_states_keep_their_flows_while_later_ones_reuse_the_room(monkeypatch):
    monkeypatch.setattr(flow_check, "MANY_FLOWS", 1)
    rng, kept = random.Random(1), []
    state = state_of(network(link("ab", 1e11), scheduler="wrp"))
    template = state_of(
        network("ab"), [flow(deadline_s=1, hops=[{"link": "ab", "reserved_bps": 2e7}])]
    ).flow("f")
    for step in range(600):
        request = replace(template.request, id=f"f{rng.randrange(60)}", burst_bytes=3000 + step)
        gone = rng.sample(sorted(state.active), min(len(state.active), rng.randrange(2)))
        state = check(state, [replace(template, request=request)], gone).state
        if step % 50 == 0:
            kept.append((state, state.flows()))
    for old, flows in kept:
        assert old.flows() == flows
        again = check(old, flows[:1]).state
        assert bounds(old) == bounds(again) == bounds(check_all(old.network, flows).state)
