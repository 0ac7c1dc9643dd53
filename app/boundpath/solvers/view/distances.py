"""What separates two nodes whatever is reserved: fixed delay, and hops."""

from collections.abc import Iterable
from operator import attrgetter

from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph

MOST_REMEMBERED = 1_000_000


class Distances:
    """Over some links that are up. Both are infinite where there is no route."""

    def __init__(self, node_count: int, arcs: Iterable[Arc]) -> None:
        self._graph = Graph(node_count, arcs)
        self._delays: dict[int, list[float]] = {}

    def fixed_delay(self, source: int, destination: int) -> float:
        """The least Σ (l + n)."""
        delays = self._delays.get(source)
        if delays is None:
            if len(self._delays) * len(self._graph.entering) > MOST_REMEMBERED:
                self._delays = {}
            delays = self._delays[source] = self._graph.distances_from(
                source, attrgetter("fixed_delay")
            )
        return delays[destination]

    def hops(self, source: int, destination: int) -> float:
        return self._graph.tree_to(destination, lambda _: 1, stop=source).distance[source]
