"""Class queues over HTTP."""

import pytest

from tests.support.api import Api, flow, link, links_of, moves, network, serving

both = pytest.mark.parametrize("scheduler", ["priority", "ats"])


# By hand, in µs: 1 Gbit/s, frames of 10,000 bits, best effort. Above: 200 Mbit/s, 20,000 bits.
# The flow has 30,000 bits, in packets of 10,000, and is served at 800 Mbit/s.
@pytest.mark.parametrize(("scheduler", "delay"), [("priority", 60 / 0.8), ("ats", 50 / 0.8 + 10)])
def test_one_hop_gives_the_worked_example(api, scheduler, delay):
    api.create(
        "ab",
        scheduler=scheduler,
        mtu_bytes=1250,
        best_effort=True,
        queues=2,
        class_budgets_s=[1e-4, 2e-4],
    )
    api.admit("above", rate_bps=2e8, burst_bytes=2500, traffic_class=0)
    answer = api.admit(burst_bytes=3750, min_packet_bytes=1250, traffic_class=1)
    assert answer["current_bound_s"] == pytest.approx(1e-3 + delay * 1e-6)
    assert (answer["delay_bound_s"], answer["hops"][0]["queue"]) == (pytest.approx(1.2e-3), 1)
    shown = api.get("/links/ab")
    assert (shown["class_budgets_s"], shown["budgets_fixed"]) == ([1e-4, 2e-4], True)
    assert [each["load"] for each in shown["class_queues"]] == [0.2, 0.01]
    assert shown["class_queues"][1]["delay_s"] == pytest.approx(delay * 1e-6)


@both
@pytest.mark.parametrize(
    ("speed", "delay", "deadline", "burst"),
    [(1e9, 0, 1e-4, 200), (1e7, 1e-4, 0.5, 1500), (4e11, 0.02, 0.0401, 9e4)],
)
def test_the_service_finds_budgets_at_any_scale_and_reports_each_refit(
    api, scheduler, speed, delay, deadline, burst
):
    api.create(
        link("ab", speed, delay), link("bc", speed, delay), scheduler=scheduler, best_effort=True
    )
    refits = 0
    for number in range(15):
        before = api.flows()
        answer = api.admit(
            str(number), "a", "c", rate_bps=speed / 1e3, burst_bytes=burst, deadline_s=deadline
        )
        after = api.flows()
        changed = {
            name: after[name]["slack_s"]
            for name in before
            if before[name]["slack_s"] != after[name]["slack_s"]
        }
        assert {each["flow"]: each["slack_s"] for each in answer["updated_slacks"]} == changed
        refits += bool(changed)
    assert 0 < refits < 14
    api.assert_clean()


@both
def test_a_rejection_says_whether_it_is_a_proof(api, scheduler):
    api.create("ab", scheduler=scheduler, queues=1)
    api.admit("tight", deadline_s=1.03e-3)
    refusal = api.admit(expect=409)
    assert (refusal["code"], refusal["proved"], refusal["blocking_flows"]) == (
        "would_break_flows",
        False,
        ["tight"],
    )
    assert api.admit(deadline_s=9e-4, expect=409)["proved"]
    api.patch("", class_budgets_s=[2.5e-5])
    refusal = api.admit(expect=409)
    assert (refusal["code"], refusal["proved"], refusal["blocking_flows"]) == (
        "no_capacity",
        True,
        ["tight"],
    )


def test_budgets_are_stored_and_a_damaged_one_shows_in_the_audit(database_url):
    with serving(database=database_url) as service:
        api = Api(service.http)
        api.create("ab", "bc", scheduler="priority")
        for name in "fgh":
            api.admit(name, "a", "c")
        api.call("DELETE", "/flows/h")
        before, backup = api.everything(), api.get("/backup")
    with serving(database=database_url) as service:
        api = Api(service.http, api.name)
        assert api.everything() == before
        api.call("PUT", "/links/ab", api.get("/links/ab"))
        assert api.everything() == before
        too_small = {
            name: [each / 10 for each in budgets] for name, budgets in backup["budgets"].items()
        }
        assert (
            "budget"
            in api.call("PUT", "/backup?force=true", backup | {"budgets": too_small}, 409)["detail"]
        )
        with service.runtime.database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM budgets")
        assert {each["kind"] for each in api.get("/audit")["violations"]} == {"over_budget"}


@both
def test_moves_preemption_and_failures_work_as_with_a_queue_for_each_flow(api, scheduler):
    api.create("ab", "ac", "cb", scheduler=scheduler, queues=1, buffer_bytes=1e4)
    api.admit("movable", burst_bytes=6000, priority=6)
    direct = {"burst_bytes": 6000, "route": ["ab"]}
    assert api.admit(expect=409, **direct)["code"] == "no_capacity"
    assert moves(api.admit("first", allow=["reroute"], priority=5, **direct)) == {
        "rerouted": ["movable"]
    }
    assert api.admit("second", allow=["preempt"], **direct)["down"] == ["first"]
    assert api.patch("/links/ac", up=False)["down"] == ["movable"]
    assert api.patch("/links/ac", up=True)["moves"][0]["traffic_class"] == 0
    api.assert_clean()


def test_a_slower_link_is_met_by_a_refit_and_a_network_can_change_its_kind(api):
    api.create("ab", scheduler="priority")
    api.admit()
    slower = api.patch("/links/ab", speed_bps=1e8)
    assert (moves(slower), [each["flow"] for each in slower["updated_slacks"]]) == ({}, ["f"])
    assert moves(api.patch("", scheduler="wfq")) == {"rerouted": ["f"]}
    assert (api.get("/flows/f")["traffic_class"], links_of(api.get("/flows/f"))) == (None, ["ab"])
    api.admit("roomy", headroom=0.1)
    assert (
        "flows['roomy'].headroom: does not apply" in api.patch("", 422, scheduler="ats")["detail"]
    )


@pytest.mark.parametrize(
    ("topology", "words"),
    [
        (network(link("ab", scheduler="wfq"), scheduler="priority"), "cannot be mixed"),
        (network(link("ab", scheduler="ats"), scheduler="priority"), "cannot be mixed"),
        (network(link("ab", scheduler="priority")), "cannot be mixed"),
        (network("ab", scheduler="ats", delay_model="worst_case"), "use bound"),
        (network("ab", scheduler="ats", headroom=0.1), "headroom: does not apply"),
        (network("ab", buffer_bytes=1e5), "buffer_bytes: does not apply"),
        (network(link("ab", queues=2)), "queues: does not apply"),
        (network("ab", scheduler="ats", class_budgets_s=[1e-3]), "each of the 8 queues"),
        (network(link("ab", queues=4), scheduler="ats", queues=2), "exceeds the network's"),
        (
            network("ab", scheduler="ats", queues=2, class_marks=[{"dscp": 1, "pcp": 1}] * 2),
            "the same dscp",
        ),
    ],
)
def test_a_network_with_what_does_not_apply_is_refused(api, topology, words):
    assert words in api.call("PUT", "", topology, 422)["detail"]


@pytest.mark.parametrize(
    ("scheduler", "asked"),
    [
        ("wfq", {"traffic_class": 0}),
        ("ats", {"traffic_class": 4}),
        ("ats", {"solver": "scip"}),
        ("ats", {"headroom": 0}),
        ("ats", {"allow": ["retune"]}),
        ("ats", {"hops": [{"link": "ab", "reserved_bps": 1e8}]}),
    ],
)
def test_a_request_with_what_does_not_apply_is_refused(api, scheduler, asked):
    api.create("ab", scheduler=scheduler, **{"queues": 4} if scheduler == "ats" else {})
    assert api.admit(expect=422, **asked)["errors"][0]["field"] == next(iter(asked))
    api.call("POST", "/batch", {"mode": "best_effort", "flows": [flow("fine"), flow(**asked)]}, 422)


@pytest.mark.parametrize("format", ["json", "graphml", "ietf"])
def test_each_export_keeps_the_queues(api, format):
    marks = [{"dscp": 46, "pcp": 5}, {"dscp": 10, "pcp": 2}]
    special = link("ab", queues=1, buffer_bytes=97e3, class_budgets_s=[1.234])
    api.create(
        special, "bc", scheduler="ats", queues=2, class_budgets_s=[1e-4, 1e-3], class_marks=marks
    )
    copy = Api(api.http)
    copy.call(
        "POST",
        "/import",
        expect=201,
        content=api.http.get(f"{api.base}/export?format={format}").content,
    )
    assert copy.get() == api.get()


def test_the_first_node_marks_and_the_others_go_by_the_mark(api):
    wiring = {"interface": "eth0", "next_hop": "192.0.2.1"}
    marks = [{"dscp": 46, "pcp": 5}, {"dscp": 10, "pcp": 2}]
    links = link("ab", **wiring), link("bc", queues=1, buffer_bytes=5e4, **wiring)
    api.create(*links, scheduler="priority", queues=2, class_marks=marks, best_effort=True)
    api.admit("f", "a", "c", traffic_class=1, match={"destination_ip": "192.0.2.7"})
    neutral = api.get("/nodes/b/config")
    assert neutral["links"][0]["queues"] == [
        {"queue": 0, "dscp": [46, 10], "pcp": [5, 2], "buffer_bytes": 5e4}
    ]
    assert (neutral["flows"][0]["dscp"], neutral["flows"][0]["pcp"]) == (10, 2)
    first, second = (
        api.http.get(f"{api.base}/nodes/{node}/config?format=linux").text for node in "ab"
    )
    assert all(words in first for words in ("prio bands 3", "action police", "dsfield set 0x28"))
    assert all(words in second for words in ("ip_tos 0x28/0xfc", "bfifo limit 50000"))
    api.call("DELETE", "/flows/f")
    least = api.admit("g", "a", "c", deadline_s=1e-3, expect=409)["min_deadline_s"]
    api.admit("g", "a", "c", deadline_s=least, match={"destination_ip": "192.0.2.7"})
    [omitted] = api.get("/nodes/a/config", format="linux-json")["omitted"]
    assert "kernel's integers" in omitted["cause"]
    api.patch("", scheduler="ats")
    assert "use priority" in api.get("/nodes/a/config", 409, format="linux")["detail"]


def test_budgets_that_are_put_on_a_link_must_be_in_range(api):
    api.create("ab", scheduler="priority", queues=1)
    problem = api.call("PUT", "/links/ab", link("ab", class_budgets_s=[1e16]), 422)
    assert problem["errors"][0]["field"] == "class_budgets_s[0]"


def test_a_rejection_names_the_constraint_in_the_way(api):
    api.create("ac", "cb", scheduler="priority")
    for constraints in ({"max_hops": 1}, {"exclude_nodes": ["c"]}):
        rejection = api.admit(constraints=constraints, expect=409)
        assert rejection["blocking_constraints"] == list(constraints)
