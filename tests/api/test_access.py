import http.client
import json
import re
import ssl

import httpx
import pytest
import trustme

from tests.support.api import Api, flow, link, network, serving
from tests.support.contract import spec
from tests.support.server import ServerProcess

READ, WRITE = "reader-" + "r" * 16, "writer-" + "w" * 16


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded():
    with serving(
        database="sqlite://", read_tokens=READ, write_tokens=f"{'x' * 16},{WRITE}"
    ) as service:
        yield service.http


@pytest.fixture(scope="module")
def unguarded():
    origins, hosts = "https://ops.example", "pce.internal"
    with serving(
        database="sqlite://", cors_origins=origins, allowed_hosts=hosts, max_body_bytes=10**6
    ) as service:
        Api(service.http, "n").create("ab")
        yield service.http


def test_every_route_but_the_probes_needs_a_token_and_every_write_a_writing_one(guarded):
    for template, operations in spec()["paths"].items():
        path = re.sub(r"\{\w+\}", "x", template)
        for method in operations:
            statuses = [
                guarded.request(method, path, headers=headers).status_code
                for headers in (
                    {},
                    bearer(WRITE[:-1]),
                    {"Authorization": f"Basic {WRITE}"},
                    bearer(READ),
                    bearer(WRITE),
                )
            ]
            if path in ("/healthz", "/readyz", "/v1/access"):
                assert statuses == [200] * 5
            else:
                assert statuses[:3] == [401] * 3
                assert (statuses[3] == 403) == (method != "get")
                assert statuses[4] not in (401, 403)


def test_an_encoded_path_does_not_slip_past_the_token(guarded):
    response = guarded.get("/%761/networks")
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://elsewhere.example"}, "origin_not_allowed"),
        ({"Origin": "null"}, "origin_not_allowed"),
        ({"Origin": "http://127.0.0.1:1"}, "origin_not_allowed"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "host_not_allowed"),
        ({"Host": "localhost.example"}, "host_not_allowed"),
        ({"Host": "[broken"}, "host_not_allowed"),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, None),
        ({"Host": "[::1]:9"}, None),
        ({"Host": "PCE.internal:8000"}, None),
        ({"Origin": "https://ops.example"}, None),
    ],
)
def test_without_tokens_a_foreign_page_cannot_drive_it(unguarded, headers, code):
    response = unguarded.post("/v1/networks/n/flows?dry_run=true", json=flow(), headers=headers)
    assert (response.status_code, response.json().get("code")) == (403 if code else 200, code)


def test_cors_lets_a_listed_dashboard_in_without_a_token_for_its_preflight():
    with serving(
        database="sqlite://", write_tokens=WRITE, cors_origins="https://ops.example/"
    ) as service:
        asking = {
            "Access-Control-Request-Method": "PATCH",
            "Access-Control-Request-Headers": "authorization",
        }
        for origin, status in (("https://ops.example", 200), ("https://other.example", 400)):
            preflight = service.http.options("/v1/networks/n", headers=asking | {"Origin": origin})
            assert preflight.status_code == status
        refused = service.http.get("/v1/networks", headers={"Origin": "https://ops.example"})
        assert refused.headers["access-control-allow-origin"] == "https://ops.example"


def test_tls_with_client_certificates_and_no_secret_in_the_log(sqlite_url, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "server.pem"
    )
    anonymous, known = (ssl.create_default_context(cafile=tmp_path / "ca.pem") for _ in range(2))
    authority.issue_cert("controller.example").configure_cert(known)
    flags = "--ssl-certfile", "server.pem", "--ssl-ca-certs", "ca.pem", "--log-level", "debug"
    env = {"BOUNDPATH_WRITE_TOKENS": WRITE}
    with ServerProcess(sqlite_url, *flags, env=env, cwd=tmp_path, tls=known) as server:
        assert server.http.get("/v1/networks", headers=bearer(WRITE)).status_code == 200
        assert (
            server.http.get(f"/v1/networks?token={WRITE}", headers=bearer(READ)).status_code == 401
        )
        with pytest.raises(httpx.TransportError):
            httpx.get(f"{server.url}/healthz", verify=anonymous, trust_env=False)
        server.http.close()
        server.stop()
        assert '"status": 401' in server.log()
        assert not re.search(f"{READ}|{WRITE}", server.log())


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused_before_it_has_all_been_sent(unguarded, chunked):
    connection = http.client.HTTPConnection("127.0.0.1", unguarded.base_url.port, timeout=10)
    connection.putrequest("PUT", "/v1/networks/big")
    connection.putheader("Content-Type", "application/json")
    connection.putheader(
        *(("Transfer-Encoding", "chunked") if chunked else ("Content-Length", 10**12))
    )
    connection.endheaders(b"%x\r\n%s" % (10**9, b" " * (10**6 + 1)) if chunked else b"{")
    response = connection.getresponse()
    assert (response.status, json.load(response)["code"]) == (413, "body_too_large")
    connection.close()


@pytest.mark.parametrize(
    ("method", "path", "body", "words"),
    [
        ("PUT", "", {"nodes": [{"id": "a"}] * 10_001, "links": []}, "at most 10000"),
        ("PUT", "", {"nodes": [], "links": [{}] * 100_001}, "at most 100000"),
        ("POST", "/batch", {"flows": [flow()] * 1001}, "at most 1000"),
        ("POST", "/flows", flow(time_limit_s=301), "time_limit_s"),
        ("POST", "/flows", flow(labels=json.loads("[" * 32 + "]" * 32)), "nested too deeply"),
        ("DELETE", "", {"dry_run": True}, "options go in the query"),
    ],
    ids=range(6),
)
def test_each_limit_is_a_clear_422(unguarded, method, path, body, words):
    assert words in Api(unguarded, "n").call(method, path, body, 422)["detail"]


def test_brackets_inside_text_do_not_count_as_depth(unguarded):
    Api(unguarded).call("PUT", "", network(link("ab", tags=['\\"' + "[" * 100])), 201)
