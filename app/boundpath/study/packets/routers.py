"""Routers that are programmed anew while packets flow. Each goes only by its own configuration.

A packet is lost where it finds no entry, no queue or a full buffer, and when it has gone round.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import simpy

from boundpath.study.packets.schedulers import SCHEDULERS, Packet, PacketScheduler, StrictPriority

Json = Mapping[str, Any]
MOST_HOPS = 64


@dataclass(slots=True, eq=False)
class Travelling(Packet):
    """A packet that routers forward. Its `flow` names the queue that it is in."""

    owner: str = ""
    destination: str = ""
    """Empty if the routers know, as they do where they copy packets."""
    ended: Callable[["Travelling", str | None], object] = lambda packet, cause: None
    """It is called on each arrival, or with the cause of a copy's loss."""
    dscp: int | None = None
    came_by: str | None = None


class Routers:
    """With `no_spare`, a flow's own queue gets its reserved rate and no more, which is the worst case."""

    def __init__(self, world: simpy.Environment, network: Json, no_spare: bool = False) -> None:
        self._world, self._no_spare = world, no_spare
        self._links = {link["id"]: link for link in network["links"]}
        self._node_delays = {node["id"]: node["delay_s"] for node in network["nodes"]}
        self._entries: dict[str, dict[tuple[str, str | None], list[Json]]] = defaultdict(dict)
        self._deliveries: dict[str, set[tuple[str, str | None]]] = defaultdict(set)
        self._ports: dict[str, _Port] = {}

    def program(self, config: Json) -> None:
        """All at once, with a node's configuration in the format `json`."""
        entries = self._entries[config["node"]] = {}
        for each in config["flows"]:
            if not each.get("standby"):
                entries.setdefault((each["flow"], each["in_link"]), []).append(each)
        self._deliveries[config["node"]] = {(e["flow"], e["in_link"]) for e in config["deliveries"]}
        for link in config["links"]:
            if link["link"] not in self._ports:
                self._ports[link["link"]] = _Port(self._world, self._sent, self._no_spare)
            self._ports[link["link"]].program(link, config)

    def first_entry(self, node: str, flow: str) -> Json | None:
        return next(iter(self._entries[node].get((flow, None), ())), None)

    def forward(self, node: str, packet: Travelling) -> None:
        entries = self._entries[node].get((packet.owner, packet.came_by), ())
        if node == packet.destination:
            packet.ended(packet, None)
            return
        if (packet.owner, packet.came_by) in self._deliveries[node]:
            packet.ended(replace(packet, destination=node), None)
        elif not entries:
            packet.ended(packet, f"node {node} has no entry")
        if packet.hop > MOST_HOPS:
            packet.ended(packet, "it went round")
            return
        for entry in entries:
            copy = replace(packet) if len(entries) > 1 else packet
            if packet.came_by is None:
                copy.dscp = entry.get("dscp")
            _later(self._world, self._node_delays[node], self._ports[entry["link"]].take, copy)

    def _sent(self, link: str, packet: Travelling) -> None:
        packet.hop, packet.came_by = packet.hop + 1, link
        described = self._links[link]
        _later(self._world, described["delay_s"], self.forward, described["target"], packet)


def _later(
    world: simpy.Environment, delay: float, action: Callable[..., None], *arguments: object
) -> None:
    world.timeout(max(0.0, delay)).callbacks.append(lambda _: action(*arguments))


class _Port:
    """The regulators, queues and scheduler of one link."""

    def __init__(
        self, world: simpy.Environment, sent: Callable[[str, Travelling], None], no_spare: bool
    ) -> None:
        self._world, self._sent, self._no_spare = world, sent, no_spare
        self._scheduler: PacketScheduler | None = None
        self._backlogs: Counter[str] = Counter()
        self._paced: dict[str, deque[Travelling]] = defaultdict(deque)
        self._rates: dict[str, float] = {}
        self._tokens: dict[tuple[str, str, int | None], tuple[float, float, float]] = {}
        self._released: dict[object, float] = {}
        self._is_busy = False

    def program(self, link: Json, config: Json) -> None:
        self._link, self._has_best_effort = link, config["best_effort"]
        self._frame = link["mtu_bytes"] + config["frame_overhead_bytes"]
        queues = [
            {**each, "flow": str(each.get("flow", each.get("queue")))} for each in link["queues"]
        ]
        self._buffers = {each["flow"]: each["buffer_bytes"] for each in queues}
        self._rates |= {each["flow"]: each.get("reserved_bps", 0) / 8 for each in queues}
        self._by_mark = {dscp: each["flow"] for each in queues for dscp in each.get("dscp", ())}
        self._buckets = {
            (each["flow"], regulator["in_link"], each.get("dscp")): (
                each["rate_bps"] / 8,
                each["burst_bytes"],
            )
            for regulator in link.get("regulators", ())
            for each in regulator["flows"]
        }
        kept = {key[:2] for key in self._buckets}
        self._tokens = {key: each for key, each in self._tokens.items() if key[:2] in kept}
        described = {"speed_bps": link["speed_bps"], "flows": queues, "queues": len(queues)}
        largest = dict.fromkeys(self._buffers, self._frame)
        if self._scheduler is None:
            self._scheduler = SCHEDULERS.get(link["scheduler"], StrictPriority)(described, largest)
        self._scheduler.program(described, largest)

    def take(self, packet: Travelling) -> None:
        queue = packet.owner if packet.dscp is None else self._by_mark[packet.dscp]
        if queue not in self._buffers:
            packet.ended(packet, f"link {self._link['link']} has no queue")
        elif self._backlogs[queue] + packet.size > self._buffers[queue] + 1e-6:
            packet.ended(packet, f"its queue on link {self._link['link']} is full")
        else:
            self._backlogs[queue] += packet.size
            upstream, packet.flow = packet.flow, queue
            _later(self._world, self._shaping(packet, upstream), self._enqueue, packet)

    def _shaping(self, packet: Travelling, upstream: str) -> float:
        """How long an interleaved regulator holds it."""
        if packet.came_by is None:
            return 0.0
        key, now = (packet.owner, packet.came_by), self._world.now
        if (
            bucket := self._buckets.get((*key, packet.dscp)) or self._buckets.get((*key, None))
        ) is None:
            return 0.0
        (rate, burst), group = bucket, (packet.came_by, upstream, packet.flow)
        tokens, then, size = self._tokens.get((*key, packet.dscp), (burst, -math.inf, burst))
        # A bucket that is made larger gains the difference at once.
        tokens = min(burst, tokens + max(0.0, burst - size))
        release = max(now, self._released.get(group, now), then + (packet.size - tokens) / rate)
        left = min(burst, tokens + rate * (release - then)) - packet.size
        self._tokens[(*key, packet.dscp)] = left, release, burst
        self._released[group] = release
        return release - now

    def _enqueue(self, packet: Travelling) -> None:
        assert self._scheduler is not None
        if self._no_spare and packet.dscp is None:
            self._paced[packet.flow].append(packet)
            if len(self._paced[packet.flow]) == 1:
                self._pace(packet.flow)
            return
        self._scheduler.enqueue(packet, self._world.now)
        if not self._is_busy:
            self._is_busy = True
            # The worst case: a frame of best effort has just begun.
            _later(
                self._world,
                self._has_best_effort * self._frame / self._scheduler.speed,
                self._serve,
            )

    def _pace(self, flow: str) -> None:
        def done() -> None:
            self._leave(self._paced[flow].popleft())
            if self._paced[flow]:
                self._pace(flow)

        _later(self._world, self._paced[flow][0].size / self._rates[flow], done)

    def _serve(self) -> None:
        assert self._scheduler is not None
        packet = self._scheduler.dequeue()
        self._is_busy = packet is not None
        if isinstance(packet, Travelling):
            _later(self._world, packet.size / self._scheduler.speed, self._finish, packet)

    def _finish(self, packet: Travelling) -> None:
        self._leave(packet)
        self._serve()

    def _leave(self, packet: Travelling) -> None:
        self._backlogs[packet.flow] -= packet.size
        self._sent(self._link["link"], packet)
