"""What a solver plugin needs. docs/solvers.md has an example."""

from boundpath.domain.flows.request import Hop
from boundpath.solvers.packing.problem import Packed, Packing
from boundpath.solvers.problem import Limits, Problem, Solution, Solver, SolverError
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.neighbours import Neighbour

__all__ = [
    "Arc",
    "Hop",
    "Limits",
    "Neighbour",
    "Packed",
    "Packing",
    "Problem",
    "Solution",
    "Solver",
    "SolverError",
]
