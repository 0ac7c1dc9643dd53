"""Large changes under `confirm_changes`, on a network that is filled until it refuses."""

import time
from dataclasses import replace

from benchmarks.common import SOLVERS, decide, equip, ms, table
from benchmarks.service import BACKBONE
from boundpath.domain.flows.progress import NO_SAFE_ORDER
from boundpath.domain.installing import following, rollout
from boundpath.domain.state import NetworkState
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.draft import Draft
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals

REFUSALS = 100


def full(scheduler):
    network, draw = equip(named_graph(BACKBONE), "wide-area", scheduler)
    state, refused = NetworkState.empty(network), 0
    coming = arrivals(draw, 1, seed=0)
    while refused < REFUSALS:
        placement = decide(state, next(coming).request).placement
        state, refused = placement.verdict.state if placement else state, refused + (not placement)
    return rollout.as_if_installed(state)


def measure(state, **change):
    busiest = max(state.loads.values(), key=lambda load: load.count).link.configured
    draft, started = Draft(state), time.perf_counter()
    replace_topology(draft, state.network.edited(put=[replace(busiest, **change)]), SOLVERS)
    moved = len(draft.finish().flows)
    decided = time.perf_counter()
    installed = following.after_change(state, draft.state, draft.changed_flows(), 0.0, 0).installed
    planned = time.perf_counter()
    steps = rollout.steps_ahead(replace(draft.state, installed=installed))
    stepped = time.perf_counter()
    stopped = sum(each.interruption == NO_SAFE_ORDER for each in installed.progress.values())
    times = decided - started, planned - decided, stepped - planned
    return moved, stopped, len(steps), *map(ms, times), f"{(planned - started) / times[0]:.1f}×"


def main():
    rows = []
    for scheduler in ("srp", "fb", "priority"):
        state = full(scheduler)
        for title, change in (("fails", {"up": False}), ("is drained", {"drain": True})):
            rows.append(
                (f"`{scheduler}`", f"{state.flow_count:,}", title, *measure(state, **change))
            )
    header = "model", "flows", "the busiest link", "flows changed", "stopped on purpose", "steps"
    table([*header, "deciding, ms", "ordering, ms", "all later steps, ms", "the write takes"], rows)
