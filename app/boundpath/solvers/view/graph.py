"""Shortest paths over arcs. NetworkX would take longer to build its graph than this to search."""

import math
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import NamedTuple

from boundpath.solvers.view.arcs import Arc

Path = tuple[Arc, ...]
Weight = Callable[[Arc], float]


class Tree(NamedTuple):
    """Lower bounds on each node's distance to a root, and the first arc on its way there."""

    distance: list[float]
    first_arc: list[Arc | None]

    def path_from(self, node: int) -> Path:
        arcs = []
        while (arc := self.first_arc[node]) is not None:
            arcs.append(arc)
            node = arc.head
        return tuple(arcs)


class Graph:
    """Arcs by the node that they leave and the node that they enter."""

    def __init__(self, node_count: int, arcs: Iterable[Arc]) -> None:
        self.arcs = arcs if isinstance(arcs, list) else list(arcs)
        entering: list[list[Arc]] = [[] for _ in range(node_count)]
        for arc in self.arcs:
            entering[arc.head].append(arc)
        self.entering = entering
        self._leaving: list[list[Arc]] = []

    @property
    def leaving(self) -> list[list[Arc]]:
        """Most searches end before they need it."""
        if not self._leaving:
            leaving: list[list[Arc]] = [[] for _ in self.entering]
            for arc in self.arcs:
                leaving[arc.tail].append(arc)
            self._leaving = leaving
        return self._leaving

    def tree_to(self, root: int, weight: Weight, limit: float = math.inf, stop: int = -1) -> Tree:
        """Dijkstra towards `root`, in O(arcs · log nodes).

        Nodes beyond `limit` are infinitely far. Once `stop` is reached, nodes that are still open
        get its distance, which is a lower bound on theirs.
        """
        entering = self.entering
        distance = [math.inf] * len(entering)
        first_arc: list[Arc | None] = [None] * len(entering)
        distance[root] = 0.0
        heap = [(0.0, root)]
        while heap:
            reached, node = heappop(heap)
            if node == stop:
                return Tree([far if far < reached else reached for far in distance], first_arc)
            if reached > distance[node]:
                continue
            for arc in entering[node]:
                tail = arc.tail
                if reached < distance[tail]:
                    total = reached + weight(arc)
                    if total < distance[tail] and total <= limit:
                        distance[tail] = total
                        first_arc[tail] = arc
                        heappush(heap, (total, tail))
        return Tree(distance, first_arc)

    def connects(self, start: int, end: int, avoiding: int) -> bool:
        """Whether a path leads from start to end through no node of the bit set `avoiding`."""
        open_nodes, leaving = [start], self.leaving
        while open_nodes:
            for arc in leaving[open_nodes.pop()]:
                if arc.head == end:
                    return True
                if not avoiding >> arc.head & 1:
                    avoiding |= 1 << arc.head
                    open_nodes.append(arc.head)
        return False

    def distances_from(self, root: int, weight: Weight) -> list[float]:
        """Dijkstra away from `root`."""
        leaving = self.leaving
        distance = [math.inf] * len(leaving)
        distance[root] = 0.0
        heap = [(0.0, root)]
        while heap:
            reached, node = heappop(heap)
            if reached > distance[node]:
                continue
            for arc in leaving[node]:
                total = reached + weight(arc)
                if total < distance[arc.head]:
                    distance[arc.head] = total
                    heappush(heap, (total, arc.head))
        return distance
