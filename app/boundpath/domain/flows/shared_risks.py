"""Which links fail together, and so cannot carry both paths of a protected flow."""

from collections.abc import Iterable, Iterator

from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network

SharedRisk = frozenset[str]
"""The links that one failure takes."""


def risks_of(network: Network, request: FlowRequest, name: str) -> Iterator[SharedRisk]:
    """Those that the request's protection covers and that include this link, the widest first."""
    link = network.links[name]
    # Where the two paths cross, a Linux router must tell their packets apart.
    is_steered = request.match is not None and network.settings.device == "linux"
    if request.protection == "node" or is_steered:
        for node in (link.source, link.target):
            if node not in (request.source, request.destination) and (
                request.protection == "node" or node in network.nodes_with_unclear_arrivals
            ):
                yield network.links_at[node]
    opposites = network.opposites(link)
    if request.protection == "srlg":
        for group in dict.fromkeys(
            group for each in network.fibre_of(link) for group in each.srlgs
        ):
            yield network.fibres_in[group]
    # Where it is not known which of several is the other direction, any may be.
    yield from (frozenset({name, other.id}) for other in opposites or [link])


def endangered_with(network: Network, request: FlowRequest, path: Iterable[str]) -> set[str]:
    """The links that could fail together with this path."""
    known = (name for name in path if name in network.links)
    return {link for name in known for risk in risks_of(network, request, name) for link in risk}
