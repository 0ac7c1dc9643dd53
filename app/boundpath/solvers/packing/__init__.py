"""Choose among ways to place many demands, and among upgrades: a linear model in Pyomo."""

from boundpath.solvers.packing.plugins import Cplex, Gurobi, Highs, Scip

__all__ = ["Cplex", "Gurobi", "Highs", "Scip"]
