"""Pick flows out of a state."""

from collections.abc import Callable
from typing import Literal

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.state import NetworkState


def select_flows(
    state: NetworkState, link: str | None, node: str | None, active: bool | None
) -> list[Flow]:
    """The flows that use `link` and that start at, end at or cross `node`.

    Those that are down count by their last path, but only when they alone are asked for.
    """
    network, down = state.network, active is False
    found = list(state.down.values()) if down else state.flows()
    # A flow that is down may be waiting for a link or a node that has been deleted.
    if link is not None and down:
        if not (found := [flow for flow in found if link in flow.links]):
            network.require_link("link", link)
    elif link is not None:
        network.require_link("link", link)
        found = list(map(state.existing_flow, state.flows_on([link])))
    if node is not None:
        found = [
            flow
            for flow in found
            if node in flow.request.ends
            or ((down or flow.held) and node in flow.nodes(network.links))
            or (
                (flow.backup or (flow.is_tree and (down or flow.is_active)))
                and not network.links_at.get(node, frozenset()).isdisjoint(flow.all_links)
            )
        ]
        if not (down and found):
            network.require_node("node", node)
    return [flow for flow in found if flow.held] if active else found


def mentioning(state: NetworkState, flows: list[Flow], text: str) -> list[Flow]:
    """Those with the text, in any letter case, in their id, their labels, or an end's id or name."""
    wanted = text.casefold()
    named = {
        node.id for node in state.network.nodes.values() if wanted in (node.name or "").casefold()
    }

    def mentions(request: FlowRequest) -> bool:
        ends = request.ends
        words = request.id, *ends, *request.labels, *request.labels.values()
        return not named.isdisjoint(ends) or wanted in "\n".join(words).casefold()

    return [flow for flow in flows if mentions(flow.request)]


Order = Literal["id", "slack", "rate", "reserved", "deadline"]
SORT_KEYS: dict[Order, Callable[[NetworkState, Flow], float]] = {
    "id": lambda _, flow: 0,
    "slack": NetworkState.least_slack,
    "rate": lambda _, flow: flow.request.rate,
    "reserved": lambda _, flow: max((rate for _, rate in flow.held), default=0),
    "deadline": lambda _, flow: flow.request.deadline,
}
