"""Graphs to experiment on, equipped as in the paper or as a wide-area backbone."""

import math
import random
from dataclasses import replace
from typing import Any

import networkx as nx

from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.geography import FIBRE_SPEED_M_PER_S
from boundpath.domain.network.network import MAX_NODES, Network
from boundpath.domain.network.schedulers import SCHEDULERS
from boundpath.domain.network.topology import MOST_QUEUES, Link, NetworkSettings, Node

Graph = Any
"""An undirected NetworkX graph whose edges have `dist`, in kilometres."""

PAPER_SPEEDS = (1e9, 1e10, 4e10)
WIDE_AREA_SPEEDS = (1e10, 1e10, 4e10)
WAXMAN_SIDE_KM = 2000
WAXMAN_DEGREE = 6


def named_graph(name: str) -> Graph:
    """`waxman/N`, or a key of the topohub package such as `sndlib/atlanta`."""
    kind, _, size = name.partition("/")
    if kind == "waxman":
        if not 2 <= int(size) <= MAX_NODES:
            raise ValueError(size)
        return waxman_graph(int(size))
    import topohub

    return nx.Graph(nx.node_link_graph(topohub.get(name), edges="edges"))


def waxman_graph(size: int, seed: int = 0) -> Graph:
    """Each new node links to three earlier ones, the nearer the likelier, so all are connected."""
    rng = random.Random(seed)
    places = [(rng.random(), rng.random()) for _ in range(size)]
    graph = nx.empty_graph(size)
    for node in range(1, size):
        distances = [math.dist(places[node], place) for place in places[:node]]
        likelihoods = [math.exp(-distance / (0.1 * math.sqrt(2))) for distance in distances]
        while graph.degree[node] < min(node, WAXMAN_DEGREE // 2):
            (other,) = rng.choices(range(node), likelihoods)
            graph.add_edge(node, other, dist=WAXMAN_SIDE_KM * distances[other])
    return graph


def paper_network(graph: Graph, settings: NetworkSettings) -> Network:
    """§6.1: 1, 10 or 40 Gbit/s by edge betweenness; node and link delay are each L/w."""
    speeds = _speeds(graph, PAPER_SPEEDS)
    delays = {edge: 2 * 8 * settings.mtu_bytes / speed for edge, speed in speeds.items()}
    return _network(graph, settings, speeds, delays)


def wide_area_network(graph: Graph, settings: NetworkSettings) -> Network:
    """10 or 40 Gbit/s by edge betweenness, and the delay of fibre over the real distance."""
    delays = {
        (one, other): 1000 * max(1.0, kilometres) / FIBRE_SPEED_M_PER_S
        for one, other, kilometres in graph.edges(data="dist")
    }
    return _network(graph, settings, _speeds(graph, WIDE_AREA_SPEEDS), delays)


def _speeds(graph: Graph, speeds: tuple[float, ...]) -> dict[Any, float]:
    """The speed nearest to the edge's betweenness, once that is stretched over their range."""
    sample = None if len(graph) <= 200 else 100
    betweenness = nx.edge_betweenness_centrality(graph, k=sample, seed=0)
    low, high = min(betweenness.values()), max(betweenness.values())

    def nearest(value: float) -> float:
        wanted = speeds[0] + (speeds[-1] - speeds[0]) * (value - low) / (high - low or 1)
        return min(speeds, key=lambda speed: abs(speed - wanted))

    return {edge: nearest(betweenness[edge]) for edge in graph.edges}


def _network(
    graph: Graph, settings: NetworkSettings, speeds: dict[Any, float], delays: dict[Any, float]
) -> Network:
    links = [
        Link(f"{source}-{target}", str(source), str(target), speeds[edge], delays[edge])
        for edge in graph.edges
        for source, target in (edge, edge[::-1])
    ]
    return Network(settings, [Node(str(node)) for node in graph], links)


def with_scheduler(network: Network, scheduler: str, delay_model: DelayModel) -> Network:
    """The network with this on every link, and without the settings that then mean nothing."""
    settings = replace(network.settings, scheduler=scheduler, delay_model=delay_model)
    links = [replace(link, scheduler=None) for link in network.links.values()]
    if SCHEDULERS[scheduler].has_classes:
        plain = NetworkSettings()
        settings = replace(
            settings, min_rate=plain.min_rate, fb_kappa=plain.fb_kappa, headroom=None
        )
    else:
        settings = replace(
            settings, queues=MOST_QUEUES, buffer_bytes=None, class_budgets=None, class_marks=None
        )
        links = [
            replace(link, queues=None, buffer_bytes=None, class_budgets=None) for link in links
        ]
    return Network(settings, network.nodes.values(), links)
