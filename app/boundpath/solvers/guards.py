"""Admitted flows that share several links with the newcomer.

An arc's rate interval already protects each flow that shares only that arc.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.neighbours import Neighbour


@dataclass(slots=True, eq=False)
class Guard:
    """One flow's slack, and how it sees each shared arc, by the arc's position in a list."""

    slack: float
    shared: list[tuple[int, Neighbour]]

    def growth(self, rates: Sequence[float]) -> float:
        """How much the newcomer's rates add to this flow's delay."""
        latency = burst = 0.0
        for position, neighbour in self.shared:
            rate = rates[position]
            latency += neighbour.latency_growth(rate)
            if neighbour.burst_per_rate:
                burst = max(burst, neighbour.burst_growth(rate))
        return latency + burst

    def conflict(self, arcs: Sequence[Arc], floors: Sequence[float]) -> list[Arc]:
        """A few arcs that break this flow together at any rates, or none if there are no such."""
        least = [
            (neighbour.least_latency_growth(floors[at], arcs[at].max_rate), at, neighbour)
            for at, neighbour in self.shared
        ]
        least.sort(reverse=True)
        latency = burst = 0.0
        for count, (growth, at, neighbour) in enumerate(least, start=1):
            latency += growth
            burst = max(burst, neighbour.burst_growth(floors[at]))
            if latency + burst > self.slack:
                return [arcs[position] for _, position, _ in least[:count]]
        return []


def guards_across(arcs: Sequence[Arc]) -> list[Guard]:
    """The flows that use two or more of these arcs."""
    first_seen: dict[str, tuple[int, Neighbour]] = {}
    guards: dict[str, Guard] = {}
    for position, arc in enumerate(arcs):
        for neighbour in arc.neighbours:
            flow = neighbour.flow
            if flow not in first_seen:
                first_seen[flow] = position, neighbour
            elif flow in guards:
                guards[flow].shared.append((position, neighbour))
            else:
                guards[flow] = Guard(neighbour.slack, [first_seen[flow], (position, neighbour)])
    return list(guards.values())
