"""What can be wrong with one leg or one tree, whatever the other flows."""

import math
from collections.abc import Iterator

from boundpath.domain.check.change import Violation
from boundpath.domain.flows.legs import Leg, LegId, Role
from boundpath.domain.flows.request import FlowRequest, Hop
from boundpath.domain.flows.traffic import largest_packet, on_the_wire
from boundpath.domain.network.network import Network
from boundpath.domain.network.paths import path_fault


def placement_faults(network: Network, request: FlowRequest, leg: Leg) -> Iterator[Violation]:
    name, links = LegId(request.id, leg.role, leg.branch), leg.links
    if leg.branch not in (request.destinations or [""]):
        yield Violation("bad_path", f"{name} leads to none of the flow's destinations", name)
        return
    if fault := path_fault(network, request.source, leg.branch or request.destination, links):
        yield Violation("bad_path", f"{name}: {fault}", name)
        return
    route = request.route
    if route is not None and not (set(links).issubset(route) if leg.branch else links == route):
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


class Trees:
    """The one or two trees of a flow, as its branches are added."""

    def __init__(self, network: Network, flow: str) -> None:
        self._links, self._flow = network.links, flow
        self._roles: dict[str, Role] = {}
        self._entering: dict[tuple[Role, str], Hop] = {}
        self._classes: dict[Role, int | None] = {}

    def faults_of(self, leg: Leg) -> Iterator[Violation]:
        """What is wrong with one more branch of the tree. The branch must be a path."""
        name, role = LegId(self._flow, leg.role, leg.branch), leg.role
        if self._classes.get(role, leg.traffic_class) != leg.traffic_class:
            yield Violation("wrong_class", f"{name} is not in the class of its tree", name)
        for hop in leg.hops:
            node = self._links[hop.link].target
            known = self._entering.get((role, node), hop)
            # A node could not tell the two copies apart.
            if self._roles.get(hop.link, role) != role:
                fault = f"shares link {hop.link!r} with the flow's other tree"
            elif known.link != hop.link:
                fault = f"enters node {node!r} by another link than its tree does"
            elif known != hop:
                fault = f"has another rate on link {hop.link!r} than its tree has"
            else:
                continue
            yield Violation("bad_path", f"{name} {fault}", name)
            return

    def add(self, leg: Leg) -> dict[str, float]:
        """Return the links that its tree had already, with their rates."""
        shared = {}
        self._classes[leg.role] = leg.traffic_class
        for hop in leg.hops:
            if hop.link in self._roles:
                shared[hop.link] = hop.reserved_rate
            else:
                self._roles[hop.link] = leg.role
                self._entering[leg.role, self._links[hop.link].target] = hop
        return shared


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
