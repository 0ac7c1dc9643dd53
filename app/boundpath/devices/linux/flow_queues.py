"""A queue for each flow on Linux: hfsc or drr, and the bounds that their integers give."""

import math
from collections.abc import Callable
from typing import NamedTuple

from boundpath.devices.linux.integers import LARGEST_FIELD, policer, refuse, shaped_speed
from boundpath.domain.flow_queues.delay import latency
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import LegId
from boundpath.domain.network.effective_link import EffectiveLink
from boundpath.domain.state import NetworkState
from boundpath.units import format_rate, format_size, format_time
from boundpath.wire.devices import LinuxFlow

LARGEST_QUANTUM = 2**31 - 1
"""drr adds a quantum to a deficit of 32 bits."""
HFSC_SCALE = 15_625_000 << 14
"""hfsc keeps a rate as the time of one byte, in whole 2⁻¹⁴ of a 64 ns tick, and rounds that up."""


class Service(NamedTuple):
    """One flow on one link: hfsc's rate in bit/s or drr's quantum in bytes, and what it gives."""

    setting: int
    rate: float
    latency: float


class Programmed(NamedTuple):
    """A flow's bound, and the bytes that its queue needs on each link."""

    delay_bound: float
    buffers: dict[str, int]


class FlowQueues:
    """A state's queues as Linux would have them, on every link whose scheduler it has."""

    def __init__(self, state: NetworkState) -> None:
        self._state = state
        self._services: dict[str, dict[LegId, Service]] = {}

    def describe(self, view: LinuxFlow, active: ActiveLeg, link: EffectiveLink) -> None:
        """Add the flow's queue on this link, and its bound."""
        programmed, setting = self._programmed(active), self._on(link.id)[active.id].setting
        view["delay_bound_s"] = programmed.delay_bound
        view["buffer_bytes"] = programmed.buffers[link.id]
        if link.scheduler.has_rounds:
            view["quantum_bytes"] = setting
        else:
            view["rate_bps"] = setting

    def class_buffers(self, link: EffectiveLink) -> list[int]:
        return []

    def _on(self, link: str) -> dict[LegId, Service]:
        if link not in self._services:
            load = self._state.loads[link]
            serve: Callable[[NetworkState, LinkLoad], dict[LegId, Service]] = _as_modelled
            if load.rates and load.link.scheduler.name == "fb":
                serve = _by_drr
            elif load.rates and load.link.scheduler.name == "srp" and load.link.assumes_full:
                serve = _by_hfsc
            self._services[link] = serve(self._state, load)
        return self._services[link]

    def _programmed(self, active: ActiveLeg) -> Programmed:
        """Refuses if the flow would be late."""
        traffic, network = active.traffic, self._state.network
        bucket = policer(active)
        delay, jitter, slowest, buffers = 0.0, 0.0, math.inf, {}
        for name, _ in active.leg.hops:
            link = network.effective_links[name]
            _, rate, waiting = self._on(name)[active.id]
            delay += waiting + link.fixed_delay
            # On a real router the node's delay varies, so it lets the burst grow as well.
            jitter += waiting + network.nodes[link.configured.source].delay
            buffers[name] = math.ceil(bucket["burst_bytes"] + bucket["rate_bps"] / 8 * jitter)
            slowest = min(slowest, rate)
        delay = delay + traffic.burst / slowest if slowest >= traffic.rate else math.inf
        if delay > active.request.deadline:
            outcome = (
                "less than its rate" if delay == math.inf else f"a bound of {format_time(delay)}"
            )
            remedy = "give it more headroom, or keep reservable_bps a little below the speed"
            if not network.settings.best_effort:
                remedy = f"set best_effort, as Linux always sends other traffic too; or {remedy}"
            refuse(
                f"with the kernel's integers {active.id} would get {outcome}, and miss its "
                f"deadline of {format_time(active.request.deadline)}; {remedy}"
            )
        if max(buffers.values()) > LARGEST_FIELD:
            refuse(f"{active.id} needs a buffer beyond Linux's 4 GiB; lower its burst")
        return Programmed(delay, buffers)


def _by_hfsc(state: NetworkState, load: LinkLoad) -> dict[LegId, Service]:
    """A real-time curve gives ℓ/r + p, whatever the frame in service, while the rates fit."""
    link, speed, found = load.link, shaped_speed(load), {}
    for name, reserved in load.rates.items():
        byte_time = int(8 * HFSC_SCALE // reserved)
        if not byte_time or (setting := -(-HFSC_SCALE // byte_time)) > LARGEST_FIELD:
            refuse(
                f"{name} reserves {format_rate(reserved)} on link {link.id!r}, but hfsc "
                "takes at most 34 Gbit/s; split the flow, or use the scheduler drr"
            )
        rate = 8 * HFSC_SCALE / -(-HFSC_SCALE // setting)
        waiting = link.mtu / speed + state.legs[name].traffic.largest / rate
        found[name] = Service(8 * setting, rate, waiting)
    if (total := sum(each.setting for each in found.values())) > speed:
        refuse(
            f"rounded up to rates that hfsc can keep, the reservations on link {link.id!r} come to "
            f"{total} bit/s of its {speed}; set its reservable_bps to 99% of its speed, or less"
        )
    return found


def _by_drr(_: NetworkState, load: LinkLoad) -> dict[LegId, Service]:
    """We know every queue here, so (12) holds with the quanta as weights, and best effort adds p."""
    link, speed = load.link, shaped_speed(load)
    least = math.ceil(link.mtu / 8 / link.kappa)
    quanta = {name: round(least * rate / load.smallest) for name, rate in load.rates.items()}
    if max(quanta.values()) > LARGEST_QUANTUM:
        refuse(
            f"link {link.id!r} needs a quantum of {format_size(max(quanta.values()))}, but drr takes "
            f"at most 2 GiB; raise min_rate_bps above its slowest flow's {format_rate(load.smallest)}"
        )
    total, found = sum(quanta.values()), {}
    for name, quantum in quanta.items():
        rate = speed * quantum / total
        waiting = (8 * (total - quantum) + load.count * link.mtu) / speed + link.mtu / rate
        found[name] = Service(quantum, rate, waiting)
    return found


def _as_modelled(state: NetworkState, load: LinkLoad) -> dict[LegId, Service]:
    """For a link of another kind of device."""
    return {
        name: Service(
            0, load.drain_rate(rate), latency(load, rate, state.legs[name].traffic.largest)
        )
        for name, rate in load.rates.items()
    }
