"""Plugins from another package, on a real server."""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from boundpath import plugin
from boundpath.service.placement.scope import Scope
from boundpath.solvers import registry
from boundpath.solvers.backends import run_scip
from boundpath.solvers.misocp import Cplex
from boundpath.solvers.misocp.solving import solve
from boundpath.solvers.problem import Limits, SolverError
from boundpath.solvers.view.kept_arcs import view_of
from tests.solvers.test_optimality import needs
from tests.support import plugins
from tests.support.api import Api, flow, link, network
from tests.support.in_memory import request_of, state_of
from tests.support.server import ServerProcess

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/solvers.md").read_text(), re.S)[1]
    (folder / "direct.py").write_text(example)
    entries = [
        f"{kind.__name__} = {kind.__module__}:{kind.__name__}"
        for kind in plugins.Plugin.__subclasses__()
    ]
    entries += ["direct = direct:Direct", "Broken = no_such_module:Solver"]
    package = folder / "others-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: others\nVersion: 1\n")
    (package / "entry_points.txt").write_text("\n".join(["[boundpath.solvers]", *entries]))
    env = {"PYTHONPATH": f"{folder}{os.pathsep}{ROOT}", "HANGING_MARKER": str(folder / "hanging")}
    with ServerProcess(f"sqlite:///{folder}/boundpath.db", env=env) as running:
        running.marker = folder / "hanging"
        yield running


@pytest.fixture
def api(server):
    api = Api(server.http)
    api.create("ab")
    return api


def test_the_public_surface_is_what_was_released():
    names = ["Arc", "Hop", "Limits", "Neighbour", "Problem", "Solution", "Solver", "SolverError"]
    assert plugin.__all__ == sorted([*names, "Packed", "Packing"])


def test_the_manuals_example_plugin_works(api):
    answer = api.admit(solver="direct")
    assert (answer["solver"]["name"], answer["solver"]["status"]) == ("direct", "feasible")


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("Crashes", "crashed"),
        ("Raises", "out of ideas"),
        ("GivesUp", "time_limit_s"),
        ("InventsALink", "exact delay check"),
    ],
)
def test_a_failing_solver_costs_one_request_and_is_never_a_rejection(api, solver, words):
    problem = api.admit(solver=solver, expect=503)
    assert problem["code"] == "undecided"
    assert words in problem["detail"]
    assert api.last.headers["retry-after"]
    api.admit(solver="direct")


def test_a_hanging_solver_is_stopped_and_holds_up_nothing_else(api, server):
    with ThreadPoolExecutor() as pool:
        hanging = pool.submit(
            Api(api.http, api.name).admit, solver="Hangs", time_limit_s=2, expect=503
        )
        while not (server.marker.exists() or hanging.done()):
            time.sleep(0.01)
        api.admit("meanwhile")
        assert list(api.flows()) == ["meanwhile"]
        assert not hanging.done()
        assert "overran" in hanging.result()["detail"]
    api.admit(solver="direct")


@pytest.mark.parametrize("solver", ["Underreserves", "AlwaysRefuses"])
def test_a_solvers_word_is_not_taken(api, solver):
    answer = api.admit(solver=solver)
    assert (answer["cost"], answer["solver"]["status"]) == (1e7, "feasible")
    api.assert_clean()


@pytest.mark.parametrize(
    ("solver", "words"), [("Missing", "no licence"), ("Broken", "no_such_module")]
)
def test_a_solver_that_cannot_run_says_why(api, solver, words):
    problem = api.admit(solver=solver, expect=422)
    assert problem["code"] == "solver_unavailable"
    assert words in problem["detail"]


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(Cplex, "package", "not_installed")
    assert "pip install '.[cplex]'" in Cplex().unavailable()


def many_parallel_links(count):
    links = (link(f"ab{number}", delay_s=1e-3 + number * 1e-7) for number in range(count))
    return state_of(network(*links))


def problem_on(state):
    return Scope(state, request_of(flow())).problem(view_of(state.network).arcs(state), 2e-3)


@pytest.mark.parametrize("solver", [needs("gurobi"), needs("cplex")])
def test_a_model_too_large_for_a_free_licence_is_a_clear_error(solver):
    with pytest.raises(SolverError, match="size limit"):
        registry.load(solver).solve(problem_on(many_parallel_links(400)), Limits(10, 1e-4))


def test_a_time_out_without_an_answer_is_undecided(api):
    assert api.admit(solver="scip", time_limit_s=1e-9, expect=503)["code"] == "undecided"


def test_a_time_out_with_a_safe_answer_is_feasible():
    def interrupted(model, limits):
        run = run_scip(model, limits)
        return run._replace(finished=False, bound=run.bound / 2)

    solution = solve(problem_on(many_parallel_links(3)), Limits(10, 1e-4), interrupted)
    assert (solution.status, solution.gap) == ("feasible", pytest.approx(0.5, abs=1e-3))
    assert solution.hops[0].link == "ab0"
