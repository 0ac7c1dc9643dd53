"""Four FRR routers in network namespaces of their own, and a fifth namespace for Boundpath.

    r2
  /    \\        The way by r2 is the faster one.
r1      r4
  \\    /
    r3
"""

import ctypes
import shlex
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

DAEMONS = Path("/usr/lib/frr")
CABLES = {(1, 2): 1000, (2, 4): 1000, (1, 3): 3000, (3, 4): 3000}
"""With their delays in µs."""
PCE = "203.0.113.9"
KEY = "a-shared-key"


def is_installed():
    return (DAEMONS / "pathd").exists() and shutil.which("ip") is not None


def router_id(number):
    return f"192.0.2.{number}"


def _ends(number):
    """Of each cable at this router: the neighbour, the own address, and the delay."""
    for at, (pair, delay) in enumerate(CABLES.items()):
        if number in pair:
            yield sum(pair) - number, f"198.51.100.{4 * at + 1 + pair.index(number)}", delay


def configuration(number, protocol, policies=""):
    """By daemon."""
    own, ends = router_id(number), list(_ends(number))
    zebra = f"interface lo\n ip address {own}/32\n ipv6 address 2001:db8::{number}/128\n" + "".join(
        f"interface to{other}\n ip address {address}/30\n link-params\n  enable\n  max-rsv-bw 1e+08\n"
        + "".join(f"  unrsv-bw {each} 1e+08\n" for each in range(8))
        + f"  max-bw 1.25e+08\n  admin-grp {'0x1' if 2 in (number, other) else '0x2'}\n"
        + f"  delay {delay}\n  exit-link-params\n"
        for other, address, delay in ends
    )
    engineering = f" mpls-te on\n mpls-te router-address {own}\n mpls-te export\n"
    engineering += " segment-routing on\n segment-routing node-msd 8\n"
    if protocol == "isis":
        timers = " isis network point-to-point\n isis hello-interval 1\n isis hello-multiplier 30\n"
        igp = "interface lo\n ip router isis TE\n isis passive\n"
        igp += "".join(f"interface to{other}\n ip router isis TE\n{timers}" for other, _, _ in ends)
        igp += "router isis TE\n lsp-gen-interval 1\n spf-interval 1\n"
        igp += f" net 49.0000.0000.0000.000{number}.00\n is-type level-2-only\n"
    else:
        timers = (
            " ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 5\n"
        )
        igp = "interface lo\n ip ospf area 0\n"
        igp += "".join(f"interface to{other}\n ip ospf area 0\n{timers}" for other, _, _ in ends)
        igp += f"router ospf\n ospf router-id {own}\n capability opaque\n router-info area\n"
    found = {
        "zebra": f"{zebra}ip forwarding\n",
        f"{protocol}d": igp + engineering,
    }
    if number == 1 and protocol == "isis":
        found["staticd"] = ""
        found["pathd"] = (
            f"segment-routing\n traffic-eng\n{policies}  pcep\n   pce P\n    address ip {PCE}\n"
            f"    source-address ip {own}\n    tcp-md5-auth {KEY}\n    pce-initiated\n"
            "    timer session-timeout-interval 10 delegation-timeout 5\n   exit\n"
            "   pcc\n    msd 4\n    peer P precedence 10\n   exit\n  exit\n exit\nexit\n"
        )
    return {daemon: f"hostname r{number}\n{text}" for daemon, text in found.items()}


class Routers:
    """`prefix` makes the namespaces' names our own."""

    def __init__(self, folder, prefix, protocol="isis", policies=""):
        self._folder, self._prefix, self._protocol, self._policies = (
            Path(folder),
            prefix,
            protocol,
            policies,
        )
        self._processes, self._made = {}, []

    def __enter__(self):
        try:
            self._wire()
            for wave in (["zebra"], ["isisd", "ospfd", "staticd", "pathd"]):
                for number in range(1, 5):
                    for daemon in configuration(number, self._protocol).keys() & wave:
                        self.start(number, daemon)
                # The others miss the links' figures if they ask zebra too early.
                time.sleep(2 * (wave == ["zebra"]))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for key in list(self._processes):
            self.kill(*key)
        for name in self._made:
            subprocess.run(["ip", "netns", "del", name], check=False)

    def within(self, place, *words):
        """`place` is a router's number, or "pce"."""
        return ["ip", "netns", "exec", f"{self._prefix}{place}", *map(str, words)]

    @contextmanager
    def inside(self, place):
        """This thread, and all that it starts."""
        setns, ours = ctypes.CDLL(None).setns, Path("/proc/thread-self/ns/net")
        with ours.open() as home, Path(f"/run/netns/{self._prefix}{place}").open() as other:
            assert setns(other.fileno(), 0) == 0
            try:
                yield
            finally:
                setns(home.fileno(), 0)

    def run(self, place, line):
        return subprocess.run(
            self.within(place, *shlex.split(line)), check=True, capture_output=True, text=True
        ).stdout

    def vtysh(self, number, *lines):
        """The command, which needs no namespace."""
        return [
            "vtysh",
            "--vty_socket",
            str(self._folder / str(number)),
            *(w for e in lines for w in ("-c", e)),
        ]

    def ask(self, number, *lines):
        return subprocess.run(
            self.vtysh(number, *lines), capture_output=True, text=True, check=False
        ).stdout

    def start(self, number, daemon):
        (home := self._folder / str(number)).mkdir(exist_ok=True)
        for each in (self._folder, home):
            each.chmod(0o777)
        (home / f"{daemon}.conf").write_text(
            configuration(number, self._protocol, self._policies)[daemon]
        )
        options = (
            "-f",
            home / f"{daemon}.conf",
            "-i",
            home / f"{daemon}.pid",
            "-z",
            home / "zserv",
            "-P",
            0,
        )
        module = ["-M", "pathd_pcep"] * (daemon == "pathd")
        with (home / f"{daemon}.log").open("a") as log:
            self._processes[number, daemon] = subprocess.Popen(
                self.within(
                    number,
                    DAEMONS / daemon,
                    *options,
                    "--vty_socket",
                    home,
                    "--log",
                    "stdout",
                    *module,
                ),
                stdout=log,
                stderr=log,
            )

    def kill(self, number, daemon):
        process = self._processes.pop((number, daemon))
        process.kill()
        process.wait()

    def _wire(self):
        for place in (1, 2, 3, 4, "pce"):
            subprocess.run(["ip", "netns", "add", f"{self._prefix}{place}"], check=True)
            self._made.append(f"{self._prefix}{place}")
            self.run(place, "ip link set lo up")
        for one, other in (*CABLES, (1, "pce")):
            self.run(
                one, f"ip link add to{other} up type veth peer to{one} netns {self._prefix}{other}"
            )
            self.run(other, f"ip link set to{one} up")
        if Path("/proc/sys/net/mpls").exists():
            enabling = (
                "cd /proc/sys/net/mpls; echo 100000 >platform_labels; echo 1 | tee conf/*/input"
            )
            for number in range(1, 5):
                self.run(number, shlex.join(["sh", "-c", enabling]))
        # pathd always connects from one port, which a restart would find still in use.
        self.run(1, "sh -c 'echo 0 >/proc/sys/net/ipv4/tcp_max_tw_buckets'")
        self.run(1, "ip address add 203.0.113.10/30 dev topce")
        self.run("pce", f"ip address add {PCE}/30 dev to1")
        self.run("pce", "ip route add 192.0.2.0/24 via 203.0.113.10")
