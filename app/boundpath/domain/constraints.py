"""Which links a flow's constraints forbid. The check and the solvers both ask here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from boundpath.domain.flow import NO_CONSTRAINTS, Flow, FlowRequest
from boundpath.domain.network import Network
from boundpath.domain.shared_risks import endangered_with
from boundpath.domain.topology import Link

Ban = Callable[[Link], bool]


class DiverseFlow(NamedTuple):
    """A flow to keep away from: by `link`, `node` or `srlg`; by `match`, which is every node; or by
    `protection`, if this is its backup.
    """

    flow: Flow
    by: str


def bans(
    network: Network, request: FlowRequest, diverse_flows: Sequence[DiverseFlow]
) -> dict[str, Ban]:
    """For each constraint that is set, by its name: whether it forbids a link."""
    wanted = request.constraints
    found: dict[str, Ban] = {}
    if wanted is NO_CONSTRAINTS and not diverse_flows:
        return found
    if wanted.exclude_links:
        found["exclude_links"] = lambda link: link.id in wanted.exclude_links
    if wanted.exclude_nodes:
        found["exclude_nodes"] = lambda link: _touches(link, wanted.exclude_nodes)
    if wanted.exclude_srlgs:
        found["exclude_srlgs"] = lambda link: not wanted.exclude_srlgs.isdisjoint(link.srlgs)
    if wanted.require_tags:
        found["require_tags"] = lambda link: not wanted.require_tags.issubset(link.tags)
    if wanted.exclude_tags:
        found["exclude_tags"] = lambda link: not wanted.exclude_tags.isdisjoint(link.tags)
    if asked := [each for each in diverse_flows if each.by not in ("match", "protection")]:
        found["diverse_from"] = _diversity_ban(network, request, asked)
    if overlapping := [each for each in diverse_flows if each.by == "match"]:
        found["match"] = _diversity_ban(network, request, overlapping)
    if primary := [link for flow, by in diverse_flows if by == "protection" for link in flow.links]:
        endangered = endangered_with(network, request, primary)
        found["protection"] = lambda link: link.id in endangered
    return found


def broken_constraints(
    network: Network, flow: Flow, diverse_flows: Sequence[DiverseFlow]
) -> list[str]:
    """The names of those that the flow's hops break."""
    broken = [
        name
        for name, forbids in bans(network, flow.request, diverse_flows).items()
        if any(forbids(network.links[hop.link]) for hop in flow.hops)
    ]
    max_hops = flow.request.constraints.max_hops
    if max_hops is not None and len(flow.hops) > max_hops:
        broken.append("max_hops")
    via = flow.request.constraints.via
    if via and via != tuple(node for node in flow.nodes(network.links) if node in via):
        broken.append("via")
    return broken


def _diversity_ban(
    network: Network, request: FlowRequest, diverse_flows: Sequence[DiverseFlow]
) -> Ban:
    links: set[str] = set()
    nodes: set[str] = set()
    srlgs: set[str] = set()
    for flow, by in diverse_flows:
        path = [network.links[name] for name in flow.all_links if name in network.links]
        links.update(link.id for link in path)
        if by in ("node", "match"):
            ends = {request.source, request.destination} if by == "node" else set()
            common_ends = ends & {flow.request.source, flow.request.destination}
            nodes |= {node for link in path for node in (link.source, link.target)} - common_ends
        elif by == "srlg":
            srlgs.update(group for link in path for group in link.srlgs)
    return lambda link: (
        link.id in links or _touches(link, nodes) or not srlgs.isdisjoint(link.srlgs)
    )


def _touches(link: Link, nodes: set[str] | frozenset[str]) -> bool:
    return link.source in nodes or link.target in nodes
