"""The least delay from each node to the destination, for every slowest link on the way."""

import math
from heapq import heappop, heappush

from boundpath.solvers.problem import Problem
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph, Path

Trail = tuple[Arc, "Trail"] | None


def least_drain_time(problem: Problem, graph: Graph) -> float:
    """No path drains faster than the best link at either of its ends."""
    first = last = 0.0
    source = problem.source
    for arc in graph.arcs:
        if arc.tail == source and arc.best_drain_rate > first:
            first = arc.best_drain_rate
    for arc in graph.entering[problem.destination]:
        last = max(last, arc.best_drain_rate)
    return 1 / min(first, last) if first and last else math.inf


class Fronts:
    """Each node's Pareto front of (summed delay, burst time), with every arc at its highest rate.

    It is Dijkstra's algorithm, but a node is settled again for each smaller burst time. With
    `complete` false it stops at the fastest path, and `least` is not to be used.
    """

    def __init__(self, problem: Problem, graph: Graph, limit: float, complete: bool) -> None:
        self.points: list[list[tuple[float, float]]] = [[] for _ in graph.entering]
        self.fastest_path: Path = ()
        burst, source = problem.burst, problem.source
        least = burst * least_drain_time(problem, graph)
        quickest = [math.inf] * len(graph.entering)
        best, best_trail, pushed = limit, None, 0
        heap: list[tuple[float, float, int, int, Trail]] = [
            (0.0, least, 0, problem.destination, None)
        ]
        while heap:
            delay, burst_time, _, node, trail = heappop(heap)
            if delay + least > limit:
                break
            if burst_time >= quickest[node]:
                continue
            quickest[node] = burst_time
            self.points[node].append((delay, burst_time))
            if node == source:
                if delay + burst_time <= best:
                    best, best_trail = delay + burst_time, trail
                    limit = limit if complete else best
                continue
            for arc in graph.entering[node]:
                if burst_time < quickest[arc.tail]:
                    slower = burst / arc.best_drain_rate
                    if slower < burst_time:
                        slower = burst_time
                    longer = delay + arc.least_delay
                    if slower < quickest[arc.tail] and longer + slower <= limit:
                        pushed += 1
                        heappush(heap, (longer, slower, pushed, arc.tail, (arc, trail)))
        while best_trail is not None:
            arc, best_trail = best_trail
            self.fastest_path += (arc,)

    def least(self, node: int, burst_time: float) -> float:
        """The least delay from a node on, burst included, after links with this burst time."""
        least = math.inf
        for delay, onward in self.points[node]:
            total = delay + (onward if onward > burst_time else burst_time)
            if total < least:
                least = total
        return least
