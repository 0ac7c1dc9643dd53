"""Add a receiver to a multicast flow, or take one away."""

from dataclasses import replace

from boundpath.domain.errors import ConflictError, NotFoundError
from boundpath.domain.flows.request import MAX_DESTINATIONS, FlowRequest
from boundpath.domain.network.paths import path_in_tree
from boundpath.service.admission import SolveOptions, modify
from boundpath.service.transactions.draft import Draft


def join(draft: Draft, name: str, node: str, deadline: float | None, options: SolveOptions) -> None:
    """Without a deadline of its own, it gets the flow's."""
    network, request = draft.state.network, _multicast_request(draft, name)
    if node not in request.receivers:
        node = network.node(network.node_id("node", node)).id
    is_new = node not in request.receivers
    if is_new and len(request.receivers) >= MAX_DESTINATIONS:
        detail = f"flow {name!r} has {MAX_DESTINATIONS} destinations, which is the most"
        raise ConflictError(detail, "too_many_destinations")
    own = _own_deadlines(request, without=node) | ({} if deadline is None else {node: deadline})
    destinations = (*request.receivers, node) if is_new else request.receivers
    modify(
        draft,
        replace(request, destinations=destinations, destination_deadlines=own or None),
        options,
    )


def leave(draft: Draft, name: str, node: str, options: SolveOptions) -> None:
    network, request = draft.state.network, _multicast_request(draft, name)
    if (
        node not in request.receivers
        and (node := network.node_id("node", node)) not in request.receivers
    ):
        raise NotFoundError("destination", node, request.receivers)
    if not (others := tuple(each for each in request.receivers if each != node)):
        detail = f"{node!r} is the only destination of flow {name!r}; release the flow instead"
        raise ConflictError(detail, "last_destination")
    route = request.route
    if route is not None:
        paths = [path_in_tree(network, request.source, each, route) for each in others]
        # With a link gone, nothing tells which of the others lead to whom.
        route = tuple(e for e in route if not all(paths) or any(e in path for path in paths))
    own = _own_deadlines(request, without=node) or None
    modify(
        draft,
        replace(request, destinations=others, destination_deadlines=own, route=route),
        options,
    )


def _multicast_request(draft: Draft, name: str) -> FlowRequest:
    request = draft.state.existing_flow(name).request
    if request.destinations is None:
        detail = f"flow {name!r} is unicast; for several receivers, admit a flow with destinations"
        raise ConflictError(detail, "not_multicast")
    return request


def _own_deadlines(request: FlowRequest, without: str) -> dict[str, float]:
    return {
        node: each
        for node, each in (request.destination_deadlines or {}).items()
        if node != without
    }
