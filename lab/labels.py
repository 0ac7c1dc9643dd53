"""FRR, the feed and the PCE on Debian's kernel, where packets follow the labels.

The guest sees this machine's files, read-only, and runs this module from them. The service stays outside.
"""

import shlex
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from boundpath.client import Client
from lab.guest import Guest
from tests.support import frr
from tests.support.programs import running, until

SHARING = """-m 2048 -nic user,model=virtio-net-pci
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"""
R1, R4 = frr.router_id(1), frr.router_id(4)
OWN_POLICY = f"""\
  policy color 100 endpoint {R4}
   name own
   candidate-path preference 100 name main dynamic
    bandwidth 100000
   exit
  exit
"""
PREFIXES = {7: "10.4.7.1", 100: "10.4.100.1"}
"""By colour. No router on the way has a route to them, so only labels can bring a packet there."""
PACKETS = 100


def packets_follow_them(server):
    if not frr.is_installed():
        print("\nFRR is not installed, so no packet was sent along labels.")
        return []
    program = shlex.join(
        [sys.executable, "-B", "-m", "lab.labels", f"http://10.0.2.2:{server.port}"]
    )
    inner = f"cd {shlex.quote(str(Path(__file__).parents[1]))} && {program}"
    script = f"""
        for module in /for-frr/*; do insmod $module || true; done
        mkdir /host
        mount -t 9p -o trans=virtio,version=9p2000.L,cache=loose,msize=512000,ro host /host
        for kind in proc:proc sysfs:sys devtmpfs:dev tmpfs:run tmpfs:var/tmp; do
            mount -t ${{kind%:*}} none /host/${{kind#*:}}
        done
        PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/var/tmp chroot /host /bin/sh -c {shlex.quote(inner)}
    """
    with Guest(machine=SHARING) as guest:
        status, output, errors = guest.attempt(script)
    print(f"\n### Packets along labels\n\n{output}")
    return [errors[-3000:]] if status else []


def _arrivals(routers, colour):
    """How many packets reach the last router, and from which neighbour."""
    with routers.inside(4):
        receiver = socket.socket(type=socket.SOCK_DGRAM)
    with routers.inside(1):
        sender = socket.socket(type=socket.SOCK_DGRAM)
    found = {}
    with sender, receiver, suppress(OSError):
        receiver.setsockopt(socket.IPPROTO_IP, 8, 1)  # IP_PKTINFO
        receiver.bind(("0.0.0.0", 5004))
        receiver.settimeout(1)
        sender.bind((R1, 0))
        for _ in range(PACKETS):
            sender.sendto(b"x", (PREFIXES[colour], 5004))
            ((_, _, about),) = receiver.recvmsg(1, 64)[1]
            with routers.inside(4):
                neighbour = socket.if_indextoname(int.from_bytes(about[:4], sys.byteorder))
            found[neighbour] = found.get(neighbour, 0) + 1
    return found


def _in_the_guest(url):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        routers = stack.enter_context(frr.Routers(folder, "r", policies=OWN_POLICY))
        subprocess.run(["ip", "link", "set", "eth0", "netns", "rpce", "up"], check=True)
        routers.run("pce", "ip address add 10.0.2.15/24 dev eth0")
        routers.run(4, "ip route add local 10.4.0.0/16 dev lo")
        stack.enter_context(routers.inside("pce"))
        client = stack.enter_context(Client(url))
        command = shlex.join(routers.vtysh(1, "show isis mpls-te database json"))
        polling = "--command", command, "--interval", "3s", "--scheduler", "priority"
        stack.enter_context(running("feed", "frr", "labels", *polling, "--url", url))

        def usable():
            links = (
                client.links("labels")
                if any(e["id"] == "labels" for e in client.networks())
                else ()
            )
            return [each["id"] for each in links if each["up"] and each["adjacency_sid"]]

        def require(when, colour, neighbour):
            expected = {f"to{neighbour}": PACKETS} if neighbour else {}
            until(lambda: _arrivals(routers, colour) == expected)
            way = f"all {PACKETS} packets came by r{neighbour}" if neighbour else "no packet came"
            print(f"{when}: {way}", flush=True)

        until(lambda: len(usable()) == 8, 200)
        client.update_settings("labels", confirm_changes=True)
        for name in usable():
            # So that the paths are not the IGP's by chance.
            client.update_link("labels", name, cost=2 if frr.router_id(2) in name else 1)
        routers.ask(
            1,
            "configure",
            *(f"ip route {to}/32 {R4} color {colour}" for colour, to in PREFIXES.items()),
        )
        require("Before it has a path", 7, None)
        options = "--listen", frr.PCE, "--profile", "default:burst=3kB,deadline=50ms", "--url", url
        stack.enter_context(running("pcep", "labels", *options, BOUNDPATH_PCEP_MD5_KEY=frr.KEY))
        body = {"rate_bps": 1e6, "burst_bytes": 3000, "deadline_s": 0.05, "labels": {"color": "7"}}
        client.waiting(200).admit("labels", id="f", source=R1, destination=R4, **body)
        require("An admitted flow, once its router has confirmed", 7, 3)
        require("The router's own policy", 100, 3)
        routers.run(3, "ip link set to4 down")
        require("The flow, after a cable was pulled", 7, 2)
        require("The policy, after a cable was pulled", 100, 2)
        client.update_node("labels", R4, up=False)
        require("The flow, while it is down", 7, None)
        require("The policy, while it is down", 100, None)


if __name__ == "__main__":
    _in_the_guest(sys.argv[1])
