"""Strict priority on Linux, and the bounds that its integers give."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from boundpath.devices.linux.integers import REMEDY, NotProgrammableError, policed
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.class_queues.least_budgets import BudgetFit, LinkTable, QueueSystem
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import LegId
from boundpath.domain.flows.traffic import counts_policers
from boundpath.domain.network import linux
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import LinuxFlow

ONE_AT_A_TIME = 8
"""So many legs are left out singly, as each may be the cause of the others' trouble."""


class _Proof(NamedTuple):
    bounds: dict[LegId, float]
    backlogs: dict[str, tuple[float, ...]]
    left_out: dict[LegId, str]


class ClassQueues:
    """Only the policers protect flows from each other here, and they let a little more through than
    was asked for. Under `device: linux` the state's own proof counts that. Otherwise the proof is
    made anew for the policers' buckets, with the best effort that Linux always has.
    """

    def __init__(self, state: NetworkState) -> None:
        self._state, self._settings = state, state.network.settings

    def describe(self, view: LinuxFlow, active: ActiveLeg, link: EffectiveLink) -> None:
        """Add the flow's queue on this link, its mark and its bound."""
        if not counts_policers(self._settings):
            if cause := self._proof.left_out.get(active.id):
                raise NotProgrammableError(f"with the kernel's integers, {cause}; {REMEDY}")
            view["delay_bound_s"] = self._proof.bounds[active.id]
        traffic_class = active.leg.traffic_class or 0
        view["queue"] = queue_of(link, traffic_class)
        view["dscp"] = self._settings.mark(traffic_class).dscp

    def class_buffers(self, link: EffectiveLink) -> list[int]:
        """In bytes: the link's own, or else what each queue needs."""
        if counts_policers(self._settings):
            needed = tuple(each.backlog for each in self._state.queues[link.id].bounds)
        else:
            needed = self._proof.backlogs.get(link.id, (0.0,) * link.queue_count)
        sizes = (link.stated_buffer_bytes or max(bits, link.mtu) / 8 for bits in needed)
        return [math.ceil(min(linux.LARGEST_FIELD, size)) for size in sizes]

    @cached_property
    def _proof(self) -> _Proof:
        state, left_out = self._state, dict[LegId, str]()
        table = LinkTable(_as_programmed(load.link) for load in state.loads.values() if load.rates)
        legs = {
            name: active._replace(traffic=policed(active, self._settings))
            if active.request.match
            else active
            for name, active in sorted(state.legs.items())
            if active.bound < math.inf
        }
        while True:
            system = QueueSystem(table, table.routes(list(legs.values())))
            fit = system.fit()
            if not (causes := _troubled(system, fit, legs)):
                bounds = dict(zip(system.routes.names, fit.bounds.tolist()))
                return _Proof(bounds, table.by_link(fit.backlogs), left_out)
            weakest = max(causes, key=lambda name: (legs[name].request.rank, legs[name].traffic))
            for name in [weakest] if len(left_out) < ONE_AT_A_TIME else causes:
                left_out[name] = causes[name]
                del legs[name]


def _as_programmed(link: EffectiveLink) -> EffectiveLink:
    served = link if linux.link_fault(link) else linux.as_linux_keeps_it(link)
    return replace(served, fixed_budgets=None)


def _troubled(
    system: QueueSystem, fit: BudgetFit, legs: dict[LegId, ActiveLeg]
) -> dict[LegId, str]:
    """Of the legs that are programmed: the late ones, and the burstiest in each queue that overflows."""
    late = (system.routes.names[number] for number in fit.late.tolist())
    causes = {name: "it would miss its deadline" for name in late if legs[name].request.match}
    for number in fit.overflowing.tolist():
        bursts, (link, queue) = system.bursts_in(number, fit.budgets), system.table.place_of(number)
        if matched := [name for name in bursts if legs[name].request.match]:
            cause = f"queue {queue} of link {link!r} would overflow"
            causes.setdefault(max(matched, key=bursts.__getitem__), cause)
    return causes
