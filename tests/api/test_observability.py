import json

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from boundpath.service import admission
from tests.support.api import Api, flow, serving
from tests.support.server import ServerProcess


def samples(text):
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_the_metrics_count_decisions_and_describe_the_networks(database_url):
    with serving(database=database_url) as service:
        api = Api(service.http, "lab")
        api.create("ab", "ac")
        slack = api.admit(rate_bps=2.5e8)["slack_s"]
        api.admit("lost", "a", "c")
        api.admit("greedy", rate_bps=2e9, expect=409)
        api.admit("hasty", time_limit_s=1e-9, solver="scip", expect=503)
        api.call("POST", "/flows?dry_run=true", flow("preview"))
        api.patch("/links/ac", up=False)
        api.http.request("PROPFIND", "/private-path")
        text = api.http.get("/metrics").text
    found = samples(text)
    assert {
        key[1:]: count
        for key, count in found.items()
        if key[0] == "boundpath_decisions_total" and count
    } == {
        ("admitted", ""): 2,
        ("rejected", "no_capacity"): 1,
        ("undecided", ""): 1,
        ("down", ""): 1,
    }
    assert (found["boundpath_flows", "active"], found["boundpath_flows", "down"]) == (1, 1)
    assert found["boundpath_least_slack_seconds",] == slack
    assert found["boundpath_highest_link_load_ratio",] == 0.25
    assert found["boundpath_solve_seconds_count", "search"] >= 4
    assert found["boundpath_request_seconds_count", "POST", "/v1/networks/{net}/flows", "201"] == 2
    assert "private-path" not in text
    assert "PROPFIND" not in text


@pytest.mark.long
def test_any_of_several_workers_reports_the_counts_of_all(sqlite_url):
    with ServerProcess(sqlite_url, "--workers", "2") as server:
        Api(server.http, "n").create("ab")
        limits = httpx.Limits(max_keepalive_connections=0)
        with httpx.Client(base_url=server.url, limits=limits, trust_env=False) as fresh_connections:
            for number in range(60):
                Api(fresh_connections, "n").admit(f"f{number}")
            for _ in range(10):
                found = samples(fresh_connections.get("/metrics").text)
                assert found["boundpath_decisions_total", "admitted", ""] == 60
                assert found["boundpath_flows", "active"] == 60


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_each_request_is_one_log_line_with_its_id(sqlite_url, log_format):
    with ServerProcess(sqlite_url, "--log-format", log_format) as server:
        given = server.http.get(
            "/v1/networks/x%0Aforged%1B[2J", headers={"X-Request-ID": "trace-7"}
        )
        odd = server.http.get("/v1/networks", headers={"X-Request-ID": 'a "b"'})
        server.stop()
        lines = server.log().splitlines()
    assert given.headers["x-request-id"] == "trace-7"
    assert odd.headers["x-request-id"].isalnum()
    (line,) = [line for line in lines if "forged" in line]
    assert "trace-7" in line
    assert "\x1b" not in line
    if log_format == "json":
        assert all("timestamp" in json.loads(each) for each in lines)
        assert (json.loads(line)["status"], json.loads(line)["method"]) == (422, "GET")


def test_a_bug_is_a_500_that_points_to_the_log_and_stores_nothing(sqlite_url, monkeypatch, caplog):
    monkeypatch.setattr(admission, "place", lambda *_: 1 / 0)
    with serving(database=sqlite_url) as service:
        api = Api(service.http)
        api.create("ab")
        response = httpx.post(f"{service.url}{api.base}/flows", json=flow(), trust_env=False)
        assert (response.status_code, api.flows()) == (500, {})
    assert response.headers["x-request-id"] in response.json()["detail"]
    assert "ZeroDivisionError" in caplog.text
