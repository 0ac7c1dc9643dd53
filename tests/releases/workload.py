"""What a release is asked, so that it stores flows of every kind.

Each network ends with three flows down, which the tests bring back: "two", "bulk" and "orphan".
"""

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
