"""The commands that take a router from what it has to what it should have."""

from typing import NamedTuple

from boundpath.devices.linux import replication
from boundpath.devices.linux.arguments import interface_name
from boundpath.devices.linux.installed import ROOT, Installed, Queueing
from boundpath.devices.linux.ip import forwarding_commands
from boundpath.devices.linux.replication import NO_REPLICATIONS, Replications
from boundpath.devices.linux.tc import numbers_of, queueing_commands
from boundpath.wire.devices import LinuxConfig, LinuxInterface, OmittedFlow

DEFAULT_GSO_SEGMENTS = 65535
Lines = tuple[str, ...]


class Batch(NamedTuple):
    """Lines for `-batch` of a program, such as `("ip", "-6")`.

    Each of the `parts` needs the `shared` lines, but no other part. Within either, a line needs
    those before it.
    """

    program: tuple[str, ...]
    shared: Lines = ()
    parts: tuple[Lines, ...] = ()

    @property
    def lines(self) -> list[str]:
        return [*self.shared, *(line for part in self.parts for line in part)]


def building(
    interfaces: list[LinuxInterface], installed: Installed, copies: Replications = NO_REPLICATIONS
) -> list[Batch]:
    """Queues, policers and filters. They come before any packet is sent to them."""
    names = [interface_name(each["interface"]) for each in interfaces]
    # Or the router's own TCP hands the qdisc packets of up to 64 kB, which no frame can overtake.
    links = [[segments_command(name, 1)] for name in names if name not in installed.unsegmented]
    batches = [_batch(("ip",), [*links, *replication.interface_commands(copies, installed)])]
    batches.append(_batch(("tc",), replication.hook_commands(copies, installed)))
    for name, interface in zip(names, interfaces):
        shared, by_flow, _ = queueing_commands(interface, installed.interfaces.get(name))
        batches.append(_batch(("tc",), by_flow)._replace(shared=tuple(shared)))
    return _needed(batches)


def forwarding(
    interfaces: list[LinuxInterface], installed: Installed, copies: Replications = NO_REPLICATIONS
) -> list[Batch]:
    by_version = forwarding_commands(interfaces, installed, copies.firsts).items()
    routes = [_batch(("ip", f"-{version}"), parts) for version, parts in by_version]
    return _needed([_batch(("tc",), replication.filter_commands(copies, installed)), *routes])


def removing(
    interfaces: list[LinuxInterface], installed: Installed, copies: Replications = NO_REPLICATIONS
) -> list[Batch]:
    """The queues that no flow needs. They go once no packet is sent to them, and they are empty."""
    parts = [
        part
        for interface in interfaces
        if (present := installed.interfaces.get(interface["interface"]))
        for part in queueing_commands(interface, present).removals
    ]
    unused = installed.interfaces.keys() - {each["interface"] for each in interfaces}
    names = sorted(
        interface_name(name) for name in unused if not installed.interfaces[name].occupied
    )
    parts += ([f"qdisc del dev {name} root handle {ROOT}"] for name in names)
    links = [[segments_command(name, DEFAULT_GSO_SEGMENTS)] for name in names]
    links += replication.removal_commands(copies, installed)
    return _needed([_batch(("tc",), parts), _batch(("ip",), links)])


def plan(
    interfaces: list[LinuxInterface], installed: Installed, copies: Replications = NO_REPLICATIONS
) -> list[Batch]:
    """All of it, in order, if every command succeeds. What is right stays."""
    return [
        each
        for step in (building, forwarding, removing)
        for each in step(interfaces, installed, copies)
    ]


def segments_command(interface: str, count: int) -> str:
    return f"link set dev {interface} gso_max_segs {count}"


def _batch(program: tuple[str, ...], parts: list[list[str]]) -> Batch:
    return Batch(program, (), tuple(dict.fromkeys(tuple(part) for part in parts if part)))


def _needed(batches: list[Batch]) -> list[Batch]:
    return [batch for batch in batches if batch.shared or batch.parts]


def as_text(batches: list[Batch]) -> str:
    return "".join(f"{' '.join(each.program)} {line}\n" for each in batches for line in each.lines)


def omission(flow: OmittedFlow) -> str:
    subject = f"the backup of flow {flow['flow']!a}" if flow["backup"] else f"flow {flow['flow']!a}"
    return f"{subject} is NOT PROGRAMMED: {flow['cause']}"


def script(config: LinuxConfig) -> str:
    """All the commands for a router that has none of ours yet.

    Ids stand only in comments, and are escaped there.
    """
    comments = [
        f"Boundpath: node {config['node']!a} of network {config['network']!a}, "
        f"revision {config['revision']}, generation {config['generation']}.",
        *config["assumptions"],
        *map(omission, config["omitted"]),
        *(
            f"Flow {flow['flow']!a} {'stands by on' if flow.get('standby') else 'leaves by'} "
            f"{interface['interface']}, "
            f"in queue {flow.get('queue', number):x}; "
            f"its delay bound is {flow['delay_bound_s']:.6g} s."
            for interface in config["interfaces"]
            for flow, number in zip(interface["flows"], numbers_of(interface, Queueing()))
            if number is not None
        ),
    ]
    header = "".join(f"# {' '.join(comment.splitlines())}\n" for comment in comments)
    return header + as_text(plan(config["interfaces"], Installed(), Replications.of(config)))
