"""Whether a list of links is a path, or a tree."""

from collections.abc import Sequence

from boundpath.domain.errors import suggestion
from boundpath.domain.network.network import Network


def path_fault(network: Network, source: str, destination: str, links: Sequence[str]) -> str | None:
    """Say why the links are no simple path from source to destination, if they are none."""
    at, visited = source, {source}
    for name in links:
        link = network.links.get(name)
        if link is None:
            return f"unknown link {name!r}{suggestion(name, network.links)}"
        if link.source != at:
            return f"link {name!r} starts at {link.source!r}, but the path is at {at!r}"
        at = link.target
        if at in visited:
            return f"link {name!r} returns to node {at!r}"
        visited.add(at)
    if at != destination:
        return f"the path ends at {at!r}, not at the destination {destination!r}"
    return None


def tree_fault(
    network: Network, source: str, destinations: Sequence[str], links: Sequence[str]
) -> str | None:
    """Say why the links, in any order, are no tree from the source to just these destinations."""
    entering: dict[str, str] = {}
    for name in links:
        if name not in network.links:
            return f"unknown link {name!r}{suggestion(name, network.links)}"
        if (node := network.links[name].target) in entering or node == source:
            return f"link {name!r} enters node {node!r}, which the tree has reached already"
        entering[node] = name
    for destination in destinations:
        if not path_in_tree(network, source, destination, links):
            return f"it does not lead from {source!r} to the destination {destination!r}"
    used = {link for each in destinations for link in path_in_tree(network, source, each, links)}
    return next(
        (f"link {name!r} leads to no destination" for name in links if name not in used), None
    )


def path_in_tree(
    network: Network, source: str, destination: str, links: Sequence[str]
) -> tuple[str, ...]:
    """Empty if the links do not lead there."""
    entering = {network.links[name].target: name for name in links if name in network.links}
    path, at = [], destination
    while at != source:
        if at not in entering:
            return ()
        path.append(entering.pop(at))
        at = network.links[path[-1]].source
    return tuple(reversed(path))
