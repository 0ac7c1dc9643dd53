"""A node's configuration. `make lab` puts it to a real kernel."""

import itertools
import random
import re
import shlex
from fractions import Fraction

import pytest

from boundpath.devices.linux.config import linux_config
from boundpath.devices.linux.tc import queue_numbers
from boundpath.domain.network.linux import MOST_FLOW_QUEUES
from tests.support.api import flow, link, network
from tests.support.in_memory import state_of
from tests.support.linux_reference import kernels_rate
from tests.support.random_cases import log_uniform

ETHERNET = {"frame_overhead_bytes": 38, "min_frame_bytes": 84, "best_effort": True}
MATCH = {"destination_ip": "192.0.2.7", "protocol": "udp", "destination_port": 5060}


def wired(name, *figures, **more):
    return link(name, *figures, **{"interface": f"to-{name[1]}", "next_hop": "198.51.100.2"} | more)


def commands(api, node="a"):
    response = api.http.get(f"{api.base}/nodes/{node}/config", params={"format": "linux"})
    assert response.status_code == 200, response.text
    return response.text


def test_the_first_node_polices_and_every_node_forwards_and_queues(api):
    api.create(wired("ab"), wired("bc"), scheduler="drr", **ETHERNET)
    admitted = api.admit("f", "a", "c", match=MATCH, min_packet_bytes=1000)
    first, second, last = (api.get(f"/nodes/{node}/config") for node in "abc")
    assert first["flows"][0]["policer"] == pytest.approx(
        {"rate_bps": 1.038e7, "burst_bytes": 3114, "min_frame_bytes": 1038, "max_frame_bytes": 1538}
    )
    assert second["flows"] == [
        {"flow": "f", "match": MATCH, "link": "bc", "in_link": "ab", "policer": None}
    ]
    (queue,) = second["links"][0]["queues"]
    assert (queue["quantum_bytes"], queue["buffer_bytes"]) == (
        1538,
        admitted["hops"][1]["backlog_bytes"],
    )
    assert (last["links"], last["flows"]) == ([], [])
    assert "police rate 10380000bit" in commands(api)
    assert "police" not in commands(api, "b")
    assert "drr quantum 1538" in commands(api, "b")
    assert "to 192.0.2.7/32 ipproto 17 dport 5060" in commands(api, "b")
    api.get("/nodes/nowhere/config", expect=404)


@pytest.mark.parametrize("scheduler", ["wfq", "drr"])
def test_the_integers_give_each_flow_what_it_reserved_or_leave_it_out(scheduler):
    rng, outcomes = random.Random(0), []
    for _ in range(200):
        speed = rng.choice([1e6, 1e7 + 3, 1e9, 2.5e10])
        weights = [log_uniform(rng, 0.01, 1) for _ in range(rng.randint(1, 6))]
        scale = speed * rng.choice([0.5, 0.99, 1 - 1e-12]) / sum(weights)
        flows = [
            flow(
                str(number),
                rate_bps=weight * scale,
                deadline_s=100,
                hops=[{"link": "ab", "reserved_bps": weight * scale}],
                match=MATCH | {"destination_port": number + 1},
            )
            for number, weight in enumerate(weights)
        ]
        state = state_of(network(wired("ab", speed), scheduler=scheduler, best_effort=True), flows)
        config = linux_config("n", 1, state, "a")
        (interface,), omitted = config["interfaces"], {each["flow"] for each in config["omitted"]}
        outcomes += [each["cause"] for each in config["omitted"]] or ["programmed"]
        if omitted and scheduler == "drr":
            continue
        flows = [each for each in flows if each["id"] not in omitted]
        assert interface["speed_bps"] <= speed
        total = sum(each.get("rate_bps") or each["quantum_bytes"] for each in interface["flows"])
        for asked, given in zip(flows, interface["flows"]):
            if scheduler == "wfq":
                assert total <= interface["speed_bps"]
                assert kernels_rate(given["rate_bps"]) >= asked["rate_bps"]
            else:
                assert (
                    Fraction(interface["speed_bps"] * given["quantum_bytes"], total)
                    >= asked["rate_bps"]
                )
            assert given["policer"]["rate_bps"] >= asked["rate_bps"]
            assert given["buffer_bytes"] > given["policer"]["burst_bytes"] > asked["burst_bytes"]
    assert 120 < outcomes.count("programmed") < 190
    assert all("device to linux" in each for each in set(outcomes) - {"programmed"})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"scheduler": "scfq"}, "no SCFQ; use wfq"),
        ({"scheduler": "qfq"}, "QFQ+"),
        ({"delay_model": "worst_case"}, "use the delay_model bound"),
    ],
)
def test_a_node_whose_scheduler_linux_lacks_is_refused_with_a_remedy(api, settings, words):
    api.create(wired("ab"), wired("ac"), **settings)
    api.admit(match=MATCH)
    refusal = api.get("/nodes/a/config", expect=409, format="linux")
    assert refusal["code"] == "not_programmable"
    assert words in refusal["detail"]
    assert api.get("/nodes/a/config")["flows"][0]["flow"] == "f"


def programmed(api, node="a"):
    """The flows that it has, and the cause for each that it leaves out."""
    config = api.get(f"/nodes/{node}/config", format="linux-json")
    flows = {
        each["flow"]: each for interface in config["interfaces"] for each in interface["flows"]
    }
    return flows, {each["flow"]: each["cause"] for each in config["omitted"]}


@pytest.mark.parametrize(
    ("settings", "wiring", "request_", "words"),
    [
        ({}, {"scheduler": "scfq"}, {}, "no SCFQ; use wfq"),
        ({}, {"interface": None}, {}, "has no interface"),
        ({}, {"next_hop": None}, {}, "has no next_hop"),
        ({}, {"interface": "eth0 root; reboot"}, {}, "only names of up to 15"),
        ({}, {"interface": "-force"}, {}, "only names of up to 15"),
        ({}, {"interface": "to-d"}, {}, "several links leave"),
        ({}, {"mtu_bytes": 65536}, {}, "lower its mtu_bytes"),
        ({}, {}, {"match": {"destination_ip": "2001:db8::1"}}, "IPv4 next_hop"),
        ({}, {}, {"match": MATCH | {"source_port": 65535}}, "port 65535"),
        ({}, {"speed_bps": 1e11}, {"rate_bps": 4e10}, "at most 34 Gbit/s"),
        (
            {"scheduler": "drr", "delay_model": "worst_case", "headroom": 0},
            {},
            {"deadline_s": 1.04e-3},
            "miss its deadline",
        ),
        ({"scheduler": "priority"}, {}, {"deadline_s": 1.025e-3}, "miss its deadline"),
        ({"scheduler": "priority"}, {"buffer_bytes": 4501}, {}, "would overflow"),
    ],
)
def test_a_flow_that_linux_cannot_keep_is_listed_and_blocks_no_other(
    api, settings, wiring, request_, words
):
    api.create(wired("ab", **wiring), wired("ac"), wired("ad"), **settings)
    api.admit("good", "a", "c", match=MATCH | {"destination_port": 1})
    api.admit(**{"match": MATCH} | request_)
    flows, omitted = programmed(api)
    assert (list(flows), list(omitted)) == (["good"], ["f"])
    assert words in omitted["f"]
    assert "# flow 'f' is NOT PROGRAMMED" in commands(api)


def test_a_flow_that_one_node_leaves_out_is_left_out_at_all(api):
    api.create(wired("ab"), wired("bc", next_hop="fe80::1"))
    api.admit("f", "a", "c", match={"destination_ip": "2001:db8::1"})
    assert programmed(api, "a") == programmed(api, "b")


def test_quanta_stay_in_the_kernels_range_however_far_apart_the_rates_are(api):
    api.create(wired("ab", 2e10), scheduler="drr", best_effort=True)
    for port, rate in enumerate((1e3, 5e6, 1e10), start=1):
        hops = [{"link": "ab", "reserved_bps": rate}]
        api.admit(
            str(port), rate_bps=rate, deadline_s=1e3, hops=hops, match=MATCH | {"source_port": port}
        )
    assert [each["quantum_bytes"] for each in programmed(api)[0].values()] == [256, 525, 2**20]


def test_a_policer_is_given_the_rate_that_its_burst_needs(api):
    api.create(wired("ab"))
    api.admit(match=MATCH, rate_bps=1e3, burst_bytes=1e6)
    policer = programmed(api)[0]["f"]["policer"]
    assert 270 < 8 * policer["burst_bytes"] / policer["rate_bps"] <= 274


@pytest.mark.parametrize("scheduler", ["wfq", "priority"])
def test_a_transit_router_takes_a_flow_only_from_its_interface_of_arrival(api, scheduler):
    cable = {"bidirectional": True, "reverse_interface": "from-a"}
    api.create(wired("ab", **cable), wired("bc"), wired("cd"), scheduler=scheduler)
    api.admit("f", "a", "d", match=MATCH)
    assert [api.get(f"/nodes/{node}/config")["flows"][0]["in_link"] for node in "abc"] == [
        None,
        "ab",
        "bc",
    ]
    assert ("indev from-a" in commands(api, "b"), "iif from-a" in commands(api, "b")) == (
        True,
        True,
    )
    assert "Any host here can send" in commands(api, "c")
    api.patch("/links/bc", arrival_interface="west")
    assert "iif west" in commands(api, "c")
    assert api.get("/nodes/d/config", format="linux-json")["arrivals"] == [None]


def test_under_ats_each_regulator_takes_from_one_queue_of_one_link(api):
    api.create(link("ab", queues=2), "bc", scheduler="ats", queues=3)
    for name, source, traffic_class in (
        ("p", "a", 0),
        ("q", "a", 1),
        ("r", "a", 1),
        ("s", "a", 2),
        ("t", "b", 1),
    ):
        api.admit(name, source, "c", traffic_class=traffic_class, jitter_s=8e-4)
    regulators = api.get("/nodes/b/config")["links"][0]["regulators"]
    assert [
        (
            each["in_link"],
            each["upstream_queue"],
            each["queue"],
            [flow["flow"] for flow in each["flows"]],
        )
        for each in regulators
    ] == [
        ("ab", 0, 0, ["p"]),
        ("ab", 1, 1, ["q", "r"]),
        ("ab", 1, 2, ["s"]),
        (None, None, 1, ["t"]),
    ]
    assert regulators[0]["flows"] == [{"flow": "p", "rate_bps": 1e7, "burst_bytes": 4000}]


def test_no_flows_queue_gets_the_handle_of_one_of_our_qdiscs():
    numbers = set(itertools.islice(queue_numbers(), MOST_FLOW_QUEUES))
    assert len(numbers) == MOST_FLOW_QUEUES
    assert numbers.isdisjoint({0xB0A1, 0xB0A2, 0xB0A3, 0xFFFF})
    assert max(numbers) < 0xFFFF


def test_ids_stay_in_comments_and_commands_hold_only_plain_words(api):
    api.create(wired("ab"))
    api.admit("x'; reboot #\\", match=MATCH, labels={"$(id)": "`id`"})
    api.admit("$(no match)")
    lines = commands(api).splitlines()
    assert any("NOT PROGRAMMED" in line and "$(no match)" in line for line in lines)
    assert any("no framing" in line for line in lines)
    for line in (line for line in lines if not line.startswith("# ")):
        assert re.fullmatch(r"(tc|ip) [\w .:/-]+", line)
        assert shlex.split(line) == line.split()
