"""The entry points. They import Pyomo only to solve, so the service itself never loads it."""

from boundpath.solvers.problem import Limits, Problem, Solution
from boundpath.solvers.pyomo_plugin import PyomoPlugin


class _MisocpSolver(PyomoPlugin):
    def prepare(self) -> None:
        """Pay for the imports before a request's clock starts."""
        __import__("boundpath.solvers.misocp.solving")
        __import__(self.package)

    def solve(self, problem: Problem, limits: Limits) -> Solution:
        from boundpath.solvers.backends import BACKENDS
        from boundpath.solvers.misocp.solving import solve

        return solve(problem, limits, BACKENDS[self.name])


class Scip(_MisocpSolver):
    """The MI-SOCP, solved by SCIP."""

    name = "scip"


class Gurobi(_MisocpSolver):
    """The MI-SOCP, solved by Gurobi."""

    name = "gurobi"


class Cplex(_MisocpSolver):
    """The MI-SOCP, solved by CPLEX."""

    name = "cplex"
