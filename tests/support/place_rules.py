"""The rules for where a flow goes, tested from outside.

Most ask a copy of the network in which nothing is drained, so that the answer owes nothing to the
service's own handling of drains.
"""

import json
import re
from itertools import combinations, islice

import networkx as nx

from tests.support.api import links_of
from tests.support.reference import Reference
from tests.support.rules import content_with_its_place, copy_of, drained_links, flows_on_drained


def drained_count(network, leg):
    return len(drained_links(network).intersection(links_of(leg)))


def grade(network, flow):
    served = [each for each in flow["branches"] or [flow] if each["path"]]
    lacks_backup = sum(not each["backup"] for each in served) if flow["protection"] else 0
    cut_off = len(flow["branches"]) - len(served) if flow["branches"] and served else 0
    under_backup = drained_count(network, flow["backup"]) if flow["backup"] else 0
    return (not flow["hops"], cut_off), drained_count(network, flow), lacks_backup, under_backup


def is_placed_exactly(flow):
    """For a tree, and under a limit on the skew, a refusal is no proof."""
    return not (flow.get("destinations") or "max_skew_s" in (flow.get("protection") or ()))


def undrained(backup):
    parts = {
        kind: [each | {"drain": False} for each in backup["network"][kind]]
        for kind in ("nodes", "links")
    }
    return backup | {"network": backup["network"] | parts, "outages": []}


def retried_alone(api, backup, saved):
    """What becomes of this flow if nothing is drained, and no other waits for room."""
    name = saved["request"]["id"]
    others = [
        content_with_its_place(each)
        for each in backup["flows"]
        if each["request"]["id"] != name and each["down_reason"] is None
    ]
    saved = saved | {"request": saved["request"] | {"allow": []}}
    with copy_of(api, undrained(backup) | {"flows": [*others, saved]}) as copy:
        copy.patch("")
        return copy.get(f"/flows/{name}")


def no_flow_has_a_better_place(api, network, flows, rng):
    """Traffic has left every drained link that it can, and a drain costs no flow its place."""
    stuck = flows_on_drained(network, flows)
    lacking = sorted(name for name, each in flows.items() if grade(network, each)[2])
    incomplete = sorted(name for name, each in flows.items() if grade(network, each)[0][1])
    for wanted, names in (("stuck", stuck), ("unprotected", lacking), ("incomplete", incomplete)):
        assert [each["id"] for each in api.get("/flows", **{wanted: True})["items"]] == names
    drained = drained_links(network)
    exact = {name: each for name, each in flows.items() if is_placed_exactly(each)}
    doubtful = [name for name, each in exact.items() if grade(network, each)[:3] != ((0, 0), 0, 0)]
    if not (drained and doubtful):
        return 0
    backup = api.get("/backup")
    for name in rng.sample(sorted(doubtful), min(2, len(doubtful))):
        flow = flows[name]
        [saved] = (each for each in backup["flows"] if each["request"]["id"] == name)
        if not flow["hops"]:
            assert not retried_alone(api, backup, saved)["hops"], name
            continue
        if name in lacking:
            now = retried_alone(api, backup, saved)
            assert not now["backup"] or now["hops"] != flow["hops"], name
        if (count := drained_count(network, flow)) and not (flow["pinned"] or flow["route"]):
            for allowed in islice(combinations(sorted(drained), count - 1), 3):
                wanted = saved["request"]["constraints"]
                banned = sorted(drained.difference(allowed).union(wanted.get("exclude_links", ())))
                request = {"protection": None, "constraints": wanted | {"exclude_links": banned}}
                down = {"request": saved["request"] | request, "down_reason": "", "backup": None}
                assert not retried_alone(api, backup, saved | down)["hops"], (name, allowed)
    return 1


def only_backups_were_not_enough(api, backup, request, victims):
    """A flow lost its traffic to `request` only if the idle backups of its priority did not suffice."""
    priority = min(each["priority"] for each in victims)
    flows = [
        each | {"backup": None} if each["request"]["priority"] == priority else each
        for each in backup["flows"]
        if each["request"]["priority"] <= priority
    ]
    with copy_of(api, backup | {"flows": flows}) as copy:
        plain = request | {"allow": []}
        answer = copy.http.post(f"{copy.base}/flows", json=plain)
        assert answer.status_code == 409 or "unknown flow" in answer.text, victims


def ids_decide_nothing(api, path, change):
    """The same change, on a copy whose flows have their ids in the opposite order."""
    backup = api.get("/backup")
    names = sorted(each["request"]["id"] for each in backup["flows"])

    def outcome(new_names):
        text = api.http.get(f"{api.base}/backup").text
        renaming = dict(zip(names, new_names))
        text = re.sub(r'"(f\d+)"', lambda found: f'"{renaming.get(found[1], found[1])}"', text)
        with copy_of(api, json.loads(text)) as copy:
            copy.patch(path, **change)
            flows = copy.flows()
        return {old: grade(backup["network"], flows[new])[::2] for old, new in renaming.items()}

    assert outcome(names) == outcome(names[::-1])


def the_rejection_names_its_cause(api, request, rejection):
    if request.get("destinations"):
        assert set(request["destinations"]) >= set(rejection["destinations"]) != set()
    if not is_placed_exactly(request):
        return 0
    named = rejection["blocking_constraints"]
    if not (named or drained_links(api.get())):
        return 0
    with copy_of(api, undrained(backup := api.get("/backup"))) as copy:
        plain = request | {"allow": []}
        if copy.http.post(f"{copy.base}/flows?dry_run=true", json=plain).is_success:
            assert "drain" in named, rejection
    if "drain" in named:
        assert drained_links(backup["network"]), rejection
    # The search for a pair's cause may overlook that its two paths delay one flow together.
    if named and not request.get("protection") and not {"next_hop", "match"} & set(named):
        stated = request.get("constraints") or {}
        eased = {name: value for name, value in stated.items() if name not in named}
        backup = undrained(backup) if "drain" in named else backup
        if "transit" in named:
            nodes = [each | {"transit": True} for each in backup["network"]["nodes"]]
            backup = backup | {"network": backup["network"] | {"nodes": nodes}}
        with copy_of(api, backup) as copy:
            copy.call("POST", "/flows", request | {"constraints": eased}, 201)
    return bool(named)


def down_reasons_name_the_cause(network, flows):
    """Against every simple path that there is."""
    reference, graph = Reference(network), nx.MultiDiGraph()
    graph.add_nodes_from(reference.nodes)
    active = [each for each in flows.values() if each["hops"]]
    for name, link in reference.links.items():
        if reference.is_up(name):
            graph.add_edge(link["source"], link["target"], name)
    for flow in flows.values():
        reason = flow["down_reason"] or ""
        if ", and " not in reason or "may not leave" in reason or flow["destinations"]:
            continue
        needed = flow["max_packet_bytes"] or max(
            network["mtu_bytes"], flow["min_packet_bytes"] or 0
        )
        paths = [
            [name for *_, name in edges]
            for edges in nx.all_simple_edge_paths(graph, flow["source"], flow["destination"])
            if all(
                (reference.links[name]["mtu_bytes"] or network["mtu_bytes"]) >= needed
                for *_, name in edges
            )
        ]
        others = [
            each | {"hops": each["hops"] + (each["backup"] or {"hops": []})["hops"]}
            for each in active
        ]
        if flow["match"] and (flow["protection"] or {}).get("mode") == "duplicate":
            # On Linux it also needs to know the interfaces by which it arrives.
            continue
        is_routable = any(reference.obeys_constraints(flow, path, others) for path in paths)
        assert ("there is no allowed route" in reason) != is_routable, reason
        if not is_routable:
            assert ("because of the constraint" in reason) == bool(paths), reason


def traffic_takes_the_cheaper_leg(network, flows):
    links = {each["id"]: each for each in network["links"]}

    def standing(leg):
        hops = ((links[hop["link"]], hop["reserved_bps"]) for hop in leg["hops"])
        cost = sum(link["cost"] * rate + link["fixed_cost"] for link, rate in hops)
        return drained_count(network, leg), cost

    for flow in flows.values():
        assert (
            flow["branches"] or not flow["backup"] or standing(flow) <= standing(flow["backup"])
        ), flow["id"]
