"""Whatever happens in whatever order, every guarantee holds and everything is reported.

A long run:  python -m tests.support.life FIRST_SEED COUNT STEPS
"""

import random
import sys
import tempfile
from collections import Counter
from ipaddress import ip_address

from tests.support import place_rules, rules
from tests.support.api import Api, eventually, links_of
from tests.support.class_reference import reference_for
from tests.support.confirming_twin import ConfirmingTwin
from tests.support.invariants import (
    ReplayedLog,
    backup_of,
    every_guarantee_holds,
    held,
    no_bandwidth_is_leaked,
    place,
)
from tests.support.linux_reference import wired_for_linux
from tests.support.random_cases import (
    CLASS_MODELS,
    FLAVOURS,
    MODELS,
    random_class_network,
    random_constraints,
    random_network,
    random_packet_sizes,
    random_request,
    random_route,
    with_framing,
    with_labels,
)
from tests.support.replicas import Replicas


def served_destinations(flows):
    return {
        (name, e["destination"])
        for name in flows
        for e in flows[name]["branches"] or ()
        if e["path"]
    }


def paths_of(branch):
    return sorted(each["links"] for each in (branch, branch["backup"]) if each)


class Life:
    """Writes go to either of two replicas, and so do reads."""

    def __init__(self, replicas, model, seen, rng):
        self.rng, self.has_classes = rng, model in CLASS_MODELS
        self.api, self.model, self.seen = Api(replicas.http[0]), model, seen
        self.replicas = replicas
        self.flows, self.log = {}, ReplayedLog()
        self.twin = None

    def create(self):
        rng = self.rng
        if self.has_classes:
            topology = random_class_network(rng, self.model[0], fixed=rng.random() < 0.3)
        else:
            topology = random_network(rng, *self.model, rng.choice(FLAVOURS))
        self.original = with_labels(rng, topology)
        if rng.random() < 0.4:
            self.original = with_framing(rng, self.original)
        if self.model[0] in ("fb", "priority") and rng.random() < 0.35:
            self.original = wired_for_linux(rng, self.original)
        self.network = self.api.call("PUT", "", self.original, 201)
        if random.Random(str(self.original)).random() < 0.15:
            self.twin = ConfirmingTwin(self.replicas, self.original)
        self.batch("best_effort")

    def step(self, operation=None):
        operations = [
            self.admit,
            self.admit,
            self.batch,
            self.change_link,
            self.change_link,
            self.repair_link,
            self.change_node,
            self.change_settings,
            self.reoptimize,
            self.resync,
            self.flap,
            self.drain,
            self.drain,
            self.urgent_admission,
            self.renaming,
            self.single_failures,
            self.lease,
            self.join,
            self.join,
            self.leave,
        ]
        operations += [self.release, self.modify, self.shrink, self.swap] * bool(self.flows)
        (operation or self.rng.choice(operations))()
        every_guarantee_holds(self.api, self.network, self.flows, self.seen)
        no_bandwidth_is_leaked(self.api, self.network, self.flows)
        self.log.gives_the_flows(self.api, self.flows)
        rules.down_flows_are_explained(self.api, self.network, self.flows)
        place_rules.down_reasons_name_the_cause(self.network, self.flows)
        self.seen["places doubted"] += place_rules.no_flow_has_a_better_place(
            self.api, self.network, self.flows, self.rng
        )
        rules.it_reads_back(self.api, self.flows, self.rng)

    def request(self, rng):
        body = random_request(rng, self.original) | {
            "id": f"f{rng.randrange(10**9)}",
            "headroom": rng.choice([0, None, 0.6]),
            "priority": rng.randrange(8),
            "pinned": rng.random() < 0.2,
            "allow": rng.sample(["retune", "reroute", "preempt"], rng.randrange(4)),
        }
        body["jitter_s"] = rng.choice([None, None, 1e-5])
        if self.original.get("device") == "linux":
            body["match"] = {"source_ip": str(ip_address(rng.getrandbits(32)))}
        if self.has_classes:
            body |= {
                "headroom": None,
                "allow": [each for each in body["allow"] if each != "retune"],
            }
            body["traffic_class"] = rng.choice(
                [None, None, None, rng.randrange(self.original["queues"])]
            )
        if rng.random() < 0.3:
            by = rng.choice(["link", "node", "srlg"])
            body |= {
                "protection": {"by": by},
                "pinned": False,
                "deadline_s": body["deadline_s"] * 3,
            }
        elif rng.random() < 0.1:
            body["source"], body["destination"], body["route"] = random_route(rng, self.original)
        body["rate_bps"] = rng.choice([body["rate_bps"], 4e8])
        if "protection" in body and rng.random() < 0.4:
            skew = rng.choice([None, None, body["deadline_s"] / 3])
            body["protection"] |= {"mode": "duplicate", "max_skew_s": skew}
        if rng.random() < 0.3:
            body |= random_packet_sizes(rng, min(1500, int(body["burst_bytes"])))
        if rng.random() < 0.3:
            body["constraints"] = random_constraints(rng, self.original, body, sorted(self.flows))
        elif rng.random() < 0.2:
            body["constraints"] = {"via": [rng.choice(self.original["nodes"])["id"]]}
            if len(self.flows) > 1 and rng.random() < 0.5:
                body["constraints"] = {"diverse_from": rng.sample(sorted(self.flows), 2)}
            elif {body["source"], body["destination"]} & {*body["constraints"]["via"]} or (
                body.get("protection", {}).get("by") == "node"
            ):
                del body["constraints"]
        return self.as_multicast(body) if "route" not in body and rng.random() < 0.3 else body

    def as_multicast(self, body):
        rng, wanted = self.rng, body.get("constraints") or {}
        taken = {body["source"], *wanted.get("via", ()), *wanted.get("exclude_nodes", ())}
        others = [each["id"] for each in self.original["nodes"] if each["id"] not in taken]
        destinations = list(
            dict.fromkeys([body["destination"], *rng.sample(others, rng.randint(0, len(others)))])
        )
        tree = {
            "destination": None,
            "destinations": destinations,
            "pinned": False,
            "deadline_s": 2 * body["deadline_s"],
        }
        if rng.random() < 0.3:
            tree["destination_deadlines_s"] = {body["destination"]: body["deadline_s"]}
        if "protection" in body:
            tree["protection"] = body["protection"] | {"mode": "duplicate"}
        return body | tree

    def a_tree(self):
        trees = [flow for _, flow in sorted(self.flows.items()) if flow["destinations"]]
        return self.rng.choice(trees) if trees else None

    def join(self):
        if flow := self.a_tree():
            node = self.rng.choice(self.original["nodes"])["id"]
            body = self.rng.choice(
                [None, {"deadline_s": flow["deadline_s"] * self.rng.choice([0.7, 2])}]
            )
            if self.change_receivers("PUT", flow, node, body) and node not in flow["destinations"]:
                assert self.flows[flow["id"]]["branches"][-1]["state"] == "active"
                self.seen["receivers joined"] += 1

    def leave(self):
        if flow := self.a_tree():
            answer = self.change_receivers("DELETE", flow, self.rng.choice(flow["destinations"]))
            assert bool(answer) == (len(flow["destinations"]) > 1)

    def change_receivers(self, method, flow, node, body=None):
        answer = self.write(method, f"/flows/{flow['id']}/destinations/{node}", body, flow["id"])
        # A flow that lacks something may get a better place out of any write.
        if answer and not (any(place_rules.grade(self.network, flow)[1:]) or answer["preempted"]):
            now = {each["destination"]: each for each in answer["branches"]}
            for branch in flow["branches"]:
                if branch["destination"] != node and branch["path"]:
                    assert paths_of(now[branch["destination"]]) == paths_of(branch)
        return answer

    def write(self, method, path, body=None, subject=None):
        """Compare what the answer reports with what did change."""
        response = self.api.http.request(method, self.api.base + path, json=body)
        if self.twin:
            self.twin.follow(method, path, body)
        self.api.http = self.rng.choice(self.replicas.http)
        assert response.status_code in (200, 201, 404, 409, 422), response.text
        before, after, answer = self.flows, self.api.flows(), response.json()
        old_network, self.flows, self.network = self.network, after, self.api.get()
        if not response.is_success:
            assert after == before
            if answer.get("blocking_flows") and path == "/flows":
                rules.releasing_makes_room(self.api, body, answer["blocking_flows"])
                self.seen["blocking flows released"] += 1
            if "blocking_constraints" in answer and path == "/flows":
                self.seen["causes named"] += place_rules.the_rejection_names_its_cause(
                    self.api, body, answer
                )
            return None
        if response.status_code == 201 and path in ("/flows", "/batch"):
            admitted = [each["flow"] for each in answer.get("items", ()) if each["status"] == 201]
            assert {each["state"] for each in admitted or [answer]} == {"active"}
            assert all(each["backup"] for each in admitted or [answer] if each["protection"])
            branches = [
                branch for each in admitted or [answer] for branch in each["branches"] or ()
            ]
            assert all(each["path"] for each in branches)
            assert not any(each["drained_links"] for each in admitted or [answer])
        assert answer["stuck"] == rules.flows_on_drained(self.network, after)
        self.seen["priorities compared"] += rules.priority_is_kept(
            self.api, old_network, before, after
        )
        moved = {each["flow"]: (each["old_hops"], each["new_hops"]) for each in answer["moves"]}
        slacks = {each["flow"]: each["slack_s"] for each in answer["updated_slacks"]}
        assert moved.keys() == {*answer["rerouted"], *answer["down"], *answer["restored"]}
        for name in before.keys() & after.keys() - {subject}:
            old, new = before[name], after[name]
            assert moved.get(name, (held(old), held(old))) == (held(old), held(new))
            assert name in moved or place(old) == place(new)
            if old["hops"] and new["hops"]:
                if path.startswith(("/flows", "/batch", "/reopt")) and not answer["preempted"]:
                    assert place_rules.grade(self.network, new) <= place_rules.grade(
                        self.network, old
                    )
                assert slacks.get(name, old["slack_s"]) == new["slack_s"]
                assert not old["pinned"] or links_of(old) == links_of(new)
                is_untouched = answer["steps"] is not None and name not in answer["preempted"]
                if old["pinned"] and is_untouched:
                    assert place(old) == place(new)
        if answer["steps"] is not None:
            self.follow_steps(answer["steps"], before, after)
        kinds = "rerouted", "down", "restored", "preempted", "unprotected", "stuck", "incomplete"
        self.seen.update(kind for kind in kinds if answer[kind])
        return answer

    def follow_steps(self, steps, before, after):
        """A controller that applies them one by one breaks no guarantee on the way."""
        unmoved = {
            name: after[name]
            for name in before.keys() & after.keys()
            if place(before[name]) == place(after[name]) and not any(name in step for step in steps)
        }
        flows = before | unmoved
        for step in steps:
            flows |= {name: after.get(name, {"hops": []}) for name in step}
            active = [each for each in flows.values() if each["hops"]]
            assert reference_for(self.network).broken_promises(active) == []
        assert {name: held(each) for name, each in flows.items() if each["hops"]} == {
            name: held(each) for name, each in after.items() if each["hops"]
        }

    def admit(self):
        self.write("POST", "/flows", self.request(self.rng))

    def urgent_admission(self):
        """Where a protected flow's backup is, so that the two compete."""
        request, before = self.request(self.rng), self.flows
        request |= {"priority": 0, "allow": ["preempt"]}
        if protected := [flow for _, flow in sorted(before.items()) if flow["backup"]]:
            flow = self.rng.choice(protected)
            link = self.api.get(f"/links/{self.rng.choice(links_of(flow['backup']))}")
            rate = max(1e3, link["available_bps"] + link["reserved_bps"] * self.rng.random() / 2)
            ends = {"source": link["source"], "destination": link["target"]}
            request |= ends | {"rate_bps": rate, "route": None, "constraints": None}
            request |= {"destinations": None, "destination_deadlines_s": None}
        backup = self.api.get("/backup")
        if not self.write("POST", "/flows", request):
            return
        events = self.api.events(cursor=self.log.cursor)
        victims = [before[e["flow"]] for e in events if e.get("preempted_by") == request["id"]]
        moved = [each for each in victims if held(each) != held(self.flows[each["id"]])]
        self.seen["backups pre-empted"] += len(victims) - len(moved)
        moved = [each for each in moved if not (each["drained_links"] or each["branches"])]
        if moved and place_rules.is_placed_exactly(request):
            place_rules.only_backups_were_not_enough(self.api, backup, request, moved)

    def renaming(self):
        if busy := sorted({link for flow in self.flows.values() for link in links_of(flow)}):
            change = self.rng.choice([{"up": False}, {"drain": True}, {"reservable_bps": 5e6}])
            place_rules.ids_decide_nothing(self.api, f"/links/{self.rng.choice(busy)}", change)

    def shrink(self):
        flow = self.flows[self.rng.choice(sorted(self.flows))]
        field, factor = self.rng.choice([("rate_bps", 0.5), ("rate_bps", 0.999), ("deadline_s", 2)])
        answer = self.write(
            "PATCH", f"/flows/{flow['id']}", {field: flow[field] * factor}, flow["id"]
        )
        if flow["hops"]:
            assert place_rules.grade(self.network, answer) <= place_rules.grade(self.network, flow)

    def swap(self):
        flow = max(self.flows.values(), key=lambda each: (bool(each["backup"]), self.rng.random()))
        answer = self.write("POST", f"/flows/{flow['id']}/swap", subject=flow["id"])
        is_whole = flow["backup"] and not place_rules.grade(self.network, flow)[2]
        legs = (flow["backup"], flow) if is_whole else ()
        counts = [place_rules.drained_count(self.network, leg) for leg in legs]
        assert bool(answer) == bool(counts and counts[0] <= counts[1])
        if answer:
            assert (held(answer), backup_of(answer)) == (backup_of(flow), held(flow))
            self.seen["swaps"] += 1

    def batch(self, mode=None):
        rng = self.rng
        mode = mode or rng.choice(["all_or_nothing", "best_effort"])
        self.write("POST", "/batch", {"flows": [self.request(rng) for _ in range(6)], "mode": mode})

    def pack(self):
        """The twin could not follow a search that depends on the clock."""
        self.twin = None
        body = {"flows": [self.request(self.rng) for _ in range(6)], "time_limit_s": 1}
        if self.rng.random() < 0.5:
            answer = self.write("POST", "/batch", body | {"mode": "most"})
            assert not (answer and answer["moves"])
            return
        body |= {"upgrade_to_bps": 4e10, "survive": self.rng.choice([None, None, "link"])}
        planned = self.api.http.post(f"{self.api.base}/plan", json=body)
        assert planned.status_code in (200, 422), planned.text
        if planned.is_success:
            plan = planned.json()
            answer = self.write("POST", "/plan/apply", {k: plan[k] for k in ("upgrades", "flows")})
            assert answer["admitted"] == [each["id"] for each in plan["flows"]]
            assert sorted(each["flow"] for each in answer["moves"]) == plan["moved"]
            self.seen["plans applied"] += 1

    def release(self):
        self.write("DELETE", f"/flows/{self.rng.choice(sorted(self.flows))}")

    def modify(self):
        rng = self.rng
        field = rng.choice(["rate_bps", "burst_bytes", "deadline_s", "constraints", "priority"])
        flow = self.flows[rng.choice(sorted(self.flows))]
        if field == "constraints":
            value = random_constraints(rng, self.original, flow, sorted(self.flows))
        elif field == "priority":
            value = rng.randrange(8)
        else:
            value = flow[field] * rng.choice([0.5, 0.9, 3])
        answer = self.write("PATCH", f"/flows/{flow['id']}", {field: value}, subject=flow["id"])
        if answer and not answer["preempted"] and field != "priority":
            assert place_rules.grade(self.network, answer) <= place_rules.grade(self.network, flow)

    def change_link(self):
        rng = self.rng
        link = rng.choice(self.original["links"])
        change = rng.choice(
            [
                {"up": False},
                {"speed_bps": link["speed_bps"] / 20, "reservable_bps": None},
                {"delay_s": link["delay_s"] * 1.5},
                {"tags": [], "srlgs": [f"duct{number}" for number in range(6)]},
                {"target": rng.choice(self.original["nodes"])["id"]},
                None,
            ]
        )
        self.write("PATCH" if change else "DELETE", f"/links/{link['id']}", change)

    def repair_link(self):
        link = self.rng.choice(self.original["links"])
        self.write("PUT", f"/links/{link['id']}", link)

    def change_node(self):
        change = self.rng.choice(
            [
                {"up": False},
                {"up": True},
                {"delay_s": 1e-5},
                {"transit": False},
                {"max_labels": 2},
                None,
            ]
        )
        node = self.rng.choice(self.original["nodes"])
        self.write("PATCH" if change else "DELETE", f"/nodes/{node['id']}", change)

    def change_settings(self):
        changes = [
            {"mtu_bytes": 9216},
            {"mtu_bytes": 1000},
            {"best_effort": True},
            {"jitter_s": 2e-5},
        ]
        if self.has_classes:
            changes += [{"scheduler": "ats"}, {"buffer_bytes": 5e4}, {"class_budgets_s": None}]
        else:
            changes += [{"min_rate_bps": 2e6}, {"scheduler": "drr"}]
        change = self.rng.choice(changes)
        self.write("PATCH", "", change)

    def reoptimize(self):
        before, increase = self.flows, self.rng.choice([0, 0.5])
        if before and self.rng.random() < 0.3:
            name = self.rng.choice(sorted(before))
            assert {
                each["flow"]
                for each in self.write("POST", "/reoptimize", {"flows": [name]})["moves"]
            } <= {name}
            self.write("PATCH", "", {})
            return
        answer = self.write("POST", "/reoptimize", {"max_cost_increase": increase, "max_moves": 99})
        if answer["complete"] and not (answer["restored"] or answer["stuck"]):
            kept = {name: self.flows[name] for name in before if before[name]["backup"]}
            place_rules.traffic_takes_the_cheaper_leg(self.network, kept)
        grades = [
            {name: place_rules.grade(self.network, each) for name, each in flows.items()}
            for flows in (before, self.flows)
        ]
        costs = [sum(each["cost"] for each in flows.values()) for flows in (before, self.flows)]
        assert grades[0] != grades[1] or costs[1] <= costs[0] * (1 + increase) * (1 + 1e-12)

    def resync(self):
        self.write("PUT", "", self.original)

    def flap(self):
        rng = self.rng
        before = {name for name, flow in self.flows.items() if flow["hops"]}
        served = served_destinations(self.flows)
        busy = {hop["link"] for name in before for hop in self.flows[name]["hops"]}
        parts = [
            (f"/links/{each['id']}", each) for each in self.network["links"] if each["id"] in busy
        ]
        parts += [(f"/nodes/{each['id']}", None) for each in self.network["nodes"] if each["up"]]
        parts = rng.sample(parts, min(len(parts), rng.randint(1, 3)))
        repairs = []
        for path, link in parts:
            deleted = link and rng.random() < 0.3
            self.write("DELETE" if deleted else "PATCH", path, None if deleted else {"up": False})
            repairs.append(("PUT", path, link) if deleted else ("PATCH", path, {"up": True}))
        if self.flows and rng.random() < 0.5:
            self.renew(rng.choice(sorted(self.flows)))
        if rng.random() < 0.25:
            for number in (0, 1):
                self.replicas.restart(number)
            self.api.http = self.replicas.http[0]
            self.seen["restarts"] += 1
        for repair in rng.sample(repairs, len(repairs)):
            self.write(*repair)
        assert [name for name in before if not self.flows[name]["hops"]] == []
        assert served <= served_destinations(self.flows)

    def drain(self):
        kind = self.rng.choice(["links", "nodes"])
        for part in self.rng.sample(self.network[kind], min(1, len(self.network[kind]))):
            before = self.flows
            answer = self.write("PATCH", f"/{kind}/{part['id']}", {"drain": not part["drain"]})
            assert (answer["down"], answer["steps"] is None) == ([], False)
            told = [name for names in answer["drained"].values() for name in names]
            assert len(told) == len(set(told))
            assert set(told) >= {*rules.flows_on_drained(self.network, before), *answer["stuck"]}

    def single_failures(self):
        by = self.rng.choice(["link", "node", "srlg"])
        self.seen["protected flows hit"] += rules.protection_holds(
            self.api, self.network, self.flows, by
        )

    def lease(self):
        if self.flows:
            name, before = self.rng.choice(sorted(self.flows)), self.flows
            self.renew(name)
            self.a_copy_has_time_to_renew_and_a_log_of_its_own(name)
            self.log.gives_the_flows(self.api, self.flows)
            if self.rng.random() < 0.3:
                self.api.patch(f"/flows/{name}", ttl_s=1e-3)
                eventually(lambda: name not in self.api.flows())
                self.flows, self.network = self.api.flows(), self.api.get()
                assert self.flows.keys() == before.keys() - {name}
                self.seen["leases ended"] += 1

    def renew(self, name):
        before = {each: place(flow) for each, flow in self.flows.items()}
        self.write("PATCH", f"/flows/{name}", {"ttl_s": 3600}, subject=name)
        assert {each: place(flow) for each, flow in self.flows.items()} == before

    def a_copy_has_time_to_renew_and_a_log_of_its_own(self, name):
        backup, copy = self.api.get("/backup"), Api(self.api.http)
        for saved in backup["flows"]:
            if saved["request"]["id"] == name:
                saved["request"]["expires_at"] = "2020-01-01T00:00:00Z"
        positions = []
        for _ in range(2):
            assert copy.call("PUT", "/backup", backup, 201)["extended_leases"] == [name]
            assert copy.get(f"/flows/{name}")["expires_at"] >= self.flows[name]["expires_at"]
            for position in positions:
                copy.get("/events", 410, cursor=position)
            positions = [1, copy.get("/events")["last_id"]]
            copy.call("DELETE", "?force=true")

    def teardown(self):
        self.api.http.delete(f"{self.api.base}?force=true")


def live(replicas, model, seeds, steps=25):
    """Raise if a rule is broken. Return what was exercised."""
    seen = Counter()
    for seed in seeds:
        life = Life(replicas, model, seen, random.Random(f"{model} {seed}"))
        try:
            life.create()
            for _ in range(steps):
                life.step()
            if life.twin:
                seen["flows installed"] += life.twin.settles()
            if seed % 3 == 0:
                life.step(life.pack)
                life.step()
        except AssertionError as error:
            error.add_note(f"under {model}, with seed {seed}")
            raise
        finally:
            life.teardown()
    return seen


if __name__ == "__main__":
    first, count, length = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder, Replicas(f"sqlite:///{folder}/life.db") as pair:
        for each in (*CLASS_MODELS, *MODELS):
            print(each, dict(live(pair, each, range(first, first + count), length)), flush=True)
