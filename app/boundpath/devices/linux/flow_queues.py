"""A queue for each flow on Linux: hfsc or drr, and the bounds that their integers give."""

import math
from typing import NamedTuple

from boundpath.devices.linux.integers import REMEDY, NotProgrammableError, policed
from boundpath.domain.flow_queues.delay import latency
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.network import linux
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.network.linux import HFSC_SCALE, LARGEST_FIELD, LARGEST_QUANTUM, LEAST_QUANTUM
from boundpath.domain.state import NetworkState
from boundpath.units import format_rate, format_time
from boundpath.wire.devices import LinuxFlow


class Service(NamedTuple):
    """One flow on one link: hfsc's rate in bit/s or drr's quantum in bytes, and what it gives."""

    setting: int
    rate: float
    latency: float


Services = dict[LegId, Service | str]
"""Text says why the link has no queue for that leg."""


class FlowQueues:
    """A state's queues as Linux would have them, on every link whose scheduler it has."""

    def __init__(self, state: NetworkState) -> None:
        self._state = state
        self._services: dict[str, Services] = {}

    def describe(self, view: LinuxFlow, active: ActiveLeg, link: EffectiveLink) -> None:
        """Add the flow's queue on this link, and its bound. Raise if it would be late."""
        traffic, network = active.traffic, self._state.network
        bucket = policed(active, network.settings)
        delay, jitter, slowest = 0.0, 0.0, math.inf
        for name in active.leg.links:
            if isinstance(service := self._on(name)[active.id], str):
                raise NotProgrammableError(service)
            crossed = network.effective_links[name]
            delay += service.latency + crossed.fixed_delay
            # On a real router the node's delay varies, so it lets the burst grow as well.
            jitter += service.latency + crossed.node_delay
            slowest = min(slowest, service.rate)
            if (buffer := math.ceil((bucket.burst + bucket.rate * jitter) / 8)) > LARGEST_FIELD:
                raise NotProgrammableError("it needs a buffer beyond Linux's 4 GiB")
            if name == link.id:
                view["buffer_bytes"] = buffer
                view["quantum_bytes" if link.scheduler.has_rounds else "rate_bps"] = service.setting
        delay = delay + traffic.burst / slowest if slowest >= traffic.rate else math.inf
        if delay > active.request.deadline:
            outcome = (
                "less than its rate" if delay == math.inf else f"a bound of {format_time(delay)}"
            )
            raise NotProgrammableError(
                f"with the kernel's integers and best effort it would get {outcome}, and miss its "
                f"deadline of {format_time(active.request.deadline)}; {REMEDY}"
            )
        view["delay_bound_s"] = delay

    def class_buffers(self, link: EffectiveLink) -> list[int]:
        return []

    def _on(self, name: str) -> Services:
        if name not in self._services:
            load = self._state.loads[name]
            if linux.scheduler_fault(load.link) or not linux.shaped_speed(load.link):
                self._services[name] = _as_modelled(self._state, load)
            elif load.link.scheduler.has_rounds:
                self._services[name] = _by_drr(load)
            else:
                self._services[name] = _by_hfsc(self._state, load)
            for leg in _in_order_of_keeping(self._state, load)[linux.MOST_FLOW_QUEUES :]:
                cause = f"link {name!r} has more flows than an interface can have queues; {REMEDY}"
                self._services[name][leg.id] = cause
        return self._services[name]


def _in_order_of_keeping(state: NetworkState, load: LinkLoad) -> list[ActiveLeg]:
    """Those with a match first, as only they get a queue. Then the more important, and the smaller."""

    def order(active: ActiveLeg) -> tuple[object, ...]:
        name, request = active.id, active.request
        return not request.match, request.priority, name.role == BACKUP, load.rates[name], name

    return sorted(map(state.legs.__getitem__, load.rates), key=order)


def _by_hfsc(state: NetworkState, load: LinkLoad) -> Services:
    """A real-time curve gives ℓ/r + p, whatever the frame in service, while the rates fit."""
    link, found = load.link, Services()
    speed = free = linux.shaped_speed(link)
    for active in _in_order_of_keeping(state, load):
        reserved = load.rates[active.id]
        byte_time = int(8 * HFSC_SCALE // reserved)
        if not byte_time or (setting := -(-HFSC_SCALE // byte_time)) > LARGEST_FIELD:
            found[active.id] = (
                f"it reserves {format_rate(reserved)} on link {link.id!r}, but hfsc takes at most "
                "34 Gbit/s; split the flow, or use the scheduler drr"
            )
        elif 8 * setting > free:
            found[active.id] = (
                f"rounded up to rates that hfsc can keep, the reservations on link {link.id!r} "
                f"exceed its speed; lower its reservable_bps, or {REMEDY}"
            )
        else:
            free -= 8 * setting
            rate = 8 * HFSC_SCALE / -(-HFSC_SCALE // setting)
            waiting = link.mtu / speed + active.traffic.largest / rate
            found[active.id] = Service(8 * setting, rate, waiting)
    return found


def _by_drr(load: LinkLoad) -> Services:
    """We know every queue here, so (12) holds with the quanta as weights, and best effort adds p.

    All quanta shrink together if the largest would be out of range. That only shortens the round.
    """
    link, speed, found = load.link, linux.shaped_speed(load.link), Services()
    least = min(
        max(link.mtu / 8 / link.kappa, LEAST_QUANTUM),
        LARGEST_QUANTUM * load.smallest / max(load.rates.values()),
    )
    quanta = {
        name: max(LEAST_QUANTUM, min(LARGEST_QUANTUM, math.ceil(least * (rate / load.smallest))))
        for name, rate in load.rates.items()
    }
    total = sum(quanta.values())
    for name, quantum in quanta.items():
        rate = speed * quantum / total
        waiting = (8 * (total - quantum) + load.count * link.mtu) / speed + link.mtu / rate
        found[name] = Service(quantum, rate, waiting)
    return found


def _as_modelled(state: NetworkState, load: LinkLoad) -> Services:
    """For a link of another kind of device."""
    return {
        name: Service(
            0, load.drain_rate(rate), latency(load, rate, state.legs[name].traffic.largest)
        )
        for name, rate in load.rates.items()
    }
