"""Commands about links."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from boundpath.cli import common
from boundpath.cli.changing import TopologyWrite, change
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected, quantity
from boundpath.cli.framework import Commands, with_groups
from boundpath.cli.options import AnyField, Word, Words, any_fields, renamed
from boundpath.units import format_rate, format_size, format_time

if TYPE_CHECKING:
    from boundpath.client import Client, LinkUsage

link = typer.Typer(
    help="Show or change a link, named by its id or its two ends.",
    no_args_is_help=True,
    cls=Commands,
)

Name = Annotated[
    str,
    common.naming(
        "LINK", "node", "link", description="Its id; or 'a → b'; or the node that it leaves."
    ),
]
Target = Annotated[Word, common.naming("TO", "node", description="The node that it enters.")]
Both = Annotated[bool, typer.Option("--both", help="The opposite direction too.")]
Repeated = Annotated[Words, typer.Option(help="May be repeated. They replace the stored ones.")]


@dataclass
class LinkOptions:
    speed: Annotated[float | None, quantity("rate", "Such as 10Gbps.")] = None
    delay: Annotated[float | None, quantity("time", "Such as 2ms.")] = None
    reservable: Annotated[float | None, quantity("rate", "How much may be reserved.")] = None
    cost: Annotated[float | None, typer.Option(help="Of each reserved bit/s.")] = None
    srlg: Repeated = None
    tag: Repeated = None
    interface: Annotated[Word, typer.Option(help="By which it leaves its node.")] = None
    arrival_interface: Annotated[
        Word, typer.Option(help="By which it enters its far node, if it has no opposite.")
    ] = None
    adjacency_sid: Annotated[int | None, typer.Option(help="Its MPLS label at its source.")] = None
    next_hop: Annotated[Word, typer.Option(help="The far end's address.")] = None
    field: AnyField = None

    def fields(self) -> dict[str, Any]:
        """Those that were given, by their names in the API."""
        return renamed(
            vars(self), "cost", "interface", "arrival_interface", "adjacency_sid", "next_hop",
            speed_bps="speed", delay_s="delay", reservable_bps="reservable", srlgs="srlg", tags="tag",
        ) | any_fields(self.field)  # fmt: skip


def links(net: Net, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """List the links: those that are down, then the fullest."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = sorted(
            client.links(net, flows=as_json), key=lambda each: (each["usable"], -each["load"])
        )
    if as_json:
        show.as_json(found)
        return
    header = "link", "speed", "delay", "load", "flows", "id"
    rows = (
        (
            show.direction(each["source"], each["target"]),
            format_rate(each["speed_bps"]),
            format_time(each["delay_s"]),
            _load(each),
            each["flow_count"],
            each["id"],
        )
        for each in found
    )
    show.table(header, rows, header[1:5])


def _load(usage: "LinkUsage") -> str:
    if not usage["usable"]:
        return "down"
    return f"drained, {usage['load']:.1%}" if usage["drain"] else f"{usage['load']:.1%}"


@link.command("show")
def show_link(
    net: Net, name: Name, target: Target = None, as_json: AsJson = False, url: Url = DEFAULT_URL
) -> None:
    """A link's load and its flows."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = _find(client, net, name, target)
    if as_json:
        show.as_json(found)
        return
    state = f"{found['load']:.1%} reserved" if found["usable"] else "down"
    state += ", drained" if found["drain"] else ""
    typer.echo(
        f"{found['source']} → {found['target']} ({found['id']}): {format_rate(found['speed_bps'])}, "
        f"{format_time(found['delay_s'])}, {show.scheduler(found['scheduler'])}, "
        f"MTU {format_size(found['mtu_bytes'] or 0)}; {state}\n"
    )
    rows = (
        (
            each["flow"] + (" (backup)" if "backup" in each else ""),
            format_rate(each["reserved_bps"]),
        )
        for each in found["flows"] or ()
    )
    show.table(("flow", "reserved"), rows, ["reserved"])


@link.command("down", help="Take a link down, and reroute its flows.")
@link.command("up", help="Bring a link up, and retry the flows that are down.")
@link.command("delete", help="Delete a link, and reroute its flows.")
@with_groups
def switch_link(
    context: typer.Context,
    net: Net,
    name: Name,
    target: Target = None,
    both: Both = False,
    *,
    write: TopologyWrite,
) -> None:
    verb = str(context.info_name)
    with write.connected() as client:
        name, subject = named(client, net, name, target, both)
        if verb == "delete":
            send = partial(client.delete_link, net, name, both_directions=both)
            change(write, send, subject, "deleted")
        else:
            update = partial(client.update_link, net, name, both_directions=both, up=verb == "up")
            change(write, update, subject, verb)


@link.command("set")
@with_groups
def set_link(
    net: Net,
    name: Name,
    target: Target = None,
    both: Both = False,
    *,
    options: LinkOptions,
    write: TopologyWrite,
) -> None:
    """Change a link. What is not named stays."""
    if not (changes := options.fields()):
        common.fail("name something to change, such as --speed 10Gbps", common.BAD_USAGE)
    with write.connected() as client:
        name, subject = named(client, net, name, target, both)
        send = partial(client.update_link, net, name, both_directions=both, **changes)
        change(write, send, subject, "changed")


@link.command("add")
@with_groups
def add_link(
    net: Net,
    source: Annotated[str, common.naming("FROM", "node")],
    target: Annotated[str, common.naming("TO", "node")],
    name: Annotated[
        Word, typer.Option("--id", help="By default FROM:TO. It replaces its namesake.")
    ] = None,
    both: Both = False,
    *,
    options: LinkOptions,
    write: TopologyWrite,
) -> None:
    """Add a link. It needs --speed and --delay."""
    with write.connected() as client:
        source, target = (client.node_id(net, end) for end in (source, target))
        fields = options.fields()
        fields = {"source": source, "target": target, "bidirectional": both, **fields}
        name = name or f"{source}:{target}"
        change(write, partial(client.put_link, net, name, **fields), name, "added")


def ends_in(text: str) -> tuple[str, str] | None:
    """Of a link that is named by its direction, as `a → b` or `a->b`."""
    found = re.fullmatch(r"(.+?) *(?:→|->) *(.+)", text)
    return found and (found[1], found[2])


def link_ids(client: "Client", net: str, names: Sequence[str]) -> list[str]:
    """Each name is an id or a direction. An id comes first, even if it has an arrow in it."""
    if not any(map(ends_in, names)):
        return list(names)
    ids = {each["id"] for each in client.network(net)["links"]}
    return [
        client.link_between(net, *ends) if (ends := ends_in(name)) and name not in ids else name
        for name in names
    ]


def _find(client: "Client", net: str, name: str, target: str | None) -> "LinkUsage":
    if target is not None:
        return client.link(net, client.link_between(net, name, target))
    return client.link(net, *link_ids(client, net, [name]))


def named(client: "Client", net: str, name: str, target: str | None, both: bool) -> tuple[str, str]:
    """The link's id, and how to speak of it."""
    found = _find(client, net, name, target)
    arrow = "⇄" if both else "→"
    return found["id"], f"{found['source']} {arrow} {found['target']} ({found['id']})"
