"""Judge a change where flows share class queues.

A state is safe if each queue in use is within its budget and its buffer, and each leg's budgets
and fixed delays add up to no more than its deadline. No device is told a budget: any set that
passes is a proof. So where the service owns the budgets and the present ones fail, others are tried.
"""

import math

import numpy as np

from boundpath.domain.check.change import Change, Violation, missed_deadline
from boundpath.domain.class_queues import refitting
from boundpath.domain.class_queues.bulk_delay import UNBOUNDED
from boundpath.domain.class_queues.queues import ClassQueues
from boundpath.domain.flows.leg_arrays import Floats, Indices


def judge(change: Change) -> None:
    before = change.before.queues
    legs = before.legs.changed(list(change.placed.values()), change.removed)
    queues = before.with_legs(legs)
    if change.budgets is not None:
        queues = queues.with_budgets(change.budgets)
    elif not change.placed:
        # Taking legs away raises no bound.
        change.after.queues = queues
        return
    rows, bounds = _new_bounds(change, queues)
    violations = _violations(change, queues, rows, bounds)
    # A fault of the path or of capacity is beyond any budget.
    may_refit = (
        change.budgets is None and not change.violations and change.after.network.owns_budgets
    )
    if violations and may_refit:
        if refitted := refitting.by_raising(queues):
            queues = refitted
        elif legs.least.holds:
            queues = refitting.from_the_least(legs)
        else:
            # If the least budgets fail, so do all others, and what fails under them is the verdict.
            queues = ClassQueues(legs, legs.least.budgets)
        rows, bounds = _new_bounds(change, queues)
        violations = _violations(change, queues, rows, bounds)
    change.after.queues = queues
    change.after.legs.bounds[rows] = bounds
    change.violations += violations


def _new_bounds(change: Change, queues: ClassQueues) -> tuple[Indices, Floats]:
    """The rows of the legs whose bounds may have changed, and those bounds."""
    paths, table = queues.legs.paths, queues.table
    if queues.budgets is change.before.queues.budgets:
        placed = [entry.row for entry in change.placed.values()]
        return np.array(placed), paths.bounds(table, queues.budgets, placed)
    rows = (paths.queues[0] < table.size).nonzero()[0]
    return rows, paths.bounds(table, queues.budgets).take(rows)


def _violations(
    change: Change, queues: ClassQueues, rows: Indices, bounds: Floats
) -> list[Violation]:
    """The violations that the change causes or worsens."""
    old, table, found = change.before.queues, queues.table, []
    delays, budgets, backlogs = queues.arrivals.delays, queues.budgets, queues.backlogs
    is_starved = queues.legs.system.is_starved
    for number in ((delays > budgets) | is_starved).nonzero()[0].tolist():
        link, queue = table.place_of(number)
        was = 0.0 if link in change.new_links else old.arrivals.delays[number] - old.budgets[number]
        if delays[number] - budgets[number] > was or (is_starved[number] and link in change.links):
            detail = f"queue {queue} of link {link!r} exceeds its delay budget of {budgets[number]:.9g} s"
            found.append(Violation("over_budget", detail, link=link))
    for number in (backlogs > table.buffer).nonzero()[0].tolist():
        link, queue = table.place_of(number)
        if link in change.new_links or backlogs[number] > old.backlogs[number]:
            detail = f"queue {queue} of link {link!r} can overflow its {table.buffer[number] / 8:.9g} bytes"
            found.append(Violation("overflow", detail, link=link))
    deadlines, legs = queues.legs.paths.deadlines, change.after.legs
    is_late = bounds > deadlines.take(rows.astype(np.intp))
    for row, bound in zip(rows[is_late].tolist(), bounds[is_late].tolist()):
        name = legs.table.ids[row]
        if name in change.placed or bound > legs.bounds[row]:
            found.append(
                missed_deadline(name, deadlines[row], bound if bound < UNBOUNDED else math.inf)
            )
    return found
