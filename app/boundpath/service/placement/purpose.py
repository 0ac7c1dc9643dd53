"""Why a flow is being placed, and so what it will settle for and whom it may disturb."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.service.placement.ranking import DOWN, FLAWLESS, Grade, grade

DEFAULT_MAX_MOVES = 3


@dataclass(frozen=True, slots=True)
class Purpose:
    """The defaults are those of a new flow, which must have all that it asks for."""

    worst: Grade = FLAWLESS
    """A place of a worse grade is refused."""
    earlier: Flow | None = None
    """The same flow as it last was. Its old place is tried if the solver finds none."""
    route: tuple[str, ...] | None = None
    """Only its rates may change."""
    seeks_backup: bool = True
    """If not, a protected flow gets only its working leg."""
    max_moves: int = DEFAULT_MAX_MOVES
    spared: Collection[str] = ()
    """Flows that it does not pre-empt."""
    spares_protected_traffic: bool = False
    """It pre-empts at most the backup of a protected flow."""
    yielding: Collection[str] = ()
    """Flows that make way if their claim is weaker, whatever its request allows."""
    may_miss: Collection[str] = ()
    """The destinations that a tree need not reach."""
    keeps_branches: bool = False
    """A tree does not move any destination whose deadline is as it was."""

    def fixed_route(self, request: FlowRequest) -> tuple[str, ...] | None:
        """The path that the flow may not leave, if there is one."""
        if request.route is None and request.pinned and self.earlier is not None:
            return self.earlier.links
        return self.route or request.route

    def tolerated_links(self, network: Network) -> frozenset[str]:
        """Drained links that it may use where no search counts them, and when a refusal is explained."""
        if self.worst.is_down:
            return network.drained_links
        return network.drained_links.intersection(self.earlier.all_links if self.earlier else ())


ADMISSION = Purpose()


def modifying(network: Network, old: Flow, request: FlowRequest, max_moves: int) -> Purpose:
    """The flow must not fare worse than it does. If it newly asks for a backup, it must get one."""
    worst = grade(network, old)
    if request.protection and not old.request.protection:
        worst = worst._replace(drained_under_backup=math.inf)
    is_same_stream = _without_receivers(old.request) == _without_receivers(request)
    return Purpose(
        worst, old, max_moves=max_moves, may_miss=old.cut_off, keeps_branches=is_same_stream
    )


def _without_receivers(request: FlowRequest) -> FlowRequest:
    return replace(request.without_notes(), destinations=None, destination_deadlines=None)


def moving(network: Network, flow: Flow, keeps_path: bool = False) -> Purpose:
    """For an active flow that has not asked to move, and so must not fare worse."""
    return Purpose(
        grade(network, flow), route=flow.links if keeps_path else None, may_miss=flow.cut_off
    )


def recovering(flow: Flow, spared: Collection[str] = (), yielding: Collection[str] = ()) -> Purpose:
    """Any place is better than none. Its backup waits until all traffic has been placed."""
    return Purpose(
        DOWN,
        flow,
        seeks_backup=False,
        spared=spared,
        spares_protected_traffic=True,
        yielding=yielding,
        may_miss=flow.cut_off,
        keeps_branches=True,
    )


def rejoining(
    flow: Flow, destination: str, spared: Collection[str] = (), yielding: Collection[str] = ()
) -> Purpose:
    """The purpose of bringing back a destination that an active tree has lost."""
    others = set(flow.cut_off) - {destination}
    return replace(recovering(flow, spared, yielding), may_miss=others)
