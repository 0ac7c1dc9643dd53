"""What a kernel makes of the integers in each node's configuration. Imports nothing from the product."""

import math
from fractions import Fraction

from tests.support.class_reference import ClassReference
from tests.support.reference import Reference, legs_of


def wired_for_linux(rng, network):
    """Some links lack an opposite, so the interface by which they arrive may be unknown."""
    links = [
        link
        | {"interface": f"eth{number}", "next_hop": rng.choice(["fe80::1", "198.51.100.1"])}
        | {
            "scheduler": None
            if link.get("scheduler") in ("wrp", "gsrp", "srp")
            else link.get("scheduler")
        }
        for number, link in enumerate(network["links"])
    ]
    return network | {"links": links, "device": "linux"}


def kernels_rate(setting):
    """In bit/s, as sch_hfsc computes deadlines: by the time of a byte, rounded up."""
    ticks_per_second = 10**9 // 64
    byte_time = ((ticks_per_second << 14) + setting // 8 - 1) // (setting // 8)
    return Fraction(8 * (ticks_per_second << 14), byte_time)


def faults_as_programmed(network, flows, configs):
    """Every flow must have a match. `configs` are those of all nodes, as `linux-json`."""
    faults = [each for config in configs for each in config["omitted"]]
    interfaces = {each["link"]: each for config in configs for each in config["interfaces"]}
    entries = {
        (name, each["flow"]): each for name in interfaces for each in interfaces[name]["flows"]
    }
    legs = legs_of(flows)
    by_leg = {
        leg["id"]: [entries.get((hop["link"], leg.get("of", leg["id"]))) for hop in leg["hops"]]
        for leg in legs
    }
    if faults or any(None in each for each in by_leg.values()):
        return faults or ["a leg is missing at a node"]
    reference = Reference(network)
    for leg in legs:
        policer, *others = (each["policer"] for each in by_leg[leg["id"]])
        rate, burst = policer["rate_bps"], 8 * policer["burst_bytes"]
        if any(others) or burst / rate > 2**32 * 64e-9 or burst >= 2**35:
            faults.append(f"{leg['id']} has a policer that the kernel refuses")
        if min(rate / reference.rate(leg), burst / reference.burst(leg)) < 1 - 1e-12:
            faults.append(f"{leg['id']} is policed below its bucket")
    if network["scheduler"] == "priority":
        return faults + _in_class_queues(network, legs, by_leg, interfaces)
    for leg in legs:
        delay, slowest = 0, math.inf
        for hop, entry in zip(leg["hops"], by_leg[leg["id"]]):
            rate, latency = _service(reference, interfaces[hop["link"]], entry, leg)
            delay, slowest = (
                delay + latency + reference.fixed_delay(hop["link"]),
                min(slowest, rate),
            )
        if (
            slowest < reference.rate(leg)
            or delay + reference.burst(leg) / slowest > leg["deadline_s"]
        ):
            faults.append(f"{leg['id']} is late as programmed")
    return faults


def _service(reference, interface, entry, leg):
    """A rate of nearly nothing, if the kernel could not keep the setting."""
    speed, frame = interface["speed_bps"], reference.frame(interface["mtu_bytes"])
    if "rate_bps" in entry:
        fits = sum(each["rate_bps"] for each in interface["flows"]) <= speed
        rate = (
            float(kernels_rate(entry["rate_bps"])) if fits and entry["rate_bps"] < 2**35 else 1e-9
        )
        return rate, (frame / speed + reference.frame(reference.largest(leg)) / rate)
    quanta = [each["quantum_bytes"] for each in interface["flows"]]
    in_range = 256 <= min(quanta) <= max(quanta) <= 2**20
    rate = speed * entry["quantum_bytes"] / sum(quanta) if in_range else 1e-9
    others = 8 * (sum(quanta) - entry["quantum_bytes"])
    return rate, (others + len(quanta) * frame) / speed + frame / rate


def _in_class_queues(network, legs, by_leg, interfaces):
    """With sources that send all that their policers let through."""

    class Policed(ClassReference):
        def rate(self, flow):
            return by_leg[flow["id"]][0]["policer"]["rate_bps"]

        def burst(self, flow):
            return 8 * by_leg[flow["id"]][0]["policer"]["burst_bytes"]

    links = [
        link | {"speed_bps": interfaces[link["id"]]["speed_bps"], "class_budgets_s": None}
        for link in network["links"]
    ]
    reference = Policed(network | {"links": links, "best_effort": True, "class_budgets_s": None})
    bounds = reference.bounds(legs)
    faults = [
        f"{leg['id']} is late"
        for leg in legs
        if bounds[leg["id"]] > leg["deadline_s"] * (1 + 1e-11)
    ]
    for (name, queue), (_, backlog) in reference.queue_bounds(
        legs, reference.budgets(legs)
    ).items():
        if backlog > 8 * interfaces[name]["class_buffers_bytes"][queue] * (1 + 1e-11):
            faults.append(f"queue {queue} of {name} overflows")
    return faults
