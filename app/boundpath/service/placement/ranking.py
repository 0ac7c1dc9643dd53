"""The one ranking of the places that a flow could have.

Admission, modification, recovery, drains and reoptimising all compare places by it.
"""

import math
from typing import NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg
from boundpath.domain.network.network import Network


class Grade(NamedTuple):
    """How well a place serves its flow. The fields are in order of importance, and less is better."""

    is_down: bool = False
    drained_under_traffic: float = 0
    """How many drained links its working leg has."""
    lacks_backup: bool = False
    """It asks for protection, and has only one leg."""
    drained_under_backup: float = 0


FLAWLESS = Grade()
DOWN = Grade(is_down=True)


class Standing(NamedTuple):
    """A better grade is worth a move at any time. The rest counts when a flow is placed anyway."""

    grade: Grade
    cost: float
    traffic_cost: float
    """Of two legs, the cheaper should carry the traffic."""
    traffic_delay: float
    """And of two that cost the same, the one with less fixed delay."""


def drained_links_of(network: Network, leg: Leg) -> frozenset[str]:
    return network.drained_links.intersection(leg.links)


def grade(network: Network, flow: Flow) -> Grade:
    if not flow.is_active:
        return DOWN
    backup = flow.backup
    return Grade(
        False,
        len(drained_links_of(network, flow.working)),
        flow.request.protection is not None and backup is None,
        len(drained_links_of(network, backup)) if backup else 0,
    )


def standing(network: Network, flow: Flow) -> Standing:
    """Of a flow that is active. Less is better."""
    costs = [leg.cost(network.links) for leg in flow.legs]
    delay = math.fsum(network.effective_links[link].fixed_delay for link in flow.links)
    return Standing(grade(network, flow), sum(costs), costs[0], delay)


def best_way_round(network: Network, flow: Flow) -> Flow:
    """With its traffic on the better of its legs."""
    if flow.backup is None:
        return flow
    return min(flow, flow.swapped(), key=lambda each: standing(network, each))
