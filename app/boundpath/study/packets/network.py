"""Greedy sources and links in SimPy. A packet counts as arrived when its last bit has."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import simpy

from boundpath.study.packets.schedulers import CLASS_SCHEDULERS, SCHEDULERS, Packet, Shaper

Json = Mapping[str, Any]
Process = Generator[simpy.Event, Any, None]

SMALLEST_PACKET = 64
BACKUP = "\t(backup)"
"""No id has a tab."""


class Scene(NamedTuple):
    """The API's answers at one revision. `flows` are the active ones."""

    network: Json
    links: Mapping[str, Json]
    flows: Mapping[str, Json]

    @classmethod
    def of(cls, network: Json, links: Mapping[str, Json], flows: Mapping[str, Json]) -> "Scene":
        """Each backup becomes a flow of its own, which sends too."""

        def name_of(queue: Json) -> str:
            return str(queue["flow"]) + (BACKUP if "backup" in queue else "")

        backups = {
            name + BACKUP: {**flow, **flow["backup"]}
            for name, flow in flows.items()
            if flow["backup"]
        }
        sending = {name: _with_jitter(flow, network) for name, flow in {**flows, **backups}.items()}
        renamed = {
            name: {**link, "flows": [{**each, "flow": name_of(each)} for each in link["flows"]]}
            for name, link in links.items()
        }
        return cls(network, renamed, sending)

    def paths(self, name: str) -> dict[str, list[str]]:
        """The links to each of the flow's destinations. A tree has one link into each node."""
        flow = self.flows[name]
        entering = {self.links[hop["link"]]["target"]: hop["link"] for hop in flow["hops"]}
        paths = {}
        for destination in self.bounds(name):
            node, links = destination, list[str]()
            while node != flow["source"]:
                links.insert(0, entering[node])
                node = self.links[links[0]]["source"]
            paths[destination] = links
        return paths

    def bounds(self, name: str) -> dict[str, float]:
        """The flow's delay bound to each of its destinations."""
        flow = self.flows[name]
        if not flow.get("branches"):
            return {flow["destination"]: flow["delay_bound_s"]}
        own = {hop["link"] for hop in flow["hops"]}
        return {
            branch["destination"]: copy["delay_bound_s"]
            for branch in flow["branches"]
            for copy in (branch, branch["backup"])
            if copy and not own.isdisjoint(copy["links"])
        }

    def framed(self, size: int) -> int:
        """What a packet takes on a link."""
        frame: int = max(
            size + self.network["frame_overhead_bytes"], self.network["min_frame_bytes"]
        )
        return frame

    def node_delays(self) -> dict[str, float]:
        return {node["id"]: node["delay_s"] for node in self.network["nodes"]}


def _with_jitter(flow: Json, network: Json) -> Json:
    """At worst, all that it sends during its jitter reaches the first node with its burst."""
    jitter = network["jitter_s"] if flow["jitter_s"] is None else flow["jitter_s"]
    return {**flow, "early_bytes": flow["rate_bps"] * jitter / 8}


@dataclass
class Observations:
    """The worst so far, over any number of runs."""

    delays: dict[tuple[str, str], float] = field(default_factory=dict)
    """By flow and destination."""
    backlogs: Counter[tuple[str | int, str]] = field(default_factory=Counter)
    """In bytes, by queue and link, with the packet in service."""
    packets: int = 0


def packet_sizes(flow: Json, network: Json) -> tuple[int, int]:
    """The smallest and the largest packet that the flow sends, without framing."""
    largest = int(min(flow["max_packet_bytes"] or network["mtu_bytes"], flow["burst_bytes"]))
    framed = network["min_frame_bytes"] or network["frame_overhead_bytes"]
    filling = max(1, network["min_frame_bytes"] - network["frame_overhead_bytes"])
    smallest = flow["min_packet_bytes"] or (filling if framed else SMALLEST_PACKET)
    return min(smallest, largest), largest


def greedy_packets(
    flow: Json, sizes: tuple[int, int], duration: float, rng: random.Random
) -> Iterator[tuple[float, int]]:
    """When, and how large: each as early as a leaky bucket that starts full allows."""
    (smallest, largest), total = sizes, 0
    burst_bytes = flow["burst_bytes"] + flow.get("early_bytes", 0)
    while True:
        size = largest
        if smallest < largest:
            size = rng.choice((largest, smallest, rng.randint(smallest, largest)))
        total += size
        time = max(0.0, 8 * (total - burst_bytes) / flow["rate_bps"])
        if time > duration:
            return
        yield time, size


def queue_name(flow: str, hop: Json) -> str | int:
    """A class queue's number, or the id of the flow whose own it is."""
    name: str | int = hop.get("queue", flow)
    return name


def _bucket_on_the_wire(flow: Json) -> tuple[float, float]:
    rate = flow["hops"][0]["reserved_bps"]
    return rate / 8, (flow["burst_bytes"] + flow["early_bytes"]) * rate / flow["rate_bps"]


class Run:
    """One run from empty queues until the last packet has arrived."""

    def __init__(self, scene: Scene, seen: Observations) -> None:
        self._scene, self._seen = scene, seen
        self._world = simpy.Environment()
        self._node_delays = scene.node_delays()
        self._onward: dict[tuple[str, str | None], dict[str, None]] = defaultdict(dict)
        self._destinations: dict[tuple[str, str | None], str] = {}
        for name in scene.flows:
            for destination, path in scene.paths(name).items():
                self._destinations[name, path[-1]] = destination
                for came_by, link in zip((None, *path), path):
                    self._onward[name, came_by][link] = None
        self._backlogs: Counter[tuple[str | int, str]] = Counter()
        self._queues = {
            (name, hop["link"]): queue_name(name, hop)
            for name, flow in scene.flows.items()
            for hop in flow["hops"]
        }
        self._shapers = {
            name: Shaper(
                {
                    each["flow"]: _bucket_on_the_wire(scene.flows[each["flow"]])
                    for each in link["flows"]
                }
            )
            for name, link in scene.links.items()
            if link["scheduler"] == "ats"
        }
        self._busy: set[str] = set()
        largest = {
            name: scene.framed(flow["max_packet_bytes"] or scene.network["mtu_bytes"])
            for name, flow in scene.flows.items()
        }
        self._schedulers = {
            name: (SCHEDULERS | CLASS_SCHEDULERS)[link["scheduler"]](link, largest)
            for name, link in scene.links.items()
            if link["flows"]
        }

    def play(self, sources: Mapping[str, tuple[float, Iterator[tuple[float, int]]]]) -> None:
        """Each flow's start, and its packets from then on."""
        for flow, (start, packets) in sources.items():
            self._world.process(self._send(flow, start, packets))
        self._world.run()

    def _send(self, flow: str, start: float, packets: Iterator[tuple[float, int]]) -> Process:
        for time, size in packets:
            if start + time > self._world.now:
                yield self._world.timeout(start + time - self._world.now)
            self._seen.packets += 1
            self._forward(Packet(flow, self._scene.framed(size), self._world.now), None, 0.0)

    def _forward(self, packet: Packet, came_by: str | None, delay: float) -> None:
        """After `delay` on the wire, the packet crosses a node, and a copy joins each of its next queues."""
        if (destination := self._destinations.get((packet.flow, came_by))) is not None:
            key, took = (packet.flow, destination), self._world.now - packet.sent_at + delay
            self._seen.delays[key] = max(took, self._seen.delays.get(key, 0.0))
        for link in self._onward[packet.flow, came_by]:
            copy = Packet(packet.flow, packet.size, packet.sent_at)
            crossing = self._node_delays[self._scene.links[link]["source"]]
            self._later(delay + crossing, partial(self._enqueue, link, came_by, copy))

    def _later(self, delay: float, action: Callable[[simpy.Event], None]) -> None:
        self._world.timeout(delay).callbacks.append(action)

    def _enqueue(self, link: str, came_by: str | None, packet: Packet, _: simpy.Event) -> None:
        key = self._queues[packet.flow, link], link
        self._backlogs[key] += packet.size
        self._seen.backlogs[key] = max(self._seen.backlogs[key], self._backlogs[key])
        if link in self._shapers and came_by is not None:
            now = self._world.now
            group = came_by, self._queues[packet.flow, came_by], key
            release = self._shapers[link].release_time(packet, group, now)
            self._later(release - now, lambda _: self._schedule(link, packet))
        else:
            self._schedule(link, packet)

    def _schedule(self, link: str, packet: Packet) -> None:
        self._schedulers[link].enqueue(packet, self._world.now)
        if link in self._busy:
            return
        if self._scene.network["best_effort"]:
            # The worst case: a frame of best effort has just begun.
            self._busy.add(link)
            frame = self._scene.framed(self._scene.links[link]["mtu_bytes"])
            self._later(frame / self._schedulers[link].speed, lambda _: self._serve(link))
        else:
            self._serve(link)

    def _serve(self, link: str) -> None:
        scheduler = self._schedulers[link]
        packet = scheduler.dequeue()
        if packet is None:
            self._busy.discard(link)
            return

        def sent(_: simpy.Event) -> None:
            self._backlogs[self._queues[packet.flow, link], link] -= packet.size
            self._forward(packet, link, self._scene.links[link]["delay_s"])
            self._serve(link)

        self._busy.add(link)
        self._later(packet.size / scheduler.speed, sent)
