"""The best rates on a given path. Every solver's rates end up coming from here."""

from boundpath.solvers.rates.allocation import Allocation
from boundpath.solvers.rates.fitting import (
    RateFit,
    cheapest_rates,
    fastest_rates,
    protect_neighbours,
)
from boundpath.solvers.rates.water_filling import water_fill

__all__ = [
    "Allocation",
    "RateFit",
    "cheapest_rates",
    "fastest_rates",
    "protect_neighbours",
    "water_fill",
]
