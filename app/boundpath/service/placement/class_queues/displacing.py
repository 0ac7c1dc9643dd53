"""A path and a class for one flow, and the few flows that would have to find others."""

from collections.abc import Collection

from boundpath.domain.class_queues.least_budgets import BudgetFit, QueueSystem
from boundpath.domain.flows.legs import LegId
from boundpath.service.placement.class_queues.planner import Planner
from boundpath.service.placement.results import (
    Displacement,
)
from boundpath.service.placement.scope import Scope
from boundpath.solvers.dispatch import SolveSession


def displace(
    scope: Scope, session: SolveSession, immovable: Collection[LegId], most: int
) -> Displacement | None:
    """The flows that it would make late, and the burstiest in each queue that it would overfill."""
    with session.searching():
        planner, best = Planner(scope, session.seconds_left), None
        for choice in planner.candidates():
            names = _in_the_way(*planner.trial(choice), scope.leg_id, immovable)
            if (
                names is not None
                and len(names) <= most
                and (best is None or len(names) < len(best[1]))
            ):
                best = planner.flow(choice), names
                if len(names) <= 1:
                    break
    return best and Displacement(*best)


def _in_the_way(
    system: QueueSystem, fit: BudgetFit, own: LegId, immovable: Collection[LegId]
) -> list[LegId] | None:
    names = [system.routes.names[number] for number in fit.late.tolist()]
    if any(name == own or name in immovable for name in names):
        return None
    for queue in sorted({*fit.overflowing.tolist(), *fit.over_budget.tolist()}):
        bursts = system.bursts_in(queue, fit.budgets)
        if bursts.keys().isdisjoint(names):
            movable = [name for name in bursts if name != own and name not in immovable]
            if not movable:
                return None
            names.append(max(movable, key=bursts.__getitem__))
    return names
