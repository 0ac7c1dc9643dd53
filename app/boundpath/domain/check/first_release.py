"""Flows that the first release kept active, although they had lost what they were promised."""

from collections.abc import Iterable

from boundpath.domain.check.placement_faults import placement_faults
from boundpath.domain.flows.flow import Flow
from boundpath.domain.network.network import Network


def wrongly_active(network: Network, flows: Iterable[Flow]) -> list[Flow]:
    """Those whose packets outgrew the MTU, or that left their `route`, marked as down."""
    found = []
    for flow in flows:
        request = flow.request
        if flow.held and (request.traffic_spec or request.route not in (None, flow.links)):
            for fault in placement_faults(network, request, flow.working):
                if fault.kind in ("packet_too_large", "off_route"):
                    found.append(flow.taken_down(network.links, fault.detail))
                    break
    return found
