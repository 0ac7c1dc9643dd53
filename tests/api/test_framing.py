"""Framing, packet sizes and MTUs."""

import pytest

from boundpath.store import tables
from tests.support.api import Api, link, links_of, moves, serving

ETHERNET = {"frame_overhead_bytes": 38, "min_frame_bytes": 84}
NO_BUCKET = {"rate_bps": None, "burst_bytes": None}
CSV = b"source,target,speed,delay\na,b,1 Gbps,1 ms\n"


def spec(payload, packets=1, **more):
    counted = {
        "interval_s": 0.02,
        "max_packets_per_interval": packets,
        "max_payload_bytes": payload,
    }
    return NO_BUCKET | {"traffic_spec": counted | more}


@pytest.mark.parametrize(
    ("traffic", "reserved"),
    [
        ({}, 1e7 * 84 / 46),
        ({"min_packet_bytes": 1000}, 1e7 * 1038 / 1000),
        ({"min_packet_bytes": 20}, 1e7 * 84 / 20),
        ({"max_packet_bytes": 40}, 1e7 * 84 / 40),
        (spec(160, 3, overhead_bytes=40), 3 * 238 * 8 / 0.02),
        (spec(160, 3, overhead_bytes=40, window="fixed"), 3 * 238 * 8 / 0.02),
    ],
)
def test_a_flow_reserves_what_its_smallest_packets_take_on_the_wire(api, traffic, reserved):
    api.create("ab", **ETHERNET)
    assert api.admit(deadline_s=1, **traffic)["hops"][0]["reserved_bps"] == pytest.approx(reserved)


def test_the_worked_example(api):
    # In µs at 100 of 1,000 Mbit/s: the burst 10 × 238 × 8 / 100, the flow's own frame 238 × 8 / 100,
    # and two frames of 1,538 bytes at the link's speed, one of them best effort.
    api.create(link("ab", delay_s=0), best_effort=True, **ETHERNET)
    answer = api.admit(hops=[{"link": "ab", "reserved_bps": 1e8}], **spec(200, 10))
    assert answer["delay_bound_s"] == pytest.approx((190.4 + 19.04 + 2 * 12.304) * 1e-6)
    assert (answer["min_packet_bytes"], answer["max_packet_bytes"]) == (200, 200)


def test_a_fixed_window_doubles_the_burst_but_not_the_rate(api):
    api.create("ab")
    sliding, fixed = (api.admit(name, **spec(200, 2, window=name)) for name in ("sliding", "fixed"))
    assert (fixed["burst_bytes"], fixed["rate_bps"]) == (
        2 * sliding["burst_bytes"],
        sliding["rate_bps"],
    )


def test_voice_reserves_a_sixth_once_its_packets_are_known_to_be_small(api):
    api.create(*(link(name, delay_s=0) for name in ("ab", "bc", "cd", "de")))
    call = {"rate_bps": 8e4, "burst_bytes": 200, "deadline_s": 0.01}
    unknown = api.admit("unknown", "a", "e", **call)
    small = api.admit("small", "a", "e", max_packet_bytes=200, **call)
    assert unknown["cost"] / small["cost"] == pytest.approx(6.2)


def test_a_flow_avoids_links_that_are_too_small_and_leaves_one_that_shrinks(api):
    api.create(link("ab", mtu_bytes=1000), link("ac", mtu_bytes=9000), link("cb", mtu_bytes=9000))
    assert links_of(api.admit("small", max_packet_bytes=1000)) == ["ab"]
    assert links_of(api.admit("plain")) == ["ac", "cb"]
    assert links_of(api.admit("jumbo", burst_bytes=9000, max_packet_bytes=9000)) == ["ac", "cb"]
    forced = api.admit(hops=[{"link": "ab", "reserved_bps": 1e8}], expect=409)
    assert "the MTU of link 'ab' is 1000" in forced["detail"]
    assert "MTU of 1500 bytes" in api.admit(route=["ab"], expect=409)["detail"]
    assert api.patch("/links/cb", mtu_bytes=None)["down"] == ["jumbo"]
    assert api.patch("/links/ab", mtu_bytes=9000)["restored"] == ["jumbo"]
    api.assert_clean()


def test_lowering_the_networks_mtu_takes_down_the_flows_with_larger_packets(api):
    api.create("ab", mtu_bytes=9000)
    api.admit("jumbo", **spec(9000))
    api.admit("follows the network")
    assert moves(api.patch("", mtu_bytes=1500)) == {"down": ["jumbo"]}
    assert "9000 bytes" in api.get("/flows/jumbo")["down_reason"]


def test_a_flow_that_was_stored_on_a_link_too_small_for_it_opens_as_down(sqlite_url, api):
    with serving(database=sqlite_url) as service:
        old = Api(service.http, "old")
        old.create("ab", mtu_bytes=9000)
        old.admit("jumbo", **spec(9000))
        backup = old.get("/backup")
        with service.runtime.database.writing() as connection:
            connection.execute(tables.networks.update().values(mtu_bytes=1500))
    with serving(database=sqlite_url) as service:
        old = Api(service.http, "old")
        assert old.events()[-1]["type"] == "flow_down"
        old.assert_clean()
    backup["network"]["mtu_bytes"] = 1500
    api.call("PUT", "/backup", backup, 409)
    del backup["outages"]  # as in the first release's
    api.call("PUT", "/backup", backup, 201)
    assert api.get("/flows/jumbo")["state"] == "down"


def test_a_change_to_one_part_of_a_traffic_spec_keeps_the_rest(api):
    api.create("ab", **ETHERNET)
    api.admit(**spec(200, 2))
    changed = api.patch("/flows/f", rate_bps=1e6)
    assert [changed[name] for name in ("traffic_spec", "burst_bytes", "max_packet_bytes")] == [
        None,
        400,
        200,
    ]


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        (
            {"min_packet_bytes": 300, "max_packet_bytes": 200},
            "min_packet_bytes: exceeds max_packet_bytes",
        ),
        ({"max_packet_bytes": 1000, "burst_bytes": 500}, "max_packet_bytes: exceeds burst_bytes"),
        (
            {"max_packet_bytes": 2000},
            "max_packet_bytes: has packets of 2000 bytes, but mtu_bytes is 1500",
        ),
        ({"min_packet_bytes": 2000}, "min_packet_bytes: exceeds mtu_bytes"),
        (spec(200) | {"max_packet_bytes": 200}, "cannot be given with traffic_spec"),
        (spec(200, window="tumbling"), "traffic_spec.window"),
    ],
)
def test_sizes_that_contradict_each_other_are_refused(api, traffic, words):
    api.create("ab")
    assert words in api.admit(expect=422, **traffic)["detail"]


def test_an_import_says_when_it_counts_no_framing(api):
    def send(expect, **query):
        return api.call("POST", "/import", expect=expect, content=CSV, params=query)

    def warns(answer):
        return any("No framing" in note for note in answer["assumptions"])

    assert warns(send(201))
    assert not warns(send(200, framing="none"))
    assert "contradicts framing" in send(422, framing="ethernet", min_frame_bytes=64)["detail"]
    framed = send(200, framing="ethernet-vlan", best_effort=True)
    assert [framed[name] for name in (*ETHERNET, "best_effort")] == [42, 88, True]
    assert not warns(send(200))


def test_each_end_of_a_cable_has_its_own_interface(api):
    table = b"source,target,speed,delay,interface,next hop,mtu\nb,a,1G,1ms,eth1,192.0.2.1,9000\n"
    links = api.call("POST", "/import", expect=201, content=table)["links"]
    found = {
        each["source"]: (each["interface"], each["next_hop"], each["mtu_bytes"]) for each in links
    }
    assert found == {"a": (None, None, 9000), "b": ("eth1", "192.0.2.1", 9000)}
    refused = api.patch("/links/a:b?both_directions=true", 422, next_hop="192.0.2.2")
    assert "both_directions" in refused["detail"]
    assert "next_hop: is not an IP" in api.patch("/links/a:b", 422, next_hop="fe80::1%x")["detail"]
