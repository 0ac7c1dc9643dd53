import pytest

from tests.support.api import Api, link, links_of, serving

EACH_KIND = pytest.mark.parametrize("scheduler", ["wfq", "scfq", "drr", "priority", "ats"])
BY_LINK = {"protection": {"by": "link"}}


def paths(flow):
    return ["".join(leg["path"]) for leg in (flow, flow["backup"]) if leg]


def both_ways(*names, **more):
    return [link(name, bidirectional=True, **more) for name in names]


@EACH_KIND
def test_the_pair_is_chosen_jointly_and_a_fibre_counts_once(api, scheduler):
    """The cheapest path, acdb, leaves no second one but back over its own fibre."""
    api.create(*both_ways("ac", "cd", "db"), *both_ways("ad", "cb", cost=5), scheduler=scheduler)
    flow = api.admit(**BY_LINK)
    assert sorted(paths(flow)) == ["acb", "adb"]
    assert flow["solver"]["status"] == "optimal"
    assert flow["backup"]["delay_bound_s"] <= flow["deadline_s"]
    links = api.get("/links")["items"]
    assert flow["cost"] == pytest.approx(sum(each["cost"] * each["reserved_bps"] for each in links))
    standing_by = flow["backup"]["hops"][0]["link"]
    assert [(q["flow"], q["backup"]) for q in api.get(f"/links/{standing_by}")["flows"]] == [
        ("f", True)
    ]
    assert api.get("/flows", link=standing_by)["total"] == api.get("/flows")["total"] == 1
    api.call("DELETE", "/flows/f")
    assert not any(each["flows"] for each in api.get("/links")["items"])


@EACH_KIND
def test_a_failure_switches_to_the_backup_as_it_is_and_a_repair_protects_again(api, scheduler):
    api.create("ab", "ac", "cb", scheduler=scheduler)
    first = api.admit(**BY_LINK)
    answer = api.patch("/links/ab", up=False)
    assert (answer["rerouted"], answer["unprotected"], answer["down"]) == (["f"], ["f"], [])
    switched = api.get("/flows/f")
    assert (switched["hops"], switched["backup"]) == (first["backup"]["hops"], None)
    assert api.events()[-1]["new_backup_hops"] == []
    assert "boundpath_unprotected_flows 0" not in api.http.get("/metrics").text
    api.patch("/links/ab", up=True)
    assert paths(api.get("/flows/f")) == ["acb", "ab"]
    api.patch("/links/ab", up=False)
    assert api.patch("/links/cb", up=False)["down"] == ["f"]
    assert api.patch("/links/ab", up=True)["restored"] == ["f"]
    assert paths(api.get("/flows/f")) == ["ab"]
    api.patch("/links/cb", up=True)
    assert api.get("/flows/f")["backup"]


def test_a_release_makes_room_for_a_new_backup(api):
    api.create("ab", "ac", "cb", "ad", link("db", cost=2))
    api.admit(rate_bps=6e8, **BY_LINK)
    api.admit("other", rate_bps=6e8)
    assert api.patch("/links/cb", up=False)["unprotected"] == ["f"]
    assert api.call("DELETE", "/flows/other")["moves"][0]["new_backup_hops"][0]["link"] == "ad"


def test_no_flow_that_a_failure_displaces_takes_a_protected_flows_place(api):
    api.create("ab", "ac", "cb", link("ad", 1e8), "db")
    api.admit("protected", rate_bps=6e8, priority=7, **BY_LINK)
    api.patch("/links/ad", speed_bps=1e9)
    api.admit("urgent", rate_bps=6e8, priority=0, allow=["preempt"])
    api.patch("/links/ab", up=False)
    assert api.patch("/links/db", up=False)["down"] == ["urgent"]


def test_nodes_and_groups(api):
    ducts = [link("ac", srlgs=["x"]), "cb", link("ad", srlgs=["x"]), "db"]
    api.create(*ducts, link("ac2", cost=2), link("cb2", cost=0.5), link("ae", cost=9), "eb")
    assert sorted(paths(api.admit("n", protection={"by": "node"}))) == ["acb", "adb"]
    flow = api.admit("s", protection={"by": "srlg"})
    assert "ac2" in links_of(flow) + links_of(flow["backup"])
    api.patch("/links/ac2", srlgs=["x"])
    assert "aeb" in paths(api.get("/flows/s"))
    api.assert_clean()


@pytest.mark.parametrize(
    ("second", "code", "offer"),
    [
        ({"up": False}, "no_route", {}),
        ({"reservable_bps": 4e6}, "no_capacity", {"bottleneck": "cb", "max_rate_bps": 4e6}),
        ({"delay_s": 0.05}, "deadline_too_tight", {"min_deadline_s": pytest.approx(0.051, 0.01)}),
    ],
)
@pytest.mark.parametrize("scheduler", ["wfq", "priority"])
def test_a_rejection_is_about_the_pair(api, scheduler, second, code, offer):
    api.create("ab", "ac", link("cb", **second), scheduler=scheduler)
    rejection = api.admit(expect=409, **BY_LINK)
    assert (rejection["code"], rejection["blocking_constraints"]) == (code, ["protection"])
    assert rejection["proved"]
    assert {name: rejection[name] for name in offer} == offer


def test_two_paths_that_together_delay_another_flow_too_much_are_refused(api):
    api.create("ac", "cb", "ad", "db", link("cd", reservable_bps=1e7), scheduler="scfq")
    hops = [{"link": name, "reserved_bps": 1e7} for name in ("ac", "cd", "db")]
    bound = api.admit("tight", hops=hops)["delay_bound_s"]
    api.patch("/flows/tight", deadline_s=bound + 1.5 * 12e-6)
    rejection = api.admit(expect=409, **BY_LINK)
    assert (rejection["code"], rejection["blocking_flows"]) == ("would_break_flows", ["tight"])
    assert rejection["proved"]


def test_others_are_moved_or_pre_empted_for_both_paths(api):
    api.create("ab", "ac", "cb", link("ad", 6e8), "db")
    api.admit("small", rate_bps=5e8)
    assert api.admit(rate_bps=7e8, allow=["reroute"], **BY_LINK)["rerouted"] == ["small"]
    urgent = api.admit("urgent", rate_bps=7e8, priority=0, allow=["preempt"], **BY_LINK)
    assert (urgent["down"], sorted(paths(urgent))) == (["f"], ["ab", "acb"])


@EACH_KIND
def test_a_drain_moves_one_path_or_at_least_the_traffic(api, scheduler):
    api.create("ab", "ac", "cb", "ad", link("db", cost=2), scheduler=scheduler)
    api.admit(**BY_LINK)
    assert api.patch("/nodes/c", drain=True)["stuck"] == []
    assert paths(api.get("/flows/f")) == ["ab", "adb"]
    assert api.patch("/links/ab", drain=True)["stuck"] == ["f"]
    assert paths(api.get("/flows/f")) == ["adb", "ab"]


def test_protection_comes_and_goes_by_patch_and_outlives_a_restart(database_url):
    with serving(database=database_url) as service:
        api = Api(service.http)
        api.create("ab", "ac", "cb")
        api.admit()
        assert paths(api.patch("/flows/f", **BY_LINK)) == ["ab", "acb"]
        before = api.everything()
    with serving(database=database_url) as service:
        api = Api(service.http, api.name)
        assert api.everything() == before
        assert paths(api.patch("/flows/f", protection=None)) == ["ab"]


@pytest.mark.parametrize(
    "more",
    [
        {"hops": [{"link": "ab", "reserved_bps": 1e8}]},
        {"route": ["ab"]},
        {"pinned": True},
        {"constraints": {"via": ["c"]}},
    ],
)
def test_what_cannot_go_with_protection_is_named(api, more):
    api.create("ab", "ac", "cb")
    detail = api.admit(expect=422, protection={"by": "node"}, **more)["detail"]
    assert detail.startswith("protection: ")
    assert next(iter(more)) in detail


def test_devices_hold_both_paths_and_tell_them_apart_where_they_cross(api):
    def cable(name, number, **more):
        ends = {"interface": f"e{number}", "reverse_interface": f"r{number}"}
        return link(name, bidirectional=True, next_hop=f"10.0.{number}.2", **ends, **more)

    cables = cable("ac", 1), cable("ac2", 2, cost=2), cable("cb", 3), cable("cb2", 4, cost=2)
    api.create(*cables, best_effort=True)
    flow = api.admit(match={"destination_ip": "10.9.0.1"}, headroom=0.1, **BY_LINK)
    entries = api.get("/nodes/c/config")["flows"]
    assert sorted((e["backup"], e["in_link"], e["link"]) for e in entries) == [
        (False, *links_of(flow)),
        (True, *links_of(flow["backup"])),
    ]

    def commands(node, word):
        script = api.http.get(f"{api.base}/nodes/{node}/config?format=linux").text
        return [line for line in script.splitlines() if word in line and line[0] != "#"]

    assert (len(commands("a", "police")), len(commands("a", "route replace"))) == (2, 1)
    assert sorted(line.split(" iif ")[1][:2] for line in commands("c", "rule add")) == ["r1", "r2"]


def test_a_group_is_inherited_only_from_a_link_that_is_surely_the_other_direction(api):
    api.create("ab", link("ab2", srlgs=["duct"]), link("ba", srlgs=["duct"]))
    assert api.admit(protection={"by": "srlg"})["backup"]
    assert api.call("DELETE", "/links/ab2")["unprotected"] == ["f"]
    api.call("PUT", "/links/ac", link("ab", srlgs=["duct"]) | {"id": "ac"}, 201)
    api.assert_clean()
