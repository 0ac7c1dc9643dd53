"""`confirm_changes` as a controller and an operator meet it."""

import threading

import pytest

from boundpath.client import Client, UnfinishedError
from tests.support.api import Api, eventually, flow, link, network, serving
from tests.support.replicas import Replicas
from tests.support.server import ServerProcess

DIAMOND = "ab", "bd", link("ac", cost=2), link("cd", cost=2)


def confirm(api, nodes="abcd", **more):
    for node in nodes:
        generation = api.get(f"/nodes/{node}/config")["generation"]
        api.call("PUT", f"/nodes/{node}/status", {"generation": generation, **more})


def settle(api, nodes="abcd"):
    def is_settled():
        confirm(api, nodes)
        return not api.get("/backup")["installed"]["progress"]

    eventually(is_settled)


def entries(api, node):
    flows = api.get(f"/nodes/{node}/config")["flows"]
    return {(each["flow"], each["link"], each.get("standby", False)) for each in flows}


def installation(api, name="f"):
    return api.get(f"/flows/{name}")["installation"]


@pytest.fixture
def running(api):
    api.create(*DIAMOND, confirm_changes=True)
    api.admit("f", "a", "d")
    settle(api)
    return api


def test_a_new_flow_starts_only_once_its_whole_path_has_confirmed(api):
    api.create(*DIAMOND, confirm_changes=True)
    answer = api.admit("f", "a", "d")
    assert (answer["installation"], answer["awaited_nodes"]) == ("pending", ["a", "b"])
    confirm(api, "a")
    assert entries(api, "a") == {("f", "ab", True)}
    confirm(api, "b")
    assert (entries(api, "a"), installation(api)) == ({("f", "ab", False)}, "pending")
    assert api.get("/flows", installation="installed")["total"] == 0
    confirm(api, "a")
    assert api.get("/flows", installation="installed")["total"] == 1
    assert [each["installation"] for each in api.events(type="flow_installation")] == [
        "pending",
        "installed",
    ]
    assert api.get()["revision"] == answer["revision"]


def test_a_drain_prepares_switches_waits_and_removes(running):
    api = running
    assert api.patch("/nodes/b", drain=True)["interrupted"] == []
    assert (entries(api, "a"), installation(api)) == (
        {("f", "ab", False), ("f", "ac", True)},
        "moving",
    )
    confirm(api, "ac")
    assert entries(api, "a") == {("f", "ab", True), ("f", "ac", False)}
    assert entries(api, "b") == {("f", "bd", False)}
    confirm(api, "a")
    eventually(lambda: entries(api, "b") == set())
    settle(api)
    assert (entries(api, "a"), installation(api)) == ({("f", "ac", False)}, "installed")


def test_late_and_repeated_confirmations_change_nothing_and_a_future_one_is_refused(running):
    before = running.get("/nodes/a/status")
    for generation in (1, before["generation"]):
        answer = running.call("PUT", "/nodes/a/status", {"generation": generation})
        assert answer["confirmed_generation"] == before["generation"]
    assert running.get("/nodes/a/status")["last_heard_at"] > before["last_heard_at"]
    refusal = running.call("PUT", "/nodes/a/status", {"generation": 10**6}, 422)
    assert f"whose newest is {before['generation']}" in refusal["detail"]
    running.call("PUT", "/nodes/z/status", {"generation": 1}, 404)


def test_a_silent_node_holds_up_only_its_flows_until_it_is_marked_down(sqlite_url):
    with serving(database=sqlite_url, silent_after_s=0) as service:
        api = Api(service.http)
        api.create(*DIAMOND, confirm_changes=True)
        api.admit("f", "a", "d")
        api.admit("other", "a", "c")
        confirm(api, "aa")
        assert (installation(api), installation(api, "other")) == ("pending", "installed")
        status = api.get("/nodes/b/status")
        assert (status["state"], status["holds_up"]) == ("silent", ["f"])
        assert "boundpath_silent_nodes 1.0" in api.http.get("/metrics").text
        api.patch("/nodes/b", up=False)
        settle(api, "acd")
        assert entries(api, "c") == {("f", "cd", False)}
        assert "boundpath_silent_nodes 0.0" in api.http.get("/metrics").text


def test_a_fault_fails_the_flows_that_it_concerns_until_it_is_mended(running):
    api = running
    api.admit("new", "a", "d")
    confirm(api, "b", faults=["no room"])
    assert (installation(api), installation(api, "new")) == ("installed", "failed")
    assert api.get("/flows/new")["installation_reason"] == "node 'b' reports: no room"
    confirm(api, "b", faults=[{"detail": "no queue", "flow": "f"}])
    assert (installation(api), installation(api, "new")) == ("failed", "pending")
    api.call("DELETE", "/flows/f")
    eventually(lambda: confirm(api, "a") or installation(api, "new") == "installed")
    assert [len(each["faults"]) for each in api.events(type="node_faults")] == [1, 1]


def test_flows_that_must_swap_full_links_interrupt_the_less_important(api):
    links = [link(name, 1e7) for name in ("ab", "bd", "ac", "cd")]
    api.create(*links, confirm_changes=True)
    for name, priority, route in (("major", 1, ["ab", "bd"]), ("minor", 6, ["ac", "cd"])):
        api.admit(name, "a", "d", rate_bps=8e6, priority=priority, route=route)
    settle(api)
    backup = api.get("/backup")
    major, minor = backup["flows"]
    major["reservation"], minor["reservation"] = minor["reservation"], major["reservation"]
    major["request"]["route"], minor["request"]["route"] = ["ac", "cd"], ["ab", "bd"]
    api.call("PUT", "/backup?force=true", backup)
    assert (installation(api, "major"), installation(api, "minor")) == ("moving", "interrupted")
    settle(api)
    assert entries(api, "a") == {("major", "ac", False), ("minor", "ab", False)}
    assert "interrupted" not in [e.get("installation") for e in api.events(flow="major")]


def test_an_interruption_is_told_by_the_dry_run_too(api):
    api.create(link("ab", 1e7), confirm_changes=True)
    api.admit(rate_bps=9e6, burst_bytes=20_000)
    settle(api, "a")
    for query in ("?dry_run=true", ""):
        assert api.patch(f"/flows/f{query}", rate_bps=8e6)["interrupted"] == ["f"]
    assert "no safe order" in api.get("/flows/f")["installation_reason"]


def test_after_a_failure_a_protected_flow_needs_one_confirmation(api):
    api.create(*DIAMOND, confirm_changes=True)
    api.admit("f", "a", "d", protection={"by": "link"})
    settle(api)
    api.patch("/links/bd", up=False)
    assert entries(api, "a") == {("f", "ab", True), ("f", "ac", False)}
    assert api.get("/flows/f")["awaited_nodes"] == ["a"]


def test_a_node_takes_down_and_brings_up_only_its_own_links(running):
    api = running
    confirm(api, "a", carrier={"ab": False, "ac": True})
    assert api.get("/links/ab").items() >= {"up": False, "no_carrier": True}.items()
    assert api.get("/flows/f")["path"] == ["a", "c", "d"]
    confirm(api, "a", carrier={"ab": True})
    assert api.get("/links/ab")["up"]
    confirm(api, "a", carrier={"ab": False})
    for name in ("ab", "ac"):
        api.patch(f"/links/{name}", up=False)
    confirm(api, "a", carrier={"ab": False, "ac": False})
    confirm(api, "a", carrier={"ab": True, "ac": True})
    assert [api.get(f"/links/{name}")["up"] for name in ("ab", "ac")] == [False, False]
    refusal = api.call("PUT", "/nodes/a/status", {"generation": 1, "carrier": {"bd": False}}, 422)
    assert "'bd' is no link that leaves node 'a'" in refusal["detail"]


def test_a_flow_shows_what_the_nodes_of_its_path_counted(running):
    confirm(running, "a", counters={"f": {"packets": 90, "policer_drops": 10}})
    confirm(running, "b", counters={"f": {"packets": 88, "queue_drops": 2}})
    confirm(running, "ab")
    counters = running.get("/flows/f")["counters"]
    assert counters.items() >= {"packets": 90, "policer_drops": 10, "queue_drops": 2}.items()
    assert running.get("/flows", counters=True)["items"][0]["counters"] == counters


def test_a_caller_waits_for_the_routers_and_they_for_a_new_generation(api):
    api.create(*DIAMOND, confirm_changes=True)
    done = threading.Event()

    def follow(client, node):
        generation = 0
        while not done.is_set():
            generation = client.node_config(api.name, node, after=generation, wait_s=0.2)[
                "generation"
            ]
            client.report_status(api.name, node, generation)

    with Client(str(api.http.base_url)) as client:
        with pytest.raises(UnfinishedError, match="it waits for 'a', 'b'"):
            client.waiting(0.05).admit(api.name, **flow("f", "a", "d"))
        routers = [threading.Thread(target=follow, args=(client, node)) for node in "abc"]
        for each in routers:
            each.start()
        try:
            assert (
                client.waiting().admit(api.name, **flow("f", "a", "d"))["installation"]
                == "installed"
            )
            assert client.waiting().update_node(api.name, "b", drain=True)["unfinished"] == []
            assert entries(api, "b") == set()
        finally:
            done.set()
            for each in routers:
                each.join()


def test_without_the_setting_there_is_nothing_to_wait_for(api):
    api.create("ab")
    assert "confirm_changes" in api.call("POST", "/flows?wait_s=1", flow(), 422)["detail"]
    assert api.admit()["installation"] is None
    api.get("/flows", 422, installation="pending")


def test_turning_it_on_stops_no_flow_and_turning_it_off_gives_the_target(api):
    api.create(*DIAMOND)
    api.admit("f", "a", "d")
    old = api.get("/nodes/a/config")
    api.patch("", confirm_changes=True)
    new = api.get("/nodes/a/config")
    assert new["generation"] > old["generation"]
    assert (new["flows"], new["links"]) == (old["flows"], old["links"])
    api.call("PUT", "/nodes/a/status", {"generation": old["generation"]})
    assert api.get("/flows/f")["awaited_nodes"] == ["a", "b"]
    settle(api)
    api.patch("/nodes/b", drain=True)
    api.patch("", confirm_changes=False)
    assert (entries(api, "a"), entries(api, "b")) == ({("f", "ac", False)}, set())


def test_a_rollout_has_the_steps_that_confirmations_would_lead_through(running):
    plain = Api(running.http)
    plain.create(*DIAMOND)
    plain.admit("f", "a", "d")
    steps = plain.patch("/nodes/b?rollout=true", drain=True)["rollout"]
    assert [step["flows"][0]["phase"] for step in steps] == ["prepare", "switch", "remove"]
    assert steps[1]["wait_s"] >= running.get("/flows/f")["delay_bound_s"]
    assert "installed" not in plain.get("/backup")
    running.patch("/nodes/b", drain=True)
    for step in steps:
        for config in step["nodes"]:
            path = f"/nodes/{config['node']}/config"
            eventually(lambda: running.get(path)["flows"] == config["flows"])  # noqa: B023
            assert running.get(path)["links"] == config["links"]
        confirm(running, [config["node"] for config in step["nodes"]])
    assert installation(running) == "installed"


def test_a_backup_of_a_move_goes_on_where_it_was(running):
    running.patch("/nodes/b", drain=True)
    confirm(running, "c")
    backup, copy = running.get("/backup"), Api(running.http)
    copy.call("PUT", "/backup", backup, 201)
    assert copy.get("/backup")["installed"] == backup["installed"]
    assert copy.get("/flows/f")["awaited_nodes"] == ["a"]
    settle(copy)
    assert entries(copy, "b") == set()
    backup["installed"]["progress"]["f"]["coming"][0][0][0] = "nowhere"
    assert "does not suit" in Api(running.http).call("PUT", "/backup", backup, 422)["detail"]


def test_two_replicas_take_turns(database_url):
    with Replicas(database_url) as replicas:
        one = Api(replicas.http[0])
        other = Api(replicas.http[1], one.name)
        one.create(*DIAMOND, confirm_changes=True, scheduler="priority")
        changes = [
            lambda: other.admit("f", "a", "d"),
            lambda: one.patch("/nodes/b", drain=True),
            lambda: other.call("DELETE", "/links/bd"),
            lambda: one.call("DELETE", "/flows/f"),
        ]
        for change in changes:
            change()
            for api, node in zip([one, other] * 3, "abcaab"):
                confirm(api, node)
            settle(other)
            for node in "abc":
                assert one.get(f"/nodes/{node}/config") == other.get(f"/nodes/{node}/config")
        assert entries(one, "a") == set()


@pytest.mark.long
def test_a_kill_after_any_confirmation_loses_no_step(sqlite_url):
    with ServerProcess(sqlite_url) as server, Client(server.url) as client:
        client.put_network("n", network(*DIAMOND, confirm_changes=True))
        client.admit("n", **flow("f", "a", "d", burst_bytes=1e5, deadline_s=0.5))

        def confirm_all():
            for each in client.statuses("n"):
                client.report_status("n", each["node"], each["generation"])
            return client.flow("n", "f")["installation"] == "installed"

        eventually(confirm_all)
        client.update_node("n", "b", drain=True)
        for _ in range(2):
            confirm_all()
            config = client.node_config("n", "c")
            server.kill()
            server.start()
            assert client.node_config("n", "c") == config
        eventually(confirm_all)
        assert client.node_config("n", "b")["flows"] == []


def test_an_agent_token_reads_configurations_and_reports_and_nothing_else(sqlite_url):
    writer, anywhere, own = (letter * 16 for letter in "wxy")
    tokens = {"write_tokens": writer, "agent_tokens": f"{anywhere} {own}@n/a%2F1"}
    with serving(database=sqlite_url, **tokens) as service:

        def status(token, method, path, body=None):
            headers = {"Authorization": f"Bearer {token}"}
            return service.http.request(
                method, f"/v1/networks/{path}", json=body, headers=headers
            ).status_code

        assert (
            status(writer, "PUT", "n", {"nodes": [{"id": "a/1"}, {"id": "b"}], "links": []}) == 201
        )
        for token, node, expected in ((anywhere, "b", 200), (own, "a%2F1", 200), (own, "b", 403)):
            assert status(token, "GET", f"n/nodes/{node}/config") == expected
            assert status(token, "PUT", f"n/nodes/{node}/status", {"generation": 1}) == expected
        assert status(own, "GET", "m/nodes/a%2F1/config") == 403
        for method, path in (("GET", "n"), ("GET", "n/events"), ("DELETE", "n/nodes/b%2Fconfig")):
            assert status(anywhere, method, path) == 403
