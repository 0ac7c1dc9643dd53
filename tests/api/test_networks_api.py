from urllib.parse import quote

import pytest

from tests.support.api import Api, flow, link, network


def test_a_network_is_created_listed_read_and_deleted(api):
    api.create("ab", scheduler="wf2q")
    api.admit()
    listed = api.http.get("/v1/networks", params={"limit": 1000}).json()["items"]
    (entry,) = [each for each in listed if each["id"] == api.name]
    assert (entry["scheduler"], entry["link_count"], entry["flow_count"]) == ("srp", 1, 1)
    assert api.call("DELETE", expect=409)["code"] == "network_has_flows"
    api.call("DELETE", "?force=true")
    assert api.get(expect=404)["code"] == "network_not_found"
    api.create("ab")
    assert api.flows() == {}


def test_what_is_read_can_be_put_back_or_under_another_name(api):
    api.create(link("ab", bidirectional=True, srlgs=["duct"], tags=["gold"], reservable_bps=5e8))
    api.admit("back", "b", "a")
    document = api.get()
    assert [each["id"] for each in document["links"]] == ["ab", "ab:reverse"]
    api.call("PUT", "", document)
    assert (api.get(), list(api.flows())) == (document, ["back"])
    copy = Api(api.http)
    copy.call("PUT", "", document, 201)
    assert copy.get() == document | {"revision": 1}


def test_a_dry_run_creates_no_network(api):
    api.call("PUT", "?dry_run=true", network("ab"))
    api.get(expect=404)


def test_writes_honour_their_preconditions(api):
    api.call("PUT", "", network("ab"), 412, headers={"If-Match": "*"})
    api.call("PUT", "", network("ab"), 201, headers={"If-None-Match": "*"})
    stale = {"If-Match": api.last.headers["etag"]}
    api.call("POST", "/flows", flow(), 201, headers=stale)
    before = api.everything()
    api.call("PUT", "", network("ab"), 412, headers={"If-None-Match": "*"})
    api.call("POST", "/flows", flow("g"), 412, headers=stale)
    api.call("DELETE", "/flows/f", None, 412, headers=stale)
    api.call("DELETE", "?force=true", None, 412, headers={"If-Match": "nonsense"})
    assert api.everything() == before
    api.call("DELETE", "/flows/f", headers={"If-Match": '"1", "2"'})


@pytest.mark.parametrize(
    "name", ["ge-0/0/1", "openflow:1:2", "Zürich", "a b?c#d", "100%2F", "x/flows", "<b>'; --", "🛰"]
)
def test_any_printable_text_is_an_id(shared_service, name):
    encoded = quote(name, safe="")
    api = Api(shared_service.http, encoded)
    api.create(link("ab") | {"id": name, "source": name})
    api.admit(name, name)
    assert api.http.get(api.last.headers["location"]).json()["path"] == [name, "b"]
    assert api.get(f"/links/{encoded}")["flows"][0]["flow"] == name
    assert api.get(f"/nodes/{encoded}")["id"] == name
    assert api.call("DELETE", f"/flows/{encoded}")["id"] == name
    assert api.call("DELETE")["id"] == name


def test_the_service_describes_itself(shared_service):
    http = shared_service.http
    assert [http.get(path).json()["status"] for path in ("/healthz", "/readyz")] == ["ok", "ok"]
    solvers = {each["name"]: each for each in http.get("/v1/solvers").json()["items"]}
    assert solvers.keys() >= {"auto", "search", "scip", "gurobi", "cplex"}
    assert [name for name, each in solvers.items() if each["default"]] == ["auto"]
    assert solvers["scip"]["available"]
