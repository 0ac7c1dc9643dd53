"""A leg is one path of a flow, with what the flow holds on it.

A multicast flow has a leg for each destination, from the source all the way. Such legs are the
*branches* of a tree. Those that share a link share one reservation on it.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Final, Literal, NamedTuple

from boundpath.domain.flows.request import Hop
from boundpath.domain.network.topology import Link

Role = Literal["working", "backup"]
WORKING: Final = "working"
"""The leg that carries the flow's traffic."""
BACKUP: Final = "backup"
"""A leg that is reserved in full. It carries a second copy, or is idle until the working leg fails."""
ROLES: tuple[Role, ...] = WORKING, BACKUP


class LegId(NamedTuple):
    """Links and queues hold legs under this key."""

    flow: str
    role: Role = WORKING
    branch: str = ""

    def __str__(self) -> str:
        """The leg's name in a message, such as: flow 'feed' (its backup)."""
        branch = f" to {self.branch!r}" if self.branch else ""
        return f"flow {self.flow!r}{branch}" + ("" if self.role == WORKING else " (its backup)")


class Leg(NamedTuple):
    hops: tuple[Hop, ...]
    traffic_class: int | None = None
    """Where flows share class queues. Each hop then holds just the flow's rate on the wire."""
    role: Role = WORKING
    branch: str = ""
    """Its destination, if it is a part of a tree."""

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

    def least_delay(self, links: Mapping[str, Link]) -> float:
        """No packet is quicker. A node's delay is only an upper bound, so it does not count."""
        return sum(links[name].delay for name, _ in self.hops if name in links)

    def as_role(self, role: Role) -> "Leg":
        return Leg(self.hops, self.traffic_class, role, self.branch)

    def at_rates(self, rates: Mapping[str, float]) -> "Leg":
        """The same leg with these rates. A link that is not named keeps its rate."""
        hops = tuple([Hop(link, rates.get(link, rate)) for link, rate in self.hops])
        return self if hops == self.hops else self._replace(hops=hops)


def other_role(role: Role) -> Role:
    return BACKUP if role == WORKING else WORKING


def tree_of(legs: Iterable[Leg], role: Role = WORKING) -> tuple[Hop, ...]:
    """The hops of the legs in this role. Each link stands once, after the one that leads to it."""
    return tuple({hop.link: hop for leg in legs if leg.role == role for hop in leg.hops}.values())


def legs_along(
    hops: tuple[Hop, ...],
    traffic_class: int | None,
    role: Role,
    branches: Mapping[str, Sequence[str]],
) -> tuple[Leg, ...]:
    """The reverse of `tree_of` and `branches_of`. Without branches, the hops are one path."""
    if not branches:
        return (Leg(hops, traffic_class, role),)
    by_link = {hop.link: hop for hop in hops}
    return tuple(
        Leg(tuple(by_link[link] for link in links if link in by_link), traffic_class, role, node)
        for node, links in branches.items()
    )


def branches_of(legs: Iterable[Leg], role: Role) -> dict[str, tuple[str, ...]]:
    """The links to each destination of a tree."""
    return {leg.branch: leg.links for leg in legs if leg.role == role and leg.branch}
