"""The class queues of one state: the legs in them, their budgets, and their bounds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from boundpath.domain.class_queues.bulk_delay import UNBOUNDED, Arrivals, QueueSystem
from boundpath.domain.class_queues.delay import Group, QueueBounds, QueueLoad
from boundpath.domain.class_queues.least_budgets import BudgetFit, fit_budgets
from boundpath.domain.class_queues.leg_paths import LegPaths
from boundpath.domain.class_queues.sums import LinkTable, Passage, QueueSums
from boundpath.domain.flows.leg_arrays import Entry, Floats
from boundpath.domain.network.network import Network

Budgets = Mapping[str, tuple[float, ...]]
"""For each link, the delay budgets of its class queues."""


class QueuedLegs:
    """Which legs are in which queues, and what follows from that whatever the budgets. It never changes."""

    def __init__(self, sums: QueueSums, paths: LegPaths) -> None:
        self.sums, self.paths, self.table = sums, paths, sums.table

    @cached_property
    def system(self) -> QueueSystem:
        return QueueSystem(self.sums)

    @cached_property
    def least(self) -> BudgetFit:
        """If these budgets fail, so do all others."""
        return fit_budgets(self.system, self.paths)

    @cached_property
    def tightest_bounds(self) -> Floats:
        """By row, with the least budgets even where the operator has fixed larger ones."""
        if self.table.is_owned.all():
            return self.least.bounds
        links = {name: replace(link, fixed_budgets=None) for name, link in self.table.links.items()}
        sums = self.sums._replace(table=LinkTable(links, self.table.width))
        return QueuedLegs(sums, self.paths).least.bounds

    def changed(self, added: Sequence[Entry], removed: Sequence[Entry]) -> "QueuedLegs":
        table, paths = self.table, self.paths
        coming = {
            entry.row: (
                Passage(table.queues_of(entry.leg), entry.traffic, len(entry.riding)),
                entry.deadline,
            )
            for entry in added
        }
        # In a damaged database, a leg may be in no queue.
        going = {
            entry.row: Passage(queues, entry.traffic, len(entry.riding))
            for entry in removed
            if (queues := paths.queues_of(table, entry.row))
        }
        if not (coming or going):
            return self
        sums = self.sums.changed([passage for passage, _ in coming.values()], list(going.values()))
        return QueuedLegs(sums, paths.changed(table, coming, list(going)))


class ClassQueues:
    """It never changes. A network with a queue for each flow has none."""

    def __init__(self, legs: QueuedLegs, budgets: Floats) -> None:
        self.legs, self.table = legs, legs.table
        self.budgets = budgets
        """By queue."""
        self._loads: dict[str, tuple[QueueLoad, ...]] = {}

    @classmethod
    def empty(cls, network: Network) -> "ClassQueues":
        table = LinkTable(
            network.effective_links if network.has_classes else {}, network.settings.queues
        )
        return cls(QueuedLegs(QueueSums.empty(table), LegPaths.empty()), table.fixed_budgets)

    def on_network(self, network: Network, entries: Callable[[], list[Entry]]) -> "ClassQueues":
        """With the budgets that still suit their links, so that no bound changes for nothing.

        Only if the queues get other numbers are the legs counted again. `entries` gives those that stay.
        """
        old, empty = self.table, ClassQueues.empty(network)
        new, legs = empty.table, empty.legs
        if (old.names, old.width, old.reshapes) == (new.names, new.width, new.reshapes):
            legs = QueuedLegs(self.legs.sums._replace(table=new), self.legs.paths)
        elif new.size:
            legs = legs.changed(
                [each for each in entries() if self.legs.paths.queues_of(old, each.row)], ()
            )
        return ClassQueues(legs, empty.budgets).with_budgets(self.all_budgets())

    def with_legs(self, legs: QueuedLegs) -> "ClassQueues":
        """The queues with these legs in them, and the same budgets."""
        queues = ClassQueues(legs, self.budgets)
        if "owned_budgets" in vars(self):
            queues.owned_budgets = self.owned_budgets
        return queues

    @cached_property
    def arrivals(self) -> Arrivals:
        return self.legs.system.arrivals(self.budgets)

    @cached_property
    def backlogs(self) -> Floats:
        return self.legs.system.backlogs(self.arrivals)

    def all_budgets(self) -> dict[str, tuple[float, ...]]:
        rows = self.budgets.reshape(-1, self.table.width).tolist()
        return {
            name: tuple(row[: link.queue_count])
            for (name, link), row in zip(self.table.links.items(), rows)
        }

    @cached_property
    def owned_budgets(self) -> dict[str, tuple[float, ...]]:
        """The budgets that the service has chosen, by link.

        They are stored, as nothing else implies them.
        """
        links = self.table.links
        budgets = self.all_budgets().items()
        return {name: each for name, each in budgets if any(each) and not links[name].fixed_budgets}

    def with_budgets(self, stated: Budgets) -> "ClassQueues":
        """A link that is not named keeps its budgets, and so does one whose budgets are fixed."""
        budgets, links = self.budgets.copy(), self.table.links
        for name, wanted in stated.items():
            if (
                (link := links.get(name))
                and not link.fixed_budgets
                and len(wanted) == link.queue_count
            ):
                budgets[self.table.span(name)] = wanted
        return ClassQueues(self.legs, budgets)

    def budgets_of(self, link: str) -> list[float]:
        """The most urgent queue first, as in the methods below."""
        budgets: list[float] = self.budgets[self.table.span(link)].tolist()
        return budgets

    def bounds_of(self, link: str) -> list[QueueBounds]:
        return [self.bounds_at(link, queue) for queue in range(self.table.links[link].queue_count)]

    def bounds_at(self, link: str, queue: int) -> QueueBounds:
        """An empty queue has bounds of 0, and one that is served below its rate infinite ones."""
        number = self.table.index[link] * self.table.width + queue
        if (delay := self.arrivals.delays.item(number)) >= UNBOUNDED:
            return QueueBounds(math.inf, math.inf)
        return QueueBounds(delay, self.backlogs.item(number))

    def loads_of(self, link: str) -> tuple[QueueLoad, ...]:
        if link not in self._loads:
            self._loads[link] = self._loads_from_sums(self.table.span(link))
        return self._loads[link]

    def _loads_from_sums(self, span: slice) -> tuple[QueueLoad, ...]:
        system, names = self.legs.system, self.table.names
        own = slice(*system.group_queue.searchsorted((span.start, span.stop)).tolist())
        columns = (
            system.group_queue,
            system.group_ingress,
            system.group_count,
            system.group_rate,
            system.group_burst,
            self.arrivals.growth,
            system.group_largest,
        )
        groups: list[dict[str | None, Group]] = [{} for _ in range(span.start, span.stop)]
        for queue, ingress, count, *figures in zip(*(each[own].tolist() for each in columns)):
            came_by = names[ingress - 1] if ingress else None
            groups[queue - span.start][came_by] = Group(int(count), *figures)
        return tuple(map(QueueLoad, groups, system.smallest[span].tolist()))
