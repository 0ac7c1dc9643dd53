"""The PCE, with simulated routers on loopback addresses."""

import asyncio
import random
import shutil
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

from boundpath.client import Client
from boundpath.pcep import listening, received, sent
from boundpath.pcep.demands import RefusedError, flow_fields, parse_profiles
from boundpath.pcep.objects import MalformedError
from boundpath.pcep.server import Pce
from boundpath.pcep.service import Service
from tests.support import pcc
from tests.support.api import Api, eventually, link, network
from tests.support.pcc import Router, affinities, bandwidth, bound
from tests.support.server import ServerProcess

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs many loopback addresses")
A, B, C, D = (f"127.0.1.{number}" for number in range(1, 5))
BY_B, BY_C, DEAD_END = [100, 101], [102, 103], [2**20 - 1]
PROFILES = parse_profiles(["default:burst=3kB,deadline=20ms", "video:burst=30kB,deadline=50ms"])


@pytest.fixture
def net(api):
    links = [
        link(name, adjacency_sid=100 + at, cost=1 + ("c" in name), tags=[f"admin-group-{at // 2}"])
        for at, name in enumerate(("ab", "bd", "ac", "cd"))
    ]
    topology = network(*links, scheduler="priority")
    topology["nodes"] = [
        each | {"router_id": address} for each, address in zip(topology["nodes"], (A, B, C, D))
    ]
    api.call("PUT", "", topology, 201)
    return api


@contextmanager
def pce_of(api, key=None):
    said, loop = [], asyncio.new_event_loop()
    with (
        Client(str(api.http.base_url)) as client,
        listening.listener("127.0.0.1", 0, key) as listener,
    ):
        runner, port = asyncio.Runner(loop_factory=lambda: loop), listener.getsockname()[1]
        serving = loop.create_task(
            Pce(Service(client, api.name, PROFILES, said.append)).serve(listener)
        )

        def run():
            with runner:
                runner.run(asyncio.wait([serving]))

        (thread := threading.Thread(target=run, daemon=True)).start()
        try:
            yield SimpleNamespace(port=port, said=said)
        finally:
            loop.call_soon_threadsafe(serving.cancel)
            thread.join()


@pytest.fixture
def pce(net):
    with pce_of(net) as running:
        yield running


@pytest.fixture
def router(pce):
    yield (connected := Router(A).connect(pce.port))
    connected.disconnect()


def own_flows(api):
    return {each["labels"].get("pcep_lsp"): each for each in api.flows().values()}


def test_a_flow_is_initiated_updated_removed_while_down_and_removed_when_released(net, router):
    net.admit("f", "a", "d", labels={"color": "7"})
    eventually(lambda: router.paths == {"bp-f": BY_B})
    assert router.colours == {"bp-f": 7}
    for path, changes, expected in (
        ("/links/bd", {"up": False}, {"bp-f": BY_C}),
        ("/links/cd", {"adjacency_sid": 999}, {"bp-f": [102, 999]}),
        ("/links/cd", {"adjacency_sid": None}, {}),
        ("/links/bd", {"up": True}, {"bp-f": BY_B}),
    ):
        net.patch(path, **changes)
        eventually(lambda: router.paths == expected)  # noqa: B023
    net.call("DELETE", "/flows/f")
    eventually(lambda: not router.paths)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"destination": None, "destinations": ["b", "d"]}, "it is a multicast tree"),
        ({"destination": "d", "protection": {"mode": "duplicate"}}, "it is duplicated"),
    ],
)
@pytest.mark.parametrize("is_confirming", [False, True])
def test_a_flow_whose_packets_are_copied_is_refused_with_the_cause(
    net, pce, router, fields, cause, is_confirming
):
    net.patch("", confirm_changes=is_confirming)
    net.admit("copied", "a", **fields)
    net.admit("plain", "a", "d")
    eventually(lambda: router.paths == {"bp-plain": BY_B})
    eventually(lambda: any(f"flow 'copied' is not installed: {cause}" in each for each in pce.said))
    if is_confirming:
        eventually(lambda: cause in str(net.get("/flows/copied")["installation_reason"]))


def test_a_routers_request_for_a_tree_is_refused_with_the_cause(pce, router):
    # RFC 8306: the N flag, and END-POINTS of type 3 with a root and two leaves.
    ends = struct.pack("!I", 1) + b"".join(socket.inet_aton(each) for each in (A, B, D))
    opening = pcc.part(2, struct.pack("!II", 0x1000, 9) + pcc.SETUP_TYPE)
    router.send(pcc.message(pcc.REQUEST, opening, pcc.part(4, ends, 0x32)))
    eventually(lambda: any("it asks for a multicast tree" in each for each in pce.said))


def test_an_lsp_is_made_anew_for_another_colour(net, router):
    net.admit("f", "a", "d", labels={"color": "7"})
    eventually(lambda: router.colours == {"bp-f": 7})
    net.patch("/flows/f", labels={"color": "9"})
    eventually(lambda: (router.colours, router.paths) == ({"bp-f": 9}, {"bp-f": BY_B}))


@pytest.mark.long
def test_while_the_service_is_away_paths_stay_and_requests_wait(net, sqlite_url):
    with ServerProcess(sqlite_url) as server:
        api = Api(server.http)
        api.call("PUT", "", net.get(), 201)
        api.admit("f", "a", "d")
        with pce_of(api) as pce:
            router = Router(A).connect(pce.port)
            eventually(lambda: router.paths)
            server.kill()
            router.send(pcc.request(1, A, D, bandwidth(1e6)))
            server.start()
            eventually(lambda: router.replies)
            assert (router.replies, router.paths) == ({1: BY_B}, {"bp-f": BY_B})
            assert [each[1] for each in router.heard].count(pcc.INITIATE) == 1
            api.call("DELETE", "/flows/f")
            eventually(lambda: not router.paths)
            router.disconnect()


def test_a_protected_flow_has_both_paths_and_no_two_lsps_share_a_colour(net, pce, router):
    net.admit("f", "a", "d", protection={"by": "link"}, labels={"color": "7"})
    eventually(lambda: router.paths == {"bp-f": BY_B, "bp-f.backup": BY_C})
    assert router.colours == {"bp-f": 7, "bp-f.backup": 8}
    net.admit("g", "a", "d", labels={"color": "8"})
    eventually(lambda: any("bp-f.backup has its colour 8" in line for line in pce.said))
    net.patch("/links/ab", up=False)
    eventually(lambda: router.paths.get("bp-f") == BY_C and "bp-f.backup" not in router.paths)


def test_a_request_becomes_a_flow_that_follows_its_lsp(net, router):
    demands = bandwidth(8e6), bound(12, 9000), affinities(exclude=1)
    router.send(pcc.request(5, A, D, *demands))
    eventually(lambda: router.replies == {5: BY_C})
    assert own_flows(net)[None]["ttl_s"] == 60
    router.configure("video-1", D, *demands, labels=BY_C)
    eventually(lambda: list(own_flows(net)) == ["video-1"])
    asked = {
        "rate_bps": 8e6,
        "burst_bytes": 30_000,
        "deadline_s": 0.009,
        "priority": 2,
        "ttl_s": None,
    }
    assert own_flows(net)["video-1"].items() >= asked.items()
    router.configure("video-1", D, bandwidth(4e6), affinities(include_any=5))
    eventually(lambda: router.paths == {"video-1": BY_B})
    assert own_flows(net)["video-1"]["deadline_s"] == 0.05
    router.configure("video-1", D, bandwidth(4e12))
    eventually(lambda: router.paths == {"video-1": DEAD_END} and not net.flows())
    router.configure("video-1", D, bandwidth(4e6))
    eventually(lambda: router.paths == {"video-1": BY_B})
    router.delete("video-1")
    eventually(lambda: not net.flows())


def test_an_lsp_that_is_delegated_without_a_request_gets_a_path_and_is_stopped_while_down(
    net, router
):
    router.configure("tunnel\0", D, bandwidth(1e6))
    eventually(lambda: router.paths == {"tunnel\0": BY_B})
    assert list(own_flows(net)) == ["tunnel"]
    net.patch("/nodes/d", up=False)
    eventually(lambda: router.paths == {"tunnel\0": DEAD_END})


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        (bound(12, 100), "a deadline of"),
        (bound(3, 1), "max_hops"),
        (bound(2, 30), "on metric 2"),
        (bound(12, float("nan")), "on metric 12"),
        (bandwidth(float("inf")), "valid bandwidth"),
        (affinities(flags=1), "local protection"),
        (pcc.part(10, b"", flags=0x10), "IRO"),
        (pcc.part(21, bytes([0, 2, 0, 0])), "objective function 2"),
        (pcc.part(99, b""), "class 99"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_honoured_gets_no_path_and_a_logged_cause(net, pce, router, demand, cause):
    router.send(pcc.request(1, A, D, bandwidth(1e6), demand))
    eventually(lambda: router.replies == {1: None})
    assert cause in pce.said[-1]
    assert net.flows() == {}


def test_after_a_restart_nothing_is_doubled_and_nothing_leaks(net):
    router = Router(A)
    with pce_of(net) as pce:
        router.connect(pce.port)
        for name in ("stays", "goes", "moves"):
            net.admit(name, "a", "d")
            router.configure(f"own-{name}", D, bandwidth(1e6))
        eventually(lambda: list(router.paths.values()) == [BY_B] * 6)
    router.disconnect()
    assert len(router.paths) == 6
    kept = own_flows(net)["own-stays"]
    del router.lsps["own-goes"]
    net.call("DELETE", "/flows/goes")
    net.patch("/flows/moves", route=["ac", "cd"])
    net.admit("new", "a", "d")
    net.admit("goes", "a", "b")
    with pce_of(net) as pce:
        router.connect(pce.port)
        expected = dict.fromkeys(("bp-stays", "bp-new", "own-stays", "own-moves"), BY_B) | {
            "bp-moves": BY_C,
            "bp-goes": [100],
        }
        eventually(lambda: router.paths == expected and len(net.flows()) == 6)
        router.send(pcc.request(1, A, D, bandwidth(1e6)))
        eventually(lambda: router.replies)
        router.report_all()
        eventually(lambda: len(net.flows()) == 6)
        router.disconnect()
    assert router.lsps["bp-goes"]["end"] == B
    assert own_flows(net)["own-stays"]["labels"] == kept["labels"]
    assert len(net.events(flow=kept["id"])) == 1


def test_with_confirm_changes_a_routers_report_confirms_each_step(net, router):
    def installation(name="f"):
        return net.get(f"/flows/{name}")["installation"]

    net.patch("", confirm_changes=True)
    router.is_up = False
    net.admit("f", "a", "d")
    eventually(lambda: router.paths == {"bp-f": BY_B})
    assert net.get("/flows/f", wait_s=0.5)["awaited_nodes"] == ["a"]
    router.is_up = True
    router.report_all()
    eventually(lambda: installation() == "installed")
    assert net.patch("/nodes/b?wait_s=20", drain=True)["unfinished"] == []
    assert router.paths == {"bp-f": BY_C}
    router.send(pcc.request(1, A, D, bandwidth(1e6)))
    eventually(lambda: router.replies == {1: BY_C})
    asked = next(each for each in net.flows() if each != "f")
    assert net.get(f"/flows/{asked}", wait_s=0.5)["installation"] == "pending"
    router.configure("own", D, bandwidth(1e6), labels=BY_C)
    eventually(lambda: own_flows(net).get("own", {}).get("installation") == "installed")
    assert net.call("DELETE", "/flows/f?wait_s=20")["unfinished"] == []
    assert router.paths == {"own": BY_C}


def test_a_path_needs_no_more_labels_than_the_router_announces(net, pce):
    router = Router(A).connect(pce.port, depth=1)
    eventually(lambda: net.get("/nodes/a")["max_labels"] == 1)
    assert net.admit("f", "a", "d", expect=409)["blocking_constraints"] == ["max_labels"]
    net.admit("near", "a", "b")
    eventually(lambda: router.paths == {"bp-near": [100]})
    router.disconnect()


def test_a_stranger_and_a_bad_peer_cost_only_their_own_sessions(net, pce, router):
    stranger = Router("127.0.1.99").connect(pce.port)
    garbled, slow = Router(B).connect(pce.port), Router(C).connect(pce.port, dead_timer=1)
    garbled.send(pcc.message(pcc.REPORT, b"\x20\x12\xff\xfc"))
    slow.send(pcc.END_OF_SYNC[:6])
    for each in (stranger, garbled, slow):
        each.listening.join(20)
        each.disconnect()
    assert [(each.heard[-1][1], each.heard[-1][-1]) for each in (garbled, slow)] == [
        (pcc.CLOSE, 3),
        (pcc.CLOSE, 2),
    ]
    assert "127.0.1.99 is refused, as no node has that router_id" in pce.said
    net.admit("f", "a", "d")
    eventually(lambda: router.paths == {"bp-f": BY_B})


def test_with_a_key_only_signed_connections_get_in(net):
    with socket.socket() as probe:
        try:
            listening.sign(probe, b"key")
        except OSError:
            pytest.skip("this kernel has no TCP-MD5")
    with pce_of(net, b"key") as pce:
        with pytest.raises(TimeoutError):
            socket.create_connection(("127.0.0.1", pce.port), 0.5, (A, 0))
        router = Router(A).connect(pce.port, lambda each: listening.sign(each, b"key"))
        eventually(lambda: "a: synchronised, with 0 LSP(s)" in pce.said)
        router.disconnect()


SAMPLES = [
    pcc.opening(4),
    pcc.request(1, A, D, bandwidth(1e6), bound(12, 5000), bound(3, 4), affinities(1, 2, 4)),
    pcc.report(
        7, "video", D, BY_B, bandwidth(1e6), pcc.part(40, bytes(12)), pcc.part(21, bytes(4))
    ),
    pcc.message(pcc.NOTIFY, pcc.part(2, bytes(8)), pcc.part(12, bytes([0, 0, 1, 1]))),
    pcc.message(pcc.ERROR, pcc.part(33, bytes(8)), pcc.part(13, bytes(4))),
]


def mutated(rng):
    data = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(4, len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.choice(
            [b"", b"\0", b"\xff", rng.randbytes(1), rng.randbytes(4)]
        )
    data[2:4] = len(data).to_bytes(2)
    return bytes(data)


def test_no_bytes_make_the_parser_fail_in_any_other_way_than_by_saying_so():
    rng, understood = random.Random(1), 0
    for _ in range(30_000):
        data = mutated(rng)
        with suppress(MalformedError, RefusedError):
            for each in received.read(data[1], data[4:]):
                understood += 1
                if demand := getattr(each, "demand", None):
                    flow_fields(demand, each.name, PROFILES)
    assert 1000 < understood < 29_000


def test_no_message_that_parses_breaks_the_session_or_leaves_a_flow_behind(
    net, pce, router, caplog
):
    rng, sent_count = random.Random(2), 0
    while sent_count < 150:
        with suppress(MalformedError):
            received.read((data := mutated(rng))[1], data[4:])
            router.send(data)
            sent_count += 1
    net.admit("f", "a", "d")
    eventually(lambda: "bp-f" in router.paths)
    assert not [line for line in pce.said if "session has ended" in line]
    assert not [each for each in caplog.records if each.name == "asyncio"]
    assert all(
        each["ttl_s"] or each["labels"].get("pcep_lsp")
        for name, each in net.flows().items()
        if name != "f"
    )


@pytest.mark.routers
@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_decodes_every_kind_of_message_that_we_send(tmp_path):
    (asked,) = received.read(pcc.REQUEST, pcc.request(9, A, D)[4:])
    messages = [
        (sent.opening(30, 120, 1), "1"),
        (sent.KEEPALIVE, "2"),
        (sent.reply(asked, (100, 101)), "4 100,101"),
        (sent.reply(asked._replace(plsp_id=3), None), "4"),
        (sent.error(21, 1, asked), "6"),
        (sent.error(1, 3), "6"),
        (sent.close(3), "7"),
        (sent.update(1, 3, (2**20 - 1,)), "11 1048575"),
        (sent.initiate(2, "bp-f", (A, D), 7, (100,)), "12 100 bp-f"),
        (sent.initiate(2, "bp-six", ("2001:db8::1", "2001:db8::4"), 7, (100,)), "12 100 bp-six"),
        (sent.take_over(3, 3), "12"),
        (sent.remove(4, 3), "12"),
    ]
    dump = "".join(f"0000 {data.hex(' ')}\n" for data, _ in messages)
    capture = tmp_path / "sent.pcap"
    subprocess.run(
        ["text2pcap", "-q", "-T", "4189,4189", "-", capture], input=dump, text=True, check=True
    )
    fields = (
        "pcep.msg",
        "pcep.subobj.sr.sid.label",
        "pcep.tlv.symbolic-path-name",
        "_ws.expert",
        "_ws.malformed",
    )
    words = ["tshark", "-r", capture, "-T", "fields", *(f"-e{each}" for each in fields)]
    decoded = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert [" ".join(line.split()) for line in decoded.splitlines()] == [
        text for _, text in messages
    ]
