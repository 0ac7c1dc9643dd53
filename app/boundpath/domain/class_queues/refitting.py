"""Choose new budgets where the service owns them and the present ones fail.

A new budget has room for further flows, so that most admissions change no budget.
"""

import numpy as np

from boundpath.domain.class_queues.bulk_delay import UNBOUNDED
from boundpath.domain.class_queues.least_budgets import BudgetFit, fit_budgets
from boundpath.domain.class_queues.queues import ClassQueues, QueuedLegs
from boundpath.domain.flows.leg_arrays import Floats

SPARE_OF_DELAY, SPARE_FRAMES, SPARE_OF_SLACK = 0.3, 2, 0.5
"""The room is a share of the queue's delay and some frame times, but at most a share of what its
flows' deadlines leave for each hop."""
RAISING_ROUNDS = 6
LEAST_SHARE_OF_SPARE = 0.01


def by_raising(queues: ClassQueues) -> ClassQueues | None:
    """Raise only the budgets that are exceeded, and then those that this exceeds.

    It changes the bounds of few flows. None if it does not lead to budgets that hold.
    """
    legs, table, slack = queues.legs, queues.table, None
    for _ in range(RAISING_ROUNDS):
        budgets, delays = queues.budgets, queues.arrivals.delays
        is_over = delays > budgets
        if (queues.backlogs > table.buffer).any():
            return None
        if not is_over.any():
            return (
                None if (legs.paths.bounds(table, budgets) > legs.paths.deadlines).any() else queues
            )
        if (is_over & ~table.is_owned).any() or delays.max() >= UNBOUNDED:
            return None
        if slack is None:
            slack = legs.paths.slack_per_hop(table, legs.paths.bounds(table, budgets))
        spare = np.maximum(1e-10 * delays, _spare(legs, delays, slack - (delays - budgets)))
        queues = ClassQueues(legs, np.where(is_over, delays + spare, budgets))
    return None


def from_the_least(legs: QueuedLegs) -> ClassQueues:
    """With as much of the usual room as the deadlines and buffers leave. The least budgets must hold."""
    least, system, paths = legs.least, legs.system, legs.paths
    spare = (
        _spare(legs, least.budgets, paths.slack_per_hop(legs.table, least.bounds)) * system.in_use
    )
    roomy = fit_budgets(system, paths, least.budgets, spare, stops_early=True)
    # The effect of room is largest at first, so take only half of the share that seems to fit.
    if not roomy.holds and (share := _share_that_fits(legs, roomy) / 2) >= LEAST_SHARE_OF_SPARE:
        roomy = fit_budgets(system, paths, least.budgets, share * spare, stops_early=True)
    return ClassQueues(legs, (roomy if roomy.holds else least).budgets)


def _spare(legs: QueuedLegs, delays: Floats, slack: Floats) -> Floats:
    frame_time = legs.table.mtu / legs.table.speed
    return np.minimum(SPARE_OF_DELAY * delays + SPARE_FRAMES * frame_time, SPARE_OF_SLACK * slack)


def _share_that_fits(legs: QueuedLegs, roomy: BudgetFit) -> float:
    """How far one can go from the least budgets towards these, if all effects are in proportion."""
    least, table = legs.least, legs.table
    shares = [
        ((limits[at] - low[at]) / (high[at] - low[at])).min(initial=1.0)
        for at, limits, low, high in (
            (roomy.late, legs.paths.deadlines, least.bounds, roomy.bounds),
            (roomy.overflowing, table.buffer, least.backlogs, roomy.backlogs),
            (roomy.over_budget, table.fixed_budgets, least.arrivals.delays, roomy.arrivals.delays),
        )
    ]
    return float(min(shares))
