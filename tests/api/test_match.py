"""No node ever has two flows that claim the same packet."""

import ipaddress
import itertools
import random

import pytest

from boundpath.domain.flows.match import Match, MatchIndex
from tests.support.api import link, links_of, moves

VOICE = {"destination_ip": "192.0.2.7", "protocol": "udp", "destination_port": 5060}
SUBNET = {"destination_ip": "192.0.2.0/24"}


def test_the_index_finds_the_matches_that_share_a_packet():
    rng, ports = random.Random(0), [None, 1, 2]
    prefixes = [
        None,
        "0.0.0.0/0",
        "192.0.2.0/30",
        "192.0.2.2/31",
        "192.0.2.1",
        "192.0.2.2",
        "::/0",
        "::c000:201",
    ]
    families = [["192.0.2.1", "192.0.2.2", "192.0.2.3"], ["::c000:201"]]
    packets = [
        (*map(ipaddress.ip_address, ends), protocol, port)
        for family in families
        for ends in itertools.product(family, repeat=2)
        for protocol, port in itertools.product((6, 17), (1, 2))
    ]

    def claimed(match):
        return {
            (source, destination, protocol, port)
            for source, destination, protocol, port in packets
            if (not match.source_ip or source in ipaddress.ip_network(match.source_ip))
            and (
                not match.destination_ip
                or destination in ipaddress.ip_network(match.destination_ip)
            )
            and match.protocol_number in (None, protocol)
            and match.destination_port in (None, port)
        }

    drawn = (
        Match(
            rng.choice(prefixes),
            rng.choice(prefixes),
            rng.choice([None, "udp", 17, 6]),
            None,
            rng.choice(ports),
        )
        for _ in range(150)
    )
    matches = {str(number): match for number, match in enumerate(drawn) if claimed(match)}
    whole = MatchIndex().changed({}, matches)
    gone = dict(rng.sample(sorted(matches.items()), 30))
    claims = {name: claimed(match) for name, match in matches.items()}
    for index, names in ((whole.changed(gone, {}), matches.keys() - gone), (whole, matches)):
        for name, match in matches.items():
            assert set(index.overlapping(match)) == {
                other for other in names if claims[other] & claims[name]
            }


def test_an_overlap_on_a_node_is_refused_and_names_the_other_flow(api):
    api.create("ab", "cb", "xy")
    assert api.admit("voice", match=VOICE)["match"] == VOICE
    for more in (
        {},
        {"hops": [{"link": "cb", "reserved_bps": 1e8}]},
        {"allow": ["preempt"], "priority": 0},
    ):
        refused = api.admit("all", "c", "b", match=SUBNET, expect=409, **more)
        assert (refused["code"], refused["blocking_flows"]) == ("match_overlap", ["voice"])
    api.admit("elsewhere", "x", "y", match=SUBNET)
    api.admit("other port", match=VOICE | {"destination_port": 5061})
    api.admit("ipv6", match=VOICE | {"destination_ip": "2001:db8::7"})
    assert api.patch("/flows/other port", 409, match=VOICE)["code"] == "match_overlap"
    api.call("DELETE", "/flows/voice")
    assert api.patch("/flows/other port", match=VOICE)["match"] == VOICE
    api.call("PUT", "/backup?force=true", api.get("/backup"))
    assert api.get("/flows/other port")["match"] == VOICE


def test_a_rerouted_flow_keeps_off_the_nodes_of_one_that_overlaps(api):
    api.create("ab", "am", "mb", link("an", cost=2), "nb", "xm", "my")
    api.admit("crossing", "x", "y", match=SUBNET)
    api.admit(match=VOICE)
    api.patch("/links/ab", up=False)
    assert links_of(api.get("/flows/f")) == ["an", "nb"]
    assert moves(api.patch("/links/an", up=False)) == {"down": ["f"]}


@pytest.mark.parametrize(
    ("match", "words"),
    [
        ({}, "names no field"),
        ({"source_ip": "192.0.2.1/24"}, "write 192.0.2.0/24"),
        ({"source_ip": "router.example"}, "not an IP address"),
        ({"source_ip": "fe80::1%eth0 x"}, "not an IP address"),
        ({"source_ip": "192.0.2.1", "destination_ip": "::1"}, "both IPv6"),
        ({"destination_port": 80}, "needs the protocol"),
        ({"protocol": "icmp", "source_port": 80}, "needs the protocol"),
        ({"protocol": "upd"}, "did you mean 'udp'"),
        ({"protocol": 256}, "1 to 255"),
        ({"protocol": "tcp", "source_port": 0}, "match.source_port"),
    ],
)
def test_a_match_that_makes_no_sense_is_refused(api, match, words):
    api.create("ab")
    assert words in api.admit(match=match, expect=422)["detail"]
