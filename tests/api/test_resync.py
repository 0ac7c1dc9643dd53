"""Importing again, sending answers back, and the guards of a write."""

import pytest

from boundpath.formats import flow_tables
from tests.support.api import Api, flow, link, network

FILE = b"source,target,speed,length\na,b,1 Gbps,100 km\nb,c,1 Gbps,\n"


def send(api, data=FILE, expect=200, **query):
    return api.call(
        "POST", "/import", expect=expect, content=data, params={"default_delay_s": 1e-3} | query
    )


def test_importing_again_keeps_what_the_file_does_not_state(api):
    send(api, expect=201)
    api.admit("f", "b", "c")
    api.patch("/links/a:b", delay_s=7e-4, srlgs=["duct"], reservable_bps=5e8, interface="eth1")
    api.patch("/links/b:c:reverse", delay_s=2e-4, up=False, next_hop="192.0.2.1")
    api.patch("/nodes/c", up=False, delay_s=1e-5)
    before = api.everything()
    again = send(api)
    assert api.everything() == before
    assert again["changed"] == {"settings": [], "nodes": {}, "links": {}}
    assert any("Kept the stored up of nodes" in note for note in again["assumptions"])
    clean = send(api, replace=True)
    assert clean["changed"]["links"]["a:b"] == ["delay_s", "reservable_bps", "srlgs", "interface"]
    assert clean["restored"] == ["f"]


def test_what_the_file_states_wins_and_the_answer_lists_it(api):
    send(api, expect=201)
    api.patch("/links/a:b", reservable_bps=5e8, tags=["gold"])
    api.admit(
        constraints={"exclude_links": ["b:c"], "exclude_nodes": ["c"], "require_tags": ["gold"]}
    )
    answer = send(api, b"source,target,speed,length\na,b,100 Mbps,200 km\nb,d,1 Gbps,1 km\n")
    changed = api.get("/links/a:b")
    assert (changed["speed_bps"], changed["reservable_bps"], changed["delay_s"]) == (1e8, 5e7, 1e-3)
    assert answer["added"] == {"nodes": ["d"], "links": ["b:d", "b:d:reverse"]}
    assert answer["removed"] == {"nodes": ["c"], "links": ["b:c", "b:c:reverse"]}
    assert answer["dangling_constraints"] == [
        {"flow": "f", "constraint": "exclude_links", "names": ["b:c"]},
        {"flow": "f", "constraint": "exclude_nodes", "names": ["c"]},
    ]


@pytest.mark.parametrize(
    "name", ["ietf.json", "odl.json", "onos-netcfg.json", "ryu.json", "triangle.gml"]
)
def test_no_format_revives_a_link_whose_state_it_does_not_give(api, name, request):
    data = (request.config.rootpath / "tests/files" / name).read_bytes()
    for word in (b"oper-status", b"admin-status", b"allowed"):
        data = data.replace(word, b"unrelated")
    first = send(api, data, 201, default_speed_bps=1e9)
    for kind in ("links", "nodes"):
        for each in first[kind]:
            each["up"] = False
    api.call("PUT", "", {field: first[field] for field in ("nodes", "links")})
    again = send(api, data, default_speed_bps=1e9)
    assert not any(each["up"] for each in (*again["links"], *again["nodes"]))


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PUT", "", network("xy")),
        ("PATCH", "", {"mtu_bytes": 900_000}),
        ("PATCH", "/links/ab", {"up": False}),
        ("PUT", "/links/ab", link("ab", 1e3)),
        ("DELETE", "/links/ab", None),
        ("PATCH", "/nodes/a", {"up": False}),
        ("DELETE", "/nodes/a", None),
    ],
)
def test_max_down_refuses_a_change_that_would_cost_more_flows(api, method, path, body):
    api.create("ab")
    for name in "fg":
        api.admit(name, deadline_s=3e-3)
    before = api.everything(), api.events()
    refusal = api.call(method, f"{path}?max_down=1", body, 409)
    assert (refusal["code"], refusal["down"]) == ("too_many_down", ["f", "g"])
    assert (api.everything(), api.events()) == before
    assert api.call(method, f"{path}?max_down=2", body)["down"] == ["f", "g"]


def test_a_links_answer_can_be_sent_back_and_its_defaults_stay_defaults(api):
    api.create("ab")
    api.admit()
    before = api.everything()
    api.call("PUT", "/links/ab", api.get("/links/ab"))
    assert api.everything() == before
    api.call("PUT", "/links/ab", api.get("/links/ab") | {"speed_bps": 2e9})
    assert api.get("/links/ab")["reservable_bps"] == 2e9


def test_exported_flows_can_be_admitted_in_their_order(api):
    api.create("ab1", "ab2", "ab3", "ab4", "xy")
    for name, constraints in (
        ("released", {}),
        ("z", {"diverse_from": "released", "exclude_links": ["xy", "ab4"]}),
        ("y", {"diverse_from": "z"}),
        ("c", {}),
        ("d", {"diverse_from": "c"}),
    ):
        api.admit(name, constraints=constraints)
    api.patch("/flows/c", constraints={"diverse_from": "d"})
    api.call("DELETE", "/flows/released")
    api.call("DELETE", "/links/xy")
    exported = api.http.get(f"{api.base}/export?format=flows-csv").content
    copy = Api(api.http)
    copy.call("PUT", "", api.get(), 201)
    for _, request in flow_tables.read(exported).rows:
        copy.call("POST", "/flows", request, 201)
    assert copy.get("/flows/z")["constraints"] == {"exclude_links": ["ab4"]}
    assert b"released" in exported, "the column omitted says what was left out"


def test_a_tag_of_a_deleted_network_never_matches_its_successor(api):
    revisions = []
    for _ in range(3):
        revisions += [api.create("ab")["revision"], api.admit()["revision"]]
        for stale in revisions[:-1]:
            api.call("DELETE", "/flows/f", expect=412, headers={"If-Match": f'"{stale}"'})
        api.call("DELETE", "?force=true")
    assert revisions == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("dots", [".", ".."])
def test_dots_are_no_new_id_but_a_stored_one_stays_usable(api, dots):
    encoded = dots.replace(".", "%2E")
    dotted = network(link("ab") | {"id": dots})
    assert "cannot be an id" in api.call("PUT", "", dotted, 422)["detail"]
    Api(api.http, encoded).call("PUT", "", network("ab"), 422)
    api.create("ab")
    api.admit(dots, expect=422)
    api.call("PUT", f"/nodes/{encoded}", {}, 422)
    api.call("PUT", "", dotted, 422)
    stored = {"request": flow(dots), "reservation": [{"link": dots, "reserved_bps": 1e8}]}
    api.call("PUT", "/backup", {"backup_version": 1, "network": dotted, "flows": [stored]})
    api.admit(dots, expect=200)
    api.patch(f"/links/{encoded}", delay_s=2e-3)
    api.patch(f"/flows/{encoded}", rate_bps=2e7)
    api.call("DELETE", f"/flows/{encoded}")


@pytest.mark.parametrize(
    "bad", [{"max_moves": 2}, {"id": ".."}, {"max_packet_bytes": 2000}, {"source": "z"}]
)
def test_bad_input_fails_a_whole_best_effort_batch(api, bad):
    api.create("ab")
    body = {"mode": "best_effort", "flows": [flow("fine"), flow("bad") | bad]}
    assert api.call("POST", "/batch", body, 422)["detail"].startswith("flows[1]")
    assert api.flows() == {}


def test_the_schedulers_name_is_kept_beside_its_class(api):
    def names(network):
        return network["scheduler"], network["scheduler_alias"]

    assert names(api.create("ab", scheduler="wf2q")) == ("srp", "wf2q")
    stored, backup = api.get(), api.get("/backup")
    assert api.call("PUT", "", stored)["revision"] == stored["revision"]
    for kind in ("json", "graphml", "ietf"):
        exported = api.http.get(f"{api.base}/export", params={"format": kind}).content
        copy = api.http.post(f"{api.base}-{kind}/import", content=exported).json()
        assert names(copy) == ("srp", "wf2q")
    # A program that knows nothing of the alias sends it back unread.
    assert names(api.call("PUT", "", stored | {"scheduler": "wrp"})) == ("wrp", None)
    api.call("PUT", "/backup", backup)
    assert names(api.get()) == ("srp", "wf2q")
