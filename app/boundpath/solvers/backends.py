"""Run a Pyomo model through HiGHS, SCIP, Gurobi or CPLEX, on one thread."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from boundpath.solvers.problem import Limits, SolverError

Model = Any


class Run(NamedTuple):
    """How a run ended. If it `found` values, they are loaded into the model."""

    found: bool
    finished: bool
    bound: float
    """No solution is cheaper, in the model's units."""
    seconds: float
    """The solver's own call, without Pyomo."""


Backend = Callable[[Model, Limits], Run]

SCIP_OPTIONS = {
    # On the cone model these take more time than they save.
    "heuristics/mpec/freq": -1,
    "heuristics/subnlp/freq": -1,
    "heuristics/multistart/freq": -1,
    "heuristics/nlpdiving/freq": -1,
    "heuristics/undercover/freq": -1,
    "propagating/obbt/freq": -1,
    "separating/aggregation/freq": -1,
    "presolving/maxrestarts": 0,
}


def run_highs(model: Model, limits: Limits, duals: dict[Any, float] | None = None) -> Run:
    """Solve a linear model with HiGHS.

    It starts from the variables' values, and fills in `duals` if asked.
    """
    has_start = any(each.value for each in model.component_data_objects(pyo.Var))
    results = _run("highs", model, limits, {}, warmstart_discrete_vars=has_start)
    run = _read(results, results.timing_info.highs_time)
    if duals is not None and run.found and run.finished:
        duals.update(results.solution_loader.get_duals())
    return run


def run_scip(model: Model, limits: Limits, options: dict[str, Any] = SCIP_OPTIONS) -> Run:
    results = _run("scip_direct", model, limits, options)
    return _read(results, results.timing_info.scip_time)


def run_gurobi(model: Model, limits: Limits) -> Run:
    import gurobipy

    try:
        results = _run("gurobi_persistent", model, limits, {})
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise _too_large("Gurobi") from error
        raise SolverError(f"Gurobi says: {error}") from error
    return _read(results, results.timing_info.gurobi_time)


def run_cplex(model: Model, limits: Limits) -> Run:
    # Pyomo has only its older interface for CPLEX, which cannot report a time-out with no solution.
    from cplex.exceptions import CplexSolverError, error_codes

    solver = pyo.SolverFactory("cplex_persistent")
    solver.set_instance(model)
    cplex = solver._solver_model
    for silence in (
        "set_log_stream",
        "set_results_stream",
        "set_warning_stream",
        "set_error_stream",
    ):
        getattr(cplex, silence)(None)
    cplex.parameters.threads.set(1)
    cplex.parameters.timelimit.set(limits.seconds)
    cplex.parameters.mip.tolerances.mipgap.set(limits.gap)
    started = cplex.get_time()
    try:
        cplex.solve()
    except CplexSolverError as error:
        if error.args[2] == error_codes.CPXERR_RESTRICTED_VERSION:
            raise _too_large("CPLEX") from error
        raise SolverError(f"CPLEX says: {error}") from error
    seconds = cplex.get_time() - started
    solution = cplex.solution
    status, codes = solution.get_status(), solution.status
    if status in (codes.MIP_infeasible, codes.MIP_infeasible_or_unbounded):
        return Run(False, True, math.inf, seconds)
    found = solution.is_primal_feasible() or status == codes.MIP_optimal_infeasible
    if not found:
        return Run(False, False, 0.0, seconds)
    solver.load_vars()
    finished = status in (codes.MIP_optimal, codes.optimal_tolerance, codes.MIP_optimal_infeasible)
    return Run(True, finished, solution.MIP.get_best_objective(), seconds)


BACKENDS: dict[str, Backend] = {"scip": run_scip, "gurobi": run_gurobi, "cplex": run_cplex}
LINEAR_BACKENDS: dict[str, Backend] = BACKENDS | {
    "highs": run_highs,
    "scip": partial(run_scip, options={}),
}


def _run(
    interface: str, model: Model, limits: Limits, options: dict[str, Any], **more: object
) -> Any:
    return SolverFactory(interface).solve(
        model,
        threads=1,
        time_limit=limits.seconds,
        rel_gap=limits.gap,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **more,
    )


def _read(results: Any, seconds: float) -> Run:
    ending = results.termination_condition
    if ending in (
        TerminationCondition.provenInfeasible,
        TerminationCondition.infeasibleOrUnbounded,
    ):
        return Run(False, True, math.inf, seconds)
    found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found:
        results.solution_loader.load_vars()
    finished = found and ending == TerminationCondition.convergenceCriteriaSatisfied
    return Run(found, finished, results.objective_bound or 0.0, seconds)


def _too_large(solver: str) -> SolverError:
    return SolverError(
        f"the model exceeds the size limit of {solver}'s free licence; "
        "install a full licence, or use a free solver such as scip"
    )
