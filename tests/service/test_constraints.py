from collections import Counter

import pytest

from tests.support.api import link, links_of, moves
from tests.support.differential import compare
from tests.support.random_cases import constrained_case

LADDER = [
    link("ac", srlgs=["river"], tags=["gold", "leased"]),
    link("cb", tags=["gold"]),
    link("ab", cost=5, tags=["gold", "encrypted"]),
]


@pytest.mark.long
def test_the_search_scip_and_brute_force_agree_under_constraints():
    seen = Counter(word for seed in range(280) for word in compare(constrained_case(seed)))
    assert min(seen["admitted"], seen["no_route"]) >= 40
    assert seen["brute force agrees"] >= 270


@pytest.mark.parametrize("solver", ["search", "scip"])
@pytest.mark.parametrize(
    "constraints",
    [
        {"max_hops": 1},
        {"exclude_links": ["cb"]},
        {"exclude_nodes": ["c"]},
        {"exclude_srlgs": ["river"]},
        {"require_tags": ["encrypted", "gold"]},
        {"exclude_tags": ["leased"]},
        {"diverse_from": {"flow": "free", "by": "link"}},
    ],
)
def test_each_constraint_holds_through_a_failure_and_is_named_as_the_cause(
    api, solver, constraints
):
    api.create(*LADDER)
    assert links_of(api.admit("free")) == ["ac", "cb"]
    answer = api.admit(constraints=constraints, solver=solver)
    assert (links_of(answer), answer["constraints"]) == (["ab"], constraints)
    assert moves(api.patch("/links/ab", up=False)) == {"down": ["f"]}
    harmless = {"exclude_srlgs": ["nowhere"]}
    rejection = api.admit("g", constraints=harmless | constraints, solver=solver, expect=409)
    assert (rejection["code"], rejection["blocking_constraints"]) == ("no_route", list(constraints))
    assert next(iter(constraints)) in rejection["detail"]
    hops = [{"link": name, "reserved_bps": 1e8} for name in ("ac", "cb")]
    adopted = api.admit("g", constraints=constraints, hops=hops, expect=409)
    assert adopted["blocking_constraints"] == list(constraints)


def test_a_constraint_is_not_blamed_when_the_flow_would_fail_anyway(api):
    api.create(*LADDER)
    rejection = api.admit(constraints={"max_hops": 1}, deadline_s=1e-4, expect=409)
    assert (rejection["code"], rejection["blocking_constraints"]) == ("deadline_too_tight", [])


@pytest.mark.parametrize(
    ("by", "path"), [("link", ["ac2", "cb2"]), ("node", ["ab-duct"]), ("srlg", ["ab-own"])]
)
def test_diversity_by_link_node_and_risk_group(api, by, path):
    duct = {"srlgs": ["duct"]}
    second = link("ac2", cost=2, **duct), link("cb2", cost=2)
    api.create(
        link("ac", **duct), "cb", *second, link("ab-duct", cost=5, **duct), link("ab-own", cost=9)
    )
    api.admit("main")
    assert links_of(api.admit(constraints={"diverse_from": {"flow": "main", "by": by}})) == path


def test_diversity_binds_the_flow_that_did_not_ask_for_it_too(api):
    api.create("ab1", link("ab2", cost=2), link("ab3", cost=3))
    api.admit("main")
    api.admit("backup", constraints={"diverse_from": "main"})
    api.patch("/links/ab1", up=False)
    assert links_of(api.get("/flows/main")) == ["ab3"]
    assert moves(api.patch("/links/ab3", up=False)) == {"down": ["main"]}
    assert moves(api.call("DELETE", "/flows/backup")) == {"restored": ["main"]}


def test_a_link_that_loses_its_tag_loses_the_flows_that_need_it(api):
    api.create(*LADDER)
    api.admit("needs", constraints={"require_tags": ["gold"]})
    api.admit("indifferent")
    assert moves(api.patch("/links/cb", tags=[])) == {"rerouted": ["needs"]}


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ({"exclude_links": ["zz"]}, "constraints.exclude_links: unknown link"),
        ({"exclude_nodes": ["a"]}, "is an end of the flow"),
        ({"diverse_from": "nobody"}, "unknown flow"),
        ({"diverse_from": "f"}, "itself"),
        ({"diverse_from": {"flow": "g", "by": "duct"}}, "constraints.diverse_from.by"),
        ({"max_hops": 0}, "constraints.max_hops"),
    ],
)
def test_a_constraint_that_makes_no_sense_is_refused(api, constraints, words):
    api.create("ab")
    assert words in api.admit(constraints=constraints, expect=422)["detail"]
