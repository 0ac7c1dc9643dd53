"""The commands that copy the packets of multicast and duplicated flows.

A route has one way out, and the kernel's multicast routes need a daemon and take one way in. So a
filter on each interface of arrival mirrors the packets into the queues of the outgoing interfaces.
At the first node, a route leads the packets to a dummy interface, which has that filter.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from boundpath.devices.linux.arguments import digest, interface_name
from boundpath.devices.linux.installed import COPIER, COPY_PREFERENCES, Hook, Installed, Mirror
from boundpath.devices.linux.tc import flower
from boundpath.domain.network.linux import LARGEST_FRAME_BYTES
from boundpath.wire.devices import LinuxConfig, LinuxReplication


class Replications(NamedTuple):
    entries: Sequence[LinuxReplication] = ()
    host_interface: str | None = None

    @classmethod
    def of(cls, config: LinuxConfig | None) -> "Replications":
        """An older service sends neither."""
        return (
            cls(config.get("replications", ()), config.get("host_interface")) if config else cls()
        )

    @property
    def firsts(self) -> list[LinuxReplication]:
        """The entries of the flows that start at this router."""
        return [each for each in self.entries if each["in_interface"] is None]

    def within(self, queued: Collection[tuple[str, str]]) -> "Replications":
        """With only the ways out that have the flow's queue, as pairs of a flow and an interface."""
        entries: list[LinuxReplication] = [
            {
                **each,
                "out_interfaces": [
                    name for name in each["out_interfaces"] if (each["flow"], name) in queued
                ],
            }
            for each in self.entries
        ]
        return self._replace(entries=entries)

    def hooks_of(self, entry: LinuxReplication) -> Iterator[Hook]:
        """No route is looked up for a group's packets that come from a host."""
        if entry["in_interface"] is not None:
            yield Hook(interface_name(entry["in_interface"]), "ingress")
            return
        yield Hook(COPIER, "egress")
        if entry["is_group"] and self.host_interface is not None:
            yield Hook(interface_name(self.host_interface), "ingress")


NO_REPLICATIONS = Replications()


def interface_commands(wanted: Replications, installed: Installed) -> list[list[str]]:
    """The `ip` commands that make the copying interface, and let interfaces hear every group.

    A network card drops the frames of groups that nobody here has joined.
    """
    parts = []
    if wanted.firsts and not installed.is_copier_up:
        made = [] if installed.has_copier else [f"link add {COPIER} type dummy"]
        parts.append([*made, f"link set dev {COPIER} mtu {LARGEST_FRAME_BYTES} gso_max_segs 1 up"])
    listening = {
        hook.device for each in wanted.entries if each["is_group"] for hook in wanted.hooks_of(each)
    }
    parts += (
        [f"link set dev {name} allmulticast on"]
        for name in sorted(listening - installed.all_multicast - {COPIER})
    )
    return parts


def hook_commands(wanted: Replications, installed: Installed) -> list[list[str]]:
    devices = {hook.device for each in wanted.entries for hook in wanted.hooks_of(each)}
    return [[f"qdisc add dev {name} clsact"] for name in sorted(devices - installed.hooked)]


def filter_commands(wanted: Replications, installed: Installed) -> list[list[str]]:
    """One command replaces all of a filter's actions, so the copies that stay miss no packet."""
    parts, kept = [], set[tuple[Hook, int]]()
    for entry in wanted.entries:
        selector = flower(entry["match"])
        for hook in wanted.hooks_of(entry):
            handle = int(digest(selector), 16) % 2**31 + 1
            while (hook, handle) in kept:
                handle += 1
            kept.add((hook, handle))
            targets = _targets(entry, wanted.host_interface)
            actions = " ".join(f"action {each}" for each in _actions(entry, hook, targets))
            mirror = Mirror(
                COPY_PREFERENCES[entry["match"]["ip_version"]],
                digest(selector) + digest(actions),
                targets,
            )
            where = _where(hook, mirror, handle)
            if installed.mirrors.get((hook, handle)) != mirror:
                parts.append(
                    [f"filter replace {where} {selector} {actions} cookie {mirror.cookie}"]
                )
    unwanted = sorted(installed.mirrors.keys() - kept)
    # They go first, as a flow with an overlapping match may be taking their place.
    return [
        *(
            [f"filter del {_where(hook, installed.mirrors[hook, handle], handle)} flower"]
            for hook, handle in unwanted
        ),
        *parts,
    ]


def removal_commands(wanted: Replications, installed: Installed) -> list[list[str]]:
    """The `ip` commands that remove the copying interface.

    The hooks stay, as others may have put filters there too.
    """
    return [[f"link del {COPIER}"]] if installed.has_copier and not wanted.firsts else []


def _where(hook: Hook, mirror: Mirror, handle: int) -> str:
    return f"dev {interface_name(hook.device)} {hook.direction} pref {mirror.preference} handle {handle}"


def _targets(entry: LinuxReplication, host: str | None) -> tuple[str, ...]:
    to_hosts = [host] if host and entry["delivers"] and entry["is_group"] else []
    return tuple(map(interface_name, [*entry["out_interfaces"], *to_hosts]))


def _actions(entry: LinuxReplication, hook: Hook, targets: Sequence[str]) -> Iterator[str]:
    """A mirror looks up no neighbour, so a frame that is not a group's goes on as a broadcast."""
    if not entry["is_group"] and entry["in_interface"] is None:
        yield "pedit ex munge eth dst set ff:ff:ff:ff:ff:ff pipe"
    yield from (f"mirred egress mirror dev {name} pipe" for name in targets)
    if entry["delivers"] and not entry["is_group"]:
        yield "skbedit ptype host pipe"
    # The dummy interface drops a packet by itself, and without an error for a local sender.
    yield "pass" if entry["delivers"] or hook.device == COPIER else "drop"
