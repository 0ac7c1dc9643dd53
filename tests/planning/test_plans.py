"""Plans over HTTP, and their carrying out."""

import pytest

from tests.support.api import flow, link

THREE = [flow(f"f{n}", rate_bps=6e8) for n in range(3)]


def offer(*links, speed_bps=4e9, price=1):
    return {"links": list(links), "speed_bps": speed_bps, "price": price}


def plan(api, flows, expect=200, **more):
    return api.call("POST", "/plan", {"flows": flows, **more}, expect)


def apply(api, answer, expect=200):
    return api.call(
        "POST", "/plan/apply", {key: answer[key] for key in ("upgrades", "flows")}, expect
    )


def test_a_plan_stores_nothing_and_holds_when_it_is_carried_out_by_hand(api):
    api.create(link("ab", reservable_bps=8e8), "ac", "cb", scheduler="wrp")
    before = api.everything()
    answer = plan(
        api, THREE, upgrades=[offer("ab", price=3), offer("ac", price=2), offer("cb", price=2)]
    )
    assert (answer["upgrades"], answer["price"]) == ([offer("ab", price=3)], 3)
    assert (answer["fit_without_upgrades"], answer["complete"], api.everything()) == (
        2,
        True,
        before,
    )
    ab = answer["links"][0]
    assert (ab["load_before"], ab["load_after"]) == pytest.approx((6 / 8, 18 / 32))
    api.patch("/links/ab", speed_bps=4e9, reservable_bps=3.2e9)
    for demand, planned in zip(THREE, answer["flows"], strict=True):
        api.admit(demand["id"], rate_bps=6e8, hops=planned["hops"])


@pytest.mark.parametrize("scheduler", ["fb", "priority"])
def test_applying_stores_just_the_plan_and_may_be_repeated(api, scheduler):
    api.create(link("ab", reservable_bps=5e8), "ac", "cb", scheduler=scheduler)
    flows = [
        flow("pair", rate_bps=6e8, protection={"by": "link"}, ttl_s=600),
        flow("tree", destination=None, destinations=["b", "c"], rate_bps=2e8),
    ]
    answer = plan(api, flows, upgrade_to_bps=4e9)
    assert apply(api, answer)["admitted"] == ["pair", "tree"]
    assert api.get("/links/ab")["reservable_bps"] == 2e9
    for planned in answer["flows"]:
        stored = api.get(f"/flows/{planned['id']}")
        assert [(hop["link"], hop["reserved_bps"]) for hop in stored["hops"]] == [
            tuple(hop.values()) for hop in planned["hops"]
        ]
        assert not stored["pinned"]
    assert apply(api, answer)["admitted"] == []
    again = plan(api, flows, upgrade_to_bps=4e9)
    assert (again["already_admitted"], again["upgrades"]) == (["pair", "tree"], [])
    api.assert_clean()


def test_the_flows_of_a_plan_and_of_a_most_batch_wait_for_their_routers(api):
    api.create("ab", confirm_changes=True)
    apply(api, plan(api, THREE, upgrade_to_bps=4e9))
    api.call("POST", "/batch", {"flows": [flow("late")], "mode": "most"}, 201)
    assert [each["installation"] for each in api.flows().values()] == ["pending"] * 4
    for node in "abab":
        generation = api.get(f"/nodes/{node}/config")["generation"]
        api.call("PUT", f"/nodes/{node}/status", {"generation": generation})
    assert [each["installation"] for each in api.flows().values()] == ["installed"] * 4


def test_an_outdated_plan_changes_nothing(api):
    api.create("ab")
    answer = plan(api, THREE, upgrades=[offer("ab", speed_bps=2e9)])
    api.admit("since", rate_bps=5e8)
    before = api.everything()
    assert (apply(api, answer, 409)["code"], api.everything()) == ("plan_outdated", before)


def test_light_is_too_slow_until_a_shorter_link_is_offered(api):
    api.create(link("ac", delay_s=0.02), "cb")
    [unhelped] = plan(api, [flow()], upgrade_to_bps=1e11)["unhelped"]
    assert "take 21 ms without any queueing" in unhelped["problem"]["detail"]
    direct = {"new_links": [link("ab", bidirectional=True)], "price": 9}
    answer = plan(api, [flow()], upgrades=[offer("ac"), direct])
    assert (answer["upgrades"], answer["unhelped"]) == ([direct], [])
    apply(api, answer)
    assert (api.get("/flows/f")["path"], api.get("/links/ab:reverse")["up"]) == (["a", "b"], True)


def test_a_budget_buys_the_most_demands(api):
    api.create("ab", "cd")
    flows = [*THREE, *(flow(f"g{n}", "c", "d", rate_bps=6e8) for n in range(2))]
    answer = plan(api, flows, upgrades=[offer("cd", price=1), offer("ab", price=2)], budget=2)
    assert (answer["upgrades"], len(answer["flows"])) == ([offer("ab", price=2)], 4)
    assert [each["problem"]["code"] for each in answer["left_out"]] == ["no_capacity"]


def test_without_offers_it_names_the_bottlenecks(api):
    api.create("ab", link("bc", 1e10), "de")
    flows = [each | {"destination": "c"} for each in THREE]
    answer = plan(api, [*flows, *(flow(f"g{n}", "d", "e", rate_bps=6e8) for n in range(2))])
    assert [(each["links"], each["admits"]) for each in answer["bottlenecks"]] == [
        (["ab"], 2),
        (["de"], 1),
    ]


def test_a_plan_that_survives_leaves_no_flow_down_after_any_failure(api):
    api.create("ab", "ac", "cb", "bd")
    api.admit("old", rate_bps=6e8), api.admit("pinned", route=["ab"])
    flows = [flow("new", rate_bps=6e8), flow("stub", "b", "d")]
    assert plan(api, flows, upgrade_to_bps=4e9)["upgrades"] == []
    answer = plan(api, flows, upgrade_to_bps=4e9, survive="link")
    assert sorted(each["links"] for each in answer["upgrades"]) == [["ab"], ["ac"], ["cb"]]
    assert ([each["id"] for each in answer["left_out"]], answer["at_risk"]) == (
        ["stub"],
        ["pinned"],
    )
    assert "link 'bd' has failed" in answer["left_out"][0]["problem"]["detail"]
    apply(api, answer)
    assert {name for risk in api.get("/risks")["items"] for name in risk["down"]} == {"pinned"}


def test_a_demand_gives_way_where_it_would_cost_an_admitted_flow_its_detour(api):
    api.create("ab", "ac", "cb", link("ad", delay_s=0.05), "dc")
    api.admit("old", rate_bps=6e8)
    answer = plan(api, [flow("new", "a", "c", rate_bps=6e8, deadline_s=0.1)], survive="link")
    apply(api, answer)
    assert not any(risk["down"] for risk in api.get("/risks")["items"])
    assert answer["at_risk"] == []


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"upgrades": [offer("ba")]}, "upgrades[0].links"),
        ({"upgrades": [offer("ab", speed_bps=1e9)]}, "upgrades[0].speed_bps"),
        ({"upgrades": [{"links": ["ab"], "price": 1}]}, "upgrades[0].speed_bps"),
        ({"upgrades": [{"price": 1}]}, "upgrades[0].links"),
        ({"upgrades": [{"new_links": [link("ab")], "price": 1}]}, "upgrades[0].new_links"),
        ({"upgrades": [{"new_links": [link("az")], "price": 1}]}, "upgrades[0].links['az'].target"),
        ({"budget": 3}, "budget"),
        ({"survive": "node"}, "survive"),
    ],
)
def test_bad_input_names_its_field(api, more, field):
    api.create("ab")
    assert plan(api, [flow()], 422, **more)["errors"][0]["field"] == field
