"""The networks and the traffic of the paper's authors, as far as their instances show or a fit suggests.

docs/study.md says which is which.
"""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx

from boundpath.domain.flows.request import FlowRequest
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, NetworkSettings, Node
from boundpath.study.topologies import PAPER_SPEEDS, named_graph
from boundpath.study.traffic import MEAN_RATE, Arrival, NoTrafficError, PaperRequests

RATE_DEVIATION = 0.05
"""In Gbit/s. The paper calls it a variance."""
BETWEENNESS_RANGE, SPEED_CUTS = (-3.5, 55.0), (5.5, 25.0)
FURTHER_LEAVES = {"topozoo/Garr199904": [(10, 5), (16, 1), (17, 1)]}
"""Nodes that the authors' copy has, and topohub's lacks, each with its neighbour."""


def authors_network(name: str) -> Network:
    graph, settings = _graph(name), NetworkSettings()
    betweenness = nx.edge_betweenness_centrality(graph)
    low, high = min(betweenness.values()), max(betweenness.values())
    start, end = BETWEENNESS_RANGE
    packet_bits, links = 8 * settings.mtu_bytes, []
    for edge, value in betweenness.items():
        stretched = start + (end - start) * (value - low) / (high - low or 1)
        speed = PAPER_SPEEDS[sum(stretched > cut for cut in SPEED_CUTS)]
        for source, target in [edge] if graph.is_directed() else [edge, edge[::-1]]:
            links.append(
                Link(f"{source}-{target}", str(source), str(target), speed, packet_bits / speed)
            )
    first = {link.source: link.delay for link in reversed(links)}
    return Network(settings, [Node(str(node), first.get(str(node), 0.0)) for node in graph], links)


def _graph(name: str) -> Any:
    graph = named_graph(name)
    if name.startswith("waxman/"):
        rng, pairs = random.Random(0), itertools.combinations(graph, 2)
        graph = nx.empty_graph(graph)
        graph.add_edges_from(
            each for each in pairs if rng.random() < 0.4 * math.exp(-rng.random() / 0.1)
        )
    elif name.startswith("sndlib/"):
        import topohub

        listed = [(edge["source"], edge["target"]) for edge in topohub.get(name)["edges"]]
        graph = nx.empty_graph(graph, nx.DiGraph)
        graph.add_edges_from(listed)
    else:
        graph = nx.relabel_nodes(graph, int)
        graph.add_edges_from(FURTHER_LEAVES.get(name, ()))
    return graph


class PairTraffic:
    """Each pair with a route has one rate and one deadline. Better connected pairs get larger rates."""

    def __init__(self, network: Network, beta: float, seed: int) -> None:
        rng, links = random.Random(f"pairs {seed}"), network.links
        graph = nx.DiGraph((link.source, link.target) for link in links.values())
        reached = {node: nx.descendants(graph, node) for node in graph}
        self.pairs = [
            (a, b) for a in network.nodes for b in network.nodes if b in reached.get(a, ())
        ]
        leaving, entering = (
            {node: sum(links[name].speed for name in names) for node, names in side.items()}
            for side in (network.leaving, network.entering)
        )
        spread = math.sqrt(math.log(1 + (RATE_DEVIATION / MEAN_RATE) ** 2))
        rates = sorted(
            1e9 * rng.lognormvariate(math.log(MEAN_RATE) - spread**2 / 2, spread)
            for _ in self.pairs
        )
        ranked = sorted(self.pairs, key=lambda pair: min(leaving[pair[0]], entering[pair[1]]))
        self._figures = {pair: (rate, beta * rng.random()) for pair, rate in zip(ranked, rates)}
        self._requests = PaperRequests(network)

    def arrivals(self, erlang: float, seed: int) -> Iterator[Arrival]:
        """They walk the pairs in order, and pass over a pair whose last flow has not left."""
        rng, time, busy_until = random.Random(seed), 0.0, dict[tuple[str, str], float]()
        for number, pair in enumerate(itertools.cycle(self.pairs)):
            time += rng.expovariate(erlang)
            if busy_until.get(pair, 0.0) <= time and (request := self._request(pair, f"f{number}")):
                busy_until[pair] = time + (stay := rng.expovariate(1))
                yield Arrival(time, stay, request)

    def requests(
        self, active: list[FlowRequest], count: int, rng: random.Random
    ) -> list[FlowRequest]:
        """For a sample of the pairs that have no flow."""
        taken = {(each.source, each.destination) for each in active}
        idle = [pair for pair in self.pairs if pair not in taken]
        found = (self._request(pair, "new") for pair in rng.sample(idle, min(count, len(idle))))
        if not (requests := [replace(each, headroom=0.0) for each in found if each]):
            raise NoTrafficError("no pair of nodes is left to ask for a flow")
        return requests

    def _request(self, pair: tuple[str, str], name: str) -> FlowRequest | None:
        rate, looseness = self._figures[pair]
        return self._requests.between(name, *pair, rate, lambda: looseness)
