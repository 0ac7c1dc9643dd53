"""Strict priority on Linux, and the bounds that its integers give."""

import math
from dataclasses import replace

from boundpath.devices.linux.integers import LARGEST_FIELD, policer, refuse, shaped_speed
from boundpath.domain.check.class_check import violations_of
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.class_queues.least_budgets import LinkTable, QueueSystem
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.state import NetworkState
from boundpath.wire.devices import LinuxFlow


class ClassQueues:
    """Only the policers protect flows from each other here, and they let a little more through than
    was asked for. So the proof is made anew for their buckets, with the best effort that Linux always has.
    """

    def __init__(self, state: NetworkState) -> None:
        self._settings = state.network.settings
        links = (
            replace(
                load.link,
                speed=shaped_speed(load),
                best_effort_time=load.link.packet_time,
                fixed_budgets=None,
            )
            for load in state.loads.values()
            if load.rates
        )
        self._table = table = LinkTable(links)
        flows = [_as_policed(active) for active in state.legs.values() if active.bound < math.inf]
        system = QueueSystem(table, table.routes(flows))
        fit = system.fit()
        if not fit.holds:
            remedy = (
                ""
                if self._settings.best_effort
                else "set best_effort, as Linux always sends other traffic too; or "
            )
            refuse(
                f"with the kernel's integers, {violations_of(system, fit, state.legs)[0].detail}; "
                f"{remedy}release a flow there, or allow a little more time or buffer"
            )
        self._bounds = dict(zip(system.routes.names, fit.bounds.tolist()))
        self._backlogs = table.by_link(fit.backlogs)

    def describe(self, view: LinuxFlow, active: ActiveLeg, link: EffectiveLink) -> None:
        """Add the flow's queue on this link, its mark and its bound."""
        traffic_class = active.leg.traffic_class or 0
        view["queue"] = queue_of(link, traffic_class)
        view["dscp"] = self._settings.mark(traffic_class).dscp
        view["delay_bound_s"] = self._bounds[active.id]

    def class_buffers(self, link: EffectiveLink) -> list[int]:
        """In bytes: the link's own, or else what each queue needs."""
        needed = self._backlogs.get(link.id, (0.0,) * link.queue_count)
        if max(needed) / 8 > LARGEST_FIELD:
            refuse(f"link {link.id!r} needs a buffer beyond Linux's 4 GiB; set buffer_bytes")
        sizes = (max(bits, link.mtu) if link.buffer == math.inf else link.buffer for bits in needed)
        return [min(LARGEST_FIELD, math.ceil(bits / 8)) for bits in sizes]


def _as_policed(active: ActiveLeg) -> ActiveLeg:
    if active.request.match is None:
        return active
    bucket = policer(active)
    return active._replace(
        traffic=active.traffic._replace(rate=bucket["rate_bps"], burst=8 * bucket["burst_bytes"]),
    )
