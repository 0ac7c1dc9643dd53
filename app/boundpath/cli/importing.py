"""`boundpath import`."""

import json
from functools import partial
from typing import Annotated

import typer

from boundpath.cli import common
from boundpath.cli.changing import TopologyWrite, asking_first
from boundpath.cli.common import Net, quantity
from boundpath.cli.framework import with_groups
from boundpath.cli.options import DefaultJitter, Device, Word


@with_groups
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
    sheet: Annotated[Word, typer.Option(help="Of a workbook, if it is unclear.")] = None,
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
    device: Device = None,
    jitter: DefaultJitter = None,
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
    *,
    write: TopologyWrite,
) -> None:
    """Create or resync a network from a topology file."""
    from boundpath.cli import show

    data = file.read()
    with write.connected(sends_file=True) as client:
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
            sheet=sheet,
            scheduler=scheduler,
            delay_model=delay_model,
            mtu_bytes=mtu,
            min_rate_bps=min_rate,
            framing=framing,
            frame_overhead_bytes=frame_overhead,
            min_frame_bytes=min_frame,
            best_effort=best_effort,
            device=device,
            jitter_s=jitter,
            queues=queues,
            buffer_bytes=buffer,
            class_budgets_s=json.dumps(class_budget) if class_budget else None,
            class_marks=json.dumps(list(map(_class_mark, class_mark))) if class_mark else None,
            fb_kappa=fb_kappa,
            headroom=headroom,
            replace=replace or None,
        )
        answer = asking_first(write, send)
    if write.as_json:
        show.as_json(answer)
        return
    typer.echo(
        f"{'Would import' if write.dry_run else 'Imported'} {net} from {answer['format']}: "
        f"{len(answer['nodes'])} nodes, {len(answer['links'])} directed links, "
        f"{show.model(answer)}"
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
