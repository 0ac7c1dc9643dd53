"""A network with its flows, at one moment."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from boundpath.domain.class_queues.queues import ClassQueues
from boundpath.domain.errors import NotFoundError
from boundpath.domain.flow_queues.bulk_delay import LinkFigures
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveFlows, ActiveLeg, ActiveLegs
from boundpath.domain.flows.constraints import DiverseFlow
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.match import MatchIndex
from boundpath.domain.flows.outages import Outages
from boundpath.domain.flows.progress import Progress
from boundpath.domain.flows.request import NO_CONSTRAINTS, Diversity, FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.network.node_status import NodeStatus

MAX_FLOWS = 200_000


@dataclass(slots=True, eq=False)
class NetworkState:
    """A snapshot that never changes, so readers need no lock. `check` derives the next one.

    Snapshots share whatever a change did not touch.
    """

    network: Network
    loads: dict[str, LinkLoad]
    queues: ClassQueues
    legs: ActiveLegs = field(default_factory=ActiveLegs)
    down: dict[str, Flow] = field(default_factory=dict)
    avoided_by: dict[str, frozenset[str]] = field(default_factory=dict)
    """For a flow's id, the flows whose `diverse_from` names it."""
    matches: MatchIndex = field(default_factory=MatchIndex)
    """Of the active flows."""
    outages: Outages = field(default_factory=Outages)
    link_figures: LinkFigures = field(default_factory=LinkFigures)
    unprotected: frozenset[str] = frozenset()
    """Active flows that ask for protection, and lack a backup."""
    installed: "Installed | None" = None
    """What the routers hold, under `confirm_changes`. The other fields are the target."""
    incomplete: frozenset[str] = frozenset()
    """Active multicast flows that do not reach all their destinations."""

    @classmethod
    def empty(cls, network: Network) -> Self:
        loads = {name: LinkLoad(link, {}) for name, link in network.effective_links.items()}
        return cls(network, loads, ClassQueues.empty(network))

    @property
    def active(self) -> ActiveFlows:
        return ActiveFlows(self.legs)

    def flow(self, name: str) -> Flow | None:
        entry = self.legs.first(name)
        return self.down.get(name) if entry is None else entry.flow

    def existing_flow(self, name: str) -> Flow:
        flow = self.flow(name)
        if flow is None:
            raise NotFoundError("flow", name)
        return flow

    @property
    def flow_count(self) -> int:
        return self.legs.flow_count + len(self.down)

    def flows(self) -> list[Flow]:
        return [*self.active.flows(), *self.down.values()]

    def flows_on(self, links: Iterable[str]) -> set[str]:
        """The ids of the flows that have any leg on one of these links."""
        return {leg.flow for link in links for leg in self.loads[link].rates}

    @property
    def stuck(self) -> set[str]:
        """The flows that have a leg on a drained link."""
        return self.flows_on(self.network.drained_links)

    def is_unconstrained(self, request: FlowRequest) -> bool:
        """Whether it may go anywhere, by its own constraints and by those of others."""
        return (
            request.constraints is NO_CONSTRAINTS
            and request.match is None
            and request.protection is None
            and request.id not in self.avoided_by
            and not (
                self.network.has_end_stations or self.network.has_sids or self.network.most_labels
            )
        )

    def diverse_flows(self, request: FlowRequest) -> list[DiverseFlow]:
        """The active flows that this one must keep away from.

        Either of the two asked for that, or their matches overlap.
        """
        own, active = request.id, self.active
        pairs = list(request.constraints.diversities)
        for name in self.avoided_by.get(own, ()):
            theirs = self.existing_flow(name).request.constraints.diversities
            pairs += (Diversity(name, by) for flow, by in theirs if flow == own)
        found = [DiverseFlow(active[name], by) for name, by in pairs if name in active]
        if request.match is not None:
            others = sorted(set(self.matches.overlapping(request.match)) - {own})
            found += [DiverseFlow(active[name], "match") for name in others]
        return found

    def cost(self, flow: Flow) -> float:
        """The cost of all the legs that the flow holds."""
        return flow.cost(self.network.links)

    def leading_leg(self, flow: Flow) -> ActiveLeg:
        """The leg that stands for an active flow: its working leg, or the branch with the least slack."""
        if not flow.is_tree:
            return self.legs[LegId(flow.request.id)]
        # Reversed, so that a destination's working leg prevails over its backup.
        by_destination = {name.branch: name for name in reversed(flow.leg_ids)}
        legs = map(self.legs.__getitem__, by_destination.values())
        return min(legs, key=lambda each: (each.slack, each.id))

    def least_slack(self, flow: Flow) -> float:
        """The least slack among the flow's legs. A flow that is down has less than any other."""
        return min((self.legs[name].slack for name in flow.leg_ids), default=-math.inf)


@dataclass(frozen=True, slots=True, eq=False)
class Installed:
    """It never changes. A flow with no `progress` is installed just as the target has it."""

    proof: NetworkState
    """All that any router may hold now, and all packets that are still leaving."""
    nodes: Mapping[str, NodeStatus]
    step: int
    """It counts the changes to this. A node's generation is the step that last touched the node."""
    progress: Mapping[str, Progress] = field(default_factory=dict)
    queued: frozenset[str] = frozenset()
    """The flows that have yet to take up room for their goal."""
    timers: Mapping[str, float] = field(default_factory=dict)
    """The `until` of each flow that has one."""
    faulty: frozenset[str] = frozenset()
    """The nodes that have faults."""

    @property
    def due_at(self) -> float | None:
        return min(self.timers.values(), default=None)
