from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import flow, link, links_of


def test_an_admission_reserves_the_cheapest_rate_and_reports_its_bound(api):
    api.create(link("ab", 1e10, 2e-3), scheduler="scfq")
    answer = api.admit(
        "video", rate_bps=2e7, burst_bytes=15000, deadline_s=5e-3, headroom=0.2, labels={"k": "v"}
    )
    assert api.last.headers["location"] == f"{api.base}/flows/video"
    assert api.last.headers["etag"] == f'"{answer["revision"]}"' == '"2"'
    # 132,000 bits of burst and packet, in four fifths of the 3 ms left by propagation.
    assert answer["hops"] == [
        {
            "link": "ab",
            "reserved_bps": pytest.approx(5.5e7),
            "guaranteed_bps": 1e10,
            "latency_s": pytest.approx(12000 / 5.5e7),
            "backlog_bytes": pytest.approx(15000 + 2e7 * 1500 / 5.5e7),
        }
    ]
    assert (answer["delay_bound_s"], answer["slack_s"]) == pytest.approx((4.4e-3, 6e-4))
    assert (answer["path"], answer["state"], answer["labels"]) == (["a", "b"], "active", {"k": "v"})
    assert answer["solver"]["status"] == "optimal"
    assert api.get("/flows/video").items() <= answer.items()


def test_a_tight_deadline_buys_the_faster_of_two_parallel_links(api):
    api.create(link("ab-slow", delay_s=0.01), link("ab-fast", cost=5), "ba")
    assert links_of(api.admit("loose", deadline_s=0.1)) == ["ab-slow"]
    assert links_of(api.admit("tight", deadline_s=0.005)) == ["ab-fast"]


def test_others_slack_is_reported_on_admission_and_on_release(api):
    api.create("ab", "ac", scheduler="wrp")
    first = api.admit("first")
    api.admit("elsewhere", "a", "c")
    (taken,) = api.admit("second")["updated_slacks"]
    assert (taken["flow"], taken["previous_slack_s"]) == ("first", first["slack_s"])
    assert taken["slack_s"] == pytest.approx(first["slack_s"] - 12e-6, rel=1e-9)
    assert api.get("/flows/first")["slack_s"] == taken["slack_s"]
    (returned,) = api.call("DELETE", "/flows/second")["updated_slacks"]
    assert returned["slack_s"] == first["slack_s"]
    assert api.call("DELETE", "/flows/second", expect=404)["code"] == "flow_not_found"


def test_a_repeated_request_returns_the_stored_flow_and_another_is_refused(api):
    api.create("ab")
    first = api.admit()
    assert api.admit(expect=200, time_limit_s=5) == first | {"steps": []}
    assert api.admit(expect=409, rate_bps=2e7)["code"] == "id_taken"
    assert api.get()["revision"] == first["revision"]


def test_flows_without_an_id_each_get_their_own(api):
    api.create("ab")
    assert {api.admit(None)["id"], api.admit(None)["id"]} == set(api.flows())
    assert len(api.flows()) == 2


def test_a_dry_run_gives_the_same_answer_and_stores_nothing(api):
    api.create("ab", scheduler="wrp")
    api.admit("old")
    before = api.everything()
    preview = api.call("POST", "/flows?dry_run=true", flow())
    api.call("DELETE", "/flows/old?dry_run=true")
    api.call("DELETE", "?dry_run=true&force=true")
    assert api.everything() == before
    real = api.admit()
    assert (preview["hops"], preview["updated_slacks"]) == (real["hops"], real["updated_slacks"])


def test_a_route_fixes_the_path_and_hops_fix_the_rates_too(api):
    api.create("ab", "ac", "cb")
    assert links_of(api.admit("routed", route=["ac", "cb"])) == ["ac", "cb"]
    adopted = api.admit("adopted", hops=[{"link": "ab", "reserved_bps": 123456789.5}])
    assert (adopted["cost"], adopted["solver"]) == (123456789.5, None)


@pytest.mark.parametrize(
    ("fields", "code", "blocking"),
    [
        ({"hops": [{"link": "ab", "reserved_bps": 1e9}]}, "no_capacity", ["old"]),
        ({"hops": [{"link": "ab", "reserved_bps": 1e8}]}, "would_break_flows", ["old"]),
        ({"hops": [{"link": "ab2", "reserved_bps": 1e8}]}, "no_route", []),
        ({"route": ["ab2"]}, "no_route", []),
        ({"source": "b", "destination": "a"}, "no_route", []),
        ({"rate_bps": 2e9}, "no_capacity", []),
        ({"rate_bps": 1e9}, "no_capacity", ["old"]),
        ({"deadline_s": 1e-3}, "deadline_too_tight", []),
        ({}, "would_break_flows", ["old"]),
    ],
)
def test_a_rejection_names_its_cause_and_the_flows_in_the_way(api, fields, code, blocking):
    api.create("ab", link("ab2", up=False), scheduler="wrp")
    api.admit("old", deadline_s=2e-3, headroom=0)
    before = api.everything()
    rejection = api.call("POST", "/flows", flow() | fields, 409)
    assert (rejection["code"], rejection["blocking_flows"]) == (code, blocking)
    assert rejection["min_deadline_s"] is None
    assert api.everything() == before


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_the_suggested_deadline_fits_and_a_tighter_one_does_not(api, solver):
    api.create("ab", "bc", scheduler="fb", delay_model="semi_worst_case")
    api.admit("old", "a", "c", deadline_s=3e-3)
    fields = {"source": "a", "destination": "c", "solver": solver}
    least = api.admit(deadline_s=2e-3, expect=409, **fields)["min_deadline_s"]
    assert api.admit(deadline_s=least * 0.99999, expect=409, **fields)["min_deadline_s"] == least
    assert api.admit(deadline_s=least, **fields)["slack_s"] >= 0
    api.assert_clean()


@pytest.mark.parametrize(
    ("settings", "asked", "share"),
    [
        ({}, None, 0),
        ({"scheduler": "qfq"}, None, 0),
        ({"scheduler": "drr"}, None, 0.15),
        ({"delay_model": "semi_worst_case"}, None, 0.3),
        ({"scheduler": "wrp", "headroom": 0.5}, None, 0.5),
        ({"scheduler": "wrp", "headroom": 0.5}, 0, 0),
        ({}, 0.3, 0.3),
    ],
)
def test_headroom_comes_from_the_request_then_the_network_then_the_model(
    api, settings, asked, share
):
    api.create("ab", **settings)
    answer = api.admit(deadline_s=2e-3, headroom=asked)
    assert answer["slack_s"] == pytest.approx(share * 1e-3, abs=1e-12)
    assert answer["applied_headroom"] == share


def test_headroom_that_does_not_fit_is_reduced_without_taking_the_whole_link(api):
    api.create("ab", scheduler="wrp")
    answer = api.admit(deadline_s=1.06e-3, headroom=0.5)
    assert answer["slack_s"] == pytest.approx((60e-6 - 36e-6) / 2)
    assert answer["applied_headroom"] == pytest.approx(0.2)
    assert answer["cost"] == pytest.approx(7.5e8)


def test_a_link_shows_each_flows_weight_and_quantum(api):
    api.create(
        link("ab", reservable_bps=5e8), link("ac", scheduler="wfq"), scheduler="drr", fb_kappa=2
    )
    for name, rate in (("small", 5e7), ("large", 2e8)):
        api.admit(name, hops=[{"link": "ab", "reserved_bps": rate}])
    api.admit("other", "a", "c")
    usage = api.get("/links/ab")
    assert (usage["reserved_bps"], usage["available_bps"], usage["load"]) == (2.5e8, 2.5e8, 0.5)
    queues = [(each["flow"], each["weight"], each["quantum_bytes"]) for each in usage["flows"]]
    assert queues == [("large", 0.2, 3000), ("small", 0.05, 750)]
    assert "quantum_bytes" not in api.get("/links/ac")["flows"][0]


def test_flows_are_filtered_sorted_and_paged(api):
    api.create("ab", "bc")
    for number in range(5):
        api.admit(f"f{number}", "a", "bc"[number % 2], deadline_s=1 - number / 10)
    pages = [api.get("/flows", sort="slack", limit=2)]
    while pages[-1]["next"]:
        pages.append(api.get("/flows", sort="slack", limit=2, cursor=pages[-1]["next"]))
    names = [[each["id"] for each in page["items"]] for page in pages]
    assert names == [["f4", "f3"], ["f2", "f1"], ["f0"]]
    assert [each["id"] for each in api.get("/flows", link="bc")["items"]] == ["f1", "f3"]
    assert [api.get("/flows", node=node)["total"] for node in "abc"] == [5, 5, 2]


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_concurrent_admissions_fill_a_link_and_never_overbook_it(api, solver):
    api.create("ab")

    def admit(number):
        body = flow(f"f{number % 24}", rate_bps=1e8, solver=solver)
        return api.http.post(f"{api.base}/flows", json=body).status_code

    with ThreadPoolExecutor(16) as pool:
        statuses = list(pool.map(admit, range(48)))
    assert [statuses.count(status) for status in (201, 200, 409)] == [10, 10, 28]
    assert api.get("/links/ab")["reserved_bps"] == 1e9
    api.assert_clean()
