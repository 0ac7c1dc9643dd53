import pytest

from tests.support.api import Api, link, links_of

pytestmark = pytest.mark.parametrize("scheduler", ["wfq", "priority", "ats"])


def test_flows_start_and_end_at_an_end_station_but_never_pass_through(api, scheduler):
    api.create("ac", "cb", link("ab", cost=5), scheduler=scheduler)
    assert links_of(api.admit()) == ["ac", "cb"]
    assert api.patch("/nodes/c", transit=False)["rerouted"] == ["f"]
    api.admit("from", "c", "b")
    api.admit("to", "a", "c")
    assert "end station" in api.admit("via", constraints={"via": ["c"]}, expect=422)["detail"]
    assert api.admit("routed", route=["ac", "cb"], expect=409)["blocking_constraints"] == [
        "transit"
    ]
    assert api.admit("two", protection={"by": "link"}, expect=409)["code"] == "no_route"
    assert api.patch("/links/ab", up=False)["down"] == ["f"]
    assert "end station" in api.get("/flows/f")["down_reason"]
    assert api.patch("/nodes/c", transit=True)["restored"] == ["f"]


def test_jitter_counts_as_a_larger_burst_in_the_bound_and_the_policer(api, scheduler):
    def outcome(settings, request):
        other = Api(api.http)
        other.create("ab", scheduler=scheduler, **settings)
        admitted = other.admit(deadline_s=2e-3, **request)
        return admitted["hops"], other.get("/nodes/a/config")["flows"][0]["policer"]

    larger = outcome({}, {"burst_bytes": 4000})
    assert outcome({}, {"jitter_s": 8e-4}) == outcome({"jitter_s": 8e-4}, {}) == larger
    assert outcome({"jitter_s": 8e-4}, {"jitter_s": 0}) == outcome({}, {}) != larger
