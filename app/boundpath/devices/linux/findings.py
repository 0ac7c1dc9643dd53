"""Settings of a router that would break the guarantee, each with the command that mends it."""

import json
import re
from collections.abc import Iterator
from typing import Self

from boundpath.devices.linux.commands import omission, segments_command
from boundpath.devices.linux.installed import COPIER
from boundpath.devices.linux.ip import LAST_RULE_PRIORITY
from boundpath.devices.linux.kernel import Kernel, Router
from boundpath.wire.devices import LinuxConfig, LinuxFlow, LinuxInterface, LinuxReplication

_NETWORKD_OPTIONS = "ManageForeignRoutes", "ManageForeignRoutingPolicyRules"
_MODULES = {
    "htb": "sch_htb",
    "prio": "sch_prio",
    "hfsc": "sch_hfsc",
    "drr": "sch_drr",
    "flower": "cls_flower",
    "police": "act_police",
    "pass": "act_gact",
    "skbedit": "act_skbedit",
    "pedit": "act_pedit",
    "csum": "act_csum",
    "clsact": "sch_ingress",
    "mirred": "act_mirred",
    "dummy": "dummy",
}
"""By the word of a tc command that needs each."""
_LACKS_A_MODULE = re.compile(
    "kind is unknown|classifier not found|Failed to load|No such file|Unknown device type"
)


class Finding(str):
    """A fault that concerns only one flow, or the flows on one link."""

    __slots__ = ("flow", "link")
    flow: str | None
    link: str | None

    def __new__(cls, text: str, flow: str | None = None, link: str | None = None) -> Self:
        finding = super().__new__(cls, text)
        finding.flow, finding.link = flow, link
        return finding


def interface_obstacle(interface: LinuxInterface, router: Router) -> str | None:
    """Why nothing can be programmed on it."""
    name = interface["interface"]
    device = router.devices.get(name)
    if device is None:
        return f"there is no interface {name!r}"
    if not device.is_ethernet:
        return f"{name} is not Ethernet, so its frames would be counted wrongly"
    if device.foreign_qdisc:
        return (
            f"{name} has a root qdisc that is not ours ({device.foreign_qdisc}). "
            f"To remove it: tc qdisc del dev {name} root"
        )
    if ":" in (interface["next_hop"] or "") and not router.has_ipv6:
        return "its next_hop is IPv6, which is disabled here. Boot without ipv6.disable=1"
    return _in_a_vrf(name, router)


def flow_obstacle(flow: LinuxFlow, router: Router) -> str | None:
    if (name := flow.get("in_interface")) is None:
        return None
    if name not in router.devices:
        return f"it should arrive by {name!r}, but there is no such interface"
    return _in_a_vrf(name, router)


def copy_obstacle(entry: LinuxReplication, host: str | None, router: Router) -> str | None:
    is_at_an_end = entry["is_group"] and (entry["delivers"] or entry["in_interface"] is None)
    for name in (entry["in_interface"], host if is_at_an_end else None):
        if name is not None and name not in router.devices:
            return f"there is no interface {name!r}"
    if (
        entry["in_interface"] is None
        and COPIER in router.devices
        and not router.installed.has_copier
    ):
        return f"we need the name {COPIER} for an interface, but another has it"
    return None


def _in_a_vrf(name: str, router: Router) -> str | None:
    if (vrf := router.devices[name].vrf) is None:
        return None
    return (
        f"{name} is in the VRF {vrf}, whose own table would route the packets. "
        f"To take it out: ip link set dev {name} nomaster"
    )


def about_settings(kernel: Kernel, config: LinuxConfig, router: Router) -> Iterator[str]:
    """What the agent leaves to the operator, as it concerns more than our own queues and routes."""
    yield from (Finding(omission(each), flow=each["flow"]) for each in config["omitted"])
    for interface in config["interfaces"]:
        name, most = interface["interface"], interface["mtu_bytes"]
        if name in router.devices and (mtu := router.devices[name].mtu_bytes) > most:
            yield Finding(
                f"{name} has an MTU of {mtu}, but the bounds on link {interface['link']!r} hold "
                f"only up to its mtu_bytes, {most}. To mend it: ip link set dev {name} mtu {most}",
                link=interface["link"],
            )
    yield from _strict_reverse_paths(kernel, config["arrivals"])
    if any(interface["flows"] for interface in config["interfaces"]):
        yield from _early_vrf_rules(router)
        yield from _networkd(kernel)


def about_first_pass(
    kernel: Kernel, config: LinuxConfig, router: Router, lines: list[str]
) -> Iterator[str]:
    """The findings that only `--check` reports.

    A running agent turns off large segments by itself, and learns of a missing module by trying.
    """
    for name in (each["interface"] for each in config["interfaces"]):
        if name in router.devices and name not in router.installed.unsegmented:
            yield (
                f"the router's own TCP can hold up {name} with packets of up to 64 kB. The agent "
                f"mends this when it runs, with: ip {segments_command(name, 1)}"
            )
    loaded = (kernel.ask("ls", "/sys/module") or "").split()
    for module in _modules_for(" ".join(lines)):
        if module not in loaded and kernel.ask("modprobe", "-n", module) is None:
            yield (
                f"the kernel module {module} is neither loaded nor to be found. Install the "
                f"kernel's extra modules, and then: modprobe {module}"
            )


def failure(command: str, cause: str) -> str:
    """Name the module, as the kernel does not."""
    modules = _modules_for(command) if _LACKS_A_MODULE.search(cause) else []
    if "action" in cause:
        modules = [each for each in modules if each.startswith("act_")]
    elif "classifier" in cause:
        modules = [each for each in modules if each.startswith("cls_")]
    remedy = f" A kernel module is missing. To load it: modprobe -a {' '.join(modules)}"
    return f"{command}: {cause}{remedy if modules else ''}"


def _modules_for(commands: str) -> list[str]:
    words = set(commands.split())
    return [module for word, module in _MODULES.items() if word in words]


def _strict_reverse_paths(kernel: Kernel, arrivals: list[str | None]) -> Iterator[str]:
    """The kernel goes by the greater of an interface's rp_filter and that of `all`."""
    shown = kernel.ask("ip", "-json", "-4", "netconf", "show") if arrivals else None
    modes = {each["interface"]: each.get("rp_filter") for each in json.loads(shown or "[]")}
    everywhere = modes.pop("all", None)
    for name, mode in modes.items():
        is_used = name in arrivals or (None in arrivals and name not in ("default", "lo"))
        if is_used and "strict" in (mode, everywhere) and "loose" not in (mode, everywhere):
            yield (
                f"{name} has a strict rp_filter, which drops each flow whose path is not the way "
                f"back to its source. To loosen it: sysctl -w net/ipv4/conf/{name}/rp_filter=2"
            )


def _early_vrf_rules(router: Router) -> Iterator[str]:
    """Going before a VRF's rule could lead its other tenants' packets out of it, so we only ask."""
    if any(device.vrf for device in router.devices.values()):
        for version, priority in router.vrf_rules:
            if priority <= LAST_RULE_PRIORITY:
                rule = f"ip -{version} rule"
                yield (
                    f"the VRFs' rule at priority {priority} comes before ours, so a flow that enters "
                    f"by an interface in a VRF misses its path. To put it after ours: {rule} add "
                    f"priority 10000 l3mdev; {rule} del priority {priority} l3mdev"
                )


def _networkd(kernel: Kernel) -> Iterator[str]:
    if kernel.ask("systemctl", "is-active", "--quiet", "systemd-networkd") is None:
        return
    text = kernel.ask("systemd-analyze", "cat-config", "systemd/networkd.conf") or ""
    stated = dict(re.findall(r"(?m)^\s*(\w+)\s*=\s*(\w+)", text))
    off = "no", "n", "false", "f", "off", "0"
    if any(stated.get(option, "yes").lower() not in off for option in _NETWORKD_OPTIONS):
        settings = "".join(f"{option}=no\\n" for option in _NETWORKD_OPTIONS)
        folder = "/etc/systemd/networkd.conf.d"
        yield (
            "systemd-networkd removes our rules and routes whenever it reconfigures a link. To stop "
            f"it: mkdir -p {folder}; printf '[Network]\\n{settings}' > {folder}/boundpath.conf; "
            "systemctl restart systemd-networkd"
        )
