"""Refuse a flow request that could fit no state of its network."""

from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import replace

from boundpath.domain.errors import ConflictError, InvalidInputError, suggestion, within
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.request import NO_CONSTRAINTS, FlowRequest, Hop
from boundpath.domain.flows.traffic import on_the_wire
from boundpath.domain.network.applicability import does_not_apply
from boundpath.domain.network.linux import LARGEST_BURST_BYTES
from boundpath.domain.network.network import Network
from boundpath.domain.network.paths import path_fault, tree_fault
from boundpath.domain.network.schedulers import Scheduler
from boundpath.domain.network.topology import NetworkSettings
from boundpath.domain.state import MAX_FLOWS, NetworkState


def with_node_ids(network: Network, request: FlowRequest) -> FlowRequest:
    """A flow's ends and waypoints may be given by a name that only one node has."""
    if via := request.constraints.via:
        via = tuple(network.node_id("constraints.via", node) for node in via)
        request = replace(request, constraints=replace(request.constraints, via=via))
    if request.destinations is not None:
        own = request.destination_deadlines
        return replace(
            request,
            source=network.node_id("source", request.source),
            destinations=tuple(
                network.node_id("destinations", each) for each in request.destinations
            ),
            destination_deadlines=own
            and {network.node_id("destination_deadlines_s", each): own[each] for each in own},
        )
    if request.source in network.nodes and request.destination in network.nodes:
        return request
    source = network.node_id("source", request.source)
    return replace(
        request, source=source, destination=network.node_id("destination", request.destination)
    )


def validate(network: Network, request: FlowRequest, stored: FlowRequest | None = None) -> None:
    """What `stored` already said is not tested again: it may name things that have since gone."""
    if stored is None:
        require_addressable("id", [request.id])
        network.require_node("source", request.source)
    known_receivers = set(stored.receivers if stored else ())
    for node in request.receivers:
        if node not in known_receivers:
            network.require_node(_destination_field(request), node)
    _require_distinct_ends(request)
    require_applicable_request(request, network.settings, network.scheduler)
    _require_protectable(request)
    if request.hops is not None:
        _refuse_what_hops_overrule(request)
        if stored is None or request.hops != stored.hops:
            _require_path(network, request, "hops", [hop.link for hop in request.hops])
            for position, hop in enumerate(request.hops):
                if hop.reserved_rate < network.settings.min_rate:
                    cause = f"is below the network's min_rate_bps of {network.settings.min_rate:g}"
                    raise InvalidInputError(f"hops[{position}].reserved_bps", cause)
    sizes = request.min_packet_bytes, request.max_packet_bytes
    if stored is None or sizes != (stored.min_packet_bytes, stored.max_packet_bytes):
        _require_carried(network, request)
    if request.route is not None and (
        stored is None
        or request.route != stored.route
        or not known_receivers >= set(request.receivers)
    ):
        _require_path(network, request, "route", list(request.route))

    wanted, known = request.constraints, stored.constraints if stored else NO_CONSTRAINTS
    for link in sorted(wanted.exclude_links - known.exclude_links):
        network.require_link("constraints.exclude_links", link)
    for node in sorted(wanted.exclude_nodes - known.exclude_nodes):
        network.require_node("constraints.exclude_nodes", node)
    for node in wanted.exclude_nodes.intersection(request.ends):
        raise InvalidInputError("constraints.exclude_nodes", f"{node!r} is an end of the flow")
    if any(each.flow == request.id for each in wanted.diversities):
        raise InvalidInputError("constraints.diverse_from", "names the flow itself")
    for node in wanted.via:
        if node not in known.via:
            network.require_node("constraints.via", node)
            if not network.nodes[node].transit:
                cause = f"{node!r} is an end station (transit is false), so no flow passes it"
                raise InvalidInputError("constraints.via", cause)
    _require_distinct_waypoints(request)


def _destination_field(request: FlowRequest) -> str:
    return "destination" if request.destinations is None else "destinations"


def _require_distinct_ends(request: FlowRequest) -> None:
    if request.destinations is None:
        if request.source == request.destination:
            raise InvalidInputError("destination", "is the same node as source")
        return
    for node, count in Counter(request.ends).items():
        if count > 1:
            cause = "is the flow's source" if node == request.source else "is named more than once"
            raise InvalidInputError("destinations", f"{node!r} {cause}")
    for node in sorted(set(request.destination_deadlines or ()) - set(request.destinations)):
        raise InvalidInputError("destination_deadlines_s", f"{node!r} is not in destinations")
    for name in ("hops", "pinned"):
        if getattr(request, name):
            cause = "cannot be given with destinations; to fix the tree, list its links in route"
            raise InvalidInputError(name, cause)


def linux_fault(request: FlowRequest, settings: NetworkSettings) -> InvalidInputError | None:
    """What Linux cannot program for a flow with a match, on any path."""
    if request.match is None:
        return None
    if request.match.names_ethernet:
        cause = "names a MAC address or a VLAN, but Linux routers go by IP addresses and ports"
        return InvalidInputError("match", cause)
    if 65535 in (request.match.source_port, request.match.destination_port):
        return InvalidInputError(
            "match", "has port 65535, which Linux's routing rules cannot match"
        )
    if on_the_wire(request, settings).burst / 8 > LARGEST_BURST_BYTES:
        cause = "comes to more than 2 GiB with framing and jitter, too much for Linux's queues"
        return InvalidInputError("burst_bytes", cause)
    return None


def require_applicable_request(
    request: FlowRequest, settings: NetworkSettings, scheduler: Scheduler
) -> None:
    if settings.device == "linux" and (fault := linux_fault(request, settings)):
        raise fault
    if not scheduler.has_classes:
        if request.traffic_class is not None:
            raise does_not_apply("traffic_class", scheduler)
    elif request.hops is not None:
        raise does_not_apply("hops", scheduler, "; give route and traffic_class")
    elif request.headroom is not None:
        raise does_not_apply("headroom", scheduler)
    elif "retune" in request.allow:
        raise does_not_apply("allow", scheduler, ", which have no rates to retune; allow reroute")
    elif (request.traffic_class or 0) >= settings.queues:
        raise InvalidInputError(
            "traffic_class", f"should be below the network's queues, {settings.queues}"
        )


def _require_protectable(request: FlowRequest) -> None:
    if request.protection is None:
        return
    for name in ("hops", "route", "pinned"):
        if getattr(request, name):
            cause = (
                f"cannot be given with {name}, as a protected flow must be free to change its path"
            )
            raise InvalidInputError("protection", cause)
    if request.destinations is not None and request.protection_mode != "duplicate":
        cause = "must be duplicate for a multicast flow, as no node can switch a whole tree"
        raise InvalidInputError("protection.mode", cause)
    if request.max_skew is not None and request.protection_mode != "duplicate":
        raise InvalidInputError("protection.max_skew_s", "needs the mode duplicate")
    if request.protection == "node" and request.constraints.via:
        cause = "cannot be by node with constraints.via, as both paths would pass the waypoints"
        raise InvalidInputError("protection", cause)


def _require_distinct_waypoints(request: FlowRequest) -> None:
    via = request.constraints.via
    for node in via:
        for is_wrong, cause in (
            (node in request.ends, "is an end of the flow"),
            (via.count(node) > 1, "is named more than once"),
            (node in request.constraints.exclude_nodes, "is in exclude_nodes too"),
        ):
            if is_wrong:
                raise InvalidInputError("constraints.via", f"{node!r} {cause}")


def require_applicable_flows(network: Network, flows: Iterable[Flow]) -> None:
    for flow in flows:
        with within(f"flows[{flow.id!r}]"):
            require_applicable_request(flow.request, network.settings, network.scheduler)


def require_addressable(field: str, ids: Container[str], stored: Container[str] = ()) -> None:
    """HTTP clients resolve these two in a URL, so a request would reach another resource."""
    for name in (".", ".."):
        if name in ids and name not in stored:
            raise InvalidInputError(field, f"{name!r} cannot be an id, as no URL can address it")


def unknown_names(state: NetworkState, request: FlowRequest) -> dict[str, list[str]]:
    """By the part of the request, what it names that the network does not have."""
    network, wanted = state.network, request.constraints
    if wanted is NO_CONSTRAINTS and not (request.route or request.hops):
        return {}
    diverse_from = [each.flow for each in wanted.diversities]
    named: dict[str, tuple[Iterable[str], Container[str]]] = {
        "route": (request.route or (), network.links),
        "hops": ((hop.link for hop in request.hops or ()), network.links),
        "exclude_links": (wanted.exclude_links, network.links),
        "exclude_nodes": (wanted.exclude_nodes, network.nodes),
        "via": (wanted.via, network.nodes),
        "exclude_srlgs": (wanted.exclude_srlgs, network.srlgs),
        "require_tags": (wanted.require_tags, network.tags),
        "require_any_tag": (wanted.require_any_tag, network.tags),
        "exclude_tags": (wanted.exclude_tags, network.tags),
        "diverse_from": (diverse_from, list(filter(state.flow, diverse_from))),
    }
    found = {
        part: sorted(name for name in names if name not in known)
        for part, (names, known) in named.items()
    }
    return {part: names for part, names in found.items() if names}


def require_consistent(request: FlowRequest, held: tuple[Hop, ...]) -> None:
    """For a saved flow, which may name links and nodes that have since gone."""
    _require_distinct_ends(request)
    _require_distinct_waypoints(request)
    _require_protectable(request)
    if request.hops is not None:
        _refuse_what_hops_overrule(request)
        if request.hops != held:
            raise InvalidInputError("hops", "differ from the reservation")


def require_diverse_flows(
    state: NetworkState, request: FlowRequest, excused: Container[str] = ()
) -> None:
    """The flows that `diverse_from` names must exist when the constraint is made."""
    for name, _ in request.constraints.diversities:
        if name not in excused and state.flow(name) is None:
            hint = suggestion(name, (flow.id for flow in state.flows()))
            raise InvalidInputError("constraints.diverse_from", f"unknown flow {name!r}{hint}")


def _require_carried(network: Network, request: FlowRequest) -> None:
    mtu_bytes = network.settings.mtu_bytes
    if request.max_packet_bytes is None:
        if (request.min_packet_bytes or 0) > mtu_bytes:
            cause = f"exceeds mtu_bytes, {mtu_bytes}; give max_packet_bytes too"
            raise InvalidInputError("min_packet_bytes", cause)
    elif request.max_packet_bytes > (most := max(mtu_bytes, network.largest_mtu_bytes)):
        cause = f"has packets of {request.max_packet_bytes} bytes, but mtu_bytes is {most}"
        raise InvalidInputError(
            "traffic_spec" if request.traffic_spec else "max_packet_bytes", cause
        )


def _refuse_what_hops_overrule(request: FlowRequest) -> None:
    if request.route is not None:
        raise InvalidInputError("route", "cannot be given with hops, which fix the path too")
    if request.headroom:
        raise InvalidInputError("headroom", "cannot be given with hops, which fix the rates")
    if not request.pinned:
        raise InvalidInputError("pinned", "cannot be false with hops, which are never changed")


def _require_path(network: Network, request: FlowRequest, field: str, links: list[str]) -> None:
    if request.destinations is None:
        fault = path_fault(network, request.source, request.destination, links)
    else:
        fault = tree_fault(network, request.source, request.destinations, links)
    if fault:
        raise InvalidInputError(field, fault)


def require_room_for(flow_count: int) -> None:
    if flow_count > MAX_FLOWS:
        detail = f"a network may have at most {MAX_FLOWS} flows, down ones included; release some"
        raise ConflictError(detail, "too_many_flows")
