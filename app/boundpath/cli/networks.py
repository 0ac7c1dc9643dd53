"""Commands about whole networks."""

import json
import sys
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal

import typer

from boundpath.cli import common
from boundpath.cli.changing import TopologyWrite, change
from boundpath.cli.common import DEFAULT_URL, AsJson, DryRun, Net, Url, connected, quantity
from boundpath.cli.framework import with_groups
from boundpath.cli.options import AnyField, DefaultJitter, Device, Word, any_fields, renamed

OfFlow = Annotated[Word, typer.Option(help="Only this flow's events.")]
OfType = Annotated[Word, typer.Option("--type", help="Only such events, as in flow_down.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Instead of standard output.")]


def networks(as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """List the networks."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = list(client.networks())
    if as_json:
        show.as_json(found)
        return
    header = "network", "scheduler", "model", "nodes", "links", "flows"
    rows = (
        (
            each["id"],
            show.scheduler(each["scheduler"]),
            each["delay_model"],
            each["node_count"],
            each["link_count"],
            each["flow_count"],
        )
        for each in found
    )
    show.table(header, rows, header[3:])


@with_groups
def settings(
    context: typer.Context,
    net: Net,
    scheduler: Annotated[Word, typer.Option(help="wfq, qfq, scfq, drr, priority or ats.")] = None,
    delay_model: Annotated[Word, typer.Option(help="bound, semi_worst_case or worst_case.")] = None,
    mtu: Annotated[float | None, quantity("size", "Such as 9000B.")] = None,
    device: Device = None,
    jitter: DefaultJitter = None,
    confirm_changes: Annotated[
        bool | None,
        typer.Option(help="Move routers in safe steps that they confirm.", show_default=False),
    ] = None,
    field: AnyField = None,
    *,
    write: TopologyWrite,
) -> None:
    """Show a network's settings, or change them."""
    from boundpath.cli import show

    changes = renamed(
        context.params,
        "scheduler",
        "delay_model",
        "device",
        "confirm_changes",
        mtu_bytes="mtu",
        jitter_s="jitter",
    ) | any_fields(field)
    with write.connected() as client:
        if changes:
            change(write, partial(client.update_settings, net, **changes), net, "changed")
            return
        found = {k: v for k, v in client.network(net).items() if k not in ("nodes", "links")}
    if write.as_json:
        show.as_json(found)
    else:
        typer.echo(f"{net}: {show.model(found)}\n")
        values = {name: json.dumps(value) for name, value in found.items()}
        del values["scheduler_alias"]
        values["scheduler"] = json.dumps(found["scheduler_alias"] or found["scheduler"])
        show.table(("setting", "value"), values.items())


@with_groups
def put(
    net: Net,
    file: Annotated[
        typer.FileBinaryRead, typer.Argument(help="As 'export' writes it; - for standard input.")
    ],
    *,
    write: TopologyWrite,
) -> None:
    """Make a network exactly what a file in the API's own JSON says."""
    with write.connected(sends_file=True) as client:
        if not isinstance(topology := json.loads(file.read()), dict):
            common.fail("the file holds no JSON object; for other formats, use 'import'")
        change(write, partial(client.put_network, net, topology), net, "as the file says")


def delete(
    net: Net,
    force: Annotated[bool, typer.Option("--force", help="Even if it has flows.")] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Delete a network with its flows and its events."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        client.delete_network(net, force=force, dry_run=dry_run)
    if as_json:
        show.as_json({"id": net, "deleted": not dry_run})
    else:
        typer.echo(f"{'Would delete' if dry_run else 'Deleted'} {net}")


def backup(
    net: Net, output: Output = None, as_json: common.AlreadyJson = False, url: Url = DEFAULT_URL
) -> None:
    """Save a network with its flows."""
    with connected(url, as_json) as client:
        _write(client.backup(net), output)


def restore(
    net: Net,
    file: Annotated[typer.FileBinaryRead, typer.Argument(help="A backup; - for standard input.")],
    force: Annotated[bool, typer.Option("--force", help="Even if the network has flows.")] = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Make a network, under any name, what a backup says."""
    from boundpath.cli import show

    with connected(url, as_json, sends_file=True) as client:
        answer = client.restore(net, file.read(), force=force, dry_run=dry_run)
    if as_json:
        show.as_json(answer)
    else:
        typer.echo(
            f"{'Would restore' if dry_run else 'Restored'} {net} with {answer['flow_count']} flow(s)"
        )
        if extended := answer["extended_leases"]:
            typer.echo(f"Leases extended, so that they can be renewed: {show.some(extended, 20)}")


def events(
    net: Net,
    flow: OfFlow = None,
    kind: OfType = None,
    last: Annotated[int, typer.Option(min=1, help="How many.")] = 50,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print the latest events."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        newest = list(islice(client.history(net, flow=flow, type=kind, newest_first=True), last))
        if as_json:
            show.as_json(newest[::-1])
            return
        lines = show.EventLines(client.network(net))
    for event in reversed(newest):
        lines.print(event)


def watch(
    net: Net,
    flow: OfFlow = None,
    kind: OfType = None,
    after: Annotated[
        int | None, typer.Option(help="Start after this event, instead of now.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Print events as they happen, until interrupted."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        client.last_event_id(net)  # The stream would wait for an absent service in silence.
        stream = client.events(net, after, flow=flow, type=kind)
        lines = None if as_json else show.EventLines(client.network(net))
        for event in stream:
            if lines is None:
                typer.echo(json.dumps(event, ensure_ascii=False))
            else:
                lines.print(event)


def audit(net: Net, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """Recompute every guarantee from the database."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        answer = client.audit(net)
    if as_json:
        show.as_json(answer)
    else:
        typer.echo(
            "\n".join(each["detail"] for each in answer["violations"]) or "Every guarantee holds."
        )
        if answer["down_count"]:
            typer.echo(f"{answer['down_count']} flow(s) are down, and have none.")
        show.warnings(answer)
    raise typer.Exit(0 if answer["ok"] else common.BROKEN)


def export(
    net: Net,
    format: Literal["json", "graphml", "ietf", "flows-csv"] = "json",
    output: Output = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Write the topology, or the flows as CSV."""
    if as_json and format in ("graphml", "flows-csv"):
        common.fail(f"--format {format} is not JSON, so it cannot go with --json", common.BAD_USAGE)
    with connected(url, as_json) as client:
        _write(client.export(net, format), output)


def _write(content: bytes, output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.write(content)
        return
    with common.writing(output):
        output.write_bytes(content)
