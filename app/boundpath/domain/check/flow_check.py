"""Judge a change where each flow has a queue of its own."""

import math

import numpy as np

from boundpath.domain.check.change import Change, missed_deadline
from boundpath.domain.flow_queues.bulk_delay import delay_bounds
from boundpath.domain.flow_queues.delay import delay_bound
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.leg_arrays import Entry
from boundpath.domain.flows.legs import LegId

MANY_FLOWS = 50
"""From here on, arrays are quicker than one flow at a time."""


def judge(change: Change) -> None:
    """Every leg that was placed, or that shares a link with one that came or went, must be on time."""
    after = change.after
    after.link_figures = after.link_figures.after_changes_to(change.links)
    shared, count = [], len(change.placed)
    for link in change.links:
        if not (load := after.loads[link]).link.isolated:
            shared.append(load)
            count += load.count + len(load.riders)
    judge_flows = _in_bulk if count >= MANY_FLOWS else _one_by_one
    late = judge_flows(change, shared)
    riders = {name for name, _, _ in late if (entry := after.legs.entry(name)) and entry.riding}
    if riders:
        late = [each for each in late if each[0] not in riders] + _riding(change, riders)
    for name, previous, bound in late:
        if name in change.placed or bound > previous:
            change.violations.append(missed_deadline(name, after.legs[name].deadline, bound))


def _one_by_one(change: Change, shared: list[LinkLoad]) -> list[tuple[LegId, float, float]]:
    """Set the bounds. Return each late leg, with its bound before and now."""
    active, loads, late = change.after.legs, change.after.loads, []
    entries: dict[LegId, Entry | None] = dict(change.placed)
    for load in shared:
        for name in load.legs:
            if name not in entries:
                entries[name] = active.entry(name)
    bounds = active.bounds
    for entry in filter(None, entries.values()):
        bound = delay_bound(entry.leg, entry.traffic, loads)
        if bound > entry.deadline:
            late.append((entry.id, bounds.item(entry.row), bound))
        bounds[entry.row] = bound
    return late


def _riding(change: Change, riders: set[LegId]) -> list[tuple[LegId, float, float]]:
    """As `_one_by_one`, for legs whose links count a higher rate for them than they may get."""
    legs, late = change.after.legs, []
    for entry in filter(None, map(legs.entry, sorted(riders))):
        loads = {
            link: change.after.loads[link].with_rate(entry.riding.get(link, rate), rate)
            for link, rate in entry.leg.hops
        }
        bound = legs.bounds[entry.row] = delay_bound(entry.leg, entry.traffic, loads)
        if bound > entry.deadline:
            previous = math.inf if entry.id in change.placed else change.before.legs[entry.id].bound
            late.append((entry.id, previous, bound))
    return late


def _in_bulk(change: Change, shared: list[LinkLoad]) -> list[tuple[LegId, float, float]]:
    """Do what `_one_by_one` does, on arrays."""
    after, table = change.after, change.after.legs.table
    table.bring_up_to_date()
    after.link_figures = after.link_figures.up_to_date(table, after.loads)
    is_affected = np.zeros(len(after.legs.bounds), bool)
    is_affected[[entry.row for entry in change.placed.values()]] = True
    for load in shared:
        is_affected[np.frombuffer(load.rows, np.int64)] = True
    rows = is_affected.nonzero()[0]
    has_rounds = any(scheduler.has_rounds for scheduler in after.network.schedulers_in_use)
    bounds = delay_bounds(table, after.link_figures, rows, has_rounds)
    is_late = bounds > table.deadlines.take(rows)
    late_rows = rows[is_late].tolist()
    previous = after.legs.bounds[late_rows].tolist()
    after.legs.bounds[rows] = bounds
    return list(zip(map(table.ids.__getitem__, late_rows), previous, bounds[is_late].tolist()))
