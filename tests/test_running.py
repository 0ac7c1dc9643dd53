"""The product as a new user meets it."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from boundpath.settings import Settings
from tests.support.api import Api
from tests.support.contract import spec
from tests.support.server import SERVE, ServerProcess

ROOT = Path(__file__).parents[1]


def curl_blocks(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S)
    return [block for block in blocks if block.startswith("curl")]


def run_block(block, server, folder):
    script = block.replace("http://127.0.0.1:8000", server.url)
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.long
def test_the_readmes_curl_lines_admit_a_flow_that_survives_a_kill(sqlite_url, tmp_path):
    with ServerProcess(sqlite_url, "--demo", cwd=tmp_path) as server:
        admitted = json.loads(run_block(curl_blocks("README.md")[0], server, tmp_path))
        assert admitted["state"] == "active"
        shown = re.search(r"```json\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
        assert json.loads(shown)["path"] == admitted["path"]
        for field in ("delay_bound_s", "slack_s"):
            assert json.loads(shown)[field] == pytest.approx(admitted[field], rel=1e-3)
        server.kill()
        server.start()
        assert Api(server.http, "demo").get(f"/flows/{admitted['id']}")["hops"] == admitted["hops"]


def test_the_manuals_curl_lines_work_in_order(sqlite_url, tmp_path):
    with ServerProcess(sqlite_url, "--demo", cwd=tmp_path) as server:
        pages = (
            "api",
            "changes",
            "operations",
            "files",
            "admitting-more",
            "linux",
            "classes",
            "bridges",
            "planning",
        )
        blocks = [block for page in pages for block in curl_blocks(f"docs/{page}.md")]
        outputs = [run_block(block, server, tmp_path) for block in blocks]
    assert json.loads(outputs[1])["path"] == ["a", "b"]
    assert json.loads(outputs[2])["rerouted"] == ["video-1"]


def run_commands(script, server):
    """As typed in a clone. A rejection is an answer like any other."""
    command = f'boundpath() {{ "{sys.executable}" -m boundpath "$@" 2>&1 || [ $? = 3 ]; }}'
    env = os.environ | {"BOUNDPATH_URL": server.url, "COLUMNS": "120", "PYTHONUTF8": "1"}
    done = subprocess.run(
        ["bash", "-ec", f"{command}\n{script}"],
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
        env=env,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.mark.parametrize("name", ["tutorial", "how-to-studio", "how-to-factory", "how-to-planner"])
@pytest.mark.long
def test_a_guide_prints_what_it_shows(sqlite_url, name):
    page = (ROOT / f"docs/{name}.md").read_text("utf-8")
    steps = re.findall(r"```sh\n(.*?)```\n```text\n(.*?)```", page, re.S)
    assert len(steps) == page.count("```sh") >= 5
    with ServerProcess(sqlite_url) as server:
        for script, shown in steps:
            printed = map(str.rstrip, run_commands(script, server).splitlines())
            assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.long
def test_the_manuals_commands_work_after_the_readmes(sqlite_url, tmp_path):
    script = "".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs/resilience.md").read_text("utf-8"), re.S)
    )
    with ServerProcess(sqlite_url, "--demo") as server:
        first = curl_blocks("README.md")[0]
        run_block(first, server, tmp_path)
        tighter = first.replace("video-1", "video-2").replace("0.016", "0.010")
        tightest = json.loads(run_block(tighter, server, tmp_path))["min_deadline_s"]
        assert f"{tightest * 1e3:.1f} ms is the tightest" in (ROOT / "README.md").read_text("utf-8")
        assert "Rejected" not in run_commands(
            script + "boundpath admit demo --csv examples/flows.csv", server
        )
        assert Api(server.http, "demo").get("/flows")["total"] == 43


@pytest.mark.long
def test_the_manuals_multicast_commands_work(sqlite_url):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/multicast.md").read_text("utf-8"), re.S)
    with ServerProcess(sqlite_url, "--demo") as server:
        assert "Rejected" not in run_commands("".join(blocks), server)
        assert Api(server.http, "demo").get("/flows/camera")["destinations"] == [
            "chicago",
            "atlanta",
            "denver",
        ]


@pytest.mark.long
def test_the_command_lines_examples_work(sqlite_url):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/cli.md").read_text("utf-8"), re.S)
    with ServerProcess(sqlite_url, "--demo") as server:
        printed = run_commands("".join(blocks), server)
    assert "Admitted video" in printed
    assert printed.count("denver → seattle (denver:seattle)") == 3


def test_the_models_worked_example_is_right(api):
    api.create("ab", "bc", scheduler="wfq")
    hops = [{"link": name, "reserved_bps": 2e7} for name in ("ab", "bc")]
    flow = api.admit("f", "a", "c", rate_bps=2e7, burst_bytes=15_000, hops=hops)
    assert f"which is {1e3 * flow['delay_bound_s']:g} ms" in (ROOT / "docs/model.md").read_text(
        "utf-8"
    )


def test_the_manuals_links_lead_somewhere():
    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_the_wheel_serves_from_any_folder_with_its_migrations_and_examples(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    env = {"PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import boundpath; print(boundpath.__file__)"]
    assert str(tmp_path) in subprocess.check_output(where, env=env, cwd=tmp_path, text=True)
    with ServerProcess("sqlite:///relative.db", "--demo", env=env, cwd=tmp_path) as server:
        Api(server.http, "demo").admit("f", "seattle", "denver")
        assert server.http.get("/dashboard/main.js").is_success
    assert (tmp_path / "relative.db").exists()
    copy = [sys.executable, "-m", "boundpath", "examples"]
    subprocess.run(copy, env=env, cwd=tmp_path, check=True, capture_output=True)
    workbook = "examples/factory/line.xlsx"
    assert (tmp_path / workbook).read_bytes() == (ROOT / workbook).read_bytes()
    again = subprocess.run(copy, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert (again.returncode, "exists already" in again.stderr) == (1, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--database", "nonsense"], "sqlite:///boundpath.db"),
        (["--database", "sqlite:///no/such/folder.db"], "unable to open"),
        (["--solver", "skip"], "did you mean 'scip'?"),
        (["--gap", "2"], "gap"),
        (["--host", "0.0.0.0"], "--allow-unauthenticated"),
        (["--cors-origins", "*"], "needs tokens"),
        (["--write-tokens", "short"], "16 or more"),
        (["--ssl-certfile", __file__], "ssl_certfile"),
        (["--workers", "2", "--database", "sqlite://"], "in memory"),
    ],
)
def test_a_bad_setting_stops_the_start_with_one_line(tmp_path, flags, words):
    done = subprocess.run(
        [*SERVE, *flags], capture_output=True, text=True, cwd=tmp_path, timeout=60
    )
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_a_misspelt_variable_is_not_ignored_in_silence(sqlite_url):
    with ServerProcess(sqlite_url, env={"BOUNDPATH_WRITE_TOKEN": "secret"}) as server:
        assert "did you mean 'BOUNDPATH_WRITE_TOKENS'?" in server.log()
        assert "secret" not in server.log()


def test_every_setting_is_a_flag_and_is_in_the_manual():
    usage = subprocess.check_output([*SERVE, "--help"], text=True, env={"COLUMNS": "200"})
    manual = (ROOT / "docs/configuration.md").read_text()
    for name in Settings.model_fields:
        assert f"--{name.replace('_', '-')}" in usage
        assert f"BOUNDPATH_{name.upper()}" in manual


def test_the_committed_openapi_document_is_current():
    assert json.loads((ROOT / "openapi/openapi.json").read_text()) == spec(), "run: make openapi"


def test_the_openapi_examples_work_in_order(api):
    def send(method, template, operation):
        names = {
            each["name"]: next(iter(each.get("examples", {})), None)
            for each in operation["parameters"]
        }
        schema = operation["requestBody"]["content"]["application/json"]["schema"]
        schema = schema.get("anyOf", [schema])[0]["$ref"]
        body = spec()["components"]["schemas"][schema.rpartition("/")[2]]["examples"][0]
        url = template.format(**names | {"net": api.name + "-copy" * template.endswith("backup")})
        return api.http.request(method, url, json=body)

    statuses = [
        send(method, template, operation).status_code
        for template, operations in spec()["paths"].items()
        for method, operation in operations.items()
        if "application/json" in operation.get("requestBody", {}).get("content", ())
    ]
    assert len(statuses) >= 9
    assert set(statuses) == {200, 201}


def test_the_docs_page_needs_nothing_from_elsewhere(shared_service):
    page = shared_service.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(each.startswith("/") and shared_service.http.get(each).is_success for each in assets)
