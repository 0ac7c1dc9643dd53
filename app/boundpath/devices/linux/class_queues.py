"""Strict priority on Linux, and the bounds that its integers give."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.devices.holdings import LinkHoldings, class_backlogs
from boundpath.devices.linux.integers import REMEDY, NotProgrammableError, policed
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.class_queues.leg_paths import LegPaths
from boundpath.domain.class_queues.queues import QueuedLegs
from boundpath.domain.class_queues.sums import LinkTable, Passage, QueueSums
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.leg_arrays import Floats
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.traffic import counts_policers
from boundpath.domain.installing.entries import NodeEntry
from boundpath.domain.network import linux
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import LinuxFlow

ONE_AT_A_TIME = 8
"""So many legs are left out singly, as each may be the cause of the others' trouble."""


class _Proof(NamedTuple):
    bounds: dict[LegId, float]
    backlogs: Floats
    """By queue."""
    left_out: dict[LegId, str]


_PROOFS: WeakKeyDictionary[object, _Proof] = WeakKeyDictionary()
"""A proof covers the whole network, so all its nodes share one."""


class ClassQueues:
    """Only the policers protect flows from each other here, and they let a little more through than
    was asked for. Under `device: linux` the state's own proof counts that. Otherwise the proof is
    made anew for the policers' buckets, with the best effort that Linux always has.
    """

    def __init__(self, state: NetworkState) -> None:
        self._state, self._settings = state, state.network.settings

    def bound(self, active: ActiveLeg) -> float:
        """The leg's delay bound with the kernel's integers. Raise if the leg would be late."""
        if counts_policers(self._settings):
            return active.bound
        if cause := self._proof.left_out.get(active.id):
            raise NotProgrammableError(f"with the kernel's integers, {cause}; {REMEDY}")
        return self._proof.bounds[active.id]

    def describe(
        self, view: LinuxFlow, holdings: LinkHoldings, name: LegId, entry: NodeEntry
    ) -> None:
        """Add the flow's queue on this link, and its mark."""
        traffic_class = entry.place.traffic_class or 0
        view["queue"] = queue_of(holdings.load.link, traffic_class)
        view["dscp"] = self._settings.mark(traffic_class).dscp

    def class_buffers(self, holdings: LinkHoldings) -> list[int]:
        """In bytes: the link's own, or else what each queue needs."""
        link = holdings.load.link
        if counts_policers(self._settings) or self._state.installed:
            needed = class_backlogs(self._state, holdings)
        else:
            needed = self._proof.backlogs[self._state.queues.table.span(link.id)].tolist()
        sizes = (link.stated_buffer_bytes or max(bits, link.mtu) / 8 for bits in needed)
        return [math.ceil(min(linux.LARGEST_FIELD, size)) for size in sizes]

    @cached_property
    def _proof(self) -> _Proof:
        if (queues := self._state.queues) not in _PROOFS:
            _PROOFS[queues] = self._prove()
        return _PROOFS[queues]

    def _prove(self) -> _Proof:
        state, left_out = self._state, dict[LegId, str]()
        links = {name: _as_programmed(link) for name, link in state.network.effective_links.items()}
        table = LinkTable(links, self._settings.queues)
        legs = [active for active in state.legs.values() if active.bound < math.inf]
        passages = [
            Passage(
                table.queues_of(each.leg),
                policed(each.traffic, self._settings) if each.request.match else each.traffic,
                sum(each.id in state.loads[link].riders for link in each.leg.links),
            )
            for each in legs
        ]
        rows = {row: (passages[row], each.deadline) for row, each in enumerate(legs)}
        queued = QueuedLegs(
            QueueSums.empty(table).changed(passages), LegPaths.empty().changed(table, rows)
        )
        while causes := _troubled(queued, legs):
            weakest = max(
                causes, key=lambda row: (legs[row].request.rank, legs[row].traffic, legs[row].id)
            )
            leaving = [weakest] if len(left_out) < ONE_AT_A_TIME else list(causes)
            left_out |= {legs[row].id: causes[row] for row in leaving}
            sums = queued.sums.changed((), [passages[row] for row in leaving])
            queued = QueuedLegs(sums, queued.paths.changed(table, {}, leaving))
        bounds = dict(zip((each.id for each in legs), queued.least.bounds.tolist()))
        return _Proof(bounds, queued.least.backlogs, left_out)


def _as_programmed(link: EffectiveLink) -> EffectiveLink:
    served = link if linux.link_fault(link) else linux.as_linux_keeps_it(link)
    return replace(served, fixed_budgets=None)


def _troubled(queued: QueuedLegs, legs: list[ActiveLeg]) -> dict[int, str]:
    """By row, of the legs that are programmed: the late ones, and one in each queue that overflows."""
    least = queued.least
    causes = {
        row: "it would miss its deadline" for row in least.late.tolist() if legs[row].request.match
    }
    for number in least.overflowing.tolist():
        link, queue = queued.table.place_of(number)
        if matched := [row for row in queued.paths.rows_in(number) if legs[row].request.match]:
            burstiest = max(matched, key=lambda row: (legs[row].traffic.burst, legs[row].id))
            causes.setdefault(burstiest, f"queue {queue} of link {link!r} would overflow")
    return causes
