"""What is installed, in the form in which the database and backups keep it."""

import math
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from boundpath.domain.check.exact import check_all
from boundpath.domain.errors import InvalidInputError
from boundpath.domain.flows.progress import Progress, counted_at_rest, counted_once
from boundpath.domain.installing import following
from boundpath.domain.installing.entries import held_by_link
from boundpath.domain.installing.proof import flow_of
from boundpath.domain.network.network import Network
from boundpath.domain.network.node_status import NodeStatus
from boundpath.domain.state import Installed, NetworkState
from boundpath.wire.fields import Body, Id, Whole

PROGRESS, NODE_STATUS = TypeAdapter(Progress), TypeAdapter(NodeStatus)
_PLACES_OF = {
    "prepare": {(True, True), (False, True)},
    "switch": {(True, True), (False, True)},
    "graft": {(True, True)},
    "narrow": {(True, True)},
    "remove": {(True, False), (False, False)},
    "protect": {(True, False)},
    "unprotect": {(True, False)},
    "rest": {(True, False), (False, False)},
}
"""Whether a flow in that phase has a `live` place, and a `coming` one."""


class SavedInstalled(Body):
    """Under `confirm_changes`: each node's generation, and the flows that are on their way.

    It is the service's own record, and not for editing.
    """

    step: Annotated[int, Field(ge=0, le=2**53), Whole]
    nodes: dict[Id, list[Any]]
    progress: dict[Id, dict[str, Any]]

    def to_installed(self, target: NetworkState, least_step: int) -> Installed:
        network = target.network
        try:
            nodes = {name: NODE_STATUS.validate_python(each) for name, each in self.nodes.items()}
            progress = {
                name: PROGRESS.validate_python(each) for name, each in self.progress.items()
            }
        except ValidationError as invalid:
            raise InvalidInputError(
                "installed", f"is damaged: {invalid.errors()[0]['msg']}"
            ) from None
        if nodes.keys() != network.nodes.keys() or any(
            e.generation > self.step for e in nodes.values()
        ):
            raise InvalidInputError("installed.nodes", "do not suit the network's nodes")
        for name, each in progress.items():
            if not _is_coherent(network, each):
                raise InvalidInputError(
                    f"installed.progress[{name!r}]", "does not suit the network"
                )
        installed = following.restored(target, progress, nodes, max(self.step, least_step))
        # After a link got worse, the flows that must leave it are interrupted, and the check fails.
        if not any(map(_is_harmed, progress.values())):
            for violation in check_all(network, installed.proof.flows()).violations[:1]:
                subject = repr(flow_of(violation.leg)) if violation.leg else violation.link
                raise InvalidInputError("installed", f"breaks a guarantee at {subject}")
        return installed


def saved_installed(installed: Installed) -> dict[str, Any]:
    progress = sorted(installed.progress.items())
    return {
        "step": installed.step,
        "nodes": {
            name: NODE_STATUS.dump_python(each) for name, each in sorted(installed.nodes.items())
        },
        "progress": {name: PROGRESS.dump_python(each) for name, each in progress},
    }


def _is_harmed(progress: Progress) -> bool:
    branches = (each for place in progress.places for each in place.branches)
    return bool(progress.interruption) or any(each.is_given_up for each in branches)


def _is_coherent(network: Network, progress: Progress) -> bool:
    classes = range(network.settings.queues) if network.has_classes else [None]
    at_rest = (each for place in progress.places for each in counted_at_rest(place))
    for each in (*map(counted_once, progress.places), *at_rest, *progress.counted):
        figures = [*each.traffic[:3], *(rate for _, rate in each.hops)]
        if not (
            each.hops
            and each.traffic_class in classes
            and all(link in network.links for link, _ in each.hops)
            and all(0 < figure < 1e18 for figure in figures)
            and math.isfinite(each.deadline + each.traffic.smallest)
        ):
            return False
    held, places = held_by_link(progress)[0], (progress.live, progress.coming)
    needed = [link for each in places if each for link in each.links]
    needed += [link for place in places if place for each in place.branches for link in each.links]
    needed += [link for each in progress.counted for link in each.riding]
    shape = (progress.live is not None, progress.coming is not None)
    return held.keys() >= set(needed) and shape in _PLACES_OF.get(progress.phase, {shape})
