"""A flow's policer in the integers that Linux takes, and what to say when it cannot keep a flow."""

import math

from boundpath.domain.flows.traffic import WireTraffic, as_linux_polices, counts_policers
from boundpath.domain.network.topology import NetworkSettings
from boundpath.wire.devices import LinuxPolicer

REMEDY = "set the network's device to linux, so that admission allows for this"


class NotProgrammableError(Exception):
    """Linux cannot keep one leg's guarantee. The message is the cause."""


def policed(traffic: WireTraffic, settings: NetworkSettings) -> WireTraffic:
    """All that its policer lets through."""
    return traffic if counts_policers(settings) else as_linux_polices(traffic)


def policer(traffic: WireTraffic, settings: NetworkSettings) -> LinuxPolicer:
    rate, burst, largest, smallest = policed(traffic, settings)
    return {
        "rate_bps": int(rate),
        "burst_bytes": int(burst / 8),
        "min_frame_bytes": int(smallest / 8),
        "max_frame_bytes": math.ceil(largest / 8),
    }
