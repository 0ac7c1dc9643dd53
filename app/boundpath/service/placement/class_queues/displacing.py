"""A path and a class for one flow, and the few flows that would have to find others."""

from collections.abc import Collection

from boundpath.domain.flow import Flow
from boundpath.domain.least_budgets import BudgetFit, QueueSystem
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.results import (
    Displacement,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


def displace(
    scope: Scope, session: SolveSession, immovable: Collection[str], most: int
) -> Displacement | None:
    """The flows that it would make late, and the burstiest in each queue that it would overfill."""
    with session.searching():
        planner, best = Planner(scope, session.seconds_left), None
        for choice in planner.candidates():
            flow = planner.choices.flow(choice, planner.report(choice))
            system, fit = planner.trials.run(flow)
            names = _in_the_way(system, fit, flow, immovable)
            if (
                names is not None
                and len(names) <= most
                and (best is None or len(names) < len(best[1]))
            ):
                best = flow, names
                if len(names) <= 1:
                    break
    return best and Displacement(best[0], [scope.state.active[name].flow for name in best[1]])


def _in_the_way(
    system: QueueSystem, fit: BudgetFit, flow: Flow, immovable: Collection[str]
) -> list[str] | None:
    names = [system.routes.names[number] for number in fit.late.tolist()]
    if any(name == flow.id or name in immovable for name in names):
        return None
    for queue in sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()}):
        bursts = system.bursts_in(queue, fit.budgets)
        if bursts.keys().isdisjoint(names):
            movable = [name for name in bursts if name != flow.id and name not in immovable]
            if not movable:
                return None
            names.append(max(movable, key=bursts.__getitem__))
    return names
