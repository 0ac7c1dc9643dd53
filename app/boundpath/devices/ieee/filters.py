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
    groups: dict[tuple[str | None, int], list[float]] = {}
    shapers, more = [], {}
    for handle, stream in enumerate(streams, start=1):
        if stream.out_links:
            came_by, traffic_class = stream.in_link, stream.traffic_class
            key = (
                came_by,
                queue_of(network.effective_links[came_by], traffic_class)
                if came_by
                else traffic_class,
            )
            groups.setdefault(key, []).append(stream.deadline)
            row = leaves(
                scheduler_instance_id=handle,
                committed_information_rate=math.ceil(stream.regulated.rate),
                committed_burst_size=math.ceil(stream.regulated.burst),
                scheduler_group_ref=list(groups).index(key) + 1,
            )
            shapers.append(Element("scheduler-instance-table", row))
            more[handle] = leaves(scheduler=leaves(scheduler_ref=handle, scheduler_enable=True))
    group_rows = [
        Element(
            "scheduler-group-instance-table",
            leaves(
                scheduler_group_instance_id=number,
                max_residence_time=min(LARGEST_FIELD, math.ceil(1e9 * max(deadlines))),
            ),
        )
        for number, deadlines in enumerate(groups.values(), start=1)
    ]
    filters = [
        *_filters(network, streams, more),
        *leaves(schedulers=shapers, scheduler_groups=group_rows),
    ]
    return [
        Element("stream-gates", _gates(network, streams, []), ATS),
        Element("stream-filters", filters, ATS),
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
