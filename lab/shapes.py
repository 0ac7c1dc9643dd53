"""Strict priority where bursts grow the most: links that converge, and routes that form a cycle."""

from lab.scenarios import broken, must_be_late, request_for
from lab.testbed import Source

FAN_IN = [
    Source("voice", "ba", 5101, 2e5, 400, 200, 200),
    Source("from-b", "ba", 5102, 2.8e6, 30_000, 500, 1500, start_s=0.3),
    Source("from-c", "ca", 5103, 2.8e6, 30_000, 500, 1500, start_s=0.3),
    Source("from-d", "da", 5104, 2.8e6, 30_000, 500, 1500, start_s=0.3),
]
RING = [
    Source("voice", "ba", 5201, 2e5, 400, 200, 200),
    Source("a-to-d", "ad", 5202, 4e6, 40_000, 500, 1500, start_s=0.3),
    Source("b-to-a", "ba", 5203, 4e6, 40_000, 500, 1500, start_s=0.3),
    Source("d-to-b", "db", 5204, 4e6, 40_000, 500, 1500, start_s=0.3),
]


def fan_in(lab):
    """Two links and a host all feed the link from d to a."""
    return _with_a_fifo_as_control(lab, "fan-in", FAN_IN)


def ring(lab):
    """Each flow crosses two links of the ring a, b, d, so each link's delay depends on its own."""
    return _with_a_fifo_as_control(lab, "ring", RING)


def _with_a_fifo_as_control(lab, name, sources):
    requests = [
        request_for(each, deadline_s=0.015 if each.name == "voice" else 1) for each in sources
    ]
    lab.set_up(name, requests, scheduler="priority")
    faults = broken(lab.measure(f"priority, {name}", name, sources, hostile=False))
    lab.testbed.run("d", "tc qdisc del dev to-a root")
    return faults + must_be_late(
        lab.measure(f"Control: {name} through a FIFO", name, sources, False)
    )
