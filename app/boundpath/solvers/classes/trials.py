"""What would become of a network's flows with one more, if all budgets were refitted."""

import math
from collections.abc import Iterable

from boundpath.domain.active_flows import ActiveFlow
from boundpath.domain.class_delay import queue_of
from boundpath.domain.flow import Flow
from boundpath.domain.least_budgets import BudgetFit, LinkTable, QueueSystem
from boundpath.domain.state import NetworkState
from boundpath.domain.topology import MOST_QUEUES
from boundpath.domain.traffic import WireTraffic
from boundpath.solvers.classes.choice import Choice


class Trials:
    """`links` are those that the further flow may use. In a trial it comes last."""

    def __init__(self, state: NetworkState, traffic: WireTraffic, links: Iterable[str]) -> None:
        self._traffic = traffic
        wanted = set(links)
        self._table = LinkTable(
            load.link for name, load in state.loads.items() if load.rates or name in wanted
        )
        self._routes = self._table.routes(
            [each for each in state.active.values() if each.bound < math.inf]
        )
        self._least = QueueSystem(self._table, self._routes).fit().budgets

    def least_bound(self, choice: Choice) -> float:
        """Quick, and never above the flow's bound in a trial."""
        bound = 0.0
        for link in choice.path:
            queue = self._table.index[link.id] * MOST_QUEUES + queue_of(link, choice.traffic_class)
            bound += link.fixed_delay + max(link.best_effort_time, float(self._least[queue]))
        return bound

    def run(self, flow: Flow, stops_early: bool = False) -> tuple[QueueSystem, BudgetFit]:
        newcomer = self._table.routes([ActiveFlow(flow, self._traffic, 0.0)])
        system = QueueSystem(self._table, self._routes.plus(newcomer))
        return system, system.fit(self._least, stops_early=stops_early)
