"""Admit flows over HTTP, program the routers from the answers, and measure."""

from typing import NamedTuple

from boundpath.devices.linux.agent import fetch
from boundpath.devices.linux.reconciling import reconcile
from lab.testbed import ROUTERS, Source, address, bring_up, topology

ETHERNET = {"frame_overhead_bytes": 38, "min_frame_bytes": 84, "best_effort": True}
SECONDS = 1.5
CLOSE = 0.8

# Together they fill the link from a to b.
SOURCES = [
    Source("bulk", "ab", 5001, 4.5e6, 200_000, 1500, 1500, start_s=0.3),
    Source("video", "ad", 5002, 2e6, 15_000, 500, 1500, start_s=0.3),
    Source("voice", "ad", 5003, 4e5, 400, 200, 200),
    Source("ipv6", "ab", 5004, 6e5, 3000, 100, 600, start_s=0.3, ip_version=6),
    Source("tiny", "ab", 5005, 3e5, 1500, 46, 46, start_s=0.3),
    Source("crossing", "bd", 5006, 5e6, 30_000, 400, 1500, start_s=0.3),
]
GREEDY = Source("over-its-bucket", "ad", 5007, 1e6, 3000, 300, 1500)
FLOOD = Source("flood", "ad", 5999, 1.2e7, 100_000, 1500, 1500, tos=46 << 2)


class Row(NamedTuple):
    flow: str
    path: str
    sent: int
    lost: int
    worst_delay_s: float
    bound_s: float

    @property
    def is_broken(self):
        return bool(self.lost) or not self.sent or self.worst_delay_s > self.bound_s


def request_for(source, **more):
    match = {
        "source_ip": address(source.ends[0], source.ip_version),
        "destination_ip": source.group or address(source.ends[1], source.ip_version),
        "protocol": "udp",
        "destination_port": source.port,
    }
    ends = (
        {"destinations": list(source.ends[1:])} if source.group else {"destination": source.ends[1]}
    )
    return {
        "id": source.name,
        "source": source.ends[0],
        **ends,
        "rate_bps": source.rate_bps,
        "burst_bytes": source.burst_bytes,
        "min_packet_bytes": source.smallest,
        "max_packet_bytes": source.largest,
        "deadline_s": 1,
        "match": match,
    } | more


class Lab:
    """Each scenario returns what went wrong, in words."""

    def __init__(self, testbed, client):
        self.testbed, self.client = testbed, client

    def admit(self, network, **settings):
        if settings["scheduler"] != "priority":
            settings["headroom"] = 0.3
        self.client.put_network(network, topology(**settings))
        for source in (*SOURCES, GREEDY):
            self.client.admit(network, **request_for(source))

    def set_up(self, network, requests, **settings):
        """A network of its own with these flows, and every router programmed for it."""
        self.client.put_network(network, topology(**ETHERNET, **settings))
        for request in requests:
            self.client.admit(network, **request)
        self.program(network)

    def program(self, network):
        """From nothing, with the very text that `boundpath config` prints."""
        for router in ROUTERS:
            reconcile(self.testbed.kernel(router), None)
            lines = self.client.linux_commands(network, router).splitlines()
            self.testbed.run(router, *(line for line in lines if not line.startswith("#")))

    def bring_in_step(self, network):
        """As the agent does, from whatever is there."""
        reports = [
            reconcile(self.testbed.kernel(router), fetch(self.client, network, router))
            for router in ROUTERS
        ]
        return [fault for report in reports for fault in report.faults]

    def measure(self, title, network, sources=SOURCES, hostile=True, meanwhile="", others=()):
        flows = {flow["id"]: flow for flow in self.client.flows(network)}
        others = [*others, *[GREEDY._replace(rate_bps=8e6, burst_bytes=50_000), FLOOD] * hostile]
        measured = self.testbed.play([*sources, *others], SECONDS, meanwhile)
        rows = [
            Row(
                name,
                "-".join(flows[name]["path"]),
                *measured[name][:3],
                flows[name]["delay_bound_s"],
            )
            for name in (source.name for source in sources)
        ]
        print(
            f"\n### {title}\n\n| flow | path | packets | lost | worst delay, ms | bound, ms | share |"
        )
        print("|---" * 7 + "|")
        for name, path, sent, lost, worst, bound in rows:
            cells = (
                name,
                path,
                sent,
                lost,
                f"{1e3 * worst:.2f}",
                f"{1e3 * bound:.2f}",
                f"{worst / bound:.0%}",
            )
            print("| " + " | ".join(map(str, cells)) + " |")
        for name in (source.name for source in others):
            print(
                f"{name}: {measured[name].lost} of {measured[name].sent} packets dropped",
                flush=True,
            )
        return rows

    def guarantee(self, title, scheduler):
        self.admit(scheduler, scheduler=scheduler, **ETHERNET)
        self.program(scheduler)
        rows = self.measure(title, scheduler)
        if max(row.worst_delay_s / row.bound_s for row in rows) < CLOSE:
            return [*broken(rows), f"under {title} no flow came close to its bound"]
        return broken(rows)

    def strict_priority(self):
        """The flood carries the top class's mark, as any host could give it."""
        self.client.put_network("priority", topology(scheduler="priority", **ETHERNET))
        deadlines = {"voice": 0.015, "tiny": 0.02, "video": 0.08}
        for source in (*SOURCES, GREEDY):
            self.client.admit(
                "priority", **request_for(source, deadline_s=deadlines.get(source.name, 1))
            )
        self.program("priority")
        faults = broken(self.measure("priority", "priority"))
        for router in ROUTERS:
            wanted = fetch(self.client, "priority", router)
            if reconcile(self.testbed.kernel(router), wanted, dry_run=True).batches:
                faults.append(f"the agent does not recognise its own work on {router}")
        self.testbed.run("a", "tc qdisc del dev to-b root")
        return faults + must_be_late(
            self.measure("Control: priority through one FIFO", "priority", hostile=False)
        )

    def one_fifo(self):
        """Even with no flood, and every source within its bucket."""
        self.program("wfq")
        self.testbed.run("a", "tc qdisc del dev to-b root")
        return must_be_late(self.measure("Control: one FIFO", "wfq", hostile=False))

    def no_framing(self):
        self.admit("unframed", scheduler="wfq", best_effort=True)
        self.program("unframed")
        return must_be_late(self.measure("Control: framing left out", "unframed"))

    def link_failure(self, network):
        self.program(network)
        self.testbed.run("a", "ip link set to-b down")
        moved = self.client.update_link(network, "ab", up=False)["rerouted"]
        faults = self.bring_in_step(network)
        sources = [source for source in SOURCES if source.name in moved]
        rows = self.measure("hfsc, after the link from a to b has failed", network, sources)
        if {row.path for row in rows} != {"a-c-d"}:
            faults.append("the flows did not move to the path by way of c")
        self.testbed.run("a", *(f"ip {line}" for line in bring_up("ab")))
        return faults + broken(rows)


def broken(rows):
    return [f"flow {row.flow} was late or lost packets" for row in rows if row.is_broken]


def must_be_late(rows):
    is_late = any(row.worst_delay_s > row.bound_s for row in rows)
    return [] if is_late else ["a control made no packet late"]


def must_be_broken(rows):
    return [] if broken(rows) else ["a control made no packet late, and lost none"]
