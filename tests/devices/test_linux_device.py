"""Under `device: linux`, what is admitted can be programmed."""

import random
from collections import Counter

import pytest

from boundpath.devices.linux.config import linux_config
from boundpath.domain.errors import RejectedError
from boundpath.domain.network import linux
from boundpath.service.admission import Admission, SolveOptions
from boundpath.service.transactions.draft import Draft
from boundpath.wire.views.reservations import flow_view
from tests.devices.test_config import ETHERNET, MATCH, wired
from tests.support.api import link, links_of, network
from tests.support.in_memory import local_solvers, request_of, state_of
from tests.support.linux_reference import faults_as_programmed, wired_for_linux
from tests.support.random_cases import (
    log_uniform,
    random_class_network,
    random_network,
    random_packet_sizes,
    random_request,
    with_framing,
)

LINUX = ETHERNET | {"device": "linux"}
MODELS = [
    ("srp", "bound"),
    ("fb", "bound"),
    ("fb", "semi_worst_case"),
    ("fb", "worst_case"),
    ("priority", "bound"),
]


def random_linux_network(rng, scheduler, model):
    if scheduler == "priority":
        topology = random_class_network(rng, scheduler, fixed=rng.random() < 0.3)
    else:
        topology = random_network(rng, scheduler, model, rng.choice(["plain", "rough", "extreme"]))
    links = [
        each | {"speed_bps": each["speed_bps"] + rng.choice([0, 3])} for each in topology["links"]
    ]
    topology = wired_for_linux(rng, topology | {"links": links})
    return with_framing(rng, topology) if rng.random() < 0.6 else topology


def awkward_request(rng, topology, number):
    request = random_request(rng, topology) | {
        "id": f"f{number}",
        "rate_bps": log_uniform(rng, 10, 6e10),
        "match": {
            "protocol": "udp",
            "source_port": number + 1,
            "source_ip": rng.choice([None, "2001:db8::1"]),
        },
        "jitter_s": rng.choice([None, 1e-5]),
        "allow": rng.choice([[], ["reroute"]]),
        "protection": rng.choice([None, None, {"by": "link"}]),
        "headroom": None if topology["scheduler"] == "priority" else rng.choice([0, None]),
    }
    request["deadline_s"] *= rng.choice([0.01, 1, 30])
    return request | random_packet_sizes(rng, min(1500, int(request["burst_bytes"])))


@pytest.mark.parametrize("model", MODELS, ids="-".join)
def test_every_admitted_flow_is_programmed_and_in_time_at_every_node(model):
    seen = Counter()
    for seed in range(25):
        rng = random.Random(f"{model} {seed}")
        topology = random_linux_network(rng, *model)
        draft, options = Draft(state_of(topology)), SolveOptions(local_solvers())
        for number in range(14):
            request = awkward_request(rng, topology, number)
            try:
                Admission(request_of(request), options)(draft)
            except RejectedError as rejection:
                offers = {"deadline_s": rejection.min_deadline, "rate_bps": rejection.max_rate}
                for field in [name for name in offers if offers[name]][:1]:
                    Admission(request_of(request | {field: offers[field]}), options)(draft)
                    seen[field] += 1
            state = draft.state
            flows = [flow_view(state, name) for name in state.active]
            configs = [linux_config("n", 1, state, node) for node in state.network.nodes]
            assert faults_as_programmed(topology, flows, configs) == [], (seed, number)
        seen["flows"] += len(flows)
    assert min(seen["deadline_s"], seen["rate_bps"], seen["flows"] // 10) >= 10, seen


@pytest.mark.parametrize(
    ("settings", "wiring", "cause"),
    [
        ({"scheduler": "scfq"}, {}, "Linux has no SCFQ"),
        ({"scheduler": "ats"}, {}, "no asynchronous traffic shaping"),
        ({"delay_model": "worst_case"}, {}, "use the delay_model bound"),
        ({}, {"scheduler": "qfq"}, "QFQ+"),
        ({}, {"interface": None}, "link 'ab' has no interface"),
        ({}, {"next_hop": None}, "link 'ab' has no next_hop"),
        ({}, {"arrival_interface": "a b"}, "only names of up to 15"),
        ({}, {"interface": "to-c"}, "several links leave node 'a'"),
        ({}, {"mtu_bytes": 65536}, "lower its mtu_bytes"),
    ],
)
def test_a_network_that_linux_cannot_serve_is_refused_with_the_cause(api, settings, wiring, cause):
    api.create(wired("ab", **wiring), wired("ac"), **settings)
    before = api.everything()
    assert cause in api.patch("", 422, device="linux")["detail"]
    assert api.everything() == before


def test_a_linux_network_takes_no_link_or_flow_that_linux_cannot_serve(api):
    api.create(
        wired("ab"), wired("ac", next_hop="fe80::1"), wired("cb", next_hop="fe80::1"), **LINUX
    )
    assert "several links" in api.patch("/links/ac", 422, interface="to-b")["detail"]
    assert "port 65535" in api.admit(match=MATCH | {"source_port": 65535}, expect=422)["detail"]
    assert "2 GiB" in api.admit(match=MATCH, burst_bytes=3e9, expect=422)["detail"]
    assert links_of(api.admit(match={"destination_ip": "2001:db8::1"})) == ["ac", "cb"]
    assert api.patch("/links/cb", next_hop="198.51.100.2")["down"] == ["f"]
    assert "an IPv6 flow needs" in api.get("/flows/f")["down_reason"]


@pytest.mark.parametrize("scheduler", ["wfq", "drr", "priority"])
def test_flows_are_placed_again_when_the_device_becomes_linux(api, scheduler):
    api.create(wired("ab"), scheduler=scheduler)
    api.admit(
        match=MATCH,
        rate_bps=1e7 + 1,
        deadline_s=2e-3,
        headroom=None if scheduler == "priority" else 0,
    )
    assert api.patch("", device="linux")["down"] == []
    configs = [api.get(f"/nodes/{node}/config", format="linux-json") for node in "ab"]
    assert faults_as_programmed(api.get(), list(api.flows().values()), configs) == []


def test_two_legs_cross_only_where_the_router_can_tell_them_apart(api):
    names = "ac1", "ac2", "cb1", "cb2"
    api.create(*(wired(name, interface=name) for name in names), **LINUX)
    protected = {"match": MATCH, "protection": {"by": "link"}}
    api.admit(expect=409, **protected)
    for name in names[:2]:
        api.patch(f"/links/{name}", arrival_interface=name)
    assert api.admit(**protected)["backup"]
    assert api.patch("/links/ac2", arrival_interface=None)["unprotected"] == ["f"]


def test_an_interface_takes_only_as_many_flows_as_it_can_have_queues(api, monkeypatch):
    monkeypatch.setattr(linux, "MOST_FLOW_QUEUES", 2)
    api.create(wired("ab"), **LINUX)
    for name in "xy":
        api.admit(name)
    assert api.admit(expect=409)["code"] == "no_capacity"
    assert (
        api.admit(expect=409, hops=[{"link": "ab", "reserved_bps": 1e8}])["code"] == "no_capacity"
    )


def test_a_link_shows_the_reservable_rate_that_was_stated_and_can_be_put_back(api):
    api.call(
        "PUT",
        "",
        network(link("ab", interface="e", next_hop="::1", reservable_bps=1e9), **LINUX),
        201,
    )
    shown = api.get("/links/ab")
    assert shown["reservable_bps"] == 1e9 > shown["available_bps"] > 0.998e9
    assert api.call("PUT", "/links/ab", shown)["revision"] == 1
