from datetime import UTC, datetime, timedelta

import pytest

from tests.support.api import Api, eventually, serving


def end_of(flow):
    return datetime.fromisoformat(flow["expires_at"])


@pytest.mark.long
def test_a_lease_ends_once_among_replicas_and_gives_its_room_away(database_url):
    with serving(database=database_url) as one, serving(database=database_url) as other:
        api = Api(one.http)
        api.create("ab")
        api.admit("waiting", rate_bps=6e8, priority=7)
        lease = api.admit("leased", rate_bps=6e8, ttl_s=0.4, allow=["preempt"])
        assert lease["down"] == ["waiting"]
        api = Api(other.http, api.name)
        eventually(lambda: "leased" not in api.flows())
        [event] = api.events(type="flow_released")
        assert (event["flow"], event["code"]) == ("leased", "lease_expired")
        assert datetime.fromisoformat(event["time"]) >= end_of(lease)
        assert api.get("/flows/waiting")["state"] == "active"


def test_a_lease_that_ended_while_the_service_was_away_is_released(sqlite_url):
    with serving(database=sqlite_url) as service:
        api = Api(service.http)
        api.create("ab")
        lasting = api.admit("lasting", ttl_s=3600)
        api.admit("brief", expires_at=(datetime.now(UTC) + timedelta(seconds=0.3)).isoformat())
    with serving(database=sqlite_url) as service:
        api = Api(service.http, api.name)
        eventually(lambda: list(api.flows()) == ["lasting"])
        assert api.get("/flows/lasting")["expires_at"] == lasting["expires_at"]


def test_only_a_patch_of_the_lease_or_an_empty_one_renews_it(api):
    api.create("ab")
    first = api.admit(ttl_s=3600)
    assert abs(end_of(first) - datetime.now(UTC) - timedelta(hours=1)) < timedelta(minutes=1)
    assert end_of(api.admit(ttl_s=3600, expect=200)) == end_of(first)
    assert end_of(api.patch("/flows/f", rate_bps=2e7)) == end_of(first)
    renewed = api.patch("/flows/f", ttl_s=3600)
    assert end_of(first) < end_of(renewed) < end_of(api.patch("/flows/f"))
    assert renewed["steps"] == []
    copy = Api(api.http)
    copy.call("PUT", "/backup", api.get("/backup"), 201)
    assert copy.flows() == api.flows()
    fixed = api.patch("/flows/f", expires_at="2099-01-01T02:00:00+02:00")
    assert (fixed["ttl_s"], fixed["expires_at"]) == (None, "2099-01-01T00:00:00.000Z")
    assert api.patch("/flows/f")["expires_at"] == fixed["expires_at"]
    assert api.patch("/flows/f", expires_at=None)["expires_at"] is None


def test_after_a_restore_every_lease_has_time_to_be_renewed(api):
    api.create("ab")
    far = "2099-01-01T00:00:00.000Z"
    for name, lease in {"fixed": {"expires_at": far}, "timed": {"ttl_s": 600}}.items():
        api.admit(name, **lease)
        api.admit(f"{name}, long ago", **lease)
    backup, copy = api.get("/backup"), Api(api.http)
    for saved in backup["flows"][1::2]:
        saved["request"]["expires_at"] = "2020-01-01T00:00:00Z"
    extended = copy.call("PUT", "/backup", backup, 201)["extended_leases"]
    assert extended == ["fixed, long ago", "timed, long ago"]
    flows = copy.flows()
    left = [(end_of(flows[name]) - datetime.now(UTC)).total_seconds() for name in extended]
    assert left == pytest.approx([60, 600], abs=30)
    assert all(flows[name] == api.get(f"/flows/{name}") for name in ("fixed", "timed"))


@pytest.mark.parametrize(
    ("lease", "cause"),
    [
        ({"expires_at": "2020-01-01T00:00:00Z"}, "expires_at: is in the past"),
        ({"expires_at": "2099-01-01T00:00:00"}, "expires_at: should be a time with its zone"),
        ({"expires_at": "2099-01-01T00:00:00Z", "ttl_s": 5}, "cannot be given with ttl_s"),
        ({"ttl_s": 0}, "ttl_s: should be greater than 0"),
    ],
)
def test_a_lease_that_makes_no_sense_is_refused(api, lease, cause):
    api.create("ab")
    api.admit("stored")
    assert cause in api.admit(expect=422, **lease)["detail"]
    assert cause in api.patch("/flows/stored", expect=422, **lease)["detail"]
