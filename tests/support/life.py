"""Whatever happens in whatever order, every guarantee holds and everything is reported."""

import random
from collections import Counter

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.conftest import BACKENDS, empty_database
from tests.support.api import Api, links_of, serving
from tests.support.random_cases import (
    FLAVOURS,
    MODELS,
    random_constraints,
    random_network,
    random_packet_sizes,
    random_request,
    with_framing,
    with_labels,
)
from tests.support.reference import Reference

seeds = st.integers(0, 10**6)


def held(flow):
    return [{"link": hop["link"], "reserved_bps": hop["reserved_bps"]} for hop in flow["hops"]]


class Life(RuleBasedStateMachine):
    """Writes go to either of two replicas, and so do reads."""

    def __init__(self, replicas, model, seen):
        super().__init__()
        self.api, self.model, self.seen = Api(replicas[0]), model, seen
        self.replicas = replicas
        self.flows, self.replayed, self.cursor, self.steps = {}, {}, 0, 0

    def rng(self, seed):
        self.steps += 1
        return random.Random(f"{seed}/{self.steps}")

    @initialize(seed=seeds, flavour=st.sampled_from(FLAVOURS))
    def create(self, seed, flavour):
        rng = self.rng(seed)
        self.original = with_labels(rng, random_network(rng, *self.model, flavour))
        if rng.random() < 0.4:
            self.original = with_framing(rng, self.original)
        self.network = self.api.call("PUT", "", self.original, 201)
        self.batch(seed, "best_effort")

    def request(self, rng):
        body = random_request(rng, self.original) | {
            "id": f"f{rng.randrange(10**9)}",
            "headroom": rng.choice([0, None, 0.6]),
            "priority": rng.randrange(8),
            "pinned": rng.random() < 0.2,
            "allow": rng.sample(["retune", "reroute", "preempt"], rng.randrange(4)),
        }
        body["rate_bps"] = rng.choice([body["rate_bps"], 4e8])
        if rng.random() < 0.3:
            body |= random_packet_sizes(rng, min(1500, int(body["burst_bytes"])))
        if rng.random() < 0.3:
            body["constraints"] = random_constraints(rng, self.original, body, sorted(self.flows))
        return body

    def write(self, method, path, body=None, subject=None):
        """Compare what the answer reports with what did change."""
        response = self.api.http.request(method, self.api.base + path, json=body)
        self.api.http = self.replicas[self.steps // 3 % 2]
        assert response.status_code in (200, 201, 404, 409, 422), response.text
        before, after, answer = self.flows, self.api.flows(), response.json()
        self.flows, self.network = after, self.api.get()
        if not response.is_success:
            assert after == before
            return
        moved = {each["flow"]: (each["old_hops"], each["new_hops"]) for each in answer["moves"]}
        slacks = {each["flow"]: each["slack_s"] for each in answer["updated_slacks"]}
        assert moved.keys() == {*answer["rerouted"], *answer["down"], *answer["restored"]}
        for name in before.keys() & after.keys() - {subject}:
            old, new = before[name], after[name]
            assert moved.get(name, (held(old), held(old))) == (held(old), held(new))
            if old["hops"] and new["hops"]:
                assert slacks.get(name, old["slack_s"]) == new["slack_s"]
                assert not old["pinned"] or links_of(old) == links_of(new)
                if (
                    old["pinned"]
                    and answer["steps"] is not None
                    and name not in answer["preempted"]
                ):
                    assert held(old) == held(new)
        if answer["steps"] is not None:
            self.follow_steps(answer["steps"], before, after)
        self.seen.update(
            kind for kind in ("rerouted", "down", "restored", "preempted") if answer[kind]
        )

    def follow_steps(self, steps, before, after):
        """A controller that applies them one by one breaks no guarantee on the way."""
        unmoved = {
            name: after[name]
            for name in before.keys() & after.keys()
            if held(before[name]) == held(after[name])
        }
        flows = before | unmoved
        for step in steps:
            flows |= {name: after.get(name, {"hops": []}) for name in step}
            assert (
                Reference(self.network).broken_promises(
                    [each for each in flows.values() if each["hops"]]
                )
                == []
            )
        assert {name: held(each) for name, each in flows.items() if each["hops"]} == {
            name: held(each) for name, each in after.items() if each["hops"]
        }

    @rule(seed=seeds)
    def admit(self, seed):
        self.write("POST", "/flows", self.request(self.rng(seed)))

    @rule(seed=seeds, mode=st.sampled_from(["all_or_nothing", "best_effort"]))
    def batch(self, seed, mode):
        rng = self.rng(seed)
        self.write("POST", "/batch", {"flows": [self.request(rng) for _ in range(6)], "mode": mode})

    @precondition(lambda self: self.flows)
    @rule(seed=seeds)
    def release(self, seed):
        self.write("DELETE", f"/flows/{self.rng(seed).choice(sorted(self.flows))}")

    @precondition(lambda self: self.flows)
    @rule(
        seed=seeds, field=st.sampled_from(["rate_bps", "burst_bytes", "deadline_s", "constraints"])
    )
    def modify(self, seed, field):
        rng = self.rng(seed)
        flow = self.flows[rng.choice(sorted(self.flows))]
        if field == "constraints":
            value = random_constraints(rng, self.original, flow, sorted(self.flows))
        else:
            value = flow[field] * rng.choice([0.5, 0.9, 3])
        self.write("PATCH", f"/flows/{flow['id']}", {field: value}, subject=flow["id"])

    @rule(seed=seeds)
    def change_link(self, seed):
        rng = self.rng(seed)
        link = rng.choice(self.original["links"])
        change = rng.choice(
            [
                {"up": False},
                {"speed_bps": link["speed_bps"] / 20, "reservable_bps": None},
                {"delay_s": link["delay_s"] * 1.5},
                {"tags": [], "srlgs": [f"duct{number}" for number in range(6)]},
                None,
            ]
        )
        self.write("PATCH" if change else "DELETE", f"/links/{link['id']}", change)

    @rule(seed=seeds)
    def repair_link(self, seed):
        link = self.rng(seed).choice(self.original["links"])
        self.write("PUT", f"/links/{link['id']}", link)

    @rule(seed=seeds, change=st.sampled_from([{"up": False}, {"delay_s": 1e-5}, None]))
    def change_node(self, seed, change):
        node = self.rng(seed).choice(self.original["nodes"])
        self.write("PATCH" if change else "DELETE", f"/nodes/{node['id']}", change)

    @rule(
        change=st.sampled_from(
            [
                {"mtu_bytes": 9216},
                {"mtu_bytes": 1000},
                {"best_effort": True},
                {"min_rate_bps": 2e6},
                {"scheduler": "drr"},
            ]
        )
    )
    def change_settings(self, change):
        self.write("PATCH", "", change)

    @rule(increase=st.sampled_from([0, 0.5]))
    def reoptimize(self, increase):
        before = self.flows
        self.write("POST", "/reoptimize", {"max_cost_increase": increase})
        costs = [
            sum(flows[name]["cost"] for name in before if before[name]["hops"])
            for flows in (before, self.flows)
        ]
        assert costs[1] <= costs[0] * (1 + increase) * (1 + 1e-12)

    @rule()
    def resync(self):
        self.write("PUT", "", self.original)

    @invariant()
    def every_guarantee_holds(self):
        active = [flow for flow in self.flows.values() if flow["state"] == "active"]
        reference = Reference(self.network)
        assert reference.broken_promises(active) == []
        bounds = {flow["id"]: flow["delay_bound_s"] for flow in active}
        assert bounds == pytest.approx(reference.bounds(active), rel=1e-12)
        self.api.assert_clean()

    @invariant()
    def no_bandwidth_is_leaked(self):
        links = self.api.get("/links", limit=1000)["items"]
        queues = {
            each["id"]: {q["flow"]: q["reserved_bps"] for q in each["flows"]} for each in links
        }
        assert queues == Reference(self.network).rates(self.flows.values())

    @invariant()
    def replaying_the_log_gives_the_flows(self):
        for event in self.api.events(cursor=self.cursor):
            assert event["id"] == self.cursor + 1
            self.cursor = event["id"]
            if "new_hops" in event:
                flow = self.replayed.pop(event["flow"], {"hops": []})
                assert flow["hops"] == event["old_hops"]
                if event["type"] != "flow_released":
                    now = {"hops": event["new_hops"], "state": event["state"]}
                    self.replayed[event["flow"]] = flow | event.get("request", {}) | now
        assert self.replayed.keys() == self.flows.keys()
        for name, flow in self.flows.items():
            assert self.replayed[name].items() <= (flow | {"hops": held(flow)}).items()

    def teardown(self):
        self.api.http.delete(f"{self.api.base}?force=true")


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    with (
        empty_database(BACKENDS[-1], tmp_path_factory.mktemp("replicas")) as url,
        serving(database=url) as one,
        serving(database=url) as other,
    ):
        yield one.http, other.http


@pytest.mark.parametrize("model", MODELS, ids="-".join)
def test_no_sequence_of_operations_breaks_a_guarantee(replicas, model):
    seen = Counter()
    run_state_machine_as_test(
        lambda: Life(replicas, model, seen),
        settings=settings(max_examples=6, stateful_step_count=25),
    )
    assert seen.keys() >= {"rerouted", "down", "restored"}
