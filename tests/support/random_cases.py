"""Seeded networks, loaded states and requests, in the API's JSON, made to be awkward."""

import math
import random
from typing import NamedTuple

import networkx as nx

from tests.support.reference import Reference

MODELS = [("gsrp", "bound")] + [
    (scheduler, model)
    for scheduler in ("srp", "wrp", "fb")
    for model in ("bound", "semi_worst_case", "worst_case")
]
CLASS_MODELS = [("priority", "bound"), ("ats", "bound")]
FLAVOURS = ["plain", "rough", "tied grid", "free links", "nearly full", "no slack", "extreme"]


class Case(NamedTuple):
    network: dict
    flows: list
    request: dict


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_network(rng, scheduler, model, flavour="plain", size=5):
    if flavour == "tied grid":
        graph = nx.grid_2d_graph(max(2, math.isqrt(size)), max(3, math.isqrt(size)))
        edges = list(nx.convert_node_labels_to_integers(graph).edges)
    else:
        edges = [(node, rng.randrange(max(0, node - 3), node)) for node in range(1, size)]
        edges += [tuple(rng.sample(range(size), 2)) for _ in range(size // 2 + 1)]
    speeds = [1e7, 1e9, 1e11, 8e11] if flavour == "extreme" else [1e9, 1e10, 1e10, 4e10]
    reach = rng.choice([1e-6, 1e-5, 2e-3])
    links = []
    for number, (one, other) in enumerate(edges):
        shared = {"speed_bps": rng.choice(speeds), "delay_s": reach * rng.random()}
        if flavour == "tied grid":
            shared = {"speed_bps": 1e10, "delay_s": reach}
        for way, (source, target) in enumerate([(one, other), (other, one)]):
            link = {"id": f"l{number}.{way}", "source": f"n{source}", "target": f"n{target}"}
            if flavour == "rough":
                if rng.random() < 0.1:
                    continue
                link["cost"] = rng.choice([0.2, 1, 3])
                link["fixed_cost"] = rng.choice([0, 0, 1e6, 1e9])
                link["reservable_bps"] = shared["speed_bps"] * rng.choice([0.3, 0.8, 1])
                others = ["srp", "wrp", "fb"] + ["gsrp"] * (model == "bound")
                link["scheduler"] = rng.choice([None, None, *others])
            if flavour == "free links":
                link["cost"] = rng.choice([0, 0, 1])
                link["fixed_cost"] = rng.choice([0, 0, 0, 1e7])
            links.append(link | shared)
    nodes = [{"id": f"n{node}"} for node in range(1 + max(map(max, edges)))]
    if flavour == "rough":
        nodes = [node | {"delay_s": reach * rng.random() / 4} for node in nodes]
    return {
        "scheduler": scheduler,
        "delay_model": model,
        "mtu_bytes": rng.choice([1500, 1500, 9000]),
        "min_rate_bps": rng.choice([1e3, 1e6]),
        "fb_kappa": rng.choice([1, 1, 4]),
        "nodes": nodes,
        "links": links,
    }


def random_class_network(rng, scheduler, fixed=False, size=5):
    """With few queues, small buffers and node delays, so that each of them binds somewhere."""
    plain, queues = random_network(rng, "srp", "bound", "rough", size), rng.choice([2, 3, 8])
    ladder = sorted(log_uniform(rng, 2e-5, 5e-3) for _ in range(queues))
    links = [
        {name: value for name, value in link.items() if name != "scheduler"}
        | {
            "queues": rng.choice([None, None, 1, 2]),
            "buffer_bytes": rng.choice([None, None, 4e4, 3e5]),
        }
        for link in plain["links"]
    ]
    return {
        "scheduler": scheduler,
        "queues": queues,
        "best_effort": rng.random() < 0.5,
        "class_budgets_s": ladder if fixed else None,
        "nodes": plain["nodes"],
        "links": links,
    }


def with_framing(rng, network):
    """The network on Ethernet, with links of several MTUs."""
    mtus = [None] * 6 + [1000, 9000]
    return network | {
        "frame_overhead_bytes": rng.choice([38, 42]),
        "min_frame_bytes": 84,
        "best_effort": rng.random() < 0.7,
        "links": [link | {"mtu_bytes": rng.choice(mtus)} for link in network["links"]],
    }


def random_packet_sizes(rng, at_most):
    largest = rng.choice([None, at_most, rng.randint(40, at_most)])
    smallest = rng.choice([None, largest, rng.randint(20, largest or at_most)])
    return {"min_packet_bytes": smallest, "max_packet_bytes": largest}


def random_route(rng, network):
    """A shortest path under random weights between two connected nodes."""
    graph = nx.DiGraph()
    for link in rng.sample(network["links"], len(network["links"])):
        graph.add_edge(link["source"], link["target"], id=link["id"], weight=1 + 2 * rng.random())
    source = rng.choice([link["source"] for link in network["links"]])
    paths = nx.single_source_dijkstra_path(graph, source)
    ends = [node for node in paths if node != source]
    nodes = max((paths[rng.choice(ends)] for _ in range(2)), key=len)
    return source, nodes[-1], [graph.edges[edge]["id"] for edge in nx.utils.pairwise(nodes)]


def random_flows(rng, network, count, flavour="plain"):
    """Reservations chosen blindly, with deadlines set afterwards so that little slack is left."""
    reference, flows = Reference(network), []
    for number in range(count):
        source, destination, route = random_route(rng, network)
        rates = reference.rates(flows)
        room = min(reference.reservable(name) - sum(rates[name].values()) for name in route)
        share = rng.uniform(0.5, 0.99) if flavour == "nearly full" else log_uniform(rng, 1e-3, 0.3)
        rate = room * share * (log_uniform(rng, 1e-4, 1) if flavour == "extreme" else 1)
        if rate >= 2 * reference.min_rate:
            flow = {"id": f"f{number}", "source": source, "destination": destination}
            hops = [{"link": name, "reserved_bps": rate * rng.uniform(0.9, 1)} for name in route]
            flow |= {"burst_bytes": rng.choice([1500, 4500, 1e5]), "hops": hops}
            if reference.overhead:
                flow |= random_packet_sizes(rng, min(1500, *map(reference.link_mtu, route)))
            if reference.obeys_constraints(flow, route, []):
                flows.append(flow)
    rates = reference.rates(flows)
    for flow in flows:
        delay, drains = reference.path_terms(flow, rates)
        flow["rate_bps"] = max(
            1, min(drains) * rng.choice([0.1, 0.1, 0.5, 0.9]) / reference.growth(flow)
        )
        bound = delay + reference.burst(flow) / min(drains)
        queueing = bound - sum(reference.fixed_delay(hop["link"]) for hop in flow["hops"])
        slack = queueing * log_uniform(rng, 0.02, 5)
        if flavour == "no slack" and rng.random() < 0.4:
            slack = 0
        flow["deadline_s"] = bound * (1 + 1e-14) + slack
    return flows


def random_request(rng, network, flavour="plain"):
    reference = Reference(network)
    source, destination, route = random_route(rng, network)
    burst = rng.choice([200, 4500, 4500, 1e5])
    slowest = min(reference.links[name]["speed_bps"] for name in route)
    at_full_speed = (8 * burst + len(route) * reference.mtu) / slowest
    queueing = at_full_speed * log_uniform(rng, 1, 1e6 if flavour == "extreme" else 1e3)
    rate = log_uniform(rng, 8e3, slowest / 2)
    deadline = min(10, max(1e-5, sum(map(reference.fixed_delay, route)) + queueing))
    return {
        "id": "new",
        "source": source,
        "destination": destination,
        "rate_bps": rate,
        "burst_bytes": burst,
        "deadline_s": deadline,
        "headroom": 0,
    }


def with_labels(rng, network):
    """The network with tags and risk groups on its links."""
    links = [
        link
        | {
            "tags": ["gold"] * (rng.random() < 0.85) + ["leased"] * (rng.random() < 0.15),
            "srlgs": [f"duct{rng.randrange(12)}"],
        }
        for link in network["links"]
    ]
    return network | {"links": links}


def random_constraints(rng, network, request, flow_ids):
    ends = request["source"], request["destination"]
    others = [name for name in flow_ids if name != request["id"]]
    choices = {
        "max_hops": rng.randint(1, 3),
        "exclude_links": [rng.choice(network["links"])["id"]],
        "exclude_nodes": [node["id"] for node in network["nodes"] if node["id"] not in ends][:1],
        "exclude_srlgs": [f"duct{rng.randrange(12)}"],
        "require_tags": ["gold"],
        "exclude_tags": ["leased"],
    }
    if others:
        choices["diverse_from"] = {
            "flow": rng.choice(others),
            "by": rng.choice(["link", "node", "srlg"]),
        }
    return {name: choices[name] for name in rng.sample(sorted(choices), 2)}


def constrained_case(seed, size=6):
    rng, (network, flows, request) = random.Random(seed), random_case(seed, size)
    network = with_labels(rng, network)
    constraints = random_constraints(rng, network, request, [flow["id"] for flow in flows])
    return Case(network, flows, request | {"constraints": constraints})


def waypoint_case(seed, size=6):
    """The deadline allows for the detour."""
    rng, (network, flows, request) = random.Random(seed), random_case(seed, size)
    others = sorted(
        {n["id"] for n in network["nodes"]} - {request["source"], request["destination"]}
    )
    via = rng.sample(others, rng.choice([1, 1, 2]))
    deadline = request["deadline_s"] * rng.choice([1.5, 3, 6])
    return Case(network, flows, request | {"constraints": {"via": via}, "deadline_s": deadline})


def protected_case(seed, size=5):
    rng, (network, flows, request) = random.Random(seed), random_case(seed, size)
    request |= {
        "protection": {"by": rng.choice(["link", "node", "srlg"])},
        "deadline_s": request["deadline_s"] * rng.choice([1, 1.5, 3, 6]),
    }
    others = sorted(
        {n["id"] for n in network["nodes"]} - {request["source"], request["destination"]}
    )
    if request["protection"]["by"] != "node" and rng.random() < 0.2:
        request["constraints"] = {"via": others[:1]}
    return Case(with_labels(rng, network), flows, request)


def framed_case(seed, size=5):
    rng = random.Random(seed)
    flavour = FLAVOURS[seed // len(MODELS) % len(FLAVOURS)]
    network = with_framing(rng, random_network(rng, *MODELS[seed % len(MODELS)], flavour, size))
    flows = random_flows(rng, network, rng.randint(1, size + 2), flavour)
    request = random_request(rng, network, flavour)
    return Case(
        network, flows, request | random_packet_sizes(rng, min(1500, int(request["burst_bytes"])))
    )


def random_case(seed, size=5):
    """Seeds run through the ten models, then the flavours."""
    rng = random.Random(seed)
    flavour = FLAVOURS[seed // len(MODELS) % len(FLAVOURS)]
    network = random_network(rng, *MODELS[seed % len(MODELS)], flavour, size)
    count = rng.choice([0, 1]) if flavour == "tied grid" else rng.randint(1, size + 2)
    flows = random_flows(rng, network, count, flavour)
    return Case(network, flows, random_request(rng, network, flavour))
