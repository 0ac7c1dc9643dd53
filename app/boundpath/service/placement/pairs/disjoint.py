"""The best two paths that no single failure takes together.

Each is solved alone. Where the two share a risk, one or the other must do without it.
"""

import math
from collections.abc import Callable
from functools import cache

from boundpath.domain.flows.shared_risks import SharedRisk, risks_of
from boundpath.service.placement.results import Candidate, FindLeg
from boundpath.service.placement.scope import Scope
from boundpath.solvers.branching import Branching

Banned = frozenset[str]
Bans = tuple[Banned, Banned]
"""The links that each path may not use."""
Pair = tuple[Candidate, Candidate]
NO_BANS: Bans = frozenset(), frozenset()


class DisjointPaths(Branching[Bans, Pair]):
    """`combine` makes the pair's value from those of its paths. `bans` hold from the start.

    The second path is sought by `find` too, unless it has a `find_second` of its own.
    """

    def __init__(
        self,
        scope: Scope,
        find: FindLeg,
        combine: Callable[[float, float], float],
        seconds: float,
        bans: Bans = NO_BANS,
        find_second: FindLeg | None = None,
    ) -> None:
        super().__init__(seconds)
        self.scope, self._combine, self._find = scope, combine, cache(find)
        self._find_second = cache(find_second) if find_second else self._find
        self.bans = self._in_order(bans)

    def solve(self) -> Pair | None:
        self.run(self.bans)
        return self.best

    def relax(self, bans: Bans) -> tuple[float, Pair] | None:
        one, other = self._find(bans[0]), self._find_second(bans[1])
        value = self._combine(one.value, other.value)
        if (least := self._combine(one.least, other.least)) < value:
            self.leave_unsettled(least)
        return None if value == math.inf else (value, (one, other))

    def holds(self, answer: Pair) -> bool:
        return self.shared_risk(answer) is None

    def split(self, bans: Bans, answer: Pair) -> list[Bans]:
        risk = self.shared_risk(answer) or frozenset()
        return [self.further(bans, leg, risk) for leg in (0, 1)]

    def shared_risk(self, pair: Pair) -> SharedRisk | None:
        """The nearest to an end, where there are the fewest ways around it."""
        links, others = pair[0].links, set(pair[1].links)
        inwards = (name for ends in zip(links, reversed(links)) for name in ends)
        network, request = self.scope.state.network, self.scope.request
        for name in dict.fromkeys(inwards):
            for risk in risks_of(network, request, name):
                if not risk.isdisjoint(others):
                    return risk
        return None

    def further(self, bans: Bans, leg: int, links: Banned) -> Bans:
        """With these links banned for the first or the second path as well."""
        first, second = bans
        return self._in_order((first, second | links) if leg else (first | links, second))

    def _in_order(self, bans: Bans) -> Bans:
        """Where both paths are sought alike, bans that are swapped put the same question."""
        first, second = bans
        is_swapped = self._find is self._find_second and sorted(second) < sorted(first)
        return (second, first) if is_swapped else bans
