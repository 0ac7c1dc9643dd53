"""Whether a list of links is a path."""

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
