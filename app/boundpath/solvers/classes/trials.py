"""What would become of a network's flows with one more, if all budgets were refitted."""

import math
from collections.abc import Iterable

from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.class_queues.least_budgets import BudgetFit, LinkTable, QueueSystem
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.network.topology import MOST_QUEUES
from boundpath.domain.state import NetworkState
from boundpath.solvers.classes.choice import Choice


class Trials:
    """`links` are those that the further flow may use. In a trial it comes last."""

    def __init__(self, state: NetworkState, links: Iterable[str]) -> None:
        wanted = set(links)
        self._table = LinkTable(
            load.link for name, load in state.loads.items() if load.rates or name in wanted
        )
        self._routes = self._table.routes(
            [each for each in state.legs.values() if each.bound < math.inf]
        )
        self._least = QueueSystem(self._table, self._routes).fit().budgets

    def least_bound(self, choice: Choice) -> float:
        """Quick, and never above the flow's bound in a trial."""
        bound = 0.0
        for link in choice.path:
            queue = self._table.index[link.id] * MOST_QUEUES + queue_of(link, choice.traffic_class)
            bound += link.fixed_delay + max(link.best_effort_time, float(self._least[queue]))
        return bound

    def run(self, newcomer: ActiveLeg, stops_early: bool = False) -> tuple[QueueSystem, BudgetFit]:
        system = QueueSystem(self._table, self._routes.plus(self._table.routes([newcomer])))
        return system, system.fit(self._least, stops_early=stops_early)
