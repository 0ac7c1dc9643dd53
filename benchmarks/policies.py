"""Rejections under the paper's rule, the default policy, and with moves, on the same arrivals."""

import itertools
import statistics
from collections import defaultdict

from benchmarks.common import MIXES, table
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.schedulers import SCHEDULERS
from boundpath.domain.network.topology import NetworkSettings
from boundpath.service.garbage import relax_garbage_collector
from boundpath.study.simulation import MODELS, Model, Rules, play, settled
from boundpath.study.sweep import in_parallel
from boundpath.study.topologies import named_graph
from boundpath.study.traffic import arrivals

# The policy was tuned on atlanta, cost266, geant, polska and Garr200404.
NETWORKS = [
    "sndlib/abilene",
    "sndlib/france",
    "sndlib/germany50",
    "sndlib/janos-us",
    "sndlib/nobel-eu",
    "topozoo/Garr201001",
]
ERLANG = {"wide-area": 60, "paper": 10}
RULES = {
    "paper's rule": Rules(0.0),
    "default": Rules(),
    "with moves": Rules(None, frozenset({"retune", "reroute"})),
}
COUPLED = [model for model in MODELS if not SCHEDULERS[model.scheduler].isolates(model.delay_model)]
ARRIVALS = 1000
# No flow delays another here, so only capacity and a flow's own deadline reject it.
ISOLATED = Model("srp", DelayModel.BOUND)


def run(job):
    name, mix = job
    make_network, make_traffic = MIXES[mix]
    network = make_network(named_graph(name), NetworkSettings())
    trace = list(
        itertools.islice(
            arrivals(make_traffic(network), ERLANG[mix], seed=0), ARRIVALS + 10 * ERLANG[mix]
        )
    )
    rejected, seconds = {}, defaultdict(list)
    for model, rule in itertools.product([*COUPLED, ISOLATED], RULES):
        rejected[model, rule] = 0
        for decision in settled(play(model.on(network), trace, RULES[rule]), ARRIVALS):
            rejected[model, rule] += not decision.admitted
            moved = len(decision.draft.changed_flows()) > 1
            if model != ISOLATED:
                seconds[rule, "moved" if moved else decision.admitted].append(decision.seconds)
    return rejected, seconds


def run_in_worker(job):
    relax_garbage_collector()
    return run(job)


def main():
    jobs = list(itertools.product(NETWORKS, ERLANG))
    results = dict(zip(jobs, in_parallel(run_in_worker, jobs, None)))

    def cells(mix, names, models):
        counts = [
            sum(results[name, mix][0][model, rule] for name in names for model in models)
            for rule in RULES
        ]
        return [f"{count / (ARRIVALS * len(names) * len(models)):.1%}" for count in counts], counts

    def row(title, names, models):
        return title, *(cell for mix in ERLANG for cell in cells(mix, names, models)[0])

    rows = [row(f"`{model}`", NETWORKS, [model]) for model in COUPLED]
    rows += [row(name, [name], COUPLED) for name in NETWORKS]
    rows.append(row("**all**", NETWORKS, COUPLED))
    totals = [cells(mix, NETWORKS, COUPLED)[1] for mix in ERLANG]
    rows.append(
        (
            "**against the paper's rule**",
            *(f"{count / counts[0]:.3f}" for counts in totals for count in counts),
        )
    )
    rows.append(row(f"`{ISOLATED}`, for comparison", NETWORKS, [ISOLATED]))
    table(["rejected", *(f"{mix}: {rule}" for mix in ERLANG for rule in RULES)], rows)

    rows = []
    for mix in ERLANG:
        plain, moved, failed = (
            statistics.fmean(
                [took for name in NETWORKS for took in results[name, mix][1]["with moves", kind]]
                or [0]
            )
            for kind in (True, "moved", False)
        )
        rows.append(
            (
                mix,
                f"{1e3 * plain:.2f}",
                *(
                    f"{1e3 * each:.1f} ({each / plain:.0f}×)" if each else "-"
                    for each in (moved, failed)
                ),
            )
        )
    table(
        ["traffic", "plain admission, ms", "with moves, ms", "rejection after trying moves, ms"],
        rows,
    )
