"""A flow's traffic as a link carries it, framing included."""

import math
from typing import NamedTuple

from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.topology import NetworkSettings, wire_bytes

LONGEST_BURST_S = 274
"""Linux's policer holds a burst as a time, of at most 2³² ticks."""
BURST_MARGIN_S = 2e-6
"""tc turns a burst into whole microseconds and then into whole ticks, and rounds both down."""


class WireTraffic(NamedTuple):
    """The leaky bucket (σ, ρ) and the frame sizes that the formulas use, in bits and bit/s."""

    rate: float
    burst: float
    largest: float
    """ℓ."""
    smallest: float
    """What a policer must count a smaller frame as. 0 where no size makes a difference."""

    def plus(self, other: "WireTraffic") -> "WireTraffic":
        """The traffic of both sources, sending at the same time."""
        return self.then(other)._replace(rate=self.rate + other.rate)

    def then(self, other: "WireTraffic") -> "WireTraffic":
        """One after the other, each from a full bucket."""
        return WireTraffic(
            max(self.rate, other.rate),
            self.burst + other.burst,
            max(self.largest, other.largest),
            min(self.smallest, other.smallest),
        )


def largest_packet(request: FlowRequest, settings: NetworkSettings) -> int:
    """In bytes, without framing: the MTU that the flow needs of each link."""
    return request.max_packet_bytes or max(settings.mtu_bytes, request.min_packet_bytes or 0)


def smallest_packet(request: FlowRequest, settings: NetworkSettings) -> float:
    """The flow's smallest packet, in bytes and without framing.

    A flow that names none gets the smallest that fills a frame.
    """
    if request.min_packet_bytes is not None:
        return request.min_packet_bytes
    if not (settings.frame_overhead_bytes or settings.min_frame_bytes):
        return 0
    filling = max(1, settings.min_frame_bytes - settings.frame_overhead_bytes)
    return min(filling, largest_packet(request, settings), request.burst_bytes)


def lacks_room_for_jitter(request: FlowRequest, settings: NetworkSettings) -> bool:
    """Nobody has stated a jitter, and its bucket is too small to absorb any."""
    is_stated = request.jitter is not None or settings.jitter
    return not is_stated and request.burst_bytes < 2 * largest_packet(request, settings)


def on_the_wire(request: FlowRequest, settings: NetworkSettings) -> WireTraffic:
    """Framing weighs most on the smallest packets, so they decide how much the bucket grows."""
    # What was sent during the jitter can arrive together with the burst.
    jitter = settings.jitter if request.jitter is None else request.jitter
    burst = 8.0 * request.burst_bytes + request.rate * jitter
    if settings.frame_overhead_bytes or settings.min_frame_bytes or request.min_packet_bytes:
        smallest = smallest_packet(request, settings)
        frame = wire_bytes(smallest, settings)
        growth = frame / smallest if smallest else 1.0
        largest = 8.0 * wire_bytes(largest_packet(request, settings), settings)
        traffic = WireTraffic(request.rate * growth, burst * growth, largest, 8.0 * frame)
    else:
        largest = 8.0 * (request.max_packet_bytes or settings.mtu_bytes)
        traffic = WireTraffic(request.rate, burst, largest, 0.0)
    return as_linux_polices(traffic) if counts_policers(settings) else traffic


def counts_policers(settings: NetworkSettings) -> bool:
    """Where flows share a queue, all that a policer lets through can delay the others."""
    return settings.device == "linux" and settings.scheduler == "priority"


def as_linux_polices(traffic: WireTraffic) -> WireTraffic:
    """The traffic that a Linux policer lets through, as it counts whole bytes.

    It is rounded up, so that no packet of a source within its bucket is dropped.
    """
    burst_bytes = traffic.burst / 8
    bytes_per_second = math.ceil(max(traffic.rate / 8, (burst_bytes + 1) / (LONGEST_BURST_S - 1)))
    burst_bytes = math.ceil(burst_bytes + BURST_MARGIN_S * bytes_per_second)
    return WireTraffic(8.0 * bytes_per_second, 8.0 * burst_bytes, traffic.largest, traffic.smallest)
