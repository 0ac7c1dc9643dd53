"""FRR's own daemons, in network namespaces. They have no MPLS there, so `make lab` sends the packets."""

import os
import shlex
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from xml.etree import ElementTree

import pytest

from boundpath.client import Client
from tests.support import frr
from tests.support.programs import running, until
from tests.support.server import ServerProcess

pytestmark = [
    pytest.mark.routers,
    pytest.mark.skipif(not frr.is_installed() or os.geteuid() != 0, reason="needs FRR, and root"),
]
R1, R2, R3, R4 = map(frr.router_id, range(1, 5))
OWN_POLICIES = f"""\
  policy color 100 endpoint {R4}
   name video
   candidate-path preference 100 name main dynamic
    bandwidth 2500000 required
    metric bound pd 20000 required
    affinity include-any 0x00000003
   exit
  exit
  policy color 200 endpoint {R4}
   name tight
   candidate-path preference 100 name main dynamic
    bandwidth 1000
    metric bound pd 100
   exit
  exit
"""


@contextmanager
def learnt(protocol, policies=""):
    prefix = f"boundpath-{os.getpid()}-"
    database = (
        "show isis mpls-te database json"
        if protocol == "isis"
        else "show ip ospf mpls-te database json"
    )
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        routers = stack.enter_context(frr.Routers(folder, prefix, protocol, policies))
        stack.enter_context(routers.inside("pce"))
        server = stack.enter_context(ServerProcess(f"sqlite:///{folder}/pce.db"))
        client = stack.enter_context(Client(server.url))
        command = shlex.join(routers.vtysh(1, database))
        stack.enter_context(
            running(
                "feed",
                "frr",
                "n",
                "--command",
                command,
                "--scheduler",
                "priority",
                "--url",
                server.url,
            )
        )
        until(lambda: list(client.networks()), 90)
        for metric in range(20, 30):
            with suppress(AssertionError):
                until(lambda: len(usable(client)) == 8, 20)
                break
            if protocol == "ospf":
                advertise_again(routers, metric)
        assert len(usable(client)) == 8
        yield routers, client, server


def advertise_again(routers, metric):
    """In about half of all starts, FRR's OSPF drops a link's figures and its SID from its database.

    The figures return when one changes. The SID returns when segment routing starts after that.
    """
    for pair in frr.CABLES:
        for near, far in (pair, pair[::-1]):
            routers.ask(near, "configure", f"interface to{far}", "link-params", f"metric {metric}")
    # OSPF sends each advertisement at most once in five seconds.
    time.sleep(7)
    restart = "no segment-routing", "segment-routing on", "segment-routing node-msd 8"
    for number in range(1, 5):
        routers.ask(number, "configure", "router ospf", *restart)


def usable(client):
    return [each for each in client.network("n")["links"] if each["up"] and each["adjacency_sid"]]


def labels_of(client, name):
    sids = {link["id"]: link["adjacency_sid"] for link in client.network("n")["links"]}
    return [sids[hop["link"]] for hop in client.flow("n", name)["hops"]]


def test_routers_are_learnt_get_paths_ask_for_them_and_follow_a_pulled_cable(tmp_path):
    with learnt("isis", OWN_POLICIES) as (routers, client, server):
        profile = "default:burst=15kB,deadline=50ms,min-packet=500B"
        words = "pcep", "n", "--listen", frr.PCE, "--profile", profile, "--url", server.url

        def flows():
            return {each["labels"].get("pcep_lsp", each["id"]): each for each in client.flows("n")}

        def are_as_reserved(*names):
            """By the labels in FRR's own reports."""
            reserved = {name: labels_of(client, each["id"]) for name, each in flows().items()}
            return reserved.keys() == set(names) and reported() == reserved

        def reported():
            return lsps_in(tmp_path / "pcep.pcap")

        capture = ["dumpcap", "-q", "-i", "to1", "-f", "tcp port 4189", "-P", "-w", "-"]
        with (
            (tmp_path / "pcep.pcap").open("wb") as file,
            subprocess.Popen(capture, stdout=file) as capturing,
        ):
            try:
                with running(*words, BOUNDPATH_PCEP_MD5_KEY=frr.KEY) as pce:
                    until(lambda: "video-main" in flows())
                    asked = flows()["video-main"]
                    assert (asked["rate_bps"], asked["deadline_s"], asked["ttl_s"]) == (
                        2e7,
                        0.02,
                        None,
                    )
                    assert asked["constraints"] == {
                        "require_any_tag": ["admin-group-0", "admin-group-1"]
                    }
                    assert "no path for request" in pce.said()
                    assert client.node("n", R1)["max_labels"] == 4

                    body = {
                        "rate_bps": 1e6,
                        "burst_bytes": 3000,
                        "deadline_s": 0.02,
                        "labels": {"color": "7"},
                    }
                    client.admit("n", id="f", source=R1, destination=R4, **body)
                    until(lambda: are_as_reserved("video-main", "f"))
                    assert "Color: 7 " in routers.ask(1, "show sr-te policy detail")

                    routers.run(2, "ip link set to4 down")
                    until(lambda: {each["path"][1] for each in flows().values()} == {R3})
                    until(lambda: are_as_reserved("video-main", "f"))

                before = {name: each["id"] for name, each in flows().items()}
                with running(*words, BOUNDPATH_PCEP_MD5_KEY=frr.KEY) as pce:
                    until(lambda: "synchronised" in pce.said())
                    routers.kill(1, "pathd")
                    routers.start(1, "pathd")
                    until(lambda: pce.said().count("synchronised") == 2)
                    until(lambda: "Color: 7 " in routers.ask(1, "show sr-te policy detail"))
                    until(lambda: are_as_reserved("video-main", "f"))
                    assert flows()["f"]["id"] == before["f"]
                    client.release("n", "f")
                    until(lambda: "Color: 7 " not in routers.ask(1, "show sr-te policy detail"))
                    policy = (
                        "configure",
                        "segment-routing",
                        "traffic-eng",
                        f"no policy color 100 endpoint {R4}",
                    )
                    routers.ask(1, *policy)
                    until(lambda: not flows())
            finally:
                capturing.terminate()


def lsps_in(capture):
    """The latest report of each LSP that has a path, as tshark reads it."""
    fields = "pcep.tlv.symbolic-path-name", "pcep.obj.lsp.flags.remove", "pcep.subobj.sr.sid.label"
    words = ["tshark", "-r", capture, "-Y", "pcep.msg == 10", "-T", "pdml"]
    found = {}
    for report in ElementTree.fromstring(
        subprocess.run(words, capture_output=True, check=False).stdout
    ).iter("proto"):
        name, removed, labels = (
            [e.get("show") for e in report.iter("field") if e.get("name") == f] for f in fields
        )
        if name:
            found[name[0].removeprefix("bp-")] = [] if removed == ["1"] else list(map(int, labels))
    return {name: labels for name, labels in found.items() if labels}


def test_ospf_is_learnt_too():
    with learnt("ospf") as (routers, client, _):
        assert {(each["speed_bps"], each["reservable_bps"]) for each in usable(client)} == {
            (1e9, 8e8)
        }
        routers.run(3, "ip link set to4 down")
        until(lambda: len(usable(client)) == 6)
        assert len(client.network("n")["links"]) == 8
