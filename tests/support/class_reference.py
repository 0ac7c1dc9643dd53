"""Class queues once more, naively, on the API's JSON. Imports nothing from the product."""

import math

from tests.support.reference import ROUNDING, Reference, holder_of, legs_of


def reference_for(network, links=None):
    """`links` are the API's, with the budgets in force. Without them, the least that will do."""
    if network["scheduler"] not in ("priority", "ats"):
        return Reference(network)
    return ClassReference(
        network, links and {each["id"]: each["class_budgets_s"] for each in links}
    )


class ClassReference(Reference):
    def __init__(self, network, budgets=None):
        super().__init__(network)
        self.given_budgets, self.min_rate = budgets, 0

    def setting(self, name, field, default=None):
        return self.links[name].get(field) or self.network.get(field) or default

    def queue(self, flow, name):
        return min(flow["traffic_class"], self.setting(name, "queues", 8) - 1)

    def node_delay(self, name):
        return self.nodes[self.links[name]["source"]].get("delay_s", 0)

    def smallest(self, flow):
        unframed = not (self.overhead or self.min_frame or flow.get("min_packet_bytes"))
        filling = min(
            max(1, self.min_frame - self.overhead), self.largest(flow), flow["burst_bytes"]
        )
        return 0 if unframed else self.frame(flow.get("min_packet_bytes") or filling)

    def budgets(self, flows):
        if self.given_budgets:
            return self.given_budgets
        budgets = {
            name: list(self.setting(name, "class_budgets_s", [0] * 8)) for name in self.links
        }
        for _ in range(500):
            rising = [
                (name, queue, delay)
                for (name, queue), (delay, _) in self.queue_bounds(flows, budgets).items()
                if delay > budgets[name][queue] and not self.setting(name, "class_budgets_s")
            ]
            if not rising:
                break
            for name, queue, delay in rising:
                budgets[name][queue] = min(delay * (1 + 1e-13), 1e30)
        return budgets

    def queue_bounds(self, flows, budgets):
        """The delay and the backlog in bits, by link and queue."""
        visits, counted = {name: [] for name in self.links}, set()
        for flow in flows:
            path = [hop["link"] for hop in flow["hops"]]
            for position, name in enumerate(path):
                if (holder_of(flow), name) in counted:
                    continue
                counted.add((holder_of(flow), name))
                waits = [budgets[each][self.queue(flow, each)] for each in path[:position]]
                jitter = sum(waits) + sum(map(self.node_delay, path[: position + 1]))
                visits[name].append(
                    {
                        "flow": flow,
                        "queue": self.queue(flow, name),
                        "from": path[position - 1] if position else None,
                        "grown": self.burst(flow) + self.rate(flow) * jitter,
                        "before": sum(waits[-1:]) + self.node_delay(name),
                    }
                )
        return {
            (name, queue): self.one_queue(name, queue, here)
            for name, here in visits.items()
            for queue in {each["queue"] for each in here}
        }

    def one_queue(self, name, queue, visits):
        speed, mtu = self.links[name]["speed_bps"], self.frame(self.link_mtu(name))
        higher = [each for each in visits if each["queue"] < queue]
        own = [each for each in visits if each["queue"] == queue]
        lower = [self.frame(self.largest(each["flow"])) for each in visits if each["queue"] > queue]
        in_service = mtu if self.network.get("best_effort") else max(lower, default=0)
        left = speed - sum(self.rate(each["flow"]) for each in higher)
        if left * (1 + ROUNDING) < sum(self.rate(each["flow"]) for each in own):
            return math.inf, math.inf
        if self.network["scheduler"] == "ats":
            bursts = sum(self.burst(each["flow"]) for each in higher + own) + in_service
            sizes = (self.smallest(each["flow"]) for each in own)
            delay = max((bursts - size) / left + size / speed for size in sizes)
            return delay, sum(
                self.burst(v["flow"]) + self.rate(v["flow"]) * (v["before"] + delay) for v in own
            )

        lines = []
        for ingress in {each["from"] for each in own}:
            group = [each for each in own if each["from"] == ingress]
            pair = [(sum(v["grown"] for v in group), sum(self.rate(v["flow"]) for v in group))]
            if ingress is not None:
                wire = self.links[ingress]["speed_bps"]
                pair.append(
                    (
                        max(self.frame(self.largest(v["flow"])) for v in group)
                        + wire * self.node_delay(name),
                        wire,
                    )
                )
            lines.append(pair)
        wait = (sum(each["grown"] for each in higher) + in_service) / left
        crossings = [(p[0][0] - p[1][0]) / (p[1][1] - p[0][1]) for p in lines if p[-1][1] > p[0][1]]
        arrived = {
            time: sum(min(start + slope * time for start, slope in pair) for pair in lines)
            for time in (0, wait, *crossings)
            if time >= 0
        }
        return (
            wait + max(bits / left - time for time, bits in arrived.items()),
            mtu
            + max(bits - left * (time - wait) for time, bits in arrived.items() if time >= wait),
        )

    def bounds(self, flows, waits=None):
        budgets = self.budgets(flows) if waits is None else None
        return {
            flow["id"]: sum(
                self.fixed_delay(name)
                + (
                    waits[name, self.queue(flow, name)][0]
                    if waits
                    else budgets[name][self.queue(flow, name)]
                )
                for name in (hop["link"] for hop in flow["hops"])
            )
            for flow in flows
        }

    def current_bounds(self, flows):
        return self.bounds(flows, self.queue_bounds(flows, self.budgets(flows)))

    def broken_promises(self, flows, tolerance=ROUNDING):
        broken, flows = super().broken_promises(flows, tolerance), legs_of(flows)
        budgets = self.budgets(flows)
        for (name, queue), (delay, backlog) in self.queue_bounds(flows, budgets).items():
            if delay > budgets[name][queue] * (1 + tolerance):
                broken.append(f"queue {queue} of {name} is over its budget")
            if backlog > 8 * self.setting(name, "buffer_bytes", math.inf) * (1 + tolerance):
                broken.append(f"queue {queue} of {name} overflows")
        return broken
