"""Ordinary habits of kernels and hosts that break the guarantee, each without its cure and with it."""

from boundpath.devices.linux.agent import fetch
from boundpath.devices.linux.reconciling import check
from lab.scenarios import broken, must_be_broken, must_be_late, request_for
from lab.testbed import LINKS, Source, address, on

VOICE = Source("voice", "ad", 5301, 4e5, 400, 200, 200)


def the_routers_own_tcp(lab):
    """Router a sends to b's host. The acknowledgements come back around the ring."""
    lab.set_up("tcp", [request_for(VOICE, deadline_s=0.012)], scheduler="priority")
    way_back = f"198.51.100.1 via {LINKS['da']} dev to-a"
    lab.testbed.run("d", f"ip route replace {way_back}")
    # As large as a faster link would make them by itself.
    lab.testbed.shell("a", "echo 40 >/proc/sys/net/ipv4/tcp_min_tso_segs")

    def transfer(port):
        listener = on(
            "host-b",
            ["/bin/sh", "-c", f"sleep 5 | timeout 5 nc -l -p {port} | wc -c >/tmp/received"],
        )
        sender = f"head -c 1500000 /dev/zero | timeout 4 nc {address('b')} {port}"
        return f"{listener} &\nsleep 0.05\n{on('a', ['/bin/sh', '-c', sender])} || true\nwait"

    rows = lab.measure(
        "priority, beside the router's own TCP", "tcp", [VOICE], False, transfer(6001)
    )
    faults = broken(rows)
    if int(lab.testbed.guest.run("cat /tmp/received")) < 1_000_000:
        faults.append("the router's TCP did not fill the link")
    lab.testbed.run("a", "ip link set dev to-b gso_max_segs 65535")
    faults += must_be_found(lab, "tcp", "a", "gso_max_segs 1")
    rows = lab.measure("Control: TCP with large segments", "tcp", [VOICE], False, transfer(6002))
    lab.testbed.run("d", f"ip route del {way_back}")
    return faults + must_be_late(rows)


def an_intruder_at_a_transit_router(lab):
    """A host at b sends packets that have the flow's match, to another port."""
    match = {"destination_ip": address("d"), "protocol": "udp"}
    intruder = Source("intruder", "bd", 5302, 1e7, 50_000, 200, 200)
    lab.set_up("intruded", [request_for(VOICE, match=match)], scheduler="wfq")
    faults = broken(
        lab.measure("hfsc, with an intruder at b", "intruded", [VOICE], False, others=[intruder])
    )
    lab.client.update_link("intruded", "ab", arrival_interface=None)
    lab.program("intruded")
    title = "Control: the interface of arrival is not known"
    return faults + must_be_broken(
        lab.measure(title, "intruded", [VOICE], False, others=[intruder])
    )


def a_jittery_source(lab):
    source = Source("jittery", "ad", 5303, 1e6, 200, 200, 200, jitter_s=3e-4)
    lab.set_up("jittery", [request_for(source, jitter_s=source.jitter_s)], scheduler="wfq")
    faults = broken(lab.measure("hfsc, with a jitter of 0.3 ms", "jittery", [source], False))
    lab.client.modify("jittery", source.name, jitter_s=None)
    lab.program("jittery")
    return faults + must_be_broken(
        lab.measure("Control: no jitter is stated", "jittery", [source], False)
    )


def strict_reverse_path_filter(lab):
    """Router b's way back to a's host leads on to d. The agent's own command is the cure."""
    lab.set_up("filtered", [request_for(VOICE)], scheduler="wfq")
    lab.testbed.run("b", "ip address add 198.51.100.2/30 dev from-a")
    lab.testbed.shell("b", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter")
    faults = must_be_broken(lab.measure("Control: strict rp_filter", "filtered", [VOICE], False))
    found = findings(lab, "filtered", "b")
    for finding in found:
        lab.testbed.shell("b", finding.partition("To loosen it: ")[2])
    if len(found) != 1 or findings(lab, "filtered", "b"):
        faults.append(f"the agent should have found just the rp_filter, and its cure: {found}")
    faults += broken(lab.measure("hfsc, after the agent's advice", "filtered", [VOICE], False))
    lab.testbed.shell(
        "b", "for name in all from-a; do echo 0 >/proc/sys/net/ipv4/conf/$name/rp_filter; done"
    )
    lab.testbed.run("b", "ip address del 198.51.100.2/30 dev from-a")
    return faults


def findings(lab, network, router):
    return check(lab.testbed.kernel(router), fetch(lab.client, network, router)).faults


def must_be_found(lab, network, router, words):
    found = findings(lab, network, router)
    return [] if any(words in each for each in found) else [f"no finding has {words!r}: {found}"]
