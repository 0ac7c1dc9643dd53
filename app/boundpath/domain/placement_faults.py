"""What can be wrong with one reservation, whatever the other flows."""

import math
from collections.abc import Iterator

from boundpath.domain.change import Violation
from boundpath.domain.flow import Flow
from boundpath.domain.network import Network
from boundpath.domain.paths import path_fault
from boundpath.domain.traffic import largest_packet, on_the_wire


def placement_faults(network: Network, flow: Flow) -> Iterator[Violation]:
    request, links = flow.request, flow.links
    if fault := path_fault(network, request.source, request.destination, links):
        yield Violation("bad_path", f"flow {flow.id!r}: {fault}", flow.id)
        return
    if request.route is not None and request.route != links:
        yield Violation("off_route", f"flow {flow.id!r} is not on its route", flow.id)
    if fault := _class_fault(network, flow):
        yield Violation("wrong_class", f"flow {flow.id!r} {fault}", flow.id)
        return
    packet_bytes = largest_packet(request, network.settings)
    for link, rate in flow.hops:
        effective = network.effective_links[link]
        if not 0 < rate < math.inf:
            yield Violation("bad_path", f"flow {flow.id!r} reserves {rate} on {link!r}", flow.id)
        elif not effective.up:
            yield Violation("link_down", _what_is_down(network, link), flow.id, link)
        elif packet_bytes > effective.mtu_bytes:
            detail = (
                f"flow {flow.id!r} has packets of {packet_bytes} bytes, "
                f"but the MTU of link {link!r} is {effective.mtu_bytes}"
            )
            yield Violation("packet_too_large", detail, flow.id, link)
        elif rate < effective.min_rate:
            detail = f"flow {flow.id!r} reserves less than min_rate_bps on link {link!r}"
            yield Violation("below_min_rate", detail, flow.id, link)


def _class_fault(network: Network, flow: Flow) -> str | None:
    settings, request = network.settings, flow.request
    if not network.has_classes:
        return None if flow.traffic_class is None else "has a traffic class, but there are none"
    is_as_asked = request.traffic_class in (None, flow.traffic_class)
    if flow.traffic_class not in range(settings.queues) or not is_as_asked:
        return "is not in a traffic class that it may have"
    rate = on_the_wire(request, settings).rate
    if any(hop.reserved_rate != rate for hop in flow.hops):
        return "does not hold its rate on the wire"
    return None


def _what_is_down(network: Network, name: str) -> str:
    link = network.links[name]
    nodes = [end for end in (link.source, link.target) if not network.nodes[end].up]
    return f"node {nodes[0]!r} is down" if nodes else f"link {name!r} is down"
