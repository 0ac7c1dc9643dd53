"""A flow's traffic as a link carries it, framing included."""

from typing import NamedTuple

from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.topology import NetworkSettings, wire_bytes


class WireTraffic(NamedTuple):
    """The leaky bucket (σ, ρ) and the frame sizes that the formulas use, in bits and bit/s."""

    rate: float
    burst: float
    largest: float
    """ℓ."""
    smallest: float
    """What a policer must count a smaller frame as. 0 where no size makes a difference."""


def largest_packet(request: FlowRequest, settings: NetworkSettings) -> int:
    """In bytes, without framing: the MTU that the flow needs of each link."""
    return request.max_packet_bytes or max(settings.mtu_bytes, request.min_packet_bytes or 0)


def smallest_packet(request: FlowRequest, settings: NetworkSettings) -> float:
    """In bytes, without framing. A flow that names none gets the smallest that fills a frame."""
    if request.min_packet_bytes is not None:
        return request.min_packet_bytes
    if not (settings.frame_overhead_bytes or settings.min_frame_bytes):
        return 0
    filling = max(1, settings.min_frame_bytes - settings.frame_overhead_bytes)
    return min(filling, largest_packet(request, settings), request.burst_bytes)


def on_the_wire(request: FlowRequest, settings: NetworkSettings) -> WireTraffic:
    """Framing weighs most on the smallest packets, so they decide how much the bucket grows."""
    if not (settings.frame_overhead_bytes or settings.min_frame_bytes or request.min_packet_bytes):
        largest = 8.0 * (request.max_packet_bytes or settings.mtu_bytes)
        return WireTraffic(request.rate, 8.0 * request.burst_bytes, largest, 0.0)
    smallest = smallest_packet(request, settings)
    frame = wire_bytes(smallest, settings)
    growth = frame / smallest if smallest else 1.0
    return WireTraffic(
        request.rate * growth,
        request.burst * growth,
        8.0 * wire_bytes(largest_packet(request, settings), settings),
        8.0 * frame,
    )
