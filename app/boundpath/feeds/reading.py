"""What the routers advertise at one moment, in the API's own fields."""

from dataclasses import dataclass, field
from typing import Any

Fields = dict[str, Any]


class ReadingError(Exception):
    """Nothing can be learnt from this reading. The message says why."""


@dataclass
class Reading:
    """A figure that is not advertised is absent."""

    nodes: dict[str, Fields] = field(default_factory=dict)
    """By router id."""
    links: dict[str, Fields] = field(default_factory=dict)
    """By the id that a new one gets. `source` and `target` are router ids."""
    notes: list[str] = field(default_factory=list)
    withdrawn: list[Fields] | None = None
    """While the routers are still telling all they know: the links that they have said are gone."""

    def add_link(self, source: str, target: str, address: str | None, fields: Fields) -> None:
        """`address` is its own end's, and `next_hop` among the fields the other's."""
        name = ":".join(filter(None, (source, target, address)))
        self.links[name] = {"source": source, "target": target, "address": address, **fields}

    def cables(self) -> dict[str, Fields]:
        """The links without those that only repeat a cable for IPv6."""
        over_ipv4 = {_ends(link) for link in self.links.values() if not _is_ipv6(link)}
        return {
            name: link
            for name, link in self.links.items()
            if not (_is_ipv6(link) and _ends(link) in over_ipv4)
        }

    def two_way(self) -> set[str]:
        """The links whose opposite is listed too. A dead router's own links stay listed for minutes."""
        links = self.links.values()
        by_address = {(*_ends(link), link["address"]) for link in links}
        by_ends = {_ends(link) for link in links}
        return {
            name
            for name, link in self.links.items()
            if (link["target"], link["source"], link.get("next_hop")) in by_address
            or (not link.get("next_hop") and (link["target"], link["source"]) in by_ends)
        }


def _ends(link: Fields) -> tuple[str, str]:
    return link["source"], link["target"]


def _is_ipv6(link: Fields) -> bool:
    return ":" in (link["address"] or "")
