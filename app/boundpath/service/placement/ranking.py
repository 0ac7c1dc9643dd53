"""The one ranking of the places that a flow could have.

Admission, modification, recovery, drains and reoptimising all compare places by it.
"""

import math
from typing import NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, WORKING, Leg
from boundpath.domain.network.network import Network


class Grade(NamedTuple):
    """How well a place serves its flow. The fields are in order of importance, and less is better."""

    is_down: bool = False
    cut_off: int = 0
    """How many destinations a tree does not reach."""
    drained_under_traffic: float = 0
    """How many drained links its working path or tree has."""
    lacks_backup: int = 0
    """How many of its destinations have only one leg, although it asks for protection."""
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
    drained = network.drained_links
    working, backup = (
        sum(link in drained for link, _ in flow.hops(role)) if drained else 0
        for role in (WORKING, BACKUP)
    )
    return Grade(False, len(flow.cut_off), working, flow.lacking_backups, backup)


def standing(network: Network, flow: Flow) -> Standing:
    """The rank of an active flow's place. Less is better."""
    costs = [Leg(flow.hops(role)).cost(network.links) for role in (WORKING, BACKUP)]
    delay = math.fsum(network.effective_links[link].fixed_delay for link in flow.links)
    return Standing(grade(network, flow), sum(costs), costs[0], delay)


def best_way_round(network: Network, flow: Flow) -> Flow:
    """The flow with its traffic on the better of its two legs."""
    if flow.backup is None or flow.lacking_backups:
        return flow
    return min(flow, flow.swapped(), key=lambda each: standing(network, each))
