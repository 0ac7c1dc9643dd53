"""Stream filters with their gates, meters (802.1Qci) and shapers (802.1Qcr)."""

import math
from collections.abc import Sequence

from boundpath.devices.ieee.streams import LARGEST_FIELD, Stream
from boundpath.devices.ieee.xml import DOT1Q, Element, leaves
from boundpath.domain.class_queues.delay import queue_of
from boundpath.domain.network.network import Network

PSFP, ATS = DOT1Q + "dot1q-psfp-bridge", DOT1Q + "dot1q-ats-bridge"
_PRIORITIES = "zero", "one", "two", "three", "four", "five", "six", "seven"


def best_effort_priority(network: Network) -> int:
    """One that no class has; or else that of the last class."""
    settings = network.settings
    taken = [settings.mark(each).pcp for each in range(settings.queues)]
    return min(set(range(len(_PRIORITIES))) - set(taken), default=taken[-1])


def policing(network: Network, streams: Sequence[Stream]) -> list[Element]:
    """A stream's handle is its position, from 1. A gate is always open, and only sets the priority."""
    meters = {
        handle: meter
        for handle, each in enumerate(streams, start=1)
        if (meter := _meter(network, each))
    }
    rows = [
        Element("flow-meter-instance-table", [Element("flow-meter-instance-id", handle), *meter])
        for handle, meter in meters.items()
    ]
    more = {handle: leaves(flow_meter_ref=handle, flow_meter_enable=True) for handle in meters}
    # The module demands these figures, although a gate that never closes has no cycle.
    cycle = leaves(numerator=1, denominator=1000)
    limits = leaves(supported_list_max=0, supported_cycle_max=cycle)
    return [
        Element("flow-meters", [*rows, Element("max-flow-meter-instances", len(rows))], PSFP),
        Element(
            "stream-gates",
            [*_gates(network, streams, leaves(admin_cycle_time=cycle)), *limits],
            PSFP,
        ),
        Element("stream-filters", _filters(network, streams, more), PSFP),
    ]


def shaping(network: Network, streams: Sequence[Stream]) -> list[Element]:
    """Shaping adds nothing to the bound only if each group takes from one upstream queue."""
    links, shaped = (
        network.effective_links,
        {handle: e for handle, e in enumerate(streams, start=1) if e.out_links},
    )
    keys = {
        handle: (
            each.in_link,
            queue_of(links[each.in_link], each.traffic_class)
            if each.in_link
            else each.traffic_class,
        )
        for handle, each in shaped.items()
    }
    deadlines: dict[object, float] = {}
    for handle, key in keys.items():
        deadlines[key] = max(shaped[handle].deadline, deadlines.get(key, 0.0))
    numbers, more = {key: number for number, key in enumerate(deadlines, start=1)}, {}
    for handle, key in keys.items():
        shaper = leaves(
            scheduler_instance_id=handle,
            committed_information_rate=math.ceil(shaped[handle].regulated.rate),
            committed_burst_size=math.ceil(shaped[handle].regulated.burst),
            scheduler_group_ref=numbers[key],
        )
        longest = min(LARGEST_FIELD, math.ceil(1e9 * deadlines[key]))
        group = leaves(scheduler_group_instance_id=numbers[key], max_residence_time=longest)
        # The module puts these tables into each filter, so a group stands once for each of its streams.
        more[handle] = leaves(
            schedulers=leaves(scheduler_instance_table=shaper),
            scheduler_groups=leaves(scheduler_group_instance_table=group),
            scheduler=leaves(scheduler_ref=handle, scheduler_enable=True),
        )
    return [
        Element("stream-gates", _gates(network, streams, []), ATS),
        Element("stream-filters", _filters(network, streams, more), ATS),
    ]


def _meter(network: Network, stream: Stream) -> list[Element] | None:
    """At the flow's first node; and behind an end station, which may not keep to its bucket."""
    rate, burst, *_ = stream.traffic
    if stream.in_link is not None:
        if network.nodes[network.links[stream.in_link].source].transit:
            return None
        # The end station's own queue bunches the frames, by less than their deadline.
        burst += rate * stream.deadline
    return leaves(
        committed_information_rate=math.ceil(rate),
        committed_burst_size=math.ceil(burst / 8),
        excess_information_rate=0,
        excess_burst_size=0,
        coupling_flag="zero",
        color_mode="color-blind",
        drop_on_yellow=True,
    )


def _gates(network: Network, streams: Sequence[Stream], more: list[Element]) -> list[Element]:
    """A gate's number is its priority plus one."""
    priorities = {
        best_effort_priority(network),
        *(network.settings.mark(e.traffic_class).pcp for e in streams),
    }
    return [
        Element(
            "stream-gate-instance-table",
            [
                *leaves(
                    stream_gate_instance_id=each + 1,
                    admin_gate_states="open",
                    admin_ipv=_PRIORITIES[each],
                ),
                *more,
            ],
        )
        for each in sorted(priorities)
    ]


def _filters(
    network: Network, streams: Sequence[Stream], more: dict[int, list[Element]]
) -> list[Element]:
    """The last one takes all other frames, so that no host gets into a class by marking its own."""
    rows = [
        [
            *leaves(
                stream_filter_instance_id=handle,
                stream_handle=handle,
                priority_spec="wildcard",
                max_sdu_size=math.ceil(stream.traffic.largest / 8),
                stream_gate_ref=network.settings.mark(stream.traffic_class).pcp + 1,
            ),
            *more.get(handle, ()),
        ]
        for handle, stream in enumerate(streams, start=1)
    ]
    others = leaves(
        stream_filter_instance_id=len(streams) + 1,
        wildcard=[],
        priority_spec="wildcard",
        max_sdu_size=0,
        stream_gate_ref=best_effort_priority(network) + 1,
    )
    return [Element("stream-filter-instance-table", each) for each in (*rows, others)]
