"""Replication and elimination (802.1CB) for the flows that are duplicated."""

import math
from collections import defaultdict
from collections.abc import Sequence

from boundpath.devices.ieee.ports import Ports
from boundpath.devices.ieee.streams import LARGEST_FIELD, Stream
from boundpath.devices.ieee.xml import DOT1Q, Element, leaves
from boundpath.domain.state import NetworkState

SMALLEST_FRAME_BITS = 8 * 84
TAGGED_FRAMING_BYTES = 48
"""Ethernet's 38, a VLAN tag's 4, and the 6 of the tag with the sequence number."""


def frer(
    state: NetworkState, streams: Sequence[Stream], ports: Ports, notes: list[str]
) -> list[Element]:
    """A stream's handle is its position, from 1. The static entry that has two ports makes the copies."""
    generation, recovery = [], []
    encoding, decoding = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    by_flow: dict[str, dict[int, Stream]] = defaultdict(dict)
    for handle, stream in enumerate(streams, start=1):
        if stream.is_duplicated:
            by_flow[stream.flow][handle] = stream
    for name, own in by_flow.items():
        for handle, stream in own.items():
            if stream.in_link is None:
                generation.append(leaves(index=handle, stream=handle, direction_out_facing=False))
                for link in stream.out_links:
                    encoding[ports.out[link]].append(handle)
        if not (ending := {handle: each for handle, each in own.items() if each.delivers}):
            continue
        arrivals = {handle: ports.into[str(each.in_link)] for handle, each in ending.items()}
        if any(each.out_links for each in ending.values()) and ports.host is None:
            notes.append(
                f"NOT ELIMINATED: the second copies of flow {name!r}, as it also passes through, and the "
                "node has no host_interface."
            )
            continue
        recovery.append(
            _recovery(state, ending, [ports.host] if ports.host else sorted(set(arrivals.values())))
        )
        for handle, stream in ending.items():
            decoding[arrivals[handle]].append(handle)
            # Decoding takes the tag off, so a copy that goes on needs it again.
            for link in stream.out_links:
                encoding[ports.out[link]].append(handle)
    if by_flow and state.network.settings.frame_overhead_bytes < TAGGED_FRAMING_BYTES:
        notes.append(
            "NOT COUNTED: the tag that numbers duplicated frames. With it and a VLAN tag, "
            f"frame_overhead_bytes must be {TAGGED_FRAMING_BYTES}."
        )
    entries = [Element("sequence-generation", each) for each in generation]
    entries += (Element("sequence-recovery", each) for each in recovery)
    for port in sorted({*encoding, *decoding}):
        handles = [Element("stream", each) for each in sorted({*encoding[port], *decoding[port]})]
        tag = leaves(active=bool(encoding[port]), encapsulation=leaves(r_tag=[]))
        entries.append(
            Element(
                "sequence-identification",
                [*leaves(port=port, direction_out_facing=True), *handles, *tag],
            )
        )
    return [Element("frer", entries, DOT1Q + "dot1cb-frer")] if entries else []


def _recovery(
    state: NetworkState, streams: dict[int, Stream], ports: Sequence[str]
) -> list[Element]:
    """Its history covers the frames that can come between two copies, whatever other flows are admitted."""
    first = next(iter(streams.values()))
    traffic, deadline = first.traffic, max(each.deadline for each in streams.values())
    skew = min(deadline, state.existing_flow(first.flow).request.max_skew or deadline)
    frames = (traffic.burst + traffic.rate * skew) / (traffic.smallest or SMALLEST_FRAME_BITS)
    silence = 2 * (deadline + traffic.burst / traffic.rate)
    return [
        Element("index", min(streams)),
        *(Element("stream", handle) for handle in streams),
        *(Element("port", port) for port in ports),
        *leaves(
            direction_out_facing=True,
            algorithm=leaves(vector=[]),
            history_length=min(LARGEST_FIELD, math.ceil(frames) + 2),
            reset_timeout=min(LARGEST_FIELD, math.ceil(1000 * silence)),
            take_no_sequence=False,
            individual_recovery=False,
            latent_error_detection=False,
        ),
    ]
