"""Legs as rows of arrays, so that thousands of bounds can be computed at once."""

import threading
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.legs import Leg, LegId
from boundpath.domain.flows.traffic import WireTraffic

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
NO_LINKS: Mapping[str, float] = {}


class Entry:
    """A leg on its links. Its row is its own for as long as any state holds it."""

    __slots__ = ("_table", "deadline", "flow", "id", "leg", "riding", "row", "traffic")

    def __init__(
        self,
        table: "LegArrays",
        flow: Flow,
        leg: Leg,
        traffic: WireTraffic,
        deadline: float,
        riding: Mapping[str, float],
    ) -> None:
        self._table, self.flow, self.leg, self.traffic = table, flow, leg, traffic
        self.deadline = deadline
        self.riding = riding
        """The links on which another leg holds the reservation for it, with the rate of that."""
        self.id = LegId(flow.request.id, leg.role, leg.branch)
        self.row = table.add(self.id, leg, traffic, deadline)

    def __del__(self) -> None:
        self._table.free_rows[len(self.leg.hops)].append(self.row)


class LegArrays:
    """It is shared by all the states that descend from one another. No row in use is ever changed.

    Arrays are replaced by larger copies, so a reader may keep using those that it took.
    """

    def __init__(self) -> None:
        self.ids: list[LegId] = []
        self.figures: Floats = np.zeros((16, 4))
        """By row: rate, burst, largest frame and deadline."""
        self.spans: Indices = np.zeros((16, 2), np.intp)
        """By row: where its hops begin, and how many they are."""
        self.hop_links: Indices = np.zeros(64, np.intp)
        self.hop_rates: Floats = np.zeros(64)
        self.free_rows: dict[int, list[int]] = defaultdict(list)
        """By their number of hops."""
        self._link_numbers: dict[str, int] = {}
        self._unwritten: dict[int, tuple[Leg, WireTraffic, float]] = {}
        self._starts: list[int] = []
        self._hop_count = 0
        self._lock = threading.RLock()

    @property
    def deadlines(self) -> Floats:
        return self.figures[:, 3]

    def link_number(self, link: str) -> int:
        if link not in self._link_numbers:
            with self._lock:
                self._link_numbers.setdefault(link, len(self._link_numbers))
        return self._link_numbers[link]

    def add(self, name: LegId, leg: Leg, traffic: WireTraffic, deadline: float) -> int:
        with self._lock:
            if free := self.free_rows[len(leg.hops)]:
                row = free.pop()
                self.ids[row] = name
            else:
                row = len(self.ids)
                self.ids.append(name)
                self._starts.append(self._hop_count)
                self._hop_count += len(leg.hops)
            self._unwritten[row] = leg, traffic, deadline
            return row

    def bring_up_to_date(self) -> None:
        """Call it before reading the arrays. A small network never does, and so never pays for them."""
        with self._lock:
            if len(self.ids) > len(self.figures):
                self.figures, self.spans = (
                    grown(each, len(self.ids)) for each in (self.figures, self.spans)
                )
            if self._hop_count > len(self.hop_links):
                self.hop_links = grown(self.hop_links, self._hop_count)
                self.hop_rates = grown(self.hop_rates, self._hop_count)
            for row, (leg, traffic, deadline) in self._unwritten.items():
                start, count = self._starts[row], len(leg.hops)
                self.figures[row] = *traffic[:3], deadline
                self.spans[row] = start, count
                self.hop_links[start : start + count] = [
                    self.link_number(link) for link, _ in leg.hops
                ]
                self.hop_rates[start : start + count] = [rate for _, rate in leg.hops]
            self._unwritten = {}


def grown(array: NDArray[Any], length: int, filler: float = 0) -> NDArray[Any]:
    """A copy with at least this many rows."""
    if length <= len(array):
        return array.copy()
    larger = np.full((length + length // 4 + 16, *array.shape[1:]), filler, array.dtype)
    larger[: len(array)] = array
    return larger
