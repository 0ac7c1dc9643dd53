"""Commands about flows."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import DEFAULT_URL, AsJson, DryRun, Net, Url, connected, fail, quantity
from boundpath.units import format_rate, format_time

Names = Annotated[
    list[str] | None, typer.Option(help="May be repeated.", rich_help_panel="Constraints")
]


def _matching(description: str) -> Any:
    return typer.Option(help=description, rich_help_panel="Which packets are the flow's")


def admit(
    net: Net,
    source: Annotated[str | None, typer.Argument(help="A node's id or name.")] = None,
    destination: Annotated[str | None, typer.Argument(help="A node's id or name.")] = None,
    rate: Annotated[float | None, quantity("rate", "Such as 20Mbps.")] = None,
    burst: Annotated[float | None, quantity("size", "Such as 15kB.")] = None,
    deadline: Annotated[float | None, quantity("time", "Such as 5ms.")] = None,
    min_packet: Annotated[float | None, quantity("size", "Smaller ones count as this.")] = None,
    max_packet: Annotated[float | None, quantity("size", "By default the MTU.")] = None,
    name: Annotated[str | None, typer.Option("--id", help="Generated if absent.")] = None,
    csv: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="Admit each row. Other options fill its gaps."
        ),
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Of the CSV file, if it is unclear.")] = None,
    priority: Annotated[int | None, typer.Option(help="0 (highest) to 7.")] = None,
    traffic_class: Annotated[
        int | None, typer.Option(help="Under priority and ats; 0 is served first.")
    ] = None,
    headroom: Annotated[float | None, typer.Option(help="The share to leave as slack.")] = None,
    pinned: Annotated[bool, typer.Option("--pinned", help="Never move it.")] = False,
    allow: Annotated[
        list[str] | None, typer.Option(help="retune, reroute or preempt. May be repeated.")
    ] = None,
    max_moves: Annotated[int | None, typer.Option(help="The most flows to reroute for it.")] = None,
    solver: Annotated[str | None, typer.Option(help="Instead of the service's own.")] = None,
    max_hops: Annotated[int | None, typer.Option(rich_help_panel="Constraints")] = None,
    exclude_link: Names = None,
    exclude_node: Names = None,
    diverse_from: Annotated[
        str | None, typer.Option(help="By link.", rich_help_panel="Constraints")
    ] = None,
    source_ip: Annotated[str | None, _matching("An address or a prefix.")] = None,
    destination_ip: Annotated[str | None, _matching("An address or a prefix.")] = None,
    protocol: Annotated[str | None, _matching("Such as udp, or a number.")] = None,
    source_port: Annotated[int | None, _matching("Needs --protocol.")] = None,
    destination_port: Annotated[int | None, _matching("Needs --protocol.")] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Admit a flow, or a CSV file of them."""
    from boundpath.cli import show

    constraints = _stated(
        max_hops=max_hops,
        exclude_links=exclude_link,
        exclude_nodes=exclude_node,
        diverse_from=diverse_from,
    )
    match = _stated(
        source_ip=source_ip,
        destination_ip=destination_ip,
        protocol=int(protocol) if protocol and protocol.isdecimal() else protocol,
        source_port=source_port,
        destination_port=destination_port,
    )
    request = _stated(
        id=name,
        source=source,
        destination=destination,
        rate_bps=rate,
        burst_bytes=burst,
        deadline_s=deadline,
        min_packet_bytes=min_packet,
        max_packet_bytes=max_packet,
        match=match or None,
        priority=priority,
        traffic_class=traffic_class,
        headroom=headroom,
        pinned=pinned or None,
        allow=allow,
        max_moves=max_moves,
        solver=solver,
        constraints=constraints or None,
    )
    if csv is not None:
        from boundpath.cli.bulk import admit_file

        if name or source:
            fail("with --csv, the file gives each flow's id and ends", common.BAD_USAGE)
        admit_file(url, net, csv, encoding, request, dry_run, as_json)
        return
    needed = {
        "SOURCE": source,
        "DESTINATION": destination,
        "--rate": rate,
        "--burst": burst,
        "--deadline": deadline,
    }
    if missing := [flag for flag, value in needed.items() if value is None]:
        fail(f"admit needs {', '.join(missing)}; or --csv FILE", common.BAD_USAGE)
    with connected(url, as_json) as client:
        answer = client.admit(net, dry_run=dry_run, **request)
    if as_json:
        show.as_json(answer)
    else:
        show.admitted(answer, dry_run)
        show.effects(answer)


def flows(
    net: Net,
    link: Annotated[str | None, typer.Option(help="Only those on this link.")] = None,
    node: Annotated[str | None, typer.Option(help="Only those that touch this node.")] = None,
    state: Literal["active", "down"] | None = None,
    sort: Literal["slack", "id"] = "slack",
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List the flows, least slack first."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = list(client.flows(net, link=link, node=node, state=state, sort=sort))
    if as_json:
        show.as_json(found)
        return
    rows = (
        (
            flow["id"],
            format_rate(flow["rate_bps"]),
            format_time(flow["deadline_s"]),
            "down" if flow["slack_s"] is None else format_time(flow["slack_s"]),
            " → ".join(flow["path"]) or flow["down_reason"],
        )
        for flow in found
    )
    show.table(("flow", "rate", "deadline", "slack", "path"), rows, ("rate", "deadline", "slack"))


def release(
    net: Net,
    names: Annotated[list[str], typer.Argument(metavar="FLOW...")],
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Release flows."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        for name in names:
            answer = client.release(net, name, dry_run=dry_run)
            if as_json:
                show.as_json(answer or {"id": name})
                continue
            typer.echo(f"{'Would release' if dry_run else 'Released'} {name}")
            if answer is not None:
                show.effects(answer)


def reoptimize(
    net: Net,
    max_moves: Annotated[
        int | None, typer.Option(help="The most flows to change.", show_default="20")
    ] = None,
    time_limit: Annotated[float | None, quantity("time", "By default 5s.")] = None,
    keep_paths: Annotated[bool, typer.Option("--keep-paths", help="Change only rates.")] = False,
    max_cost_increase: Annotated[
        float | None, typer.Option(help="The share that headroom may add.")
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Lower the total reservation, and restore headroom."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        answer = client.reoptimize(
            net,
            dry_run=dry_run,
            max_moves=max_moves,
            time_limit_s=time_limit,
            allow=["retune"] if keep_paths else None,
            max_cost_increase=max_cost_increase,
        )
    if as_json:
        show.as_json(answer)
        return
    before, after = answer["cost_before"], answer["cost_after"]
    change = f"{after / before - 1:+.1%}" if before else "no change"
    hurried = "" if answer["complete"] else "; time ran out, so more may be possible"
    typer.echo(
        f"The cost {'would go' if dry_run else 'went'} from {before:.4g} to {after:.4g} ({change}){hurried}"
    )
    show.effects(answer)


def _stated(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
