"""What a release is asked, so that it stores flows of every kind.

Each network ends with three flows down, which the tests bring back: "two", "bulk" and "orphan".
A request's body may be a function. It gets a function that reads a path of the network.
"""

from functools import partial

from tests.support.api import flow, link, network
from tests.support.random_cases import MODELS

DEVICE_SETTINGS = {
    "wfq": {"scheduler": "wfq"},
    "priority": {"scheduler": "priority", "queues": 4, "buffer_bytes": 1e6},
    "ats": {
        "scheduler": "ats",
        "queues": 2,
        "class_budgets_s": [3e-4, 2e-3],
        "class_marks": [{"dscp": 46, "pcp": 5}, {"dscp": 10, "pcp": 1}],
    },
}


def requests_by_network(format_version):
    networks = {f"{each}-{model}": life_of_a_network(each, model) for each, model in MODELS}
    if format_version >= 2:
        networks |= {name: life_on_devices(each) for name, each in DEVICE_SETTINGS.items()}
    if format_version >= 3:
        networks |= {f"changing-{each}": life_while_changing(each) for each in ("wf2q", "priority")}
    return networks


def life_of_a_network(scheduler, model):
    """Requests that use every route, and leave flows in every condition."""
    links = [
        link("ab", srlgs=["duct"], tags=["gold"], reservable_bps=9e8),
        link("ac", cost=2, fixed_cost=1e3, tags=["gold"]),
        link("cb", scheduler="wfq", tags=["gold", "leased"]),
        link("ad", bidirectional=True),
        link("ae"),
    ]
    topology = network(*links, scheduler=scheduler, delay_model=model, fb_kappa=2, mtu_bytes=2000)
    topology["nodes"][0] |= {"name": "Zürich", "latitude": 47.4, "longitude": 8.5, "delay_s": 1e-5}
    spec = {"interval_s": 0.02, "max_packets_per_interval": 2, "max_payload_bytes": 1960}
    constraints = {
        "max_hops": 3,
        "exclude_links": ["ad"],
        "exclude_nodes": ["d"],
        "exclude_srlgs": ["sea"],
        "require_tags": ["gold"],
        "exclude_tags": ["slow"],
        "diverse_from": {"flow": "main", "by": "srlg"},
    }
    batch = [flow("one/1", headroom=0.5), flow("two", "d", "a"), flow("late", deadline_s=1e-4)]
    admissions = [
        flow("main", labels={"team": "vidéo"}, priority=1, allow=["preempt", "retune"]),
        flow("spare", constraints=constraints),
        flow("adopted", hops=[{"link": "ab", "reserved_bps": 1e8 / 3}], deadline_s=1),
        flow("routed", route=["ac", "cb"], solver="search", time_limit_s=5),
        flow("voice", rate_bps=None, burst_bytes=None, traffic_spec=spec | {"overhead_bytes": 40}),
        flow("orphan", "a", "e", pinned=True),
        flow("bulk", "a", "d", rate_bps=6e8, priority=7),
        flow("urgent", "a", "d", rate_bps=6e8, priority=0, allow=["preempt"]),
        flow("impossible", deadline_s=1e-3),
        flow("main", rate_bps=1),
    ]
    return [
        ("PUT", "", topology),
        *(("POST", "/flows", each) for each in admissions),
        ("POST", "/batch", {"flows": batch, "mode": "best_effort"}),
        ("PATCH", "/flows/main", {"rate_bps": 2e7}),
        ("DELETE", "/flows/one%2F1", None),
        ("POST", "/reoptimize?dry_run=true", {"max_moves": 0}),
        ("PUT", "/nodes/f", {"name": "Bern"}),
        ("PUT", "/links/af", link("af")),
        ("PATCH", "/nodes/f", {"up": False}),
        ("DELETE", "/links/af", None),
        ("PATCH", "/links/ad:reverse", {"up": False}),
        ("DELETE", "/nodes/e", None),
        ("PATCH", "", {"headroom": 0.25}),
        *(("GET", path, None) for path in ("/flows/main", "/links/ab", "/nodes/a", "/export")),
    ]


def life_on_devices(settings):
    """The same for what format 2 added: framing, class queues, protection, drains and leases."""
    has_classes = "queues" in settings
    wiring = {"interface": "eth1", "next_hop": "192.0.2.2", "mtu_bytes": 9000}
    links = [
        link("ab", **wiring),
        link("ac", **{"queues": 1, "buffer_bytes": 5e5} if has_classes else {}),
        link("cb", **{"class_budgets_s": [2e-4, 1e-3]} if "class_budgets_s" in settings else {}),
        link("ad", bidirectional=True),
        link("ae"),
        link("af"),
    ]
    ethernet = {"frame_overhead_bytes": 38, "min_frame_bytes": 84, "best_effort": True}
    packets = {"min_packet_bytes": 100, "max_packet_bytes": 1000}
    match = {"destination_ip": "198.51.100.0/24", "protocol": "udp", "destination_port": 5060}
    large = {"rate_bps": 6e8, "min_packet_bytes": 1500}
    admissions = [
        flow("matched", match=match, **packets, **{"traffic_class": 1} if has_classes else {}),
        flow("protected", protection={"by": "link"}),
        flow("detour", constraints={"via": ["c"]}),
        flow("leased", expires_at="2200-01-01T00:00:00Z"),
        flow("renewable", ttl_s=1e9),
        flow("stuck", "a", "f"),
        flow("two", "d", "a"),
        flow("orphan", "a", "e", pinned=True),
        flow("bulk", "a", "d", priority=7, **large),
        flow("urgent", "a", "d", priority=0, allow=["preempt"], **large),
        flow("greedy", rate_bps=2e9),
    ]
    topology = network(*links, **settings, **ethernet)
    return [
        ("PUT", "", topology),
        ("DELETE", "", None),
        ("PUT", "", topology),
        *(("POST", "/flows", each) for each in admissions),
        ("PATCH", "/links/af", {"drain": True}),
        ("PATCH", "/nodes/f", {"drain": True}),
        ("PATCH", "/links/ad:reverse", {"up": False}),
        ("DELETE", "/nodes/e", None),
        *(("GET", path, None) for path in ("/risks", "/nodes/a/config", "/flows/protected")),
    ]


def life_while_changing(scheduler):
    """The same for what format 3 added: Linux, trees, labels, and routers in the middle of a change."""

    def wired(number, name):
        return link(
            name,
            interface=f"to-{name[1]}",
            arrival_interface=f"from-{name[0]}",
            next_hop=f"198.51.100.{number}",
        )

    def matched(port, name, *ends, group=False, **more):
        address = "239.1.1.1" if group else "192.0.2.7"
        match = {"destination_ip": address, "protocol": "udp", "destination_port": port}
        return flow(name, *ends, match=match, **more)

    def confirmations(nodes):
        for node in nodes:
            yield "PUT", f"/nodes/{node}/status", partial(newest_generation, node)

    links = [wired(*each) for each in enumerate(("ab", "ac", "cb", "bc", "ad", "ae", "af"), 1)]
    links[4] |= {
        "bidirectional": True,
        "reverse_interface": "to-a",
        "reverse_next_hop": "192.0.2.1",
    }
    settings = {"device": "linux", "confirm_changes": True, "jitter_s": 1e-4, "best_effort": True}
    topology = network(*links, scheduler=scheduler, **settings)
    for node in topology["nodes"]:
        node |= {"host_interface": "hosts", "transit": node["id"] != "e"}
    tree = {"group": True, "destinations": ["b", "c"], "destination_deadlines_s": {"c": 0.03}}
    duplicate = {"by": "link", "mode": "duplicate", "max_skew_s": 0.05}
    admissions = [
        matched(1, "camera", "a", None, **tree),
        matched(2, "twice", protection=duplicate, jitter_s=2e-4),
        matched(3, "moving"),
        matched(4, "two", "d", "a"),
    ]
    large = {"rate_bps": 6e8, "min_packet_bytes": 1500}
    unconfirmed = [
        matched(5, "orphan", "a", "e", pinned=True),
        matched(6, "bulk", "a", "d", priority=7, **large),
        matched(7, "urgent", "a", "d", priority=0, allow=["preempt"], **large),
    ]
    report = {"faults": [{"detail": "no hfsc", "link": "af"}], "carrier": {"af": False}}
    return [
        ("PUT", "", topology),
        *(("POST", "/flows", each) for each in admissions),
        *confirmations("abcdef" * 2),
        ("PATCH", "/flows/moving", {"route": ["ac", "cb"]}),
        *confirmations("c"),
        ("PUT", "/flows/camera/destinations/d", {"deadline_s": 0.04}),
        *(("POST", "/flows", each) for each in unconfirmed),
        ("PUT", "/nodes/a/status", report | {"generation": 0}),
        ("PUT", "/nodes/g", {"router_id": "192.0.2.9", "max_labels": 4}),
        ("PUT", "/links/gf", wired(9, "gf") | {"adjacency_sid": 15000}),
        ("PATCH", "/links/ad:reverse", {"up": False}),
        ("DELETE", "/nodes/e", None),
        *(("GET", path, None) for path in ("/flows/camera", "/nodes/a/config?format=linux-json")),
    ]


def newest_generation(node, read):
    return {"generation": read(f"/nodes/{node}/config")["generation"]}
