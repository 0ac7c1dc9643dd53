"""A node's configuration. `make lab` puts it to a real kernel."""

import random
import re
import shlex
from fractions import Fraction

import pytest

from boundpath.devices.linux.config import linux_config
from boundpath.domain.errors import ConflictError
from tests.support.api import flow, link, network
from tests.support.in_memory import state_of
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
    assert second["flows"] == [{"flow": "f", "match": MATCH, "link": "bc", "policer": None}]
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


def kernels_rate(setting):
    """In bit/s, as sch_hfsc computes deadlines: by the time of a byte, rounded up."""
    ticks_per_second = 10**9 // 64
    byte_time = ((ticks_per_second << 14) + setting // 8 - 1) // (setting // 8)
    return Fraction(8 * (ticks_per_second << 14), byte_time)


@pytest.mark.parametrize("scheduler", ["wfq", "drr"])
def test_the_integers_give_each_flow_what_it_reserved_or_are_refused(scheduler):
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
        try:
            (interface,) = linux_config("n", 1, state, "a")["interfaces"]
        except ConflictError as refusal:
            outcomes.append(str(refusal))
            continue
        outcomes.append("programmed")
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
    assert all("reservable_bps" in each for each in set(outcomes) - {"programmed"})


@pytest.mark.parametrize(
    ("settings", "wiring", "request_", "words"),
    [
        ({"scheduler": "scfq"}, {}, {}, "no SCFQ; use wfq"),
        ({"scheduler": "qfq"}, {}, {}, "QFQ+"),
        ({"delay_model": "worst_case"}, {}, {}, "use the delay_model bound"),
        ({}, {"interface": None}, {}, "has no interface"),
        ({}, {"next_hop": None}, {}, "has no next_hop"),
        ({}, {"interface": "eth0 root; reboot"}, {}, "only names of up to 15"),
        ({}, {"interface": "-force"}, {}, "only names of up to 15"),
        ({}, {"interface": "to-c"}, {}, "several links leave by"),
        ({}, {"mtu_bytes": 65536}, {}, "lower its mtu_bytes"),
        ({}, {}, {"match": {"destination_ip": "2001:db8::1"}}, "IPv4 next_hop"),
        ({}, {}, {"match": MATCH | {"source_port": 65535}}, "port 65535"),
        ({}, {"speed_bps": 1e11}, {"rate_bps": 4e10}, "at most 34 Gbit/s"),
        ({}, {}, {"rate_bps": 1e3, "burst_bytes": 1e6}, "274 s"),
        (
            {"scheduler": "drr", "delay_model": "worst_case", "headroom": 0},
            {},
            {"deadline_s": 1.04e-3},
            "set best_effort",
        ),
    ],
)
def test_what_linux_cannot_honour_is_refused_with_a_remedy(api, settings, wiring, request_, words):
    api.create(wired("ab", **wiring), wired("ac"), **settings)
    api.admit(**{"match": MATCH} | request_)
    refusal = api.get("/nodes/a/config", expect=409, format="linux")
    assert refusal["code"] == "not_programmable"
    assert words in refusal["detail"]
    assert api.get("/nodes/a/config")["flows"][0]["flow"] == "f"


def test_a_quantum_beyond_the_kernels_field_is_refused(api):
    api.create(wired("ab", 2e10), scheduler="drr", best_effort=True)
    for name, rate in (("slow", 1e3), ("fast", 1e10)):
        hops = [{"link": "ab", "reserved_bps": rate}]
        api.admit(
            name,
            rate_bps=rate,
            deadline_s=1e3,
            hops=hops,
            match=MATCH | {"source_port": int(rate % 7)},
        )
    assert "raise min_rate_bps" in api.get("/nodes/a/config", expect=409, format="linux")["detail"]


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
