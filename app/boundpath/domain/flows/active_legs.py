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

    @property
    def slack(self) -> float:
        return self.request.deadline - self.bound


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

    def __getitem__(self, name: LegId) -> ActiveLeg:
        entry = self.entry(name)
        if entry is None:
            raise KeyError(name)
        bound = self.bounds.item(entry.row)
        return ActiveLeg(entry.id, entry.flow.request, entry.leg, entry.traffic, bound)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, LegId) and self.entry(name) is not None

    def __iter__(self) -> Iterator[LegId]:
        return (entry.id for entry in self.entries())

    def __len__(self) -> int:
        return self._count

    def entry(self, name: LegId) -> Entry | None:
        return self._recent[name] if name in self._recent else self._settled.get(name)

    def working(self, flow: str) -> Entry | None:
        # A plain tuple finds the same key, and is several times as quick to make.
        return self.entry((flow, WORKING))  # type: ignore[arg-type]

    def entries(self) -> list[Entry]:
        return list(filter(None, {**self._settled, **self._recent}.values()))

    def slacks(self) -> Floats:
        """By row; NaN where there is no leg."""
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
        other.flow_count = self.flow_count
        return other

    def remove(self, entry: Entry) -> None:
        self._recent[entry.id], self.bounds[entry.row] = None, math.nan
        self._count -= 1
        self.flow_count -= entry.leg.role == WORKING

    def add(self, flow: Flow, leg: Leg, traffic: WireTraffic) -> Entry:
        """Its bound is infinite until it is set."""
        entry = Entry(self.table, flow, leg, traffic)
        self._recent[entry.id] = entry
        if entry.row >= len(self.bounds):
            self.bounds = grown(self.bounds, entry.row + 1, math.nan)
        self.bounds[entry.row] = math.inf
        self._count += 1
        self.flow_count += leg.role == WORKING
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


class ActiveFlows(Mapping[str, Flow]):
    """The flows that hold those legs, by their ids."""

    __slots__ = ("_legs",)

    def __init__(self, legs: ActiveLegs) -> None:
        self._legs = legs

    def __getitem__(self, name: str) -> Flow:
        entry = self._legs.working(name)
        if entry is None:
            raise KeyError(name)
        return entry.flow

    def __iter__(self) -> Iterator[str]:
        return (flow.request.id for flow in self.flows())

    def __len__(self) -> int:
        return self._legs.flow_count

    def flows(self) -> list[Flow]:
        return [entry.flow for entry in self._legs.entries() if entry.leg.role == WORKING]
