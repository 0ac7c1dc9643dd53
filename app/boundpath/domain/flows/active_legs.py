"""The legs of one state's active flows, in a form that the next state can share."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.leg_arrays import Entry, Floats, LegArrays, grown
from boundpath.domain.flows.legs import WORKING, Leg, LegId
from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.flows.traffic import WireTraffic


class ActiveLeg(NamedTuple):
    """A leg with its delay bound. The formulas, the solvers and the devices work on these."""

    id: LegId
    request: FlowRequest
    leg: Leg
    traffic: WireTraffic
    bound: float
    deadline: float
    """What its bound is held to. A limit on the skew can make that less than was asked for."""

    @property
    def slack(self) -> float:
        return self.request.deadline_at(self.leg.branch) - self.bound


class ActiveLegs(Mapping[LegId, ActiveLeg]):
    """Only `check` changes it, in a copy of its own.

    A copy shares the bulk of the legs, and has a short list of those that came or went since.
    """

    def __init__(self) -> None:
        self.table = LegArrays()
        self.bounds: Floats = np.zeros(0)
        """By row; NaN in the rows of legs that this state does not have."""
        self._settled: dict[LegId, Entry] = {}
        self._recent: dict[LegId, Entry | None] = {}
        self._count = self.flow_count = 0
        self.replicated: dict[str, Entry] = {}
        """The first leg of each flow whose packets are copied."""
        self._shares_replicated = False

    def __getitem__(self, name: LegId) -> ActiveLeg:
        entry = self.entry(name)
        if entry is None:
            raise KeyError(name)
        bound = self.bounds.item(entry.row)
        return ActiveLeg(
            entry.id, entry.flow.request, entry.leg, entry.traffic, bound, entry.deadline
        )

    def __contains__(self, name: object) -> bool:
        return isinstance(name, LegId) and self.entry(name) is not None

    def __iter__(self) -> Iterator[LegId]:
        return (entry.id for entry in self.entries())

    def __len__(self) -> int:
        return self._count

    def entry(self, name: LegId) -> Entry | None:
        return self._recent[name] if name in self._recent else self._settled.get(name)

    def first(self, flow: str) -> Entry | None:
        """The flow's first leg."""
        # A plain tuple finds the same key, and is several times as quick to make.
        return self.entry((flow, WORKING, "")) or self.replicated.get(flow)  # type: ignore[arg-type]

    def entries(self) -> list[Entry]:
        return list(filter(None, {**self._settled, **self._recent}.values()))

    def slacks(self) -> Floats:
        """Each leg's slack, by its row. A row without a leg has NaN."""
        self.table.bring_up_to_date()
        count = min(len(self.bounds), len(self.table.figures))
        return self.table.deadlines[:count] - self.bounds[:count]

    def includes(self, other: "ActiveLegs") -> bool:
        """Whether it has each leg of an earlier state, in the same place."""
        rows = np.flatnonzero(~np.isnan(other.bounds))
        is_related = self.table is other.table and len(self.bounds) >= len(other.bounds)
        return is_related and not np.isnan(self.bounds[rows]).any()

    def editable(self) -> "ActiveLegs":
        other = object.__new__(ActiveLegs)
        other.table, other.bounds, other._count = self.table, self.bounds.copy(), self._count
        other._settled, other._recent = self._settled, self._recent.copy()
        other.flow_count, other.replicated = self.flow_count, self.replicated
        other._shares_replicated = True
        return other

    def remove(self, entry: Entry) -> None:
        self._recent[entry.id], self.bounds[entry.row] = None, math.nan
        self._count -= 1
        if entry.leg is entry.flow.legs[0]:
            self.flow_count -= 1
            if entry.id.flow in self.replicated:
                del self._own_replicated()[entry.id.flow]

    def add(
        self,
        flow: Flow,
        leg: Leg,
        traffic: WireTraffic,
        deadline: float,
        riding: Mapping[str, float],
    ) -> Entry:
        """Add a leg. Its bound is infinite until it is set."""
        entry = Entry(self.table, flow, leg, traffic, deadline, riding)
        self._recent[entry.id] = entry
        if entry.row >= len(self.bounds):
            self.bounds = grown(self.bounds, entry.row + 1, math.nan)
        self.bounds[entry.row] = math.inf
        self._count += 1
        if leg is flow.legs[0]:
            self.flow_count += 1
            if flow.request.is_replicated:
                self._own_replicated()[entry.id.flow] = entry
        return entry

    def _own_replicated(self) -> dict[str, Entry]:
        if self._shares_replicated:
            self.replicated, self._shares_replicated = self.replicated.copy(), False
        return self.replicated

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


class ActiveFlows(Mapping[str, Flow]):
    """The flows that hold those legs, by their ids."""

    __slots__ = ("_legs",)

    def __init__(self, legs: ActiveLegs) -> None:
        self._legs = legs

    def __getitem__(self, name: str) -> Flow:
        entry = self._legs.first(name)
        if entry is None:
            raise KeyError(name)
        return entry.flow

    def __iter__(self) -> Iterator[str]:
        return (flow.request.id for flow in self.flows())

    def __len__(self) -> int:
        return self._legs.flow_count

    def flows(self) -> list[Flow]:
        return [entry.flow for entry in self._legs.entries() if entry.leg is entry.flow.legs[0]]
