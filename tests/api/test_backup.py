import pytest

from tests.support.api import Api, link, moves, serving


@pytest.fixture(scope="module")
def saved():
    """A backup from SQLite, with what was there."""
    with serving(database="sqlite://") as service:
        api = Api(service.http)
        api.create("ab", link("ac", srlgs=["duct"]), "cb", "ad", scheduler="drr", headroom=0.4)
        api.admit("main", labels={"team": "vidéo"}, priority=1, allow=["preempt"])
        api.admit("backup", constraints={"diverse_from": {"flow": "main", "by": "srlg"}})
        api.admit("adopted", hops=[{"link": "ab", "reserved_bps": 1e8 / 3}])
        api.admit("orphan", "a", "d", pinned=True)
        api.call("DELETE", "/nodes/d")
        return api.get("/backup"), api.flows()


def test_a_backup_from_sqlite_restores_exactly_and_lives_on(api, saved):
    backup, flows = saved
    assert api.call("PUT", "/backup", backup, 201)["flow_count"] == 4
    assert api.flows() == flows
    assert api.get("/backup") == backup | {"network": backup["network"] | {"revision": 1}}
    api.assert_clean()
    api.call("PUT", "/nodes/d", {}, 201)
    assert moves(api.call("PUT", "/links/ad", link("ad"), 201)) == {"restored": ["orphan"]}


def test_restoring_over_flows_needs_force(api, saved):
    backup, flows = saved
    api.create("ab", "xy")
    api.admit("present", "x", "y")
    api.admit("main")
    assert api.call("PUT", "/backup", backup, 409)["code"] == "network_has_flows"
    api.call("PUT", "/backup?force=true", backup)
    assert api.flows() == flows
    api.assert_clean()


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (lambda backup: {"backup_version": 2}, 422, "backup_version"),
        (lambda backup: {"flows": backup["flows"] * 2}, 422, "flows[4].request.id: duplicate"),
        (
            lambda backup: {"network": backup["network"] | {"mtu_bytes": 90000}},
            409,
            "past its deadline",
        ),
        (lambda backup: {"network": backup["network"] | {"links": []}}, 409, "unknown link"),
    ],
)
def test_a_backup_that_was_tampered_with_restores_nothing(api, saved, change, status, words):
    assert words in api.call("PUT", "/backup", saved[0] | change(saved[0]), status)["detail"]
    api.get(expect=404)
