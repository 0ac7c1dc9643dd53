"""A flow: its request, and the legs that it holds."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from boundpath.domain.flows.legs import BACKUP, WORKING, Leg, LegId, Role, other_role, tree_of
from boundpath.domain.flows.request import FlowRequest, Hop
from boundpath.domain.flows.traffic import WireTraffic
from boundpath.domain.network.topology import Link


@dataclass(frozen=True, slots=True)
class SolveReport:
    """How a reservation was found. `gap` is the share of its cost not proved necessary."""

    name: str
    status: Literal["optimal", "feasible"]
    gap: float | None
    seconds: float


class FormerPlace(NamedTuple):
    """The legs that a flow held before the topology change with this number. See `Outages`."""

    step: int
    legs: tuple[Leg, ...]
    """Empty if the flow was down."""


class Counting(NamedTuple):
    """How the check counts a path that routers hold, while its flow is on the way to another."""

    traffic: WireTraffic
    riding: Mapping[str, float]
    """The links on which another path of the flow holds the reservation for both, with its rate."""


@dataclass(frozen=True, slots=True)
class Flow:
    request: FlowRequest
    legs: tuple[Leg, ...]
    """The working legs first, and any backups last. While it is down, only its last working legs."""
    applied_headroom: float = 0.0
    solver: SolveReport | None = None
    down_reason: str | None = None
    """Why it went down, while it holds nothing."""
    last_path: tuple[str, ...] = ()
    """The nodes of its last leg, while it is down. The links may have gone since."""
    former_places: tuple[FormerPlace, ...] = ()
    counting: Counting | None = None
    """Only in the proof of what is installed. Its path was judged when it was chosen."""

    @property
    def id(self) -> str:
        return self.request.id

    @property
    def working(self) -> Leg:
        """The leg that carries the traffic. For a tree, that is its first branch."""
        return self.legs[0]

    @property
    def backup(self) -> Leg | None:
        """The backup leg, if there is one. For a second tree, that is its last branch."""
        last = self.legs[-1]
        return last if last.role == BACKUP else None

    @property
    def is_tree(self) -> bool:
        return self.request.destinations is not None

    @property
    def is_active(self) -> bool:
        return self.down_reason is None

    @property
    def place(self) -> tuple[Leg, ...]:
        """All that it holds: its legs, or nothing while it is down."""
        return self.legs if self.down_reason is None else ()

    def hops(self, role: Role = WORKING) -> tuple[Hop, ...]:
        """Of its path or its tree in this role; while it is down, of its last one."""
        first = self.legs[0]
        return first.hops if role == WORKING and not first.branch else tree_of(self.legs, role)

    @property
    def held(self) -> tuple[Hop, ...]:
        """The working hops that the flow holds. A flow that is down holds none."""
        return self.hops() if self.down_reason is None else ()

    @property
    def links(self) -> tuple[str, ...]:
        """The links of the flow's working path or tree."""
        return tuple([link for link, _ in self.hops()])

    @property
    def all_links(self) -> tuple[str, ...]:
        return tuple({link: None for leg in self.legs for link, _ in leg.hops})

    @property
    def leg_ids(self) -> list[LegId]:
        return [LegId(self.request.id, leg.role, leg.branch) for leg in self.place]

    @property
    def cut_off(self) -> list[str]:
        """The destinations of a tree to which no leg leads."""
        served = {leg.branch for leg in self.place}
        return [node for node in self.request.destinations or () if node not in served]

    @property
    def lacking_backups(self) -> int:
        """How many of the destinations that it reaches ask for two legs, and have one."""
        if self.request.protection is None:
            return 0
        return 2 * len({leg.branch for leg in self.legs}) - len(self.legs)

    def leg(self, role: Role, branch: str) -> Leg | None:
        return next((leg for leg in self.legs if leg.role == role and leg.branch == branch), None)

    def twin_of(self, leg: Leg) -> Leg | None:
        """The other leg to the same destination."""
        return self.leg(other_role(leg.role), leg.branch) if self.request.protection else None

    def deadline_of(self, leg: Leg, links: Mapping[str, Link]) -> float:
        """Under a limit on the skew, a copy must also arrive soon after the earliest that its twin can."""
        request = self.request
        deadline = request.deadline_at(leg.branch)
        if request.max_skew is None or (twin := self.twin_of(leg)) is None:
            return deadline
        return min(deadline, twin.least_delay(links) + request.max_skew)

    def cost(self, links: Mapping[str, Link]) -> float:
        """The cost of all that the flow holds, its backup included."""
        if self.is_tree and self.is_active:
            return sum(Leg(self.hops(role)).cost(links) for role in (WORKING, BACKUP))
        return sum(leg.cost(links) for leg in self.place)

    def nodes(self, links: Mapping[str, Link]) -> tuple[str, ...]:
        """Of its first leg; or, while it is down, of its last one."""
        return self.last_path or self.working.nodes(self.request.source, links)

    def taken_down(self, links: Mapping[str, Link], reason: str) -> "Flow":
        legs = tuple(leg for leg in self.legs if leg.role == WORKING)
        return replace(self, legs=legs, down_reason=reason, last_path=self.nodes(links))

    def brought_up(self) -> "Flow":
        """Active again, on its last legs."""
        return replace(self, down_reason=None, last_path=())

    def at(self, legs: tuple[Leg, ...]) -> "Flow":
        """Active on these legs. What a solver said holds only for the working leg that it chose."""
        if legs[0] == self.working:
            return replace(self.brought_up(), legs=legs)
        return Flow(self.request, legs, 0.0, self._unproved(), None, (), self.former_places)

    def with_leg(self, leg: Leg) -> "Flow":
        """In place of any with the same role and destination. Its rates hold for the links that it shares."""
        rates, role = dict(leg.hops), leg.role
        others = [
            each.at_rates(rates) if each.role == role else each
            for each in self.legs
            if (each.role, each.branch) != (role, leg.branch)
        ]
        return self._on([*others, leg])

    def with_backup(self, leg: Leg) -> "Flow":
        return self.with_leg(leg.as_role(BACKUP))

    def swapped(self) -> "Flow":
        """With its traffic on what was its backup, and what carried it as the backup."""
        return self._on(leg.as_role(other_role(leg.role)) for leg in self.legs)

    def keeping(self, legs: Container[Leg]) -> "Flow | None":
        """The flow with only these legs, or None if that leaves none.

        Without a working leg, the backups take over.
        """
        kept = [leg for leg in self.legs if leg in legs]
        if not kept:
            return None
        if kept[0].role == BACKUP:
            return self._on(leg.as_role(WORKING) for leg in kept)
        return replace(self, legs=tuple(kept))

    def restated(self, request: FlowRequest) -> "Flow | None":
        """Under another request, with the legs that this still has a use for."""
        branches = set(request.destinations or [""])
        flow = replace(self, request=request).keeping(
            {leg for leg in self.legs if leg.branch in branches}
        )
        if flow is None or request.protection:
            return flow
        return flow.keeping({leg for leg in flow.legs if leg.role == WORKING})

    def _on(self, legs: Iterable[Leg]) -> "Flow":
        ordered = tuple(sorted(legs, key=lambda leg: leg.role != WORKING))
        return replace(self, legs=ordered, solver=self._unproved())

    def _unproved(self) -> SolveReport | None:
        report = self.solver
        return report and SolveReport(report.name, "feasible", None, report.seconds)
