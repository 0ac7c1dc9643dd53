"""What an agent tells the service."""

import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from boundpath.client import Client
from boundpath.devices.linux.findings import Finding
from boundpath.devices.linux.installed import Installed
from boundpath.devices.linux.tc import numbers_of
from boundpath.wire.devices import LinuxConfig
from boundpath.wire.statuses import LONGEST_DETAIL, MOST_FAULTS

Counters = dict[str, dict[str, int]]


class Status(NamedTuple):
    generation: int
    faults: Sequence[str]
    carrier: Mapping[str, bool] = {}
    counters: Counters | None = None


def counters_of(config: LinuxConfig, installed: Installed) -> Counters:
    """Each flow's packets and drops.

    A class queue's drops count for each flow in it, as nothing tells them apart.
    """
    found: Counters = {}
    for interface in config["interfaces"]:
        if (present := installed.interfaces.get(interface["interface"])) is None:
            continue
        for number, flow in dict(zip(numbers_of(interface, present), interface["flows"])).items():
            if number is not None and (own := present.filters.get(number)):
                counts = found.setdefault(
                    flow["flow"], {"packets": 0, "policer_drops": 0, "queue_drops": 0}
                )
                # Each copy has passed a filter of its own.
                combine = max if flow.get("replicate") else operator.add
                counts["packets"] = combine(counts["packets"], own.packets)
                counts["policer_drops"] = combine(counts["policer_drops"], own.policer_drops)
                counts["queue_drops"] += present.drops.get(
                    flow["queue"] + 1 if "queue" in flow else number, 0
                )
    return found


def send(client: Client, network: str, node: str, status: Status) -> None:
    faults = [_fault(each) for each in status.faults]
    if len(faults) > MOST_FAULTS:
        # It names no flow, so it holds up those that were left out.
        faults[MOST_FAULTS - 1 :] = [_fault(f"and {len(faults) - MOST_FAULTS + 1} more faults")]
    client.report_status(
        network,
        node,
        status.generation,
        faults=faults,
        carrier=status.carrier,
        counters=status.counters,
    )


def _fault(text: str) -> dict[str, str | None]:
    about = {"flow": text.flow, "link": text.link} if isinstance(text, Finding) else {}
    return {"detail": text[:LONGEST_DETAIL].replace("\0", ""), **about}
