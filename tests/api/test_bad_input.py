"""Each answer names the field and the cause, and nothing is stored."""

import json

import pytest

from tests.support.api import flow, link, network

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def unchanged(api):
    api.create("ab", "ba", "bc")
    before = api.everything()
    yield api
    assert api.everything() == before


def send(api, method, path, content, expect, headers=JSON):
    response = api.http.request(method, api.base + path, content=content, headers=headers)
    assert response.status_code == expect, response.text
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]


@pytest.mark.parametrize("field", ["rate_bps", "burst_bytes", "deadline_s", "time_limit_s"])
@pytest.mark.parametrize(
    "value", [0, -1, float("nan"), float("inf"), 1e300, 10**400, "5", True, [], "\ud800"]
)
def test_numbers_must_be_sane_numbers(unchanged, field, value):
    assert field in send(unchanged, "POST", "/flows", json.dumps(flow() | {field: value}), 422)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"source": "A"}, "source: unknown node 'A'; did you mean 'a'?"),
        ({"destination": "a"}, "destination: is the same node as source"),
        ({"deadline": 1}, "deadline: unknown field; did you mean 'deadline_s'?"),
        ({"\ud800": 1}, "unknown field"),
        ({"headroom": 1}, "headroom: should be less than 1"),
        ({"id": ""}, "id: "),
        ({"id": "a\nb"}, "id: must be printable text"),
        ({"id": "\ud800"}, "id: "),
        ({"labels": {"\ud800": "x"}}, "labels"),
        ({"labels": {"k": 1}}, "labels.k: should be a valid string"),
        ({"solver": "skip"}, "did you mean 'scip'?"),
        ({"route": []}, "route: the path ends at 'a'"),
        ({"route": ["bc"]}, "route: link 'bc' starts at 'b'"),
        ({"route": ["ab", "ba", "ab"]}, "route: link 'ba' returns to node 'a'"),
        ({"hops": [{"link": "zz", "reserved_bps": 1e7}]}, "hops: unknown link 'zz'"),
        ({"hops": [{"link": "ab", "reserved": 1e7}]}, "hops[0].reserved: unknown field"),
        ({"hops": [{"link": "ab", "reserved_bps": 5}]}, "hops[0].reserved_bps: is below"),
        ({"hops": [{"link": "ab", "reserved_bps": 1e7}], "route": ["ab"]}, "route: cannot"),
        ({"hops": [{"link": "ab", "reserved_bps": 1e7}], "headroom": 0.1}, "headroom: cannot"),
    ],
)
def test_a_bad_flow(unchanged, fields, words):
    assert words in send(unchanged, "POST", "/flows", json.dumps(flow() | fields), 422)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (network("ab", "ab"), "duplicate link id 'ab'"),
        (network(link("ab", bidirectional=True), "ab:reverse"), "duplicate link id 'ab:reverse'"),
        (network("ab", nodes=[{"id": "a"}, {"id": "a"}]), "duplicate node id 'a'"),
        (network("ab", nodes=[{"id": "a"}]), "links['ab'].target: unknown node 'b'"),
        (network("aa"), "same node"),
        (network(link("ab", 0)), "links[0].speed_bps"),
        (network(link("ab", delay_s=None)), "links[0].delay_s"),
        (network(link("ab", reservable_bps=2e9)), "exceeds speed_bps"),
        (network(link("ab", cost=-1)), "links[0].cost"),
        (network("ab", scheduler="fifo"), "scheduler: unknown scheduler"),
        (network("ab", scheduler="qfq", delay_model="worst_case"), "gsrp has no latency formula"),
        (network(link("ab", scheduler="gsrp"), delay_model="worst_case"), "links['ab'].scheduler"),
        (network("ab", delay_model="best"), "delay_model"),
        ({"nodes": []}, "links: is required"),
        ([], "body: should be a JSON object"),
    ],
)
def test_a_bad_network(unchanged, body, words):
    assert words in send(unchanged, "PUT", "", json.dumps(body), 422)


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        ('{"source": "a",', 400, "line 1 column 16"),
        ("", 400, "empty"),
        (b"\xff\xfe\xfa", 400, "not valid JSON"),
        ("1" * 5000, 400, "not valid JSON"),
        ("[" * 100_000, 422, "nested too deeply"),
        ("null", 422, "body"),
        ('{"rate_bps": 1, "rate_bps": 2}', 422, "rate_bps: is given more than once"),
    ],
    ids=range(7),
)
def test_broken_json(unchanged, content, status, words):
    assert words in send(unchanged, "POST", "/flows", content, status)


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "application/x-www-form-urlencoded"}])
def test_curl_without_a_content_type_is_told_the_flag(unchanged, headers):
    detail = send(unchanged, "POST", "/flows", json.dumps(flow()), 415, headers)
    assert "-H 'Content-Type: application/json'" in detail


@pytest.mark.parametrize(
    ("method", "path", "status", "words"),
    [
        ("POST", "/flows?dryrun=true", 422, "did you mean 'dry_run'?"),
        ("POST", "/flows?dry_run=maybe", 422, "dry_run"),
        ("POST", "/flows?dry_run=true&dry_run=false", 422, "more than once"),
        ("GET", "/flows?limit=1001", 422, "limit"),
        ("GET", "/flows?cursor=%C3%A4", 422, "cursor"),
        ("GET", "/flows?link=zz", 422, "unknown link"),
        ("GET", "/flows/%00", 422, "printable"),
        ("GET", "/links/zz", 404, "no link 'zz'"),
        ("GET", "/nothing", 404, "/docs"),
        ("PUT", "/audit", 405, "PUT"),
    ],
)
def test_a_bad_url(unchanged, method, path, status, words):
    content = json.dumps(flow()) if method == "POST" else None
    assert words in send(unchanged, method, path, content, status)
