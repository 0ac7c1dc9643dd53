"""The best rates on a given path or tree. Every solver's rates end up coming from here."""

from boundpath.solvers.rates.allocation import Allocation
from boundpath.solvers.rates.conic import Branch
from boundpath.solvers.rates.fitting import (
    RateFit,
    cheapest_rates,
    fastest_rates,
    protect_neighbours,
)
from boundpath.solvers.rates.trees import tree_rates
from boundpath.solvers.rates.water_filling import water_fill

__all__ = [
    "Allocation",
    "Branch",
    "RateFit",
    "cheapest_rates",
    "fastest_rates",
    "protect_neighbours",
    "tree_rates",
    "water_fill",
]
