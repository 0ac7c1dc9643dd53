"""`boundpath admit` and `boundpath modify`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import DEFAULT_URL, AsJson, DryRun, Net, Url, connected, fail, quantity
from boundpath.cli.options import AnyField, Word, Words, any_fields, pairs, renamed


def _constraint(description: str = "May be repeated.") -> Any:
    return typer.Option(help=description, rich_help_panel="Constraints")


def _matching(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="Which packets are the flow's")


Rate = Annotated[float | None, quantity("rate", "Such as 20Mbps.")]
Burst = Annotated[float | None, quantity("size", "Such as 15kB.")]
Deadline = Annotated[float | None, quantity("time", "Such as 5ms.")]
MinPacket = Annotated[float | None, quantity("size", "Smaller ones count as this.")]
MaxPacket = Annotated[float | None, quantity("size", "By default the MTU.")]
Jitter = Annotated[float | None, quantity("time", "How unevenly packets reach the first node.")]
Priority = Annotated[int | None, typer.Option(min=0, max=7, help="0 is the most important.")]
TrafficClass = Annotated[
    int | None, typer.Option(help="Under priority and ats; 0 is served first.")
]
Headroom = Annotated[float | None, typer.Option(help="The share to leave as slack.")]
Pinned = Annotated[bool | None, typer.Option(help="Never move it.", show_default=False)]
Protect = Annotated[
    Literal["link", "node", "srlg", "none"] | None,
    typer.Option(help="Reserve a second path against this kind of failure."),
]
Duplicate = Annotated[
    bool | None,
    typer.Option(
        "--duplicate/--standby",
        help="Whether the second path carries every packet too.",
        show_default=False,
    ),
]
MaxSkew = Annotated[
    float | None, quantity("time", "With --duplicate: how far apart the copies may arrive.")
]
Ttl = Annotated[float | None, quantity("time", "Release it after this long, such as 300s.")]
ExpiresAt = Annotated[Word, typer.Option(help="Release it then, such as 2030-01-31T12:00Z.")]
Allow = Annotated[Words, typer.Option(help="retune, reroute or preempt. May be repeated.")]
MaxMoves = Annotated[int | None, typer.Option(help="The most flows to reroute for it.")]
Solver = Annotated[Word, typer.Option(help="Instead of the service's own.")]
Labels = Annotated[Words, typer.Option(metavar="NAME=TEXT", help="May be repeated.")]
MaxHops = Annotated[int | None, _constraint("The most links.")]
Names = Annotated[Words, _constraint()]
Via = Annotated[Words, _constraint("A node to pass. May be repeated, in order.")]
DiverseFrom = Annotated[Words, _constraint("A flow to share no link with. May be repeated.")]
Address = Annotated[Word, _matching("An address or a prefix.")]
Protocol = Annotated[Word, _matching("Such as udp, or a number.")]
Port = Annotated[int | None, _matching("Needs --protocol.")]
Mac = Annotated[Word, _matching("Such as 01:00:5e:00:00:01.")]
Vlan = Annotated[int | None, _matching("1 to 4094.")]


def admit(
    context: typer.Context,
    net: Net,
    source: Annotated[
        Word, common.naming("SOURCE", "node", description="A node's id or name.")
    ] = None,
    destination: Annotated[
        Words,
        common.naming(
            "DESTINATION", "node", description="A node's id or name. Several make a multicast flow."
        ),
    ] = None,
    multicast: Annotated[
        bool,
        typer.Option(
            "--multicast", help="Let further receivers join, even if it has only one now."
        ),
    ] = False,
    rate: Rate = None,
    burst: Burst = None,
    deadline: Deadline = None,
    name: Annotated[Word, typer.Option("--id", help="Generated if absent.")] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            help="Admit each row of a table. Other options fill its gaps.",
        ),
    ] = None,
    encoding: Annotated[Word, typer.Option(help="Of the CSV file, if it is unclear.")] = None,
    sheet: Annotated[Word, typer.Option(help="Of a workbook, if it is unclear.")] = None,
    atomic: Annotated[
        bool, typer.Option("--atomic", help="All rows or none; at most 1,000.")
    ] = False,
    most: Annotated[
        bool, typer.Option("--most", help="As many rows as can be, whatever their order.")
    ] = False,
    time_limit: Annotated[float | None, quantity("time", "For --most; 30s by default.")] = None,
    min_packet: MinPacket = None,
    max_packet: MaxPacket = None,
    jitter: Jitter = None,
    priority: Priority = None,
    traffic_class: TrafficClass = None,
    headroom: Headroom = None,
    pinned: Pinned = None,
    protect: Protect = None,
    duplicate: Duplicate = None,
    max_skew: MaxSkew = None,
    ttl: Ttl = None,
    expires_at: ExpiresAt = None,
    allow: Allow = None,
    max_moves: MaxMoves = None,
    solver: Solver = None,
    label: Labels = None,
    max_hops: MaxHops = None,
    via: Via = None,
    exclude_link: Names = None,
    exclude_node: Names = None,
    exclude_srlg: Names = None,
    require_tag: Names = None,
    require_any_tag: Names = None,
    exclude_tag: Names = None,
    diverse_from: DiverseFrom = None,
    source_ip: Address = None,
    destination_ip: Address = None,
    protocol: Protocol = None,
    source_port: Port = None,
    destination_port: Port = None,
    destination_mac: Mac = None,
    source_mac: Mac = None,
    vlan: Vlan = None,
    field: AnyField = None,
    wait: common.Wait = False,
    rollout: common.Rollout = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Admit a flow, or a table of them."""
    from boundpath.cli import show

    request = renamed(context.params, "source", id="name") | _fields(context.params)
    if destination:
        is_tree = multicast or len(destination) > 1
        request |= {"destinations": destination} if is_tree else {"destination": destination[0]}
    if csv is not None:
        from boundpath.cli.bulk import admit_file

        if name or source or multicast:
            fail("with --csv, the file gives each flow's id and ends", common.BAD_USAGE)
        if (most and atomic) or (time_limit is not None and not most):
            fail("--most cannot go with --atomic, and --time-limit needs --most", common.BAD_USAGE)
        mode = "most" if most else "all_or_nothing" if atomic else None
        admit_file(url, net, csv, encoding, sheet, request, mode, time_limit, dry_run, as_json)
        return
    if atomic or most or time_limit is not None or encoding or sheet:
        fail("--atomic, --most, --time-limit, --encoding and --sheet need --csv", common.BAD_USAGE)
    needed = {
        "SOURCE": source,
        "DESTINATION": destination or None,
        "--rate": rate,
        "--burst": burst,
    }
    if "traffic_spec" in request:
        del needed["--rate"], needed["--burst"]
    if missing := [
        flag for flag, value in (needed | {"--deadline": deadline}).items() if value is None
    ]:
        fail(f"admit needs {', '.join(missing)}; or --csv FILE", common.BAD_USAGE)
    with connected(url, as_json) as client:
        answer = client.admit(net, dry_run=dry_run, **request)
    show.placed(answer, "Would admit" if dry_run else "Admitted", as_json)


def modify(
    context: typer.Context,
    net: Net,
    name: common.FlowName,
    rate: Rate = None,
    burst: Burst = None,
    deadline: Deadline = None,
    min_packet: MinPacket = None,
    max_packet: MaxPacket = None,
    jitter: Jitter = None,
    priority: Priority = None,
    traffic_class: TrafficClass = None,
    headroom: Headroom = None,
    pinned: Pinned = None,
    protect: Protect = None,
    duplicate: Duplicate = None,
    max_skew: MaxSkew = None,
    ttl: Ttl = None,
    expires_at: ExpiresAt = None,
    allow: Allow = None,
    max_moves: MaxMoves = None,
    solver: Solver = None,
    label: Labels = None,
    max_hops: MaxHops = None,
    via: Via = None,
    exclude_link: Names = None,
    exclude_node: Names = None,
    exclude_srlg: Names = None,
    require_tag: Names = None,
    require_any_tag: Names = None,
    exclude_tag: Names = None,
    diverse_from: DiverseFrom = None,
    source_ip: Address = None,
    destination_ip: Address = None,
    protocol: Protocol = None,
    source_port: Port = None,
    destination_port: Port = None,
    destination_mac: Mac = None,
    source_mac: Mac = None,
    vlan: Vlan = None,
    field: AnyField = None,
    wait: common.Wait = False,
    rollout: common.Rollout = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Change a flow; or, with no option, renew its lease. What is not named stays."""
    from boundpath.cli import show

    changes = _fields(context.params)
    with connected(url, as_json) as client:
        # The API replaces these as a whole, but an option names only a part.
        named = {
            part for part in ("constraints", "match", "labels", "protection") if changes.get(part)
        }
        if parts := named - any_fields(field).keys():
            stored: Mapping[str, Any] = client.flow(net, name)
            changes |= {part: (stored[part] or {}) | changes[part] for part in parts}
        answer = client.modify(net, name, dry_run=dry_run, **changes)
    show.placed(answer, "Would modify" if dry_run else "Modified", as_json)


def _fields(options: Mapping[str, Any]) -> dict[str, Any]:
    constraints = renamed(
        options, "max_hops", "via", "diverse_from", "require_any_tag", exclude_links="exclude_link",
        exclude_nodes="exclude_node", exclude_srlgs="exclude_srlg", require_tags="require_tag",
        exclude_tags="exclude_tag",
    )  # fmt: skip
    if len(constraints.get("diverse_from", ())) == 1:
        constraints["diverse_from"] = constraints["diverse_from"][0]
    match = renamed(
        options,
        "source_ip",
        "destination_ip",
        "protocol",
        "source_port",
        "destination_port",
        "destination_mac",
        "source_mac",
        "vlan",
    )
    if match.get("protocol", "").isdecimal():
        match["protocol"] = int(match["protocol"])
    parts = {
        "constraints": constraints,
        "match": match,
        "labels": pairs("--label", options["label"]),
    }
    fields = renamed(
        {**options, **parts}, *parts, "priority", "traffic_class", "headroom", "pinned", "allow",
        "max_moves", "solver", "expires_at", rate_bps="rate", burst_bytes="burst", deadline_s="deadline",
        min_packet_bytes="min_packet", max_packet_bytes="max_packet", ttl_s="ttl", jitter_s="jitter",
    )  # fmt: skip
    protection = renamed(options, by="protect", max_skew_s="max_skew")
    if options["duplicate"] is not None:
        protection |= (
            {"mode": "duplicate"}
            if options["duplicate"]
            else {"mode": "standby", "max_skew_s": None}
        )
    if options["protect"] == "none":
        if len(protection) > 1:
            fail("--protect none goes with neither --duplicate nor --max-skew", common.BAD_USAGE)
        fields["protection"] = None
    elif protection:
        fields["protection"] = protection
    return fields | any_fields(options["field"])
