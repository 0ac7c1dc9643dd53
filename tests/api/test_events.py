import pytest

from tests.support.api import Api, flow, serving, streaming


def test_the_log_tells_the_story_in_order(api):
    api.create("ab", "ac", "cb")
    api.admit()
    api.admit("greedy", rate_bps=2e9, expect=409)
    api.call("POST", "/flows?dry_run=true", flow("greedy", rate_bps=2e9), 409)
    api.patch("/links/ab", up=False)
    api.patch("/flows/f", rate_bps=2e7)
    api.call("DELETE", "/flows/f")
    events = api.events()
    assert [(each["id"], each["revision"], each["type"]) for each in events] == [
        (1, 1, "network_created"),
        (2, 2, "flow_admitted"),
        (3, 2, "flow_rejected"),
        (4, 3, "link_changed"),
        (5, 3, "flow_rerouted"),
        (6, 4, "flow_modified"),
        (7, 5, "flow_released"),
    ]
    assert (events[2]["code"], events[2]["request"]["rate_bps"]) == ("no_capacity", 2e9)
    assert events[4]["old_hops"] == [{"link": "ab", "reserved_bps": 1e7}]
    assert [hop["link"] for hop in events[4]["new_hops"]] == ["ac", "cb"]
    assert [each["id"] for each in api.events(flow="f")] == [2, 5, 6, 7]
    assert [each["id"] for each in api.events(type="flow_rejected")] == [3]
    newest = api.get("/events", order="newest", limit=2)
    older = api.get("/events", order="newest", limit=2, cursor=newest["next"])
    assert [each["id"] for each in newest["items"] + older["items"]] == [7, 6, 5, 4]


def test_a_stream_resumes_follows_and_ends_with_its_network(api):
    api.create("ab")
    api.admit("seen")
    api.admit("missed")
    with streaming(api, **{"Last-Event-ID": "2"}) as messages:
        assert next(messages) == {"id": "3", "event": "flow_admitted", "data": api.events()[2]}
        api.admit("live")
        assert next(messages)["data"]["flow"] == "live"
        api.call("DELETE", "?force=true")
        assert [each["event"] for each in messages] == ["network_not_found"]


def test_a_stream_can_follow_one_flow(api):
    api.create("ab")
    with streaming(api, "?flow=mine") as messages:
        api.admit("other")
        api.admit("mine")
        assert next(messages)["data"]["flow"] == "mine"


@pytest.mark.parametrize("accept", ["application/json", "text/event-stream"])
def test_a_client_that_fell_behind_the_retention_is_told_so(database_url, accept):
    with serving(database=database_url, event_retention=3) as service:
        api = Api(service.http)
        api.create("ab")
        for name in "wxyz":
            api.admit(name)
        assert [each["id"] for each in api.get("/events")["items"]] == [3, 4, 5]
        assert len(api.events(cursor=2)) == 3
        for position in ("1", "6"):
            headers = {"Accept": accept, "Last-Event-ID": position}
            assert (
                api.call("GET", "/events", expect=410, headers=headers)["code"] == "events_expired"
            )
        with streaming(api, "?cursor=4") as messages:
            assert next(messages)["id"] == "5"
            api.call("POST", "/batch", {"flows": [flow(name) for name in "abcd"]}, 201)
            assert [each["event"] for each in messages] == ["events_expired"]


def test_no_position_in_a_deleted_networks_log_is_one_in_its_namesakes(api):
    api.create("ab")
    api.admit("old")
    last = api.get("/events")["last_id"]
    api.call("DELETE", "?force=true")
    api.create("ab")
    for name in "xyz":
        api.admit(name)
    for position in range(1, last + 1):
        assert "deleted network" in api.get("/events", 410, cursor=position)["detail"]
    assert api.events(cursor=0)[0]["type"] == "network_created"
