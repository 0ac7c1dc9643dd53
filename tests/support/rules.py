"""The rules of docs/changes.md, tested from outside: by asking a copy of the network."""

import re
from contextlib import contextmanager

from boundpath.formats import flow_tables
from tests.support.api import Api, links_of
from tests.support.reference import ends_of, legs_of


@contextmanager
def copy_of(api, backup):
    copy = Api(api.http)
    copy.call("PUT", "/backup", backup, 201)
    try:
        yield copy
    finally:
        copy.call("DELETE", "?force=true")


def content_with_its_place(saved):
    """A saved flow that asks for no more legs than it has."""
    request, trees = saved["request"], list(filter(None, (saved, saved["backup"])))
    if request["destinations"]:
        served = list({each["destination"]: 0 for tree in trees for each in tree["branches"]})
        own = {
            node: each
            for node, each in (request["destination_deadlines_s"] or {}).items()
            if node in served
        }
        request = request | {
            "destination": served[0],
            "destinations": served,
            "destination_deadlines_s": own,
        }
    return saved | {"request": request if saved["backup"] else request | {"protection": None}}


def rank(flow):
    return flow["priority"], not (flow["pinned"] or flow["route"])


def changed_links(old, new):
    def described(network):
        settings = {
            name: value
            for name, value in network.items()
            if name not in ("nodes", "links", "revision")
        }
        nodes = {node["id"]: node for node in network["nodes"]}
        return {
            link["id"]: (
                link,
                settings,
                nodes[link["source"]]["delay_s"],
                nodes[link["source"]]["up"],
                nodes[link["source"]]["transit"],
                nodes[link["target"]]["up"],
            )
            for link in network["links"]
        }

    before, after = described(old), described(new)
    return {name for name in before if before[name] != after.get(name)}


def priority_is_kept(api, old_network, before, after):
    """A flow that went down does not fit even without the lesser flows that the change hit."""
    fallen = [
        flow for name, flow in after.items() if not flow["hops"] and before.get(name, flow)["hops"]
    ]
    if not fallen:
        return 0
    backup, compared = api.get("/backup"), 0
    changed = changed_links(old_network, backup["network"])
    hit = {
        name for name, flow in before.items() if any(hop["link"] in changed for hop in flow["hops"])
    }
    saved = {each["request"]["id"]: each for each in backup["flows"]}
    for flow in fallen:
        active = {name for name in after if after[name]["hops"]}
        yielding = {name for name in hit & active if not after[name]["protection"]}
        if lesser := {name for name in yielding if rank(after[name]) > rank(flow)}:
            alone = saved[flow["id"]] | {"request": saved[flow["id"]]["request"] | {"allow": []}}
            with copy_of(
                api, backup | {"flows": [alone, *(saved[name] for name in active - lesser)]}
            ) as copy:
                assert copy.patch("")["restored"] == [], (flow["id"], lesser)
            compared += 1
    return compared


def releasing_makes_room(api, request, blocking):
    with copy_of(api, api.get("/backup")) as copy:
        for name in blocking:
            copy.call("DELETE", f"/flows/{name}")
        copy.call("POST", "/flows", request, 201)


def down_flows_are_explained(api, network, flows):
    parts = {kind: {each["id"]: each for each in network[f"{kind}s"]} for kind in ("link", "node")}
    down = [flow for flow in flows.values() if flow["state"] == "down"]
    assert api.get("/audit")["down_count"] == len(down)
    for flow in down:
        reason = flow["down_reason"]
        for kind, name in re.findall(r"(link|node) '([^']+)' is down", reason):
            assert not parts[kind][name]["up"], reason
        for name in re.findall(r"(?:pre-empted by|made way for) flow '([^']+)'", reason):
            assert flows[name]["hops"], reason
        is_up = {name: each["up"] for name, each in parts["node"].items()}.get
        if not (
            is_up(flow["source"]) and any(map(is_up, flow["destinations"] or [flow["destination"]]))
        ):
            assert reason.startswith("node"), reason
        if flow["destinations"]:
            assert {each["state"] for each in flow["branches"]} == {"down"}
            continue
        path = flow["last_path"]
        assert (path[0], path[-1], len(path)) == (
            flow["source"],
            flow["destination"],
            len(flow["last_hops"]) + 1,
        )
    for flow in down[:2]:
        for where in ({"link": flow["last_hops"][-1]["link"]}, {"node": flow["last_path"][1]}):
            assert flow in api.get("/flows", state="down", **where)["items"]


def drained_links(network):
    nodes = {node["id"] for node in network["nodes"] if node["drain"]}
    return {e["id"] for e in network["links"] if e["drain"] or {e["source"], e["target"]} & nodes}


def flows_on_drained(network, flows):
    links = drained_links(network)
    legs = (leg for leg in legs_of(flows.values()) if links.intersection(links_of(leg)))
    return sorted({leg.get("of", leg["id"]) for leg in legs})


def protection_holds(api, network, flows, by):
    """Each risk is what a dry run says, and takes down no flow that is protected against it."""
    hits = 0
    for risk in api.get("/risks", by=by)["items"]:
        kind, failed = ("nodes", [risk["id"]]) if by == "node" else ("links", risk["links"])
        parts = [each | {"up": each["up"] and each["id"] not in failed} for each in network[kind]]
        tried = api.call("PUT", "?dry_run=true", network | {kind: parts})
        assert all(risk[kind] == tried[kind] for kind in ("down", "rerouted", "incomplete"))
        for name, flow in flows.items():
            is_an_end = by == "node" and risk["id"] in ends_of(flow)
            is_whole = all(each["backup"] for each in flow["branches"] or [flow])
            if is_whole and by in ("link", flow["protection"]["by"]) and not is_an_end:
                assert name not in risk["down"] + risk["incomplete"]
                hits += name in risk["rerouted"]
    return hits


def it_reads_back(api, flows, rng):
    backup = api.get("/backup")
    with copy_of(api, backup) as copy:
        assert copy.flows() == flows
        assert copy.get("/backup") == backup | {"network": backup["network"] | {"revision": 1}}
        if links := backup["network"]["links"]:
            path = f"/links/{rng.choice(links)['id']}"
            copy.call("PUT", path, copy.get(path))
            assert copy.get()["links"] == links
    if flows and rng.random() < 0.2:
        exported = api.http.get(f"{api.base}/export", params={"format": "flows-csv"}).content
        with copy_of(api, backup | {"flows": []}) as copy:
            for _, request in flow_tables.read(exported).rows:
                answer = copy.http.post(f"{copy.base}/flows", json=request)
                # Placed afresh, a flow may not fit; and then one that is diverse from it cannot follow.
                stored = flows[request["id"]]
                assert request.get("destinations") == stored["destinations"]
                is_whole = all(each["path"] for each in stored["branches"] or [stored])
                excused = not is_whole or "unknown flow" in answer.text
                assert answer.status_code in (201, 409) or excused, answer.text
                if "unknown flow" in answer.text:
                    named = re.search("unknown flow '(.*?)'", answer.text)[1]
                    assert exported.index(f"\n{named},".encode()) < exported.index(
                        f"\n{request['id']},".encode()
                    )
