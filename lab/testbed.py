"""Five routers in the guest, each with a host, and cables that owe nothing to the service.

    b —→ e
  ↗   ↘
a ←———— d
  ↘   ↗
    c
"""

import time
from typing import NamedTuple

from boundpath.devices.linux.kernel import Kernel, KernelError
from lab.guest import command_line

ROUTERS, ALL_ROUTERS = "abcd", "abcde"
"""Only multicast needs the fifth."""
SPEED_BPS, LINK_DELAY_S, NODE_DELAY_S = 10_000_000, 1e-3, 2e-4
LINKS = {
    "ab": "fe80::2",
    "bd": "198.51.100.6",
    "ac": "198.51.100.10",
    "cd": "198.51.100.14",
    "da": "198.51.100.18",
    "bc": "198.51.100.22",
    "cb": "198.51.100.26",
    "be": "198.51.100.30",
}
"""With their next hops. The first carries both IP versions."""
ACROSS = "bc", "cb"
"""Only some scenarios tell the service of these."""
NEAR, FAR, HOST = "02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:00:03"


class Source(NamedTuple):
    """A greedy leaky bucket. Its packets have mixed sizes from `smallest` to `largest`.

    Its `ends` are its source and its receivers. With a `group`, it is multicast.
    """

    name: str
    ends: str
    port: int
    rate_bps: float
    burst_bytes: int
    smallest: int
    largest: int
    start_s: float = 0.0
    ip_version: int = 4
    tos: int = 0
    jitter_s: float = 0.0
    group: str | None = None


class Measured(NamedTuple):
    sent: int
    lost: int
    worst_delay_s: float
    longest_gap_s: float
    second_copies: int
    worst_skew_s: float


def address(router, ip_version=4):
    """Of the router's host."""
    number = 10 + ALL_ROUTERS.index(router)
    return f"192.0.2.{number}" if ip_version == 4 else f"2001:db8::{number}"


def topology(across=False, routers=ROUTERS, **settings):
    """The testbed as the service is told of it."""
    links = [
        {
            "id": name,
            "source": name[0],
            "target": name[1],
            "speed_bps": SPEED_BPS,
            "reservable_bps": 0.99 * SPEED_BPS,
            "delay_s": LINK_DELAY_S,
            "cost": 2 if "c" in name else 1,
            "interface": f"to-{name[1]}",
            "arrival_interface": f"from-{name[0]}",
            "next_hop": next_hop,
        }
        for name, next_hop in LINKS.items()
        if (across or name not in ACROSS) and name[1] in routers
    ]
    return {
        "nodes": [
            {"id": name, "delay_s": NODE_DELAY_S, "host_interface": "host"} for name in routers
        ],
        "links": links,
        "device": "linux",
    } | settings


class Testbed:
    def __init__(self, guest):
        self.guest = guest
        guest.run("\n".join(_wiring()))

    def kernel(self, router):
        return kernel_in(self.guest, router)

    def shell(self, namespace, script):
        return self.guest.run(on(namespace, ["/bin/sh", "-c", script]))

    def run(self, router, *lines):
        """Commands of `tc` and `ip`, as `boundpath config` prints them."""
        return self.guest.run("\n".join(on(router, line.split()) for line in lines))

    def play(self, sources, seconds, meanwhile=""):
        """`meanwhile` is a script that starts with the traffic."""
        output = self.guest.run(
            f"(\n{meanwhile or 'true'}\n) &\n{_traffic(sources, seconds)}\nwait $!"
        )
        return _measured(output)

    def start(self, sources):
        """They send until `finish`, and the console stays free meanwhile."""
        self.guest.run(f"(\n{_traffic(sources, 600)}\n) >>/tmp/measured &")

    def finish(self):
        return _measured(
            self.guest.run(
                "killall traffic; while pidof traffic >/dev/null; do sleep 0.2; done\n"
                "cat /tmp/measured; rm /tmp/measured"
            )
        )

    def clock(self):
        """The guest's, in seconds."""
        return self.guest.clock()

    def wait(self, seconds):
        end = self.clock() + seconds
        while self.clock() < end:
            time.sleep(0.01)


def _traffic(sources, seconds):
    lines = (
        f"{each.name} host-{each.ends[0]} {','.join(f'host-{end}' for end in each.ends[1:])} "
        f"{each.group or address(each.ends[1], each.ip_version)} "
        f"{each.port} {each.rate_bps} {each.burst_bytes} {each.smallest} {each.largest} "
        f"{each.start_s} {each.tos} {each.jitter_s}"
        for each in sources
    )
    return command_line(["traffic", str(seconds)], "\n".join(lines))


def _measured(output):
    """By the source's name and the receiver's router; and by the name alone, for its last receiver."""
    found = {}
    for name, namespace, *figures in map(str.split, output.splitlines()):
        sent, received, worst, gap, copies, skew = map(int, figures)
        measured = Measured(sent, sent - received, worst / 1e9, gap / 1e9, copies, skew / 1e9)
        found[name] = found[name, namespace[-1]] = measured
    return found


def kernel_in(guest, namespace):
    """The agent's way to a router, through the guest's console."""

    def run(arguments, text):
        status, output, errors = guest.attempt(on(namespace, arguments, text))
        if status:
            raise KernelError(errors)
        return output

    return Kernel(run)


def on(namespace, arguments, text=None):
    if arguments[0] not in ("ip", "tc"):
        return command_line(["ip", "netns", "exec", namespace, *arguments], text)
    return command_line([arguments[0], "-netns", namespace, *arguments[1:]], text)


def _wiring():
    def batch(program, namespace, *lines):
        return on(namespace, [program, "-batch", "-"], "\n".join(lines))

    hosts = [f"host-{router}" for router in ALL_ROUTERS]
    for namespace in (*ALL_ROUTERS, *hosts, "cables"):
        yield command_line(["ip", "netns", "add", namespace])
        settings = {"ipv6/conf/default/accept_dad": 0, "ipv6/conf/default/router_solicitations": 0}
        if namespace in ALL_ROUTERS:
            settings |= {"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1}
        if namespace == "cables":
            settings["ipv6/conf/default/disable_ipv6"] = 1
        writes = "; ".join(
            f"echo {value} >/proc/sys/net/{name}" for name, value in settings.items()
        )
        yield command_line(["ip", "netns", "exec", namespace, "/bin/sh", "-c", writes])

    for router, host in zip(ALL_ROUTERS, hosts):
        four, six = address(router), address(router, 6)
        yield batch(
            "ip",
            router,
            f"link add host address {NEAR} up type veth peer router address {HOST} netns {host}",
            f"route add {four} dev host",
            *(f"neighbour add {each} lladdr {HOST} dev host" for each in (four, six)),
        )
        yield batch(
            "ip",
            host,
            "link set router up",
            *(f"address add {each} dev router" for each in (four, six)),
            f"neighbour add fe80::1 lladdr {NEAR} dev router",
            "route add 0.0.0.0/0 via inet6 fe80::1 dev router",
        )
        yield on(host, ["ip", "-6", "route", "add", "default", "via", "fe80::1", "dev", "router"])
        yield on(router, ["ip", "-6", "route", "add", six, "dev", "host"])

    for number, (near, far) in enumerate(LINKS):
        cable = near + far
        yield batch(
            "ip",
            "cables",
            f"link add {cable} up type bridge mcast_snooping 0",
            f"link add {cable}-in master {cable} up type veth peer to-{far} address {NEAR} netns {near}",
            f"link add {cable}-out master {cable} up type veth peer from-{near} address {FAR} netns {far}",
        )
        # The kernel counts Ethernet's 14 bytes of header, but not its 24 of checksum, preamble and gap.
        yield batch(
            "tc",
            "cables",
            f"qdisc add dev {cable}-out root stab overhead 24 mpu 84 mtu 2047 tsize 2048 "
            f"netem rate {SPEED_BPS}bit delay {LINK_DELAY_S}s limit 2000",
        )
        yield on(far, ["ip", "link", "set", f"from-{near}", "up"])
        yield batch(
            "ip", near, f"address add 198.51.100.{4 * number + 1}/30 dev to-{far}", *bring_up(cable)
        )


def bring_up(link):
    """Lines for `ip`. Traffic without a reservation goes by way of b, and c has no route at all."""
    device, next_hop = f"dev to-{link[1]}", LINKS[link]
    yield f"link set {device} up"
    yield f"neighbour replace {next_hop} lladdr {FAR} {device}"
    if link in ("ab", "bd"):
        yield f"route replace 0.0.0.0/0 via {'inet6 ' * (':' in next_hop)}{next_hop} {device}"
