"""A queue for each flow on Linux: hfsc or drr, and the bounds that their integers give."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

from boundpath.devices.holdings import LinkHoldings, most_under_way
from boundpath.devices.linux.integers import REMEDY, NotProgrammableError, policed
from boundpath.domain.flow_queues.delay import latency
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.domain.flows.legs import BACKUP, LegId
from boundpath.domain.installing.entries import NodeEntry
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
_SERVICES: WeakKeyDictionary[LinkLoad, Services] = WeakKeyDictionary()
"""States share the loads that a change left alone, and so the work on them."""


class FlowQueues:
    """A state's queues as Linux would have them, on every link whose scheduler it has."""

    def __init__(self, state: NetworkState) -> None:
        self._state = state
        self._held: dict[str, Services] = {}
        self._buffers: dict[tuple[LegId, str], int] = {}

    def bound(self, active: ActiveLeg) -> float:
        """The leg's delay bound with the kernel's integers. Raise if the leg would be late."""
        traffic, network = active.traffic, self._state.network
        bucket = policed(traffic, network.settings)
        delay, jitter, slowest = 0.0, 0.0, math.inf
        for name in active.leg.links:
            service = self._service(name, active)
            crossed = network.effective_links[name]
            delay += service.latency + crossed.fixed_delay
            # On a real router the node's delay varies, so it lets the burst grow as well.
            jitter += service.latency + crossed.node_delay
            slowest = min(slowest, service.rate)
            if (buffer := math.ceil((bucket.burst + bucket.rate * jitter) / 8)) > LARGEST_FIELD:
                raise NotProgrammableError("it needs a buffer beyond Linux's 4 GiB")
            self._buffers[active.id, name] = buffer
        delay = delay + traffic.burst / slowest if slowest >= traffic.rate else math.inf
        if delay > active.deadline:
            outcome = (
                "less than its rate" if delay == math.inf else f"a bound of {format_time(delay)}"
            )
            raise NotProgrammableError(
                f"with the kernel's integers and best effort it would get {outcome}, and miss its "
                f"deadline of {format_time(active.deadline)}; {REMEDY}"
            )
        return delay

    def describe(
        self, view: LinuxFlow, holdings: LinkHoldings, name: LegId, entry: NodeEntry
    ) -> None:
        """Add the flow's queue on this link. At rest, its `bound` must have been worked out."""
        state, link = self._state, holdings.load.link
        if state.installed is None:
            setting, buffer = (
                self._service(link.id, state.legs[name]).setting,
                self._buffers[name, link.id],
            )
        else:
            bucket = policed(entry.overlap or entry.place.traffic, state.network.settings)
            buffer = min(LARGEST_FIELD, math.ceil(most_under_way(entry, bucket) / 8))
            if link.scheduler.has_rounds and link.id not in self._held:
                self._held[link.id] = _by_drr(holdings.load)
            found = (
                self._held[link.id][name]
                if link.scheduler.has_rounds
                else _hfsc(link, entry.rate, 0)
            )
            setting = _required(found).setting
        view["buffer_bytes"] = buffer
        view["quantum_bytes" if link.scheduler.has_rounds else "rate_bps"] = setting

    def class_buffers(self, holdings: LinkHoldings) -> list[int]:
        return []

    def _service(self, name: str, active: ActiveLeg) -> Service:
        """The link's other flows are looked at only where they can matter."""
        load = self._state.loads[name]
        link, holder = load.link, active.id
        if holder not in load.rates:
            holder = next(
                each for each in self._state.active[holder.flow].leg_ids if each in load.rates
            )
        rate = load.rates[holder]
        if load.count <= linux.MOST_FLOW_QUEUES:
            if linux.scheduler_fault(link) or not linux.shaped_speed(link):
                return _as_modelled(load, rate, active)
            if not link.scheduler.has_rounds and _all_fit_hfsc(load):
                return _required(_hfsc(link, rate, active.traffic.largest))
        if (services := _SERVICES.get(load)) is None:
            services = _SERVICES[load] = self._on(load)
        return _required(services[holder])

    def _on(self, load: LinkLoad) -> Services:
        state, name = self._state, load.link.id
        if linux.scheduler_fault(load.link) or not linux.shaped_speed(load.link):
            found = Services(
                {leg: _as_modelled(load, rate, state.legs[leg]) for leg, rate in load.rates.items()}
            )
        else:
            found = _by_drr(load) if load.link.scheduler.has_rounds else _by_hfsc(state, load)
        if load.count > linux.MOST_FLOW_QUEUES:
            for leg in _in_order_of_keeping(state, load)[linux.MOST_FLOW_QUEUES :]:
                found[leg.id] = (
                    f"link {name!r} has more flows than an interface can have queues; {REMEDY}"
                )
        return found


def _required(service: Service | str) -> Service:
    if isinstance(service, str):
        raise NotProgrammableError(service)
    return service


def _in_order_of_keeping(state: NetworkState, load: LinkLoad) -> list[ActiveLeg]:
    """Those with a match first, as only they get a queue. Then the more important, and the smaller."""

    def order(active: ActiveLeg) -> tuple[object, ...]:
        name, request = active.id, active.request
        return not request.match, request.priority, name.role == BACKUP, load.rates[name], name

    return sorted(map(state.legs.__getitem__, load.rates), key=order)


def _hfsc(link: EffectiveLink, reserved: float, largest: float) -> Service | str:
    """A real-time curve gives ℓ/r + p, whatever the frame in service, while the rates fit."""
    byte_time = int(8 * HFSC_SCALE // reserved)
    if not byte_time or (setting := -(-HFSC_SCALE // byte_time)) > LARGEST_FIELD:
        return (
            f"it reserves {format_rate(reserved)} on link {link.id!r}, but hfsc takes at most "
            "34 Gbit/s; split the flow, or use the scheduler drr"
        )
    rate = 8 * HFSC_SCALE / -(-HFSC_SCALE // setting)
    return Service(8 * setting, rate, link.mtu / linux.shaped_speed(link) + largest / rate)


def _all_fit_hfsc(load: LinkLoad) -> bool:
    """Rounding raises a rate r by less than 8 bit/s and a share of 2r / (8 · scale)."""
    share = 2 * load.total / (8 * HFSC_SCALE)
    return share < 1 and load.total * (1 + share) + 8 * load.count <= linux.shaped_speed(load.link)


def _by_hfsc(state: NetworkState, load: LinkLoad) -> Services:
    link, found, free = load.link, Services(), linux.shaped_speed(load.link)
    for active in _in_order_of_keeping(state, load):
        service = found[active.id] = _hfsc(link, load.rates[active.id], active.traffic.largest)
        if isinstance(service, Service) and service.setting > free:
            found[active.id] = (
                f"rounded up to rates that hfsc can keep, the reservations on link {link.id!r} "
                f"exceed its speed; lower its reservable_bps, or {REMEDY}"
            )
        elif isinstance(service, Service):
            free -= service.setting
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


def _as_modelled(load: LinkLoad, rate: float, active: ActiveLeg) -> Service:
    """The service that the model promises, for a link whose device is not Linux."""
    return Service(0, load.drain_rate(rate), latency(load, rate, active.traffic.largest))
