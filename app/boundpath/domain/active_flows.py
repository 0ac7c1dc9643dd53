"""The active flows of one state, in a form that the next state can share."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from boundpath.domain.flow import BackupId, Flow
from boundpath.domain.flow_arrays import Entry, Floats, FlowArrays, grown
from boundpath.domain.traffic import WireTraffic


class ActiveFlow(NamedTuple):
    flow: Flow
    traffic: WireTraffic
    bound: float

    @property
    def slack(self) -> float:
        return self.flow.request.deadline - self.bound


class ActiveFlows(Mapping[str, ActiveFlow]):
    """Only `check` changes it, in a copy of its own. It has each backup too, under its `BackupId`.

    A copy shares the bulk of the flows, and has a short list of those that came or went since.
    """

    def __init__(self) -> None:
        self.table = FlowArrays()
        self.bounds: Floats = np.zeros(0)
        """By row; NaN in the rows of flows that this state does not have."""
        self._settled: dict[str, Entry] = {}
        self._recent: dict[str, Entry | None] = {}
        self._count = self.backup_count = 0

    def __getitem__(self, name: str) -> ActiveFlow:
        entry = self.entry(name)
        if entry is None:
            raise KeyError(name)
        return ActiveFlow(entry.flow, entry.traffic, self.bounds.item(entry.row))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.entry(name) is not None

    def __iter__(self) -> Iterator[str]:
        return (entry.flow.request.id for entry in self.entries())

    def __len__(self) -> int:
        return self._count

    def entry(self, name: str) -> Entry | None:
        return self._recent[name] if name in self._recent else self._settled.get(name)

    def entries(self) -> list[Entry]:
        return list(filter(None, {**self._settled, **self._recent}.values()))

    def slacks(self) -> Floats:
        """By row; NaN where there is no flow."""
        self.table.bring_up_to_date()
        count = min(len(self.bounds), len(self.table.figures))
        return self.table.deadlines[:count] - self.bounds[:count]

    def includes(self, other: "ActiveFlows") -> bool:
        """Whether it has each flow of an earlier state, in the same place."""
        rows = np.flatnonzero(~np.isnan(other.bounds))
        is_related = self.table is other.table and len(self.bounds) >= len(other.bounds)
        return is_related and not np.isnan(self.bounds[rows]).any()

    def editable(self) -> "ActiveFlows":
        other = object.__new__(ActiveFlows)
        other.table, other.bounds, other._count = self.table, self.bounds.copy(), self._count
        other._settled, other._recent = self._settled, self._recent.copy()
        other.backup_count = self.backup_count
        return other

    def remove(self, entry: Entry) -> None:
        self._recent[entry.flow.id], self.bounds[entry.row] = None, math.nan
        self._count -= 1
        self.backup_count -= isinstance(entry.flow.id, BackupId)

    def add(self, flow: Flow, traffic: WireTraffic) -> Entry:
        """Its bound is infinite until it is set."""
        entry = self._recent[flow.id] = Entry(self.table, flow, traffic)
        if entry.row >= len(self.bounds):
            self.bounds = grown(self.bounds, entry.row + 1, math.nan)
        self.bounds[entry.row] = math.inf
        self._count += 1
        self.backup_count += isinstance(flow.id, BackupId)
        return entry

    def settle(self) -> None:
        """Copying the bulk once in √n changes costs as little as copying the short list each time."""
        if len(self._recent) ** 2 > 4 * len(self._settled) + 100:
            settled = self._settled.copy()
            for name, entry in self._recent.items():
                if entry is None:
                    settled.pop(name, None)
                else:
                    settled[name] = entry
            self._settled, self._recent = settled, {}
