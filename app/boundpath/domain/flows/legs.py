"""A leg is one path of a flow, with what the flow holds on it."""

from collections.abc import Mapping
from typing import Final, Literal, NamedTuple

from boundpath.domain.flows.request import Hop
from boundpath.domain.network.topology import Link

Role = Literal["working", "backup"]
WORKING: Final = "working"
"""The leg that carries the flow's traffic."""
BACKUP: Final = "backup"
"""A leg that is reserved in full, but stays idle until the working leg fails."""


class LegId(NamedTuple):
    """Links and queues hold legs under this key."""

    flow: str
    role: Role = WORKING

    def __str__(self) -> str:
        """For messages, such as: flow 'feed' (its backup)."""
        return f"flow {self.flow!r}" + ("" if self.role == WORKING else f" (its {self.role})")


class Leg(NamedTuple):
    hops: tuple[Hop, ...]
    traffic_class: int | None = None
    """Where flows share class queues. Each hop then holds just the flow's rate on the wire."""
    role: Role = WORKING

    @property
    def links(self) -> tuple[str, ...]:
        return tuple([link for link, _ in self.hops])

    def link_before(self, link: str) -> str | None:
        """The link by which packets reach this one; None at the flow's first node."""
        position = self.links.index(link)
        return self.hops[position - 1].link if position else None

    def nodes(self, source: str, links: Mapping[str, Link]) -> tuple[str, ...]:
        return source, *(links[name].target for name, _ in self.hops if name in links)

    def cost(self, links: Mapping[str, Link]) -> float:
        """Σ (f·r + fixed cost) (14)."""
        return sum(links[name].cost * rate + links[name].fixed_cost for name, rate in self.hops)

    def as_role(self, role: Role) -> "Leg":
        return Leg(self.hops, self.traffic_class, role)
