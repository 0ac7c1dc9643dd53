"""The place with the fewest drained links, for a flow that cannot avoid them all.

Solvers minimise only cost. So this asks for the cheapest place again and again, each time banning
one of the drained links that the last answer used. A better place must avoid one of those.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from boundpath.domain.errors import UndecidedError
from boundpath.domain.flows.legs import Leg
from boundpath.service.placement.ranking import drained_links_of
from boundpath.service.placement.results import Placement
from boundpath.service.placement.scope import Scope
from boundpath.solvers.view.graph import Graph

MOST_SOLVES = 100
"""After so many, the best place so far is taken."""

LinkSets = tuple[frozenset[str], ...]
"""A set of drained links for each leg that is sought, the working leg first."""
Counts = tuple[float, ...]
Find = Callable[[LinkSets], Placement | None]
"""The cheapest place whose legs avoid these links."""


class _Branch(NamedTuple):
    """The places that avoid the `banned` links and use the `kept` ones. None costs less than this."""

    banned: LinkSets
    kept: LinkSets
    least_cost: float


def fewest_drained(scope: Scope, find: Find, least: Counts, most: Counts) -> Placement | None:
    """The cheapest of the places that use the fewest drained links.

    The scope must tolerate the drained links.

    No place is known to have fewer than `least`, and none with more than `most` is wanted. Both
    have a count for each leg that is sought, and the first count weighs most.
    """
    network, best, limit = scope.state.network, None, (most, math.inf)
    fewest_on_any_path = _path_counter(scope)
    nothing: LinkSets = (frozenset(),) * len(least)
    branches, solves = [_Branch(nothing, nothing, 0.0)], 0
    while branches and solves < MOST_SOLVES:
        banned, kept, least_cost = branches.pop()
        if len(kept[0]) == limit[0][0]:
            banned = (network.drained_links - kept[0], *banned[1:])
        counts = tuple(map(max, map(len, kept), map(fewest_on_any_path, banned)))
        if math.inf in counts or (max(counts, least), least_cost) >= limit:
            continue
        solves += 1
        try:
            found = find(banned)
        except UndecidedError:
            if best is None:
                raise
            break
        if found is None:
            continue
        legs, cost = found.flow.legs[-len(least) :], scope.state.cost(found.flow)
        value = tuple(len(drained_links_of(network, leg)) for leg in legs), cost
        if value < limit:
            best, limit = found, value
        used = tuple(drained_links_of(network, leg) for leg in _as_banned(legs, banned))
        branches += _without_one_of(used, _Branch(banned, kept, cost))
    return best


def _path_counter(scope: Scope) -> Callable[[frozenset[str]], float]:
    """It gives the fewest drained links on a path that has room, whatever the deadlines."""
    problem = scope.problem(scope.view.capacity_arcs(scope.state), math.inf)
    graph, drained = Graph(problem.node_count, problem.arcs), scope.state.network.drained_links

    def count(banned: frozenset[str]) -> float:
        return graph.distances_from(
            problem.source, lambda arc: math.inf if arc.link in banned else arc.link in drained
        )[problem.destination]

    return count


def _as_banned(legs: tuple[Leg, ...], banned: LinkSets) -> tuple[Leg, ...]:
    """In the order of the bans that they keep to. Roles go by rank, which may be the other way."""
    keep_to_them = all(links.isdisjoint(leg.links) for leg, links in zip(legs, banned))
    return legs if keep_to_them else legs[::-1]


def _without_one_of(used: LinkSets, branch: _Branch) -> Iterator[_Branch]:
    """Each new branch keeps the links that the earlier ones ban, so no two overlap."""
    kept = branch.kept
    for position, links in enumerate(used):
        for link in sorted(links - kept[position]):
            yield _Branch(_with(branch.banned, position, link), kept, branch.least_cost)
            kept = _with(kept, position, link)


def _with(sets: LinkSets, position: int, link: str) -> LinkSets:
    return (*sets[:position], sets[position] | {link}, *sets[position + 1 :])
