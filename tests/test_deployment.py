"""Behind a proxy, in a cluster, under monitoring, and through a generated client."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psycopg
import pytest
import sqlalchemy as sa
import yaml

from boundpath.client import Client
from boundpath.domain.errors import BoundpathError
from boundpath.service import metrics
from boundpath.service.runtime import Runtime
from boundpath.settings import Settings
from tests.conftest import POSTGRES_URL
from tests.support.api import Api, eventually, flow, link, network, serving
from tests.support.browser import CHROMIUM, chromium, watched_page
from tests.support.contract import spec
from tests.support.server import ServerProcess, free_port

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[1]
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
GENERATOR = shutil.which("openapi-python-client", path=ROOT / ".venv/generator/bin")
TOKEN = "t" * 16


@contextmanager
def nginx_as_documented(upstream_port, folder):
    port = free_port()
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)[1]
    block = block.replace(":8000", f":{upstream_port}").replace(
        "listen 80;", f"listen 127.0.0.1:{port};"
    )
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    start = f"daemon off; master_process off; pid {folder}/pid; events {{}}"
    (folder / "nginx.conf").write_text(f"{start} http {{ access_log off; {paths} {block} }}")

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/pce/healthz", trust_env=False).is_success

    with subprocess.Popen([NGINX, "-e", "stderr", "-c", folder / "nginx.conf"]) as process:
        try:
            eventually(answers)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


@pytest.mark.skipif(not (NGINX and CHROMIUM), reason="needs nginx and Chromium")
def test_everything_works_behind_the_manuals_nginx_block(sqlite_url, tmp_path):
    with (
        ServerProcess(sqlite_url, "--root-path", "/pce/") as server,
        nginx_as_documented(server.port, tmp_path) as origin,
        httpx.Client(base_url=origin, trust_env=False) as http,
        Client(f"{origin}/pce") as client,
        chromium() as browser,
    ):
        client.put_network("n", network(link("ab") | {"id": "ge-0/0/1"}))
        events = client.events("n")
        created = http.post("/pce/v1/networks/n/flows", json=flow("a/b"))
        assert http.get(created.headers["location"]).json()["id"] == "a/b"
        assert next(events)["flow"] == "a/b"
        page = watched_page(browser)
        page.goto(f"{origin}/pce/#network=n&link=ge-0%2F0%2F1")
        page.get_by_role("button", name="What if this link fails?").click()
        page.get_by_text("Would go down (1)").wait_for()
        page.goto(f"{origin}/pce/docs")
        page.get_by_text("Admit Flows").wait_for()
        assert page.errors == []
        assert http.get("/pce/openapi.json").json()["servers"] == [{"url": "/pce"}]


def test_a_prefix_may_be_stripped_or_not_and_opens_no_way_around_tokens():
    with (
        serving(database="sqlite://", root_path="/pce", write_tokens=TOKEN) as service,
        httpx.Client(base_url=service.url, trust_env=False) as http,
    ):
        for prefix in ("", "/pce", "/%70ce"):
            assert http.get(f"{prefix}/dashboard/main.js").status_code == 200
            assert http.get(f"{prefix}/v1/networks").status_code == 401
        assert http.get("/pce/pce/v1/networks").status_code == 404
        assert http.get("/pce").headers["location"] == "/pce/"


def test_head_works_wherever_get_does_and_allow_is_complete():
    with (
        serving(database="sqlite://") as service,
        httpx.Client(base_url=service.url, trust_env=False) as http,
    ):
        api = Api(service.http, "n")
        api.create("ab")
        api.admit()
        for template, operations in {**spec()["paths"], "/": ["get"], "/docs": ["get"]}.items():
            path = template.format(net="n", flow="f", link="ab", node="a")
            expected = {each.upper() for each in operations} | (
                {"HEAD"} if "get" in operations else set()
            )
            assert set(http.request("TRACE", path).headers["allow"].split(", ")) == expected
            if "get" in operations:
                head, get = http.head(path, headers={"Accept": "text/event-stream"}), http.get(path)
                assert (head.status_code, head.content) == (200, b"")
                assert head.headers.get("etag") == get.headers.get("etag")


def test_the_variables_that_kubernetes_injects_do_no_harm(monkeypatch, sqlite_url):
    injected = {
        "BOUNDPATH_PORT": "tcp://10.0.0.1:80",
        "BOUNDPATH_PORT_80_TCP_PORT": "80",
        "BOUNDPATH_SERVICE_HOST": "10.0.0.1",
    }
    with ServerProcess(sqlite_url, env=injected) as server:
        assert "not a setting" not in server.log()
    monkeypatch.setenv("BOUNDPATH_PORT", injected["BOUNDPATH_PORT"])
    assert Settings().port == 8000


def test_an_old_sqlite_is_refused_at_the_start(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(BoundpathError, match=r"needs SQLite 3\.35 or later, but .* 3\.34\.1"):
        Runtime(Settings(database="sqlite://"))


@pytest.mark.skipif(not POSTGRES_URL, reason="needs PostgreSQL")
@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_postgresql_database_that_is_not_utf8_is_refused_at_the_start(encoding):
    name, url = f"encoded_{os.getpid()}", sa.make_url(POSTGRES_URL).set(drivername="postgresql")
    with psycopg.connect(url.render_as_string(False), autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
        try:
            with pytest.raises(BoundpathError, match=f"encoding is {encoding}, but must be UTF8"):
                Runtime(Settings(database=url.set(database=name).render_as_string(False)))
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_the_dashboard_and_the_alerts_use_only_metrics_and_labels_that_exist(monkeypatch):
    monkeypatch.setattr(metrics, "MOST_NETWORKS", 2)
    with serving(database="sqlite://") as service:
        for name in ("idle", 'odd"name', "troubled"):
            (api := Api(service.http, name)).create("ab")
            if name != "idle":
                api.admit()
        api.patch("/links/ab", up=False)
        text = service.http.get("/metrics").text
    assert 'boundpath_network_flows{network="troubled",state="down"} 1.0' in text
    assert 'boundpath_network_links_down{network="odd\\"name"} 0.0' in text
    assert 'network="idle"' not in text
    panels = json.loads((ROOT / "deploy/grafana.json").read_text())["panels"]
    rules = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"][0]["rules"]
    for query in [each["targets"][0]["expr"] for each in panels] + [each["expr"] for each in rules]:
        sample = re.search(rf"(?m)^{re.search(r'boundpath_[a-z_]+', query)[0]}[{{ ].*", text)[0]
        grouped = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))
        assert all(f'{label}="' in sample for label in re.findall(r'(\w+)=~?"', query) + grouped)


def test_every_counter_that_an_alert_or_a_panel_watches_starts_at_zero():
    """Prometheus would miss the first step of a series that begins at one."""
    with serving(database="sqlite://") as service:
        text = service.http.get("/metrics").text
        api = Api(service.http)
        api.create("ab")
        api.admit(rate_bps=6e8)
        api.admit("refused", rate_bps=6e8, expect=409)
        api.admit("urgent", rate_bps=6e8, priority=0, allow=["preempt"])
        later = service.http.get("/metrics").text
    series = set(re.findall(r"(?m)^(boundpath_\w+_total\S*) 0.0$", text))
    assert series == set(re.findall(r"(?m)^(boundpath_\w+_total\S*) ", later))
    alerts = (ROOT / "deploy/alerts.yml").read_text()
    watched = re.findall(r"(?:rate|increase)\((\w+)(?:{(.*?)})?", alerts)
    assert len(watched) == 2
    for name, labels in watched:
        assert any(each.startswith(name) and labels in each for each in series)


def test_the_schemas_suit_generators():
    schemas = spec()["components"]["schemas"]
    assert Counter(each["title"] for each in schemas.values()).most_common(1)[0][1] == 1
    # Some make a field with a default a required one.
    assert not any(
        "default" in e for each in schemas.values() for e in each.get("properties", {}).values()
    )


@pytest.mark.skipif(not GENERATOR, reason="needs 'make extras'")
def test_a_generated_client_admits_and_lists_a_flow(tmp_path):
    command = [GENERATOR, "generate", "--path", ROOT / "openapi/openapi.json", "--meta", "none"]
    (tmp_path / "config.yml").write_text("post_hooks: []")
    made = subprocess.run(
        [*command, "--config", "config.yml"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "duplicate models" not in made.stdout + made.stderr
    program = """if True:
        import sys
        from boundpath_client import Client
        from boundpath_client.api.flows import admit_flow, list_flows
        from boundpath_client.models import FlowBody
        client = Client(sys.argv[1])
        ends = {"source": "seattle", "destination": "denver"}
        body = FlowBody(**ends, rate_bps=1e6, burst_bytes=1500, deadline_s=0.1)
        flow = admit_flow.sync("demo", client=client, body=body)
        print(flow.path, list_flows.sync("demo", client=client).total)
    """
    with serving(database="sqlite://", demo=True) as service:
        python = Path(GENERATOR).with_name(Path(sys.executable).name)
        printed = subprocess.check_output(
            [python, "-c", program, service.url], cwd=tmp_path, text=True
        )
    assert printed == "['seattle', 'denver'] 1\n"
