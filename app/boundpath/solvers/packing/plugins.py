"""The entry points. They import Pyomo only to solve, so the service itself never loads it."""

from boundpath.solvers.packing.problem import Packed, Packing
from boundpath.solvers.problem import Limits
from boundpath.solvers.pyomo_plugin import PyomoPlugin


class _Packer(PyomoPlugin):
    def pack(self, packing: Packing, limits: Limits) -> Packed | None:
        from boundpath.solvers.backends import LINEAR_BACKENDS
        from boundpath.solvers.packing.model import solve

        return solve(packing, limits, LINEAR_BACKENDS[self.name])


class Highs(_Packer):
    """The path model, solved by HiGHS."""

    name = "highs"


class Scip(_Packer):
    """The path model, solved by SCIP."""

    name = "scip"


class Gurobi(_Packer):
    """The path model, solved by Gurobi."""

    name = "gurobi"


class Cplex(_Packer):
    """The path model, solved by CPLEX."""

    name = "cplex"
