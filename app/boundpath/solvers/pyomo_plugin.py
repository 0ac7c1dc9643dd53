"""What the plugins that solve through Pyomo share."""

from importlib.util import find_spec

PACKAGES = {
    "highs": ("highspy", "."),
    "scip": ("pyscipopt", "."),
    "gurobi": ("gurobipy", ".[gurobi]"),
    "cplex": ("cplex", ".[cplex]"),
}
"""For each solver, its Python package and the requirement that installs it."""


class PyomoPlugin:
    name: str

    @property
    def package(self) -> str:
        return PACKAGES[self.name][0]

    def unavailable(self) -> str | None:
        if find_spec(self.package) is not None:
            return None
        return (
            f"the Python package {self.package} is not installed; "
            f"in Boundpath's source folder, run: pip install '{PACKAGES[self.name][1]}'"
        )
