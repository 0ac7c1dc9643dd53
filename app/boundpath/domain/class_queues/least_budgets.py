"""The least budgets that a set of legs needs: the fixed point of "budget = delay bound".

What it finds is only a proposal, which the exact check verifies.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from boundpath.domain.class_queues.bulk_delay import UNBOUNDED, Arrivals, QueueSystem
from boundpath.domain.class_queues.leg_paths import LegPaths
from boundpath.domain.flows.leg_arrays import Floats, Indices

OVERSHOOTS = ((12, 1e-10), (40, 1e-6), (300, 1e-3), (math.inf, UNBOUNDED))
"""On routes that form cycles the budgets only approach their limit. So up to each of these rounds,
a budget is raised by this share more than it needs."""
QUICK_ROUNDS = 8
"""Routes without a cycle mostly settle in as many."""


class BudgetFit(NamedTuple):
    """Budgets, and what they come to. The last three are the rows and the queues that they fail."""

    budgets: Floats
    arrivals: Arrivals
    bounds: Floats
    backlogs: Floats
    late: Indices
    overflowing: Indices
    over_budget: Indices
    """Only where the operator fixed the budget."""

    @property
    def holds(self) -> bool:
        return not self.failures

    @property
    def failures(self) -> int:
        return len(self.late) + len(self.overflowing) + len(self.over_budget)


def fit_budgets(
    system: QueueSystem,
    paths: LegPaths,
    start: Floats | None = None,
    spare: Floats | float = 0.0,
    stops_early: bool = False,
) -> BudgetFit:
    """The least budgets from `start` up that leave each queue this much to spare.

    With `stops_early` it may end once a leg is late, and then shows only some of what fails.
    """
    table = system.table
    budgets = table.fixed_budgets if start is None else start
    for round_ in itertools.count():
        arrivals = system.arrivals(budgets)
        needed = np.minimum(arrivals.delays * (1 + 1e-12) + spare, UNBOUNDED)
        rising = table.is_owned & (needed > budgets)
        if not rising.any():
            break
        overshoot = next(share for until, share in OVERSHOOTS if round_ < until)
        budgets = np.where(rising, np.minimum(needed * (1 + overshoot), UNBOUNDED), budgets)
        if (
            stops_early
            and round_ >= QUICK_ROUNDS
            and (paths.bounds(table, budgets) > paths.deadlines).any()
        ):
            break
    bounds, backlogs = paths.bounds(table, budgets), system.backlogs(arrivals)
    return BudgetFit(
        budgets,
        arrivals,
        bounds,
        backlogs,
        (bounds * (1 + 1e-14) > paths.deadlines).nonzero()[0],
        (backlogs * (1 + 1e-12) > table.buffer).nonzero()[0],
        (~table.is_owned & (arrivals.delays > budgets * (1 + 1e-12))).nonzero()[0],
    )
