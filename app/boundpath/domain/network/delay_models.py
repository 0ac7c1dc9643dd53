"""The three ways of bounding delay."""

from enum import StrEnum


class DelayModel(StrEnum):
    """Which rate the formulas use: the reserved one (r) or the guaranteed one (g)."""

    BOUND = "bound"
    """r everywhere, as if every link were full."""
    SEMI_WORST_CASE = "semi_worst_case"
    """g in the latency, r for the burst."""
    WORST_CASE = "worst_case"
    """g everywhere."""
