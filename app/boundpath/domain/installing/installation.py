"""How far the routers are with each flow, and which nodes it waits for."""

from collections.abc import Iterable, Iterator, Mapping

from boundpath.domain.flows.progress import Installation, Place, Progress
from boundpath.domain.installing.entries import NodeEntry, deliveries_of, entries_of
from boundpath.domain.installing.forwarding import nodes_of, served_by
from boundpath.domain.installing.goals import goal_of
from boundpath.domain.installing.proof import flows_held_on
from boundpath.domain.network.network import Network
from boundpath.domain.network.node_status import Fault, NodeStatus
from boundpath.domain.state import Installed, NetworkState


def progress_of(state: NetworkState, name: str) -> Progress:
    progress = state.installed.progress.get(name) if state.installed else None
    return progress or Progress.at(goal_of(state, name))


def entries_on(state: NetworkState, link: str) -> Iterator[tuple[str, NodeEntry]]:
    """The entries on a link, each with its flow's id, in the order of those ids."""
    assert state.installed is not None
    for name in sorted(flows_held_on(state.installed.proof, [link])):
        for entry in entries_of(progress_of(state, name)):
            if entry.link == link:
                yield name, entry


def awaited_by(state: NetworkState, name: str) -> list[str]:
    """The nodes that hold the flow up."""
    if state.installed is None or (progress := state.installed.progress.get(name)) is None:
        return []
    return list(unconfirmed(state.installed.nodes, state.network, name, progress))


def unconfirmed(
    nodes: Mapping[str, NodeStatus], network: Network, name: str, progress: Progress
) -> Iterator[str]:
    """A node that is down forwards nothing, so nothing waits for it."""
    for node, generation in progress.awaited.items():
        if (status := nodes.get(node)) is None or not network.nodes[node].up:
            continue
        if status.confirmed < generation or any(
            _holds_up(e, name, progress) for e in status.faults
        ):
            yield node


def _holds_up(fault: Fault, name: str, progress: Progress) -> bool:
    """A fault of one flow or link keeps packets from being sent there, but never from leaving."""
    if fault.flow is None and fault.link is None:
        return True
    place = progress.backup if progress.phase == "protect" else progress.coming
    if place is None or progress.phase == "stop":
        return False
    return fault.flow == name if fault.flow else fault.link in place.links


def _concerns(fault: Fault, name: str, progress: Progress, is_awaited: bool) -> bool:
    if fault.flow is not None:
        return fault.flow == name
    return is_awaited if fault.link is None else fault.link in progress.links


def installation_of(state: NetworkState, name: str) -> tuple[Installation, str | None]:
    """Of a flow of the target, with the reason if its packets do not arrive."""
    installed, flow = state.installed, state.existing_flow(name)
    assert installed is not None
    if not flow.is_active:
        return "failed", "it is down, so it has no path"
    if installed.faulty and (reason := _fault_against(state, installed, name)):
        return "failed", reason
    if (progress := installed.progress.get(name)) is None:
        return "installed", None
    if progress.interruption is not None:
        return "interrupted", progress.interruption
    return "moving" if progress.live and progress.phase != "stop" else "pending", None


def branch_installation(state: NetworkState, name: str, destination: str) -> Installation:
    """How far the routers are with one destination of a multicast flow."""
    if destination in state.existing_flow(name).cut_off:
        return "failed"
    whole, progress = installation_of(state, name)[0], progress_of(state, name)
    if whole in ("installed", "failed"):
        return whole
    is_served = progress.phase != "stop" and destination in served_by(state.network, progress.live)
    if progress.coming and progress.phase != "prepare":
        is_served &= destination in served_by(state.network, progress.coming)
    if is_served:
        return "moving"
    return "interrupted" if whole == "interrupted" else "pending"


def deliveries_at(state: NetworkState, link: str) -> Iterator[tuple[str, Place]]:
    """The flows whose packets are copied, and that have a receiver at the end of this link."""
    assert state.installed is not None
    for name in sorted(flows_held_on(state.installed.proof, [link])):
        if place := deliveries_of(progress_of(state, name)).get(link):
            yield name, place


def _fault_against(state: NetworkState, installed: Installed, name: str) -> str | None:
    network, progress = state.network, progress_of(state, name)
    own = {node for place in progress.places for node in nodes_of(network, place)}
    for node in sorted(installed.faulty):
        if network.nodes[node].up and (node in own or node in progress.awaited):
            for fault in installed.nodes[node].faults:
                if _concerns(fault, name, progress, node in progress.awaited):
                    return f"node {node!r} reports: {fault.detail}"
    return None


def unfinished(state: NetworkState, names: Iterable[str]) -> Iterator[str]:
    """Of these flows, those that are neither installed, nor released and gone."""
    if (installed := state.installed) is not None:
        for name in names:
            if name in installed.progress or (state.flow(name) and installation_of(state, name)[1]):
                yield name


def unsettled(state: NetworkState, names: Iterable[str]) -> Iterator[str]:
    """The unfinished ones that are worth waiting for, as they have not failed."""
    for name in unfinished(state, names):
        if state.flow(name) is None or installation_of(state, name)[0] != "failed":
            yield name
