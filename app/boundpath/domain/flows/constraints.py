"""Which links a flow's constraints forbid. The check and the solvers both ask here."""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import NamedTuple

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import BACKUP, Leg
from boundpath.domain.flows.request import NO_CONSTRAINTS, Constraints, FlowRequest
from boundpath.domain.flows.shared_risks import endangered_with
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link

Ban = Callable[[Link], bool]


class DiverseFlow(NamedTuple):
    """A flow to keep away from: by `link`, `node` or `srlg`; or by `match`, which is every node."""

    flow: Flow
    by: str


def bans(
    network: Network,
    request: FlowRequest,
    diverse_flows: Sequence[DiverseFlow],
    apart_from: Leg | None = None,
) -> dict[str, Ban]:
    """For each constraint that is set, by its name: whether it forbids a link.

    `apart_from` is the flow's other leg to the same destination, with which this one must not fail.
    """
    wanted = request.constraints
    found: dict[str, Ban] = {}
    if network.has_end_stations:
        nodes = network.nodes
        found["transit"] = lambda link: (
            not (nodes[link.source].transit or link.source == request.source)
        )
    if request.match and network.settings.device == "linux":
        if request.is_replicated:
            found["arrival_interface"] = lambda link: network.arrival_interface(link.id) is None
        elif request.match.ip_version == 6:
            found["next_hop"] = lambda link: ":" not in str(link.next_hop)
    if network.has_sids and (source := network.nodes.get(request.source)) and source.pushes_labels:
        found["adjacency_sid"] = lambda link: link.adjacency_sid is None
    if wanted is NO_CONSTRAINTS and not diverse_flows and apart_from is None:
        return found
    if wanted.exclude_links:
        found["exclude_links"] = lambda link: link.id in wanted.exclude_links
    if wanted.exclude_nodes:
        found["exclude_nodes"] = lambda link: _touches(link, wanted.exclude_nodes)
    if wanted.exclude_srlgs:
        found["exclude_srlgs"] = lambda link: not wanted.exclude_srlgs.isdisjoint(link.srlgs)
    if wanted.require_tags:
        found["require_tags"] = lambda link: not wanted.require_tags.issubset(link.tags)
    if wanted.require_any_tag:
        found["require_any_tag"] = lambda link: wanted.require_any_tag.isdisjoint(link.tags)
    if wanted.exclude_tags:
        found["exclude_tags"] = lambda link: not wanted.exclude_tags.isdisjoint(link.tags)
    if asked := [each for each in diverse_flows if each.by != "match"]:
        found["diverse_from"] = _diversity_ban(network, request, asked)
    if overlapping := [each for each in diverse_flows if each.by == "match"]:
        found["match"] = _diversity_ban(network, request, overlapping)
    if apart_from is not None:
        endangered = endangered_with(network, request, apart_from.links)
        found["protection"] = lambda link: link.id in endangered
    return found


def _hop_limits(network: Network, request: FlowRequest) -> dict[str, int]:
    source = network.nodes.get(request.source)
    limits = {
        "max_hops": request.constraints.max_hops,
        "max_labels": source.max_labels if source else None,
    }
    return {name: most for name, most in limits.items() if most is not None}


def of_the_whole_path(network: Network, request: FlowRequest) -> list[str]:
    """The names of the constraints that are set, and that no single link breaks."""
    return [*_hop_limits(network, request), *["via"] * bool(request.constraints.via)]


def in_force(network: Network, request: FlowRequest, lifted: Container[str] = ()) -> Constraints:
    """With the lowest hop limit as `max_hops`, and without those of the whole path that are lifted."""
    limits = (most for name, most in _hop_limits(network, request).items() if name not in lifted)
    via = () if "via" in lifted else request.constraints.via
    return replace(request.constraints, max_hops=min(limits, default=None), via=via)


def broken_constraints(
    network: Network, flow: Flow, leg: Leg, diverse_flows: Sequence[DiverseFlow]
) -> list[str]:
    """The names of those that this leg of the flow breaks."""
    request = flow.request.branch(leg.branch)
    apart_from = flow.twin_of(leg) if leg.role == BACKUP else None
    broken = [
        name
        for name, forbids in bans(network, request, diverse_flows, apart_from).items()
        if any(forbids(network.links[hop.link]) for hop in leg.hops)
    ]
    broken += (
        name for name, most in _hop_limits(network, flow.request).items() if len(leg.hops) > most
    )
    via = flow.request.constraints.via
    if via and via != tuple(
        node for node in leg.nodes(flow.request.source, network.links) if node in via
    ):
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
            common_ends = set(request.ends if by == "node" else ()).intersection(flow.request.ends)
            nodes |= {node for link in path for node in (link.source, link.target)} - common_ends
        elif by == "srlg":
            srlgs.update(group for link in path for group in link.srlgs)
    return lambda link: (
        link.id in links or _touches(link, nodes) or not srlgs.isdisjoint(link.srlgs)
    )


def _touches(link: Link, nodes: set[str] | frozenset[str]) -> bool:
    return link.source in nodes or link.target in nodes
