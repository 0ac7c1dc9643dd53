"""The default policy, retuning, rerouting and reoptimisation."""

import itertools
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from boundpath.api.routes import reoptimize
from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.legs import Leg
from boundpath.domain.flows.request import Hop
from boundpath.domain.network.topology import NetworkSettings
from boundpath.service.placement import rearranging
from boundpath.service.reoptimizing import Allowance, carry_out, make_plan, total_cost
from boundpath.service.transactions.draft import Draft
from boundpath.service.transactions.steps import safe_steps
from boundpath.study import topologies, traffic
from boundpath.study.packets.replay import Replay
from boundpath.study.simulation import MODELS, Rules, measure, patient_solvers, play
from tests.support.api import Api, flow, link, links_of, moves, network
from tests.support.in_memory import scene_of, state_of
from tests.support.reference import Reference

MOVES = frozenset({"retune", "reroute"})
TIGHT = {"deadline_s": 3e-3, "headroom": 0}


def test_by_default_a_slow_flow_does_not_stretch_everyones_frame(api):
    api.create("ab", link("ac", cost=2), scheduler="drr")
    voice, urgent = {"rate_bps": 64e3, "deadline_s": 1}, {"deadline_s": 2e-3}
    floored = api.admit("voice", destination="c", **voice)
    assert (floored["hops"][0]["reserved_bps"], floored["cost"]) == (2e7, 4e7)
    assert api.admit("urgent", destination="c", **urgent)["hops"][0]["reserved_bps"] < 2e8
    assert api.admit("papers", headroom=0, **voice)["cost"] == 64e3
    assert api.admit("behind it", **urgent)["cost"] > 9.9e8


def test_the_default_policy_rejects_far_fewer_than_the_papers_rule():
    topology = topologies.wide_area_network(
        topologies.named_graph("sndlib/abilene"), NetworkSettings("fb")
    )
    trace = list(
        itertools.islice(traffic.arrivals(traffic.wide_area_traffic(topology), 60, 0), 400)
    )
    papers, default = (
        measure(play(topology, trace, Rules(each))).rejected_share for each in (0, None)
    )
    assert papers > 0.3
    assert default < papers / 5


def test_retuning_raises_the_rate_of_a_flow_in_the_way_before_the_newcomer_comes(api):
    api.create("ab", "ac", link("cb", delay_s=1), scheduler="wrp")
    before = api.admit("old", **TIGHT)
    api.admit(expect=409)
    answer = api.admit(allow=["retune"])
    assert (answer["retuned"], answer["steps"]) == (["old"], [["old"], ["f"]])
    assert api.get("/flows/old")["cost"] > before["cost"]
    assert [(each["type"], each["flow"]) for each in api.events()[-2:]] == [
        ("flow_rerouted", "old"),
        ("flow_admitted", "f"),
    ]


def test_retuning_lowers_a_rate_that_only_bought_headroom(api):
    api.create("ab")
    api.admit("lavish", deadline_s=2e-3, headroom=0.9)
    api.admit(rate_bps=8e8, expect=409)
    assert api.admit(rate_bps=8e8, allow=["retune"])["retuned"] == ["lavish"]
    assert api.get("/flows/lavish")["cost"] <= 2e8


def test_rerouting_moves_no_more_flows_than_it_may_and_retuning_none(api):
    api.create("ab", "ac", "cb")
    for name in "xyz":
        api.admit(name, rate_bps=3e8)
    big, before = {"rate_bps": 6e8, "deadline_s": 1.5e-3}, api.everything()
    api.admit(allow=["retune"], expect=409, **big)
    api.admit(allow=["reroute"], max_moves=1, expect=409, **big)
    assert "max_moves" in api.admit(max_moves=1, expect=422)["detail"]
    assert api.everything() == before
    answer = api.admit(allow=["reroute"], max_moves=2, **big)
    assert (len(answer["rerouted"]), answer["retuned"], answer["steps"][-1]) == (2, [], ["f"])


def test_a_pinned_flow_never_changes_and_the_newcomer_goes_around_it(api):
    api.create("ab1", link("ab2", cost=2), scheduler="wrp")
    pinned = api.admit("pinned", pinned=True, **TIGHT)
    api.admit("loose", **TIGHT)
    answer = api.admit(allow=sorted(MOVES))
    assert (links_of(answer), answer["rerouted"]) == (["ab2"], ["loose"])
    api.call("POST", "/reoptimize", {"max_cost_increase": 10})
    assert api.get("/flows/pinned")["hops"] == pinned["hops"]


def test_moving_is_tried_before_preempting_and_helps_a_growing_flow(api):
    api.create("ab", "ac", "cb")
    api.admit("bulk", rate_bps=6e8, priority=7)
    api.admit(deadline_s=1.5e-3, priority=0, allow=["preempt", "reroute"])
    assert moves(api.patch("/flows/f", rate_bps=6e8)) == {"rerouted": ["bulk"]}


def test_out_of_time_means_the_plain_answer(api, monkeypatch):
    def first_only(*arguments, **options):
        if next(calls):
            raise UndecidedError("out of time")
        return try_to_place(*arguments, **options)

    api.create("ab", scheduler="wrp")
    for name in "xy":
        api.admit(name, deadline_s=3e-3)
    for name in "xy":
        api.patch(f"/flows/{name}", headroom=0)
    before, calls, try_to_place = api.everything(), itertools.count(), rearranging.try_to_place
    monkeypatch.setattr(rearranging, "try_to_place", first_only)
    assert api.admit(allow=["retune"], expect=409)["blocking_flows"] == ["x", "y"]
    assert (api.everything(), next(calls)) == (before, 2)


def test_flows_that_swap_full_links_must_go_together():
    held = {"x": "ab1", "y": "ab2", "z": "ab3"}
    flows = [flow(name, hops=[{"link": at, "reserved_bps": 1e9}]) for name, at in held.items()]
    draft = Draft(state_of(network("ab1", "ab2", "ab3", "ab4"), flows))
    moved = {"x": "ab2", "y": "ab1", "z": "ab4"}
    draft.apply([old.at((Leg((Hop(moved[old.id], 1e9),)),)) for old in draft.state.flows()])
    assert safe_steps(draft.finish()) == [["z"], ["x", "y"]]


def detoured(api, count=3):
    """Flows that a failure, since repaired, left on a dearer path."""
    api.create(link("ab", up=False), "ac", "cb")
    for number in range(count):
        api.admit(f"f{number}", rate_bps=1e8 * (number + 1))
    api.patch("/links/ab", up=True)


def test_reoptimising_shows_its_plan_and_makes_the_best_moves_first(api):
    detoured(api)
    before = api.everything()
    plan = api.call("POST", "/reoptimize?dry_run=true", {"max_moves": 2})
    assert (plan["cost_before"], plan["saving"], plan["steps"]) == (1.2e9, 5e8, [["f2"], ["f1"]])
    assert api.call("POST", "/reoptimize", {"allow": ["retune"]})["saving"] == 0
    assert api.everything() == before
    assert api.call("POST", "/reoptimize")["cost_after"] == 6e8
    assert api.call("POST", "/reoptimize")["moves"] == []


def test_headroom_is_restored_only_as_far_as_it_is_paid_for(api):
    api.create("ab", scheduler="wrp")
    api.admit("squeezed", deadline_s=1.5e-3)
    for number in range(5):
        api.admit(f"f{number}", deadline_s=1)
    assert api.call("POST", "/reoptimize")["moves"] == []
    answer = api.call("POST", "/reoptimize", {"max_cost_increase": 0.2})
    assert (answer["retuned"], answer["cost_after"] <= 1.2 * answer["cost_before"]) == (
        ["squeezed"],
        True,
    )
    assert api.get("/flows/squeezed")["slack_s"] == pytest.approx(0.15 * 5e-4)


def test_admissions_go_on_while_it_plans_and_overtaken_moves_are_skipped(api, monkeypatch):
    planned, go_on = threading.Event(), threading.Event()

    def slow_plan(*arguments):
        plan = make_plan(*arguments)
        planned.set()
        go_on.wait(20)
        return plan

    detoured(api)
    monkeypatch.setattr(reoptimize, "make_plan", slow_plan)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(Api(api.http, api.name).call, "POST", "/reoptimize")
        assert planned.wait(20)
        api.admit("meanwhile", rate_bps=7.5e8)
        api.call("DELETE", "/flows/f0")
        go_on.set()
    assert (running.result()["rerouted"], running.result()["skipped"]) == (["f1"], ["f2", "f0"])
    api.assert_clean()


def assert_safe_step_by_step(draft):
    before, after = scene_of(draft.before), scene_of(draft.state)
    flows, reference = dict(before.flows), Reference(after.network)
    for step in safe_steps(draft.finish()):
        flows |= {name: after.flows[name] for name in step}
        assert reference.broken_promises(list(flows.values())) == []
    assert {name: links_of(each) for name, each in flows.items()} == {
        name: links_of(each) for name, each in after.flows.items()
    }


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_every_step_is_safe_and_the_states_pass_the_packet_replay(model):
    topology = topologies.paper_network(topologies.named_graph("sndlib/atlanta"), NetworkSettings())
    trace = itertools.islice(traffic.arrivals(traffic.paper_traffic(topology), 25, 0), 150)
    seen, drafts = Counter(), []
    for decision in play(model.on(topology), trace, Rules(None, MOVES)):
        if len(decision.draft.finish().flows) > 1:
            drafts.append(decision.draft)
    allowance, cheaper = Allowance(60, 20, True, 0), Draft(decision.draft.state)
    carry_out(
        cheaper,
        make_plan(cheaper.state, allowance, patient_solvers()),
        allowance,
        patient_solvers(),
    )
    assert total_cost(cheaper.state) <= total_cost(cheaper.before)
    for draft in (*drafts, cheaper):
        assert_safe_step_by_step(draft)
        seen.update(change.kind for change in draft.finish().flows)
    assert seen["rerouted"] >= 1
    for draft in (*drafts[-1:], cheaper):
        player = Replay(scene_of(draft.state), 500, seed=0)
        for number in range(6):
            player.run(number)
        assert [each for each in player.findings() if each.exceeded] == []


def test_a_flow_that_keeps_its_hops_gets_its_new_promise_only_after_room_was_made(api):
    api.create("ab", scheduler="priority", queues=1)
    api.admit("bulky", burst_bytes=1e5, priority=7)
    api.admit(allow=["preempt"])
    assert api.patch("/flows/f", deadline_s=1.2e-3)["steps"] == [["bulky"], ["f"]]
