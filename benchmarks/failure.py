"""What losing the busiest link costs, against solving for the flows that move, one by one."""

import statistics
import tempfile
import time
from dataclasses import replace

from benchmarks.common import decide, equip, filled, ms, table
from boundpath.domain.check.exact import check
from boundpath.service.runtime import Runtime
from boundpath.service.topology import replace_topology
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.settings import Settings
from boundpath.solvers.view.kept_arcs import view_of
from boundpath.study.topologies import named_graph

REPEATS = 7


def single_solves(state, failed, flows):
    state, seconds = check(state, remove=flows, network=failed).state, 0
    view_of(state.network).arcs(state)
    for flow in flows.values():
        decision = decide(state, flow.request)
        seconds += decision.seconds
        state = decision.placement.verdict.state if decision.placement else state
    return seconds


def whole_update(runtime, name, state, failed, dry_run):
    runtime.transactions.write(
        name, lambda draft: draft.apply(state.flows()), WriteOptions(), state.network
    )
    stored = runtime.transactions.snapshots.get(name).state
    view_of(stored.network).arcs(stored)
    started = time.perf_counter()
    runtime.transactions.write(
        name, lambda draft: replace_topology(draft, failed, runtime.solvers), WriteOptions(dry_run)
    )
    return time.perf_counter() - started


def main():
    rows = []
    for model in (
        ("srp", "bound"),
        ("wrp", "bound"),
        ("srp", "worst_case"),
        ("fb", "semi_worst_case"),
    ):
        network, draw = equip(named_graph("sndlib/germany50"), "wide-area", *model)
        state = filled(network, draw, 1000)
        busiest = max(state.loads.values(), key=lambda load: load.count)
        failed = network.edited(put=[replace(busiest.link.configured, up=False)])
        flows = {name: state.flow(name) for name, _ in sorted(busiest.rates)}
        with tempfile.TemporaryDirectory(dir=".") as folder:
            runtime = Runtime(Settings(database=f"sqlite:///{folder}/failure.db"))
            runs = [
                (
                    single_solves(state, failed, flows),
                    whole_update(runtime, f"dry{number}", state, failed, dry_run=True),
                    whole_update(runtime, f"real{number}", state, failed, dry_run=False),
                )
                for number in range(REPEATS)
            ]
            runtime.close()
        singles, decided, stored = map(statistics.median, zip(*runs))
        ratios = (f"{ms(each)} ({each / singles:.2f}×)" for each in (decided, stored))
        rows.append((f"{model[0]}, `{model[1]}`", len(flows), ms(singles), *ratios))
    table(
        ["model", "flows moved", "single solves, ms", "the update, ms", "with its commit, ms"], rows
    )
