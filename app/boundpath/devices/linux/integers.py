"""The integers that Linux takes for a link's speed and for a policer."""

import math
from typing import NoReturn

from boundpath.domain.errors import ConflictError
from boundpath.domain.flow_queues.link_load import LinkLoad
from boundpath.domain.flows.active_legs import ActiveLeg
from boundpath.units import format_size
from boundpath.wire.devices import LinuxPolicer

LARGEST_FIELD = 2**32 - 1
LONGEST_BURST_S = 274
"""2³² ticks."""
BURST_MARGIN_S = 2e-6
"""tc turns a burst into whole microseconds and then into whole ticks, and rounds both down."""


def refuse(cause: str) -> NoReturn:
    raise ConflictError(cause, "not_programmable")


def shaped_speed(load: LinkLoad) -> int:
    """In bit/s. The kernel counts whole bytes."""
    if load.link.speed < 8:
        refuse(
            f"link {load.link.id!r} is slower than the one byte a second that Linux can shape to"
        )
    return 8 * int(load.link.speed // 8)


def policer(active: ActiveLeg) -> LinuxPolicer:
    """Rounded up, so that it drops no packet of a source that keeps to its bucket."""
    rate, burst, largest, smallest = active.traffic
    bytes_per_second = math.ceil(rate / 8)
    burst_bytes = math.ceil(burst / 8 + BURST_MARGIN_S * bytes_per_second)
    if burst_bytes > min(LARGEST_FIELD, LONGEST_BURST_S * bytes_per_second):
        refuse(
            f"{active.id} has a burst of {format_size(burst_bytes)}, but Linux polices "
            f"at most 4 GiB and {LONGEST_BURST_S} s of a flow's rate; lower the burst or raise the rate"
        )
    return {
        "rate_bps": 8 * bytes_per_second,
        "burst_bytes": burst_bytes,
        "min_frame_bytes": int(smallest / 8),
        "max_frame_bytes": math.ceil(largest / 8),
    }
