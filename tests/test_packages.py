"""The small package for routers, and the units that start the service and the agent."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.api import Api, link

ROOT = Path(__file__).parents[1]
PROJECTS = [
    tomllib.loads((ROOT / each / "pyproject.toml").read_text())["project"]
    for each in (".", "agent")
]


def needed_by(requirements):
    found = {}
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            package = metadata.distribution(requirement.name)
            found |= {package.name: package} | needed_by(package.requires or ())
    return found


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The agent's wheel with just its dependencies, which are copied from this environment."""
    folder = tmp_path_factory.mktemp("agent")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT / "agent", check=True, capture_output=True)
    (wheel,) = folder.glob("*agent*.whl")
    zipfile.ZipFile(wheel).extractall(site := folder / "site")
    for package in needed_by(PROJECTS[1]["dependencies"]).values():
        for file in (
            each for each in package.files if each.parts[0] != ".." and each.locate().exists()
        ):
            (site / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file.locate(), site / file)
    return site


def run_in(site, *words, **env):
    env = {"PYTHONPATH": str(site), "PATH": os.environ["PATH"], **env}
    return subprocess.run(
        [sys.executable, "-S", *words], env=env, cwd=site, capture_output=True, text=True
    )


def test_the_two_packages_agree():
    full, agent = PROJECTS
    assert agent["version"] == full["version"]
    assert set(agent["dependencies"]) < set(full["dependencies"])


def test_the_agents_package_is_small_and_whole(site):
    modules = "devices.linux.agent", "feeds.frr", "feeds.bgp_ls", "pcep.server", "client.answers"
    done = run_in(site, "-c", "; ".join(f"import boundpath.{each}" for each in modules))
    assert done.returncode == 0, done.stderr
    assert sum(each.stat().st_size for each in site.rglob("*") if each.is_file()) < 40e6


def test_the_agents_package_talks_to_a_service_but_is_none(site, shared_service):
    api = Api(shared_service.http)
    api.create(link("ab", interface="eth1"))
    api.admit()
    done = run_in(
        site, "-m", "boundpath", "flows", api.name, "--json", BOUNDPATH_URL=shared_service.url
    )
    assert [each["id"] for each in json.loads(done.stdout)] == ["f"]
    done = run_in(site, "-m", "boundpath", "serve")
    assert (done.returncode, "boundpath-agent is installed" in done.stderr) == (2, True)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
@pytest.mark.parametrize("unit", ["boundpath.service", "boundpath-agent.service"])
def test_systemd_finds_no_fault_in_a_unit(unit):
    done = subprocess.run(
        ["systemd-analyze", "verify", ROOT / "deploy" / unit], capture_output=True, text=True
    )
    assert (done.returncode, [line for line in done.stderr.splitlines() if unit in line]) == (0, [])
