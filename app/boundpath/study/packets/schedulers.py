"""Packet schedulers, as their authors define them. Sizes are in bytes on the wire."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True, eq=False)
class Packet:
    flow: str
    size: int
    sent_at: float
    hop: int = 0


class PacketScheduler(ABC):
    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        """`link` is the API's description, and `largest` has each flow's largest frame."""
        self.speed = link["speed_bps"] / 8
        self.weights: dict[str, float] = {}
        self.program(link, largest)

    def program(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        """Packets that are queued stay, even if their flow has gone."""
        self.weights |= {queue["flow"]: queue["weight"] for queue in link["flows"]}

    @abstractmethod
    def enqueue(self, packet: Packet, now: float) -> None: ...

    @abstractmethod
    def dequeue(self) -> Packet | None:
        """Called each time that the link is free."""


class _SmallestFinishFirst(PacketScheduler):
    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        super().__init__(link, largest)
        self.virtual_time = 0.0
        self.finish: dict[str, float] = defaultdict(float)
        self.waiting: list[tuple[float, int, Packet]] = []
        self._order = itertools.count()

    def enqueue(self, packet: Packet, now: float) -> None:
        start = max(self.finish[packet.flow], self.virtual_time)
        self.finish[packet.flow] = start + packet.size / self.weights[packet.flow]
        heapq.heappush(self.waiting, (self.finish[packet.flow], next(self._order), packet))


class Wfq(_SmallestFinishFirst):
    """Parekh and Gallager's PGPS: virtual time follows the fluid system exactly."""

    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        super().__init__(link, largest)
        self._clock = 0.0
        self._fluid: set[str] = set()

    def enqueue(self, packet: Packet, now: float) -> None:
        work = (now - self._clock) * self.speed
        self._clock = now
        while self._fluid and work > 0:
            weight = math.fsum(self.weights[flow] for flow in self._fluid)
            first = min(self.finish[flow] for flow in self._fluid)
            needed = (first - self.virtual_time) * weight
            self.virtual_time = first if needed <= work else self.virtual_time + work / weight
            self._fluid = {flow for flow in self._fluid if self.finish[flow] > self.virtual_time}
            work -= needed
        self._fluid.add(packet.flow)
        super().enqueue(packet, now)

    def dequeue(self) -> Packet | None:
        return heapq.heappop(self.waiting)[2] if self.waiting else None


class Scfq(_SmallestFinishFirst):
    """Golestani's self-clocked fair queueing: virtual time is the tag of the packet in service."""

    def dequeue(self) -> Packet | None:
        if not self.waiting:
            return None
        self.virtual_time, _, packet = heapq.heappop(self.waiting)
        return packet


class Drr(PacketScheduler):
    """Shreedhar and Varghese's deficit round robin."""

    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        self._quanta: dict[str, float] = {}
        super().__init__(link, largest)
        self._queues: dict[str, deque[Packet]] = defaultdict(deque)
        self._deficits: dict[str, float] = {}
        self._round: deque[str] = deque()
        self._credited = False

    def program(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        self._quanta |= {each["flow"]: each["quantum_bytes"] for each in link["flows"]}

    def enqueue(self, packet: Packet, now: float) -> None:
        self._queues[packet.flow].append(packet)
        if packet.flow not in self._deficits:
            self._deficits[packet.flow] = 0.0
            self._round.append(packet.flow)

    def dequeue(self) -> Packet | None:
        while self._round:
            flow = self._round[0]
            queue = self._queues[flow]
            if not self._credited:
                self._deficits[flow] += self._quanta[flow]
                self._credited = True
            if queue and queue[0].size <= self._deficits[flow]:
                self._deficits[flow] -= queue[0].size
                return queue.popleft()
            self._credited = False
            self._round.popleft()
            if queue:
                self._round.append(flow)
            else:
                del self._deficits[flow]
        return None


class Qfq(PacketScheduler):
    """Checconi, Rizzo and Valente's quick fair queueing.

    Flows are grouped by their slot size, and start times are rounded to slots. The eligible group
    that finishes first is found by a scan, where the original keeps bitmaps to do so in O(1).
    """

    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        self._slots: dict[str, float] = {}
        super().__init__(link, largest)
        self._groups: dict[float, list[tuple[float, int, str]]] = defaultdict(list)
        self._queues: dict[str, deque[Packet]] = defaultdict(deque)
        self._finish: dict[str, float] = defaultdict(float)
        self._virtual_time = 0.0
        self._order = itertools.count()

    def program(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        super().program(link, largest)
        for flow in (each["flow"] for each in link["flows"]):
            self._slots[flow] = 2.0 ** math.ceil(math.log2(largest[flow] / self.weights[flow]))

    def enqueue(self, packet: Packet, now: float) -> None:
        queue = self._queues[packet.flow]
        queue.append(packet)
        if len(queue) == 1:
            self._schedule(packet, max(self._finish[packet.flow], self._virtual_time))

    def dequeue(self) -> Packet | None:
        starts = {slot: group[0][0] for slot, group in self._groups.items() if group}
        if not starts:
            return None
        self._virtual_time = max(self._virtual_time, min(starts.values()))
        eligible = (
            (start + 2 * slot, slot)
            for slot, start in starts.items()
            if start <= self._virtual_time
        )
        _, _, flow = heapq.heappop(self._groups[min(eligible)[1]])
        queue = self._queues[flow]
        packet = queue.popleft()
        self._virtual_time += packet.size
        if queue:
            self._schedule(queue[0], self._finish[flow])
        return packet

    def _schedule(self, head: Packet, start: float) -> None:
        slot = self._slots[head.flow]
        self._finish[head.flow] = start + head.size / self.weights[head.flow]
        heapq.heappush(self._groups[slot], (start // slot * slot, next(self._order), head.flow))


class StrictPriority(PacketScheduler):
    """A FIFO for each class queue. The lowest number that has a packet is served."""

    def __init__(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        self._queue_of: dict[str, int] = {}
        super().__init__(link, largest)
        self._queues: list[deque[Packet]] = [deque() for _ in range(link["queues"])]

    def program(self, link: Mapping[str, Any], largest: Mapping[str, int]) -> None:
        self._queue_of |= {each["flow"]: each["queue"] for each in link["flows"]}

    def enqueue(self, packet: Packet, now: float) -> None:
        self._queues[self._queue_of[packet.flow]].append(packet)

    def dequeue(self) -> Packet | None:
        return next((queue.popleft() for queue in self._queues if queue), None)


class Shaper:
    """Specht and Samii's interleaved regulators, before one link's queues.

    Packets that came by one link and queue stay in order, and each waits for its own flow's bucket.
    """

    def __init__(self, buckets: Mapping[str, tuple[float, float]]) -> None:
        """Each flow's rate and burst, in bytes."""
        self._buckets = buckets
        self._empty_at = dict.fromkeys(buckets, -math.inf)
        self._last_release: dict[object, float] = {}

    def release_time(self, packet: Packet, group: object, now: float) -> float:
        rate, burst = self._buckets[packet.flow]
        empty_at = self._empty_at[packet.flow]
        release = max(now, self._last_release.get(group, now), empty_at + packet.size / rate)
        self._empty_at[packet.flow] = max(empty_at, release - burst / rate) + packet.size / rate
        self._last_release[group] = release
        return release


SCHEDULERS: dict[str, type[PacketScheduler]] = {"srp": Wfq, "wrp": Scfq, "fb": Drr, "gsrp": Qfq}
CLASS_SCHEDULERS = {"priority": StrictPriority, "ats": StrictPriority}
