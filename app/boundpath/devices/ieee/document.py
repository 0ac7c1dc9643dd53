"""The XML that goes inside the `config` of a NETCONF edit-config. Comments at its top list what it lacks."""

import hashlib
import ipaddress
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from boundpath.devices.holdings import LinkHoldings, class_backlogs, generation_of, leaving
from boundpath.devices.ieee import filters
from boundpath.devices.ieee.ports import Ports
from boundpath.devices.ieee.redundancy import frer
from boundpath.devices.ieee.streams import PROTOCOLS, Forwarding, Stream, Streams
from boundpath.devices.ieee.xml import DOT1Q, IETF, Element, Identity, comment, leaves, lines
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.errors import ConflictError
from boundpath.domain.flows.match import Match
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.network import Network
from boundpath.domain.state import NetworkState

BRIDGE, TYPES = DOT1Q + "dot1q-bridge", DOT1Q + "dot1q-types"
TRAFFIC_CLASSES, DATABASE = 8, 1


class Bridge(NamedTuple):
    """What only the device itself knows. Whatever is not given is assumed, and listed."""

    name: str | None = None
    component: str | None = None
    address: str | None = None
    port_numbers: Mapping[str, int] = {}


def ieee_config(net: str, revision: int, state: NetworkState, node: str, bridge: Bridge) -> str:
    network, outgoing = state.network, leaving(state, node)
    if not network.has_classes:
        detail = (
            f"the scheduler {network.scheduler.name} needs a queue for each flow, which IEEE's modules "
            "cannot describe; use priority or ats"
        )
        raise ConflictError(detail, "not_programmable")
    ports = Ports(network, node, bridge.port_numbers)
    streams = Streams(state, node, outgoing, ports)
    notes = [*streams.notes, *ports.notes, *_limits(state, node, outgoing, ports, streams.all)]
    name, component = bridge.name or "br0", bridge.component or bridge.name or "br0"
    address = bridge.address or "02:" + hashlib.sha256(node.encode()).digest()[:5].hex(":")
    if not (bridge.name and bridge.address):
        notes.append(
            f"ASSUMED: the bridge is named {name!r}, its component {component!r}, and its address "
            f"is {address}. The options bridge, component and address give others."
        )
    links = {ports.out[each.load.link.id]: each.load.link for each in outgoing}
    parts = [
        *leaves(name=component, type=Identity(BRIDGE, "c-vlan-component")),
        Element("filtering-database", list(_filtering(streams.forwarding, ports))),
        *filters.policing(network, streams.all),
        *(filters.shaping(network, streams.all) if network.scheduler.reshapes else ()),
    ]
    whole = leaves(
        name=name,
        address=_mac(address),
        bridge_type=Identity(BRIDGE, "customer-vlan-bridge"),
        component=parts,
    )
    document = [
        Element(
            "interfaces",
            [_interface(network, each, links.get(each), name, component) for each in ports.names],
            IETF + "ietf-interfaces",
        ),
        Element("bridges", leaves(bridge=whole), BRIDGE),
        *(_identity(handle, each, ports) for handle, each in enumerate(streams.all, start=1)),
        *frer(state, streams.all, ports, notes),
    ]
    header = [
        f"Boundpath: node {node!r} of network {net!r}, revision {revision}, "
        f"generation {generation_of(state, revision, node)}.",
        *dict.fromkeys(notes),
        *(
            f"Stream {handle} is flow {each.flow!r}."
            for handle, each in enumerate(streams.all, start=1)
        ),
    ]
    return "".join(f"{line}\n" for line in (*map(comment, header), *lines(document)))


def _limits(
    state: NetworkState,
    node: str,
    outgoing: Sequence[LinkHoldings],
    ports: Ports,
    streams: Sequence[Stream],
) -> Iterator[str]:
    network = state.network
    if not network.nodes[node].transit:
        yield "This node is an end station. It is described as a bridge, which it may not be."
    elif ports.host is None and any(each.in_link is None for each in streams):
        yield "ASSUMED: the flows that start here can come by any port, as the node has no host_interface."
    if len(set(ports.out.values())) < len(ports.out):
        yield "NOT GUARANTEED: several links leave by one port, but each is promised a whole one."
    if streams:
        yield (
            "ASSUMED: meters count frames as the network's framing does. One that leaves out the preamble "
            "and the gap drops nothing in error, but lets a faulty sender exceed its rate by those "
            "20 bytes a frame."
        )
    last = filters.best_effort_priority(network)
    if shared := sorted(
        {e.traffic_class for e in streams if network.settings.mark(e.traffic_class).pcp == last}
    ):
        yield f"NOT GUARANTEED: class {shared[0]} shares its queue with best effort. Use at most 7 queues."
    for holdings in outgoing:
        port = ports.out[holdings.load.link.id]
        needs = enumerate(class_backlogs(state, holdings))
        if sizes := [
            f"{math.ceil(bits / 8)} bytes in traffic class {_traffic_class(at)}"
            for at, bits in needs
            if 0 < bits < math.inf
        ]:
            yield f"NOT SET, as no module has buffers: port {port!r} needs {', '.join(sizes)}."


def _traffic_class(queue: int) -> int:
    """Here the highest number is served first."""
    return TRAFFIC_CLASSES - 1 - queue


def _mac(address: str) -> str:
    return address.replace(":", "-").upper()


def _interface(
    network: Network, port: str, link: EffectiveLink | None, bridge: str, component: str
) -> Element:
    bridge_port, settings = leaves(bridge_name=bridge, component_name=component), network.settings
    if link is not None:
        classes = {
            settings.mark(e).pcp: _traffic_class(queue_of(link, e)) for e in range(settings.queues)
        }
        table = [
            Element(f"priority{each}", classes.get(each, 0)) for each in range(TRAFFIC_CLASSES)
        ]
        shaped = set(classes.values()) if link.scheduler.reshapes else set()
        algorithms = [
            Element(
                "transmission-selection-algorithm-map",
                leaves(
                    traffic_class=each,
                    transmission_selection_algorithm=Identity(
                        TYPES,
                        "asynchronous-traffic-shaping" if each in shaped else "strict-priority",
                    ),
                ),
            )
            for each in range(TRAFFIC_CLASSES)
        ]
        bridge_port += leaves(
            traffic_class=leaves(
                traffic_class_table=[Element("number-of-traffic-classes", TRAFFIC_CLASSES), *table]
            ),
            transmission_selection_algorithm_table=algorithms,
        )
    kind = Identity(IETF + "iana-if-type", "ethernetCsmacd")
    return Element(
        "interface", [*leaves(name=port, type=kind), Element("bridge-port", bridge_port, BRIDGE)]
    )


def _filtering(entries: Sequence[Forwarding], ports: Ports) -> Iterator[Element]:
    members: dict[int, set[str]] = {}
    for address, vlan, out_ports, in_ports in entries:
        # Without an entry for a port, the bridge may flood a group's frames there.
        port_map = [
            Element(
                "port-map",
                leaves(
                    port_ref=ports.numbers[port],
                    static_filtering_entries=leaves(
                        control_element="forward" if port in out_ports else "filter"
                    ),
                ),
            )
            for port in ports.names
        ]
        key = leaves(
            database_id=DATABASE, vids=vlan or "1-4094", address=_mac(address), entry_type="static"
        )
        yield Element("filtering-entry", [*key, *port_map])
        if vlan is not None:
            members.setdefault(vlan, set()).update(out_ports, in_ports)
    tagged = leaves(registrar_admin_control="fixed-new-ignored", vlan_transmitted="tagged")
    for vlan, names in sorted(members.items()):
        port_map = [
            Element(
                "port-map",
                leaves(port_ref=ports.numbers[port], static_vlan_registration_entries=tagged),
            )
            for port in sorted(names)
        ]
        yield Element(
            "vlan-registration-entry",
            [*leaves(database_id=DATABASE, vids=vlan, entry_type="static"), *port_map],
        )


def _identity(handle: int, stream: Stream, ports: Ports) -> Element:
    if stream.in_link is not None:
        arrivals = [ports.into[stream.in_link]]
    else:
        arrivals = [ports.host] if ports.host else ports.names
    facing = [Element("input-port", each) for each in arrivals]
    entry = [*leaves(index=handle, handle=handle, out_facing=facing), _method(stream.match)]
    return Element("stream-identity", entry, DOT1Q + "dot1cb-stream-identification")


def _method(match: Match) -> Element:
    tag = leaves(tagged="tagged" if match.vlan else "all", vlan=match.vlan or 0)
    if match.source_mac:
        return Element(
            "smac-vlan-stream-identification", [Element("source-mac", _mac(match.source_mac)), *tag]
        )
    frame = [*leaves(destination_mac=match.destination_mac and _mac(match.destination_mac)), *tag]
    if not match.names_ip:
        return Element("null-stream-identification", frame)
    source, destination = (
        each and str(ipaddress.ip_network(each).network_address)
        for each in (match.source_ip, match.destination_ip)
    )
    packet = leaves(
        ip_source=source,
        ip_destination=destination,
        next_protocol=PROTOCOLS.get(match.protocol_number or 0, "none"),
        source_port=match.source_port,
        destination_port=match.destination_port,
    )
    return Element("ip-stream-identification", [*frame, *packet])
