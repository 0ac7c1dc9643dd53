"""What a protected admission costs beside a plain one, and the risks beside their dry runs."""

import itertools
import json
import statistics
import tempfile
from dataclasses import replace
from urllib.parse import quote

from benchmarks.common import churn, decide, equip, ms, table
from benchmarks.service import prepare
from benchmarks.wire import Wire
from boundpath.study.topologies import named_graph
from tests.support.server import ServerProcess

BACKBONE = "sndlib/germany50"
MODELS = [("srp", "bound"), ("wrp", "bound"), ("fb", "semi_worst_case"), ("priority", "bound")]


def is_proved(decision):
    if decision.placement:
        return decision.placement.flow.solver.status == "optimal"
    return decision.rejection.proved


def admissions():
    rows = []
    for model in MODELS:
        network, draw = equip(named_graph(BACKBONE), "wide-area", *model)
        plain = itertools.islice(churn(network, draw, 100, seed=1), 100, 400)
        seconds, outcomes = {by: [] for by in (None, "link", "node")}, []
        for state, request, *_ in plain:
            for by in (None, *seconds):  # The first run leaves the same caches for all the others.
                decision = decide(state, replace(request, protection=by))
                seconds[by].append(decision.seconds)
                outcomes += [decision] * bool(by)
        yardstick = statistics.mean(seconds.pop(None)[1::2])
        means = [statistics.mean(each) for each in seconds.values()]
        rows.append(
            (
                "`{}`/`{}`".format(*model),
                ms(yardstick),
                *(f"{ms(mean)} ({mean / yardstick:.1f}×)" for mean in means),
                f"{statistics.mean(not each.placement for each in outcomes):.0%}",
                f"{statistics.mean(map(is_proved, outcomes)):.1%}",
            )
        )
    table(["model", "plain, ms", "by link, ms", "by node, ms", "rejected", "proved"], rows)


def risks():
    rows = []
    for model in MODELS[:2]:
        with tempfile.TemporaryDirectory(dir=".") as folder:
            database = f"sqlite:///{folder}/risks.db"
            prepare(database, BACKBONE, 1000, *model)
            with ServerProcess(database, "--log-level", "warning") as running:
                wire, url = Wire(running), "/v1/networks/bench"
                first, again = (wire.send("GET", f"{url}/risks")[1] for _ in range(2))
                one_by_one = 0
                for risk in json.loads(wire.answer)["items"]:
                    path = f"{url}/links/{quote(risk['id'], safe='')}?dry_run=true"
                    one_by_one += wire.send("PATCH", path, {"up": False})[1]
                    tried = json.loads(wire.answer)
                    assert (tried["down"], tried["rerouted"]) == (risk["down"], risk["rerouted"])
        shares = (f"{each:.2f} ({each / one_by_one:.2f}×)" for each in (first, again))
        rows.append(("`{}`/`{}`".format(*model), f"{one_by_one:.2f}", *shares))
    table(["model", "dry runs, s", "risks, starting the workers, s", "risks again, s"], rows)


def main():
    admissions()
    risks()
