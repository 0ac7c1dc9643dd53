"""A flow: its request, and the legs that it holds."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from boundpath.domain.flows.legs import BACKUP, WORKING, Leg, LegId, Role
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
    """The working leg first, and any backup last. While it is down, only its last working leg."""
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
        return self.legs[0]

    @property
    def backup(self) -> Leg | None:
        last = self.legs[-1]
        return last if last.role == BACKUP else None

    @property
    def is_active(self) -> bool:
        return self.down_reason is None

    @property
    def place(self) -> tuple[Leg, ...]:
        """All that it holds: its legs, or nothing while it is down."""
        return self.legs if self.down_reason is None else ()

    @property
    def held(self) -> tuple[Hop, ...]:
        """The hops that carry its traffic; none while it is down."""
        return self.legs[0].hops if self.down_reason is None else ()

    @property
    def links(self) -> tuple[str, ...]:
        """Of its working leg."""
        return self.legs[0].links

    @property
    def all_links(self) -> tuple[str, ...]:
        return tuple(link for leg in self.legs for link, _ in leg.hops)

    @property
    def leg_ids(self) -> list[LegId]:
        return [LegId(self.request.id, leg.role) for leg in self.place]

    def nodes(self, links: Mapping[str, Link]) -> tuple[str, ...]:
        """Of its working leg; or, while it is down, of its last one."""
        return self.last_path or self.working.nodes(self.request.source, links)

    def taken_down(self, links: Mapping[str, Link], reason: str) -> "Flow":
        return replace(self, legs=self.legs[:1], down_reason=reason, last_path=self.nodes(links))

    def brought_up(self) -> "Flow":
        """Active again, on its last leg."""
        return replace(self, down_reason=None, last_path=())

    def at(self, legs: tuple[Leg, ...]) -> "Flow":
        """Active on these legs. What a solver said holds only for the working leg that it chose."""
        if legs[0] == self.working:
            return replace(self.brought_up(), legs=legs)
        return Flow(self.request, legs, 0.0, self._unproved(), None, (), self.former_places)

    def with_backup(self, leg: Leg) -> "Flow":
        return replace(self, legs=(self.working, leg.as_role(BACKUP)), solver=self._unproved())

    def swapped(self) -> "Flow":
        """With its traffic on the leg that was its backup, and the other leg as the backup."""
        working, backup = self.legs
        legs = backup.as_role(WORKING), working.as_role(BACKUP)
        return replace(self, legs=legs, solver=self._unproved())

    def keeping(self, roles: Container[Role]) -> "Flow | None":
        """With only these legs; None if that leaves none. The first that remains carries the traffic."""
        legs = [leg for leg in self.legs if leg.role in roles]
        if not legs:
            return None
        if legs[0].role == WORKING:
            return replace(self, legs=tuple(legs))
        return replace(self, legs=(legs[0].as_role(WORKING), *legs[1:]), solver=self._unproved())

    def _unproved(self) -> SolveReport | None:
        return self.solver and replace(self.solver, status="feasible", gap=None)
