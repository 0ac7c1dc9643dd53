"""A planner's commands."""

import json

import pytest

DEMANDS = "id,source,destination,rate,burst,deadline,weight\n" + "".join(
    f"{name},a,b,{rate} Mbps,3 kB,20 ms,{weight}\n"
    for name, rate, weight in (("big", 800, 1), ("x", 400, 1), ("y", 400, 2))
)


@pytest.fixture
def demands(api, tmp_path):
    api.create("ab", "ba", "bc")
    (path := tmp_path / "demands.csv").write_text(DEMANDS)
    return path


def test_most_names_what_it_leaves_out(run, api, demands):
    printed = run("admit", api.name, "--csv", demands, "--most", status=3)
    assert "flow big, line 2: Rejected" in printed
    assert "Admitted 2 of 3.\nIn the file's order, 1 of" in printed


def test_a_saved_plan_can_be_applied_later(run, api, demands, tmp_path):
    (offers := tmp_path / "offers.csv").write_text(
        "from;to;speed;delay;price\na;b;10G;;900\na;b;1G;1 ms;7,5\n"
    )
    printed = run("plan", api.name, "--csv", demands, "--offers", offers, "--json")
    saved = printed[printed.index("{") : printed.rindex("}") + 1]
    assert (json.loads(saved)["price"], api.flows()) == (7.5, {})
    (path := tmp_path / "plan.json").write_text(saved)
    printed = run("plan", api.name, "--saved", path, "--apply")
    assert "a ↔ b     new → 1 Gbit/s" in printed
    assert len(api.flows()) == 3
    path.write_text("{}")
    assert "is not a plan" in run("plan", api.name, "--saved", path, status=1)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("source,target,speed,price\na,c,10G,1\n", "give a delay for a new one"),
        ("source,target,speed,price\na,bb,10G,1\n", "'bb' names no node"),
        ("source,target,speed,price\na,b,10,1\n", "line 2"),
        ("source;target;speed;price\na;b;10G;12.000\n", "thousands or a fraction"),
        ("source,target,speed,price\n", "has no offers"),
        ("source,target,speed\na,b,10G\n", "has no price"),
        ("source,target,links,speed,price\na,b,ab;bc,10G,1\n", "not all of them join"),
    ],
)
def test_a_bad_table_of_offers_is_refused(run, api, demands, tmp_path, table, words):
    (offers := tmp_path / "offers.csv").write_text(table)
    assert words in run("plan", api.name, "--csv", demands, "--offers", offers, status=1)
