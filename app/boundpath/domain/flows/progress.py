"""How far the routers have come with one flow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from boundpath.domain.flows.match import Match
from boundpath.domain.flows.request import Hop
from boundpath.domain.flows.traffic import WireTraffic

Phase = Literal[
    "rest", "prepare", "graft", "switch", "narrow", "remove", "stop", "protect", "unprotect"
]
"""What the nodes are being asked to do.

- `rest`: nothing. The flow waits for its next step to become safe.
- `prepare`: put the `coming` place beside the `live` one.
- `graft`: of a flow that is copied, send the packets the new ways as well as the old.
- `switch`: send the packets the new way. Then those on the old way are waited out.
- `narrow`: put one more regulator back to the flow's own bucket.
- `remove`: drop all that the `live` place does not need.
- `stop`: send no more packets. Then those under way are waited out.
- `protect`: program the backup, but for its first node.
- `unprotect`: take the backup from its first node.
"""

NO_SAFE_ORDER = "no safe order moves it while it runs, so it is stopped and started on its new path"
OTHER_STREAM = (
    "its match, its ends or its mode of protection changed, so it is stopped and started anew"
)
NO_DEADLINE = 1e6
"""For packets on a path that is broken anyway."""


class Branch(NamedTuple):
    """One path of a flow whose packets are copied, from its source to one destination."""

    hops: tuple[Hop, ...]
    traffic_class: int | None
    deadline: float
    destination: str
    is_given_up: bool = False
    """It has no guarantee any more, and the next step takes it away."""

    @property
    def links(self) -> tuple[str, ...]:
        return tuple([link for link, _ in self.hops])


class Place(NamedTuple):
    """One path of a flow, with all that routers are told about it.

    A flow whose packets are copied has one place with all its `branches`, those of a second copy
    included. Each of its `hops` is then reached from only one other.
    """

    hops: tuple[Hop, ...]
    traffic_class: int | None
    traffic: WireTraffic
    deadline: float
    match: Match | None
    is_protected: bool = False
    branches: tuple[Branch, ...] = ()

    @property
    def links(self) -> tuple[str, ...]:
        return tuple([link for link, _ in self.hops])

    def on(self, branches: Iterable[Branch]) -> "Place":
        """The same stream on these branches. Where they differ in a link's rate, the highest holds."""
        ordered, rates = sorted(branches, key=lambda each: each.links), dict[str, float]()
        for branch in ordered:
            for link, rate in branch.hops:
                rates[link] = max(rate, rates.get(link, 0.0))
        hops = {link: Hop(link, rate) for link, rate in rates.items()}
        classes = [each.traffic_class for each in ordered if each.traffic_class is not None]
        return self._replace(
            hops=tuple(hops.values()),
            traffic_class=min(classes, default=None),
            deadline=max(each.deadline for each in ordered),
            branches=tuple(
                each._replace(hops=tuple(map(hops.__getitem__, each.links))) for each in ordered
            ),
        )


class Counted(NamedTuple):
    """A path, or a part of one, as the proof counts it."""

    hops: tuple[Hop, ...]
    traffic_class: int | None
    traffic: WireTraffic
    deadline: float
    riding: tuple[str, ...] = ()
    """The links on which another of the flow's paths holds the reservation for both."""


def counted_once(place: Place) -> Counted:
    return Counted(place.hops, place.traffic_class, place.traffic, place.deadline)


def counted_at_rest(place: Place) -> tuple[Counted, ...]:
    """The first branch on a link holds the reservation, and the others ride on it."""
    counted, held = [], set[str]()
    for hops, traffic_class, deadline, *_ in place.branches:
        riding = tuple(link for link, _ in hops if link in held)
        counted.append(Counted(hops, traffic_class, place.traffic, deadline, riding))
        held.update(link for link, _ in hops)
    return tuple(counted) or (counted_once(place),)


class Goal(NamedTuple):
    """Where the target has a flow. One that is down or released has no place."""

    working: Place | None
    backup: Place | None


@dataclass(frozen=True, slots=True)
class Progress:
    phase: Phase = "rest"
    live: Place | None = None
    """Where its packets go, or went until the switch."""
    coming: Place | None = None
    backup: Place | None = None
    is_armed: bool = False
    """The first node has the backup, and may switch to it by itself."""
    counted: tuple[Counted, ...] = ()
    """For `live` and `coming` together. The backup is counted as it is."""
    widened: int = 0
    """So many regulators, from the last one backwards, let old and new packets pass together."""
    awaited: Mapping[str, int] = field(default_factory=dict)
    """The generation that each node must confirm, to end this phase."""
    confirmed_at: float | None = None
    """When the last of them did, in seconds since 1970."""
    until: float | None = None
    """When the wait after that ends."""
    interruption: str | None = None
    """Why its packets do not arrive."""
    turns: tuple[int, ...] = ()
    """For each step that will take up room, its rank among the steps of other flows."""
    is_overtaken: bool = False
    """The target has changed since the phase began."""

    @classmethod
    def at(cls, goal: Goal) -> "Progress":
        counted = counted_at_rest(goal.working) if goal.working else ()
        return cls("rest", goal.working, None, goal.backup, goal.backup is not None, counted)

    @property
    def places(self) -> list[Place]:
        return [each for each in (self.live, self.coming, self.backup) if each]

    @property
    def links(self) -> set[str]:
        return {link for place in self.places for link, _ in place.hops}

    @property
    def all_counted(self) -> tuple[Counted, ...]:
        return (*self.counted, counted_once(self.backup)) if self.backup else self.counted


Installation = Literal["pending", "installed", "moving", "interrupted", "failed"]
