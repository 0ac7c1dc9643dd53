"""What we have put on a router, and the marks by which we know it as ours."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

ROOT, PRIO, SCHEDULER = "b0a1:", "b0a2:", "b0a3:"
"""The handles of our qdiscs. By the first we know an interface as ours."""


PROTOCOL = 177
"""Marks our routes and rules."""


MARKER_PREFERENCE = 9
"""Of the filter that takes all other traffic. Its cookie says how the interface was built."""


COPIER = "boundpath"
"""The dummy interface at which a flow's first node copies its packets."""

COPY_PREFERENCES = {4: 1774, 6: 1776}
"""Of our filters that copy packets, by IP version."""


class Hook(NamedTuple):
    """Where a filter that copies packets is."""

    device: str
    direction: str


class Mirror(NamedTuple):
    preference: int
    cookie: str
    targets: tuple[str, ...]
    """The kernel forgets one that is deleted, even if it comes back."""


class Filter(NamedTuple):
    preference: int
    cookie: str
    """A digest of what it matches, and then one of what it does."""
    policed_rate: float = 0.0
    packets: int = 0
    """That it has passed to a queue."""
    policer_drops: int = 0


@dataclass
class Queueing:
    """What we have on one interface. A flow's filter, class and FIFO share a number."""

    marker: str = ""
    shaped_speed: float = 0.0
    filters: dict[int, Filter] = field(default_factory=dict)
    classes: dict[int, float] = field(default_factory=dict)
    """Each one's rate or quantum, which tc prints to four digits or so."""
    buffers: dict[int, float] = field(default_factory=dict)
    occupied: set[int] = field(default_factory=set)
    """The FIFOs that hold packets."""
    drops: dict[int, int] = field(default_factory=dict)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each filter's number, by the digest of its match."""
        return {each.cookie[:16]: number for number, each in self.filters.items()}


@dataclass
class Installed:
    """What we have on a router. Rules and routes are by IP version."""

    interfaces: dict[str, Queueing] = field(default_factory=dict)
    unsegmented: set[str] = field(default_factory=set)
    """The interfaces for which the router's own TCP makes no packet beyond the MTU."""
    rules: set[tuple[int, int, int]] = field(default_factory=set)
    """Version, table and priority."""
    routes: dict[tuple[int, int], tuple[str, str]] = field(default_factory=dict)
    """By version and table: the interface and the next hop."""
    mirrors: dict[tuple[Hook, int], Mirror] = field(default_factory=dict)
    """By where they are, and by their handles."""
    hooked: set[str] = field(default_factory=set)
    """The interfaces that can have such filters."""
    all_multicast: set[str] = field(default_factory=set)
    has_copier: bool = False
    is_copier_up: bool = False
