"""What can be wrong with one leg, whatever the other flows."""

import math
from collections.abc import Iterator

from boundpath.domain.check.change import Violation
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.network.network import Network
from boundpath.domain.network.paths import path_fault


def placement_faults(network: Network, request: FlowRequest, leg: Leg) -> Iterator[Violation]:
    name, links = LegId(request.id, leg.role), leg.links
    if fault := path_fault(network, request.source, request.destination, links):
        yield Violation("bad_path", f"{name}: {fault}", name)
        return
    if request.route is not None and request.route != links:
        yield Violation("off_route", f"{name} is not on its route", name)
    if fault := _class_fault(network, request, leg):
        yield Violation("wrong_class", f"{name} {fault}", name)
        return
    packet_bytes = largest_packet(request, network.settings)
    for link, rate in leg.hops:
        effective = network.effective_links[link]
        if not 0 < rate < math.inf:
            yield Violation("bad_path", f"{name} reserves {rate} on {link!r}", name)
        elif not effective.up:
            yield Violation("link_down", _what_is_down(network, link), name, link)
        elif packet_bytes > effective.mtu_bytes:
            detail = (
                f"{name} has packets of {packet_bytes} bytes, "
                f"but the MTU of link {link!r} is {effective.mtu_bytes}"
            )
            yield Violation("packet_too_large", detail, name, link)
        elif rate < effective.min_rate:
            least = f"min_rate_bps ({effective.min_rate:.9g} there)"
            yield Violation(
                "below_min_rate", f"{name} reserves less than {least} on link {link!r}", name, link
            )
        elif rate > effective.max_rate:
            most = f"the {effective.max_rate:.9g} bit/s that one queue can have"
            yield Violation(
                "overbooked", f"{name} reserves more than {most} on link {link!r}", name, link
            )


def _class_fault(network: Network, request: FlowRequest, leg: Leg) -> str | None:
    settings = network.settings
    if not network.has_classes:
        return None if leg.traffic_class is None else "has a traffic class, but there are none"
    is_as_asked = request.traffic_class in (None, leg.traffic_class)
    if leg.traffic_class not in range(settings.queues) or not is_as_asked:
        return "is not in a traffic class that it may have"
    rate = on_the_wire(request, settings).rate
    if any(hop.reserved_rate != rate for hop in leg.hops):
        return "does not hold its rate on the wire"
    return None


def _what_is_down(network: Network, name: str) -> str:
    link = network.links[name]
    nodes = [end for end in (link.source, link.target) if not network.nodes[end].up]
    return f"node {nodes[0]!r} is down" if nodes else f"link {name!r} is down"
