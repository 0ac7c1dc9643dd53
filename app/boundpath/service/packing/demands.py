"""The flows that are wanted, and what a choice among them is worth."""

import math
from collections.abc import Collection, Container, Iterable, Mapping
from typing import NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest

Score = tuple[float, ...]
"""The weight that is placed at each priority, the most important first. Greater is better."""
Fit = dict[str, Flow]
"""Demands that fit together, by their ids."""

PRIORITY_STEP = 8
LEAST_VALUE = 1e-5


class Demand(NamedTuple):
    request: FlowRequest
    weight: float = 1.0


class Demands:
    """The demands of one search, in the order in which they were given."""

    def __init__(self, demands: Iterable[Demand]) -> None:
        self._all = list(demands)
        self.requests = {each.request.id: each.request for each in self._all}
        self.weights = {each.request.id: each.weight for each in self._all}
        by_priority: dict[int, dict[str, float]] = {}
        for request, weight in sorted(self._all, key=lambda each: each.request.priority):
            by_priority.setdefault(request.priority, {})[request.id] = weight
        self.levels = [_scaled(level) for level in by_priority.values()]
        """For each priority, its demands' weights as shares of the greatest."""
        self.values = {
            name: max(LEAST_VALUE, weight / PRIORITY_STEP**rank)
            for rank, level in enumerate(self.levels)
            for name, weight in level.items()
        }
        """Priority and weight in one number. It is good enough to guide a search, but not to judge."""
        self._references = {
            name: others
            for name, request in self.requests.items()
            if (others := {each.flow for each in request.constraints.diversities})
        }

    def __len__(self) -> int:
        return len(self.requests)

    def score(self, placed: Container[str]) -> Score:
        return tuple(
            round(math.fsum(weight for name, weight in level.items() if name in placed), 9)
            for level in self.levels
        )

    def without(self, names: Container[str]) -> "Demands":
        return Demands(each for each in self._all if each.request.id not in names)

    def orphans(self, placed: Collection[str]) -> set[str]:
        """The placed ones whose `diverse_from` names a demand that is left out, at any remove."""
        found: set[str] = set()
        # A demand can only name earlier ones, so one pass is enough.
        for name, others in self._references.items():
            wanted = (other for other in others if other in self.requests)
            if name in placed and any(other not in placed or other in found for other in wanted):
                found.add(name)
        return found

    def in_order_of(self, costs: Mapping[str, float]) -> list[str]:
        """Those that have a cost: by priority, and then the most weight for the cost first."""
        return sorted(
            (name for name in self.requests if name in costs),
            key=lambda name: (self.requests[name].priority, costs[name] / self.weights[name]),
        )


def _scaled(weights: Mapping[str, float]) -> dict[str, float]:
    greatest = max(weights.values())
    return {name: weight / greatest for name, weight in weights.items()}
