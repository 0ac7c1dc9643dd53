"""A network with its flows, at one moment."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from boundpath.domain.active_flows import ActiveFlows
from boundpath.domain.bulk_delay import LinkFigures
from boundpath.domain.class_delay import LinkQueues
from boundpath.domain.constraints import DiverseFlow
from boundpath.domain.errors import NotFoundError
from boundpath.domain.flow import NO_CONSTRAINTS, BackupId, Diversity, Flow, FlowRequest, owner_of
from boundpath.domain.link_load import LinkLoad
from boundpath.domain.match import MatchIndex
from boundpath.domain.network import Network
from boundpath.domain.outages import Outages

MAX_FLOWS = 200_000


@dataclass(slots=True, eq=False)
class NetworkState:
    """A snapshot that never changes, so readers need no lock. `check` derives the next one.

    Snapshots share whatever a change did not touch.
    """

    network: Network
    loads: dict[str, LinkLoad]
    active: ActiveFlows = field(default_factory=ActiveFlows)
    down: dict[str, Flow] = field(default_factory=dict)
    avoided_by: dict[str, frozenset[str]] = field(default_factory=dict)
    """For a flow's id, the flows whose `diverse_from` names it."""
    matches: MatchIndex = field(default_factory=MatchIndex)
    """Of the active flows."""
    outages: Outages = field(default_factory=Outages)
    queues: dict[str, LinkQueues] = field(default_factory=dict)
    """By link, where flows share class queues."""
    link_figures: LinkFigures = field(default_factory=LinkFigures)
    unprotected: frozenset[str] = frozenset()
    """Active flows that ask for protection, and have no backup."""

    @classmethod
    def empty(cls, network: Network) -> Self:
        links = network.effective_links
        queues = {name: LinkQueues.empty(link) for name, link in links.items() if link.queue_count}
        return cls(
            network, {name: LinkLoad(link, {}) for name, link in links.items()}, queues=queues
        )

    def owned_budgets(self) -> dict[str, tuple[float, ...]]:
        """Those that the service has chosen, by link. They are stored, as nothing else implies them."""
        links = self.network.effective_links
        return {
            name: queues.budgets
            for name, queues in self.queues.items()
            if any(queues.budgets) and not links[name].fixed_budgets
        }

    def flow(self, name: str) -> Flow | None:
        entry = self.active.entry(name)
        return self.down.get(name) if entry is None else entry.flow

    def existing_flow(self, name: str) -> Flow:
        flow = self.flow(name)
        if flow is None:
            raise NotFoundError("flow", name)
        return flow

    @property
    def flow_count(self) -> int:
        return len(self.active) - self.active.backup_count + len(self.down)

    def active_flows(self) -> list[Flow]:
        flows = (entry.flow for entry in self.active.entries())
        return [flow for flow in flows if not isinstance(flow.request.id, BackupId)]

    def flows(self) -> list[Flow]:
        return [*self.active_flows(), *self.down.values()]

    def flows_on(self, links: Iterable[str]) -> set[str]:
        """With either of their paths."""
        return {owner_of(name) for link in links for name in self.loads[link].rates}

    def flows_on_drained_links(self) -> list[str]:
        return sorted(self.flows_on(self.network.drained_links))

    def is_unconstrained(self, request: FlowRequest) -> bool:
        """Whether it may go anywhere, by its own constraints and by those of others."""
        return (
            request.constraints is NO_CONSTRAINTS
            and request.match is None
            and request.protection is None
            and request.id not in self.avoided_by
        )

    def diverse_flows(self, request: FlowRequest) -> list[DiverseFlow]:
        """The active flows that this one must keep away from.

        Either of the two asked for that, or their matches overlap.
        """
        own = owner_of(request.id)
        pairs = list(request.constraints.diversities)
        for name in self.avoided_by.get(own, ()):
            theirs = self.existing_flow(name).request.constraints.diversities
            pairs += (Diversity(name, by) for flow, by in theirs if flow == own)
        found = [
            DiverseFlow(self.active[name].flow, by) for name, by in pairs if name in self.active
        ]
        if request.match is not None:
            others = sorted(set(self.matches.overlapping(request.match)) - {own})
            found += [DiverseFlow(self.active[name].flow, "match") for name in others]
        if own != request.id and own in self.active:
            found.append(DiverseFlow(self.active[own].flow, "protection"))
        return found

    def cost(self, flow: Flow) -> float:
        """Σ (f·r + fixed cost) (14), with its backup."""
        links, hops = self.network.links, flow.all_hops if flow.held else ()
        return sum(links[name].cost * rate + links[name].fixed_cost for name, rate in hops)
