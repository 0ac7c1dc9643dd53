"""Replay a network's flows in several hostile ways, and hold the worst against the bounds."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from boundpath.study.packets.network import (
    Observations,
    Run,
    Scene,
    greedy_packets,
    packet_sizes,
    queue_name,
)


class Finding(NamedTuple):
    """One flow at one destination. The backlog is that of its `link` with the least margin."""

    flow: str
    fixed_delay_s: float
    delay_s: float
    delay_bound_s: float
    link: str
    backlog_bytes: float
    backlog_bound_bytes: float
    destination: str

    @property
    def exceeded(self) -> bool:
        return self.delay_s > self.delay_bound_s or self.backlog_bytes > self.backlog_bound_bytes

    @property
    def queueing_share(self) -> float:
        """How much of the bound beyond the fixed delay was observed."""
        return (self.delay_s - self.fixed_delay_s) / (self.delay_bound_s - self.fixed_delay_s)


class Replay:
    """Runs cycle through three phasings, with the largest packets, then mixed, then the smallest:

    all sources start together; their bursts meet at one busy link; each starts at random.
    """

    def __init__(self, scene: Scene, packets: int, seed: int) -> None:
        self.seen = Observations()
        self._scene, self._rng = scene, random.Random(seed)
        self._packets = packets
        self._busiest = sorted(scene.links, key=lambda name: -len(scene.links[name]["flows"]))
        node_delays = scene.node_delays()
        self._reaches: dict[str, dict[str, float]] = {name: {} for name in scene.flows}
        self._fixed_delays: dict[tuple[str, str], float] = {}
        for name, reaches in self._reaches.items():
            for destination, path in scene.paths(name).items():
                elapsed = 0.0
                for link in map(scene.links.__getitem__, path):
                    reaches[link["id"]] = elapsed = elapsed + node_delays[link["source"]]
                    elapsed += link["delay_s"]
                self._fixed_delays[name, destination] = elapsed

    def run(self, number: int) -> None:
        flows, sizes = self._scene.flows, {}
        for name, flow in flows.items():
            smallest, largest = packet_sizes(flow, self._scene.network)
            choices = (largest, largest), (smallest, largest), (smallest, smallest)
            sizes[name] = choices[number // 3 % 3]
        per_second = sum(flows[name]["rate_bps"] / 4 / sum(sizes[name]) for name in flows)
        duration = self._packets / (per_second or 1)
        starts = self._starts(number, duration)
        sources = {
            name: (starts[name], greedy_packets(flows[name], sizes[name], duration, self._rng))
            for name in self._rng.sample(sorted(starts), len(starts))
        }
        Run(self._scene, self.seen).play(sources)

    def findings(self) -> Iterator[Finding]:
        for name, flow in self._scene.flows.items():
            hops, bounds = {hop["link"]: hop for hop in flow["hops"]}, self._scene.bounds(name)
            for end, path in self._scene.paths(name).items():
                backlogs = [
                    (self.seen.backlogs[queue_name(name, hops[e]), e], hops[e]) for e in path
                ]
                backlog, hop = max(backlogs, key=lambda pair: pair[0] / pair[1]["backlog_bytes"])
                delays = self._fixed_delays[name, end], self.seen.delays[name, end], bounds[end]
                yield Finding(name, *delays, hop["link"], backlog, hop["backlog_bytes"], end)

    def _starts(self, number: int, duration: float) -> dict[str, float]:
        if number % 3 == 0 or not self._reaches:
            return dict.fromkeys(self._reaches, 0.0)
        if number % 3 == 2:
            return {name: self._rng.uniform(0, duration / 2) for name in self._reaches}
        link = self._busiest[number // 3 % len(self._busiest)]
        leads = {name: reaches.get(link, 0.0) for name, reaches in self._reaches.items()}
        return {name: max(leads.values()) - lead for name, lead in leads.items()}
