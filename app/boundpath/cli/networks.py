"""Commands about networks and their links."""

import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import DEFAULT_URL, AsJson, DryRun, Net, Url, connected, quantity
from boundpath.units import format_rate, format_time

Word = str | None

link = typer.Typer(help="Report that a link failed, or is back.", no_args_is_help=True)


def import_file(
    net: Net,
    file: Annotated[
        typer.FileBinaryRead, typer.Argument(help="In any known format; - for standard input.")
    ],
    default_speed: Annotated[
        float | None, quantity("rate", "For links with none, such as 10Gbps.")
    ] = None,
    default_delay: Annotated[
        float | None, quantity("time", "For links with none, such as 1ms.")
    ] = None,
    speed_unit: Annotated[Word, typer.Option(help="Of the file's bare speeds.")] = None,
    delay_unit: Annotated[Word, typer.Option(help="Of the file's bare delays.")] = None,
    length_unit: Annotated[Word, typer.Option(help="Of the file's bare lengths.")] = None,
    directed: Annotated[
        bool | None, typer.Option(help="Whether each link is one direction.")
    ] = None,
    format: Annotated[Word, typer.Option(help="If it is not recognised.")] = None,
    encoding: Annotated[Word, typer.Option(help="If it is unclear.")] = None,
    topology: Annotated[Word, typer.Option(help="Which of several in the file.")] = None,
    scheduler: Annotated[Word, typer.Option(help="wfq, qfq, scfq, drr, priority or ats.")] = None,
    delay_model: Annotated[Word, typer.Option(help="bound, semi_worst_case or worst_case.")] = None,
    mtu: Annotated[float | None, quantity("size", "Such as 9000B.")] = None,
    min_rate: Annotated[float | None, quantity("rate", "The least reservation.")] = None,
    framing: Annotated[
        Word, typer.Option(help="ethernet, ethernet-vlan, ethernet-mpls, ethernet-qinq or none.")
    ] = None,
    frame_overhead: Annotated[
        float | None, quantity("size", "What a link adds to a packet.")
    ] = None,
    min_frame: Annotated[float | None, quantity("size", "The least that a packet takes.")] = None,
    best_effort: Annotated[
        bool | None, typer.Option(help="Whether links carry unreserved traffic too.")
    ] = None,
    queues: Annotated[int | None, typer.Option(help="Class queues on each link.")] = None,
    buffer: Annotated[float | None, quantity("size", "Of each class queue.")] = None,
    class_budget: Annotated[
        list[float] | None, quantity("time", "Fix them: once for each queue.")
    ] = None,
    class_mark: Annotated[
        list[str] | None, typer.Option(metavar="DSCP:PCP", help="Once for each class.")
    ] = None,
    fb_kappa: float | None = None,
    headroom: float | None = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Keep nothing that the file does not state.")
    ] = False,
    max_down: common.MaxDown = None,
    yes: common.Yes = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Create or resync a network from a topology file."""
    from boundpath.cli import show

    data = file.read()
    with connected(url, as_json) as client:
        send = partial(
            client.import_file,
            net,
            data,
            default_speed_bps=default_speed,
            default_delay_s=default_delay,
            speed_unit=speed_unit,
            delay_unit=delay_unit,
            length_unit=length_unit,
            directed=directed,
            format=format,
            encoding=encoding,
            topology=topology,
            scheduler=scheduler,
            delay_model=delay_model,
            mtu_bytes=mtu,
            min_rate_bps=min_rate,
            framing=framing,
            frame_overhead_bytes=frame_overhead,
            min_frame_bytes=min_frame,
            best_effort=best_effort,
            queues=queues,
            buffer_bytes=buffer,
            class_budgets_s=json.dumps(class_budget) if class_budget else None,
            class_marks=json.dumps(list(map(_class_mark, class_mark))) if class_mark else None,
            fb_kappa=fb_kappa,
            headroom=headroom,
            replace=replace or None,
            dry_run=dry_run,
        )
        answer = common.asking_first(
            lambda most: send(max_down=most), max_down, not (yes or dry_run)
        )
    if as_json:
        show.as_json(answer)
        return
    typer.echo(
        f"{'Would import' if dry_run else 'Imported'} {net} from {answer['format']}: "
        f"{len(answer['nodes'])} nodes, {len(answer['links'])} directed links, "
        f"{answer['scheduler']} under {answer['delay_model']}"
    )
    for heading, notes in (("Assumed", answer["assumptions"]), ("Dropped", answer["dropped"])):
        for note in notes:
            typer.echo(f"{heading}: {show.with_flags(note)}")
    show.resync(answer)
    show.effects(answer)


def _class_mark(text: str) -> dict[str, int]:
    dscp, _, pcp = text.partition(":")
    if not (dscp.isdecimal() and pcp.isdecimal()):
        common.fail(f"--class-mark takes DSCP:PCP, such as 46:7, not {text!r}", common.BAD_USAGE)
    return {"dscp": int(dscp), "pcp": int(pcp)}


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
            each["scheduler"],
            each["delay_model"],
            each["node_count"],
            each["link_count"],
            each["flow_count"],
        )
        for each in found
    )
    show.table(header, rows, header[3:])


def links(net: Net, as_json: AsJson = False, url: Url = DEFAULT_URL) -> None:
    """List the links: those that are down, then the fullest."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        found = sorted(client.links(net), key=lambda each: (each["usable"], -each["load"]))
    if as_json:
        show.as_json(found)
        return
    header = "link", "from", "to", "speed", "delay", "load", "flows"
    rows = (
        (
            each["id"],
            each["source"],
            each["target"],
            format_rate(each["speed_bps"]),
            format_time(each["delay_s"]),
            f"{each['load']:.1%}" if each["usable"] else "down",
            each["flow_count"],
        )
        for each in found
    )
    show.table(header, rows, header[3:])


@link.command("down", help="Take a link down, and reroute its flows.")
@link.command("up", help="Bring a link up, and retry the flows that are down.")
def set_link(
    context: typer.Context,
    net: Net,
    name: Annotated[str, typer.Argument(metavar="LINK")],
    both: Annotated[bool, typer.Option("--both", help="The opposite direction too.")] = False,
    max_down: common.MaxDown = None,
    yes: common.Yes = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    from boundpath.cli import show

    state = context.info_name
    with connected(url, as_json) as client:
        send = partial(
            client.update_link, net, name, both_directions=both, dry_run=dry_run, up=state == "up"
        )
        answer = common.asking_first(
            lambda most: send(max_down=most), max_down, not (yes or dry_run)
        )
    if as_json:
        show.as_json(answer)
        return
    ends = f"{answer['source']} {'⇄' if both else '→'} {answer['target']}"
    calm = "" if answer["moves"] else "; no flow moves"
    typer.echo(f"{name} ({ends}) {'would be' if dry_run else 'is'} {state}{calm}")
    show.effects(answer)


def watch(
    net: Net,
    flow: Annotated[Word, typer.Option(help="Only this flow's events.")] = None,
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
        for event in client.events(net, after, flow=flow):
            if as_json:
                typer.echo(json.dumps(event, ensure_ascii=False))
            else:
                show.event(event)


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
    raise typer.Exit(0 if answer["ok"] else common.BROKEN)


def export(
    net: Net,
    format: Literal["json", "graphml", "ietf", "flows-csv"] = "json",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Instead of standard output.")
    ] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Write the topology, or the flows as CSV."""
    with connected(url) as client:
        content = client.export(net, format)
    if output is None:
        sys.stdout.buffer.write(content)
        return
    with common.writing(output):
        output.write_bytes(content)
