"""Flows as rows of arrays, so that thousands of bounds can be computed at once."""

import threading
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boundpath.domain.flow import Flow
from boundpath.domain.traffic import WireTraffic

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Entry:
    """A flow on its links. Its row is its own for as long as any state holds it."""

    __slots__ = ("_table", "flow", "row", "traffic")

    def __init__(self, table: "FlowArrays", flow: Flow, traffic: WireTraffic) -> None:
        self._table, self.flow, self.traffic = table, flow, traffic
        self.row = table.add(flow, traffic)

    def __del__(self) -> None:
        self._table.free_rows[len(self.flow.hops)].append(self.row)


class FlowArrays:
    """It is shared by all the states that descend from one another. No row in use is ever changed.

    Arrays are replaced by larger copies, so a reader may keep using those that it took.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.figures: Floats = np.zeros((16, 4))
        """By row: rate, burst, largest frame and deadline."""
        self.spans: Indices = np.zeros((16, 2), np.intp)
        """By row: where its hops begin, and how many they are."""
        self.hop_links: Indices = np.zeros(64, np.intp)
        self.hop_rates: Floats = np.zeros(64)
        self.free_rows: dict[int, list[int]] = defaultdict(list)
        """By their number of hops."""
        self._link_numbers: dict[str, int] = {}
        self._unwritten: dict[int, tuple[Flow, WireTraffic]] = {}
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

    def add(self, flow: Flow, traffic: WireTraffic) -> int:
        with self._lock:
            if free := self.free_rows[len(flow.hops)]:
                row = free.pop()
                self.names[row] = flow.id
            else:
                row = len(self.names)
                self.names.append(flow.id)
                self._starts.append(self._hop_count)
                self._hop_count += len(flow.hops)
            self._unwritten[row] = flow, traffic
            return row

    def bring_up_to_date(self) -> None:
        """Call it before reading the arrays. A small network never does, and so never pays for them."""
        with self._lock:
            if len(self.names) > len(self.figures):
                self.figures, self.spans = (
                    grown(each, len(self.names)) for each in (self.figures, self.spans)
                )
            if self._hop_count > len(self.hop_links):
                self.hop_links = grown(self.hop_links, self._hop_count)
                self.hop_rates = grown(self.hop_rates, self._hop_count)
            for row, (flow, traffic) in self._unwritten.items():
                start, count = self._starts[row], len(flow.hops)
                self.figures[row] = *traffic[:3], flow.request.deadline
                self.spans[row] = start, count
                self.hop_links[start : start + count] = [
                    self.link_number(link) for link, _ in flow.hops
                ]
                self.hop_rates[start : start + count] = [rate for _, rate in flow.hops]
            self._unwritten = {}


def grown(array: NDArray[Any], length: int, filler: float = 0) -> NDArray[Any]:
    """A copy with at least this many rows."""
    if length <= len(array):
        return array.copy()
    larger = np.full((length + length // 4 + 16, *array.shape[1:]), filler, array.dtype)
    larger[: len(array)] = array
    return larger
