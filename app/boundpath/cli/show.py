"""Answers as tables and sentences. Nothing here reads markup, so ids stay text."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from boundpath.client import ApiError, RejectedError
from boundpath.units import format_rate, format_size, format_time

_CAUSES = {
    "no_route": "there is no route",
    "no_capacity": "no route has room for it",
    "deadline_too_tight": "no route can guarantee that deadline",
    "would_break_flows": "it would break the guarantee of an admitted flow",
    "match_overlap": "its match overlaps another flow's on a node",
}
_HINTS = {
    "unauthorized": "; set BOUNDPATH_TOKEN",
    "unreachable": "; start it with 'boundpath serve', or pass --url",
}


def as_json(answer: object) -> None:
    typer.echo(json.dumps(answer, indent=2, ensure_ascii=False))


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Sequence[str] = ()
) -> None:
    console = Console(width=None if Console().is_terminal else 10_000)
    grid = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        grid.add_column(
            name,
            justify="right" if name in numeric else "left",
            overflow="fold",
            no_wrap=name in numeric,
        )
    for row in rows:
        grid.add_row(*(Text(str(cell)) for cell in row))
    console.print(grid)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step. The bar shows only on a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(what, total=total)
        yield lambda: bar.advance(task)


def with_flags(text: str) -> str:
    """The service names its query parameters, which are flags here."""
    options = "max_down|default_speed_bps|default_delay_s|(speed|delay|length)_unit"
    options += "|(?<=option )(directed|encoding|topology|framing|replace)"
    return re.sub(
        options, lambda found: "--" + re.sub("_bps$|_s$", "", found[0]).replace("_", "-"), text
    )


def explanation(error: ApiError) -> str:
    if not isinstance(error, RejectedError):
        return with_flags(str(error)) + _HINTS.get(error.code, "")
    sentences = [f"Rejected: {_CAUSES[error.code]}."]
    if not error.proved:
        sentences.append("That is what the search found, not a proof.")
    if error.min_deadline_s is not None:
        sentences.append(
            f"A deadline of {format_time(error.min_deadline_s, round_up=True)} would fit."
        )
    if constraints := error.problem.get("blocking_constraints"):
        sentences.append(f"It would fit without {' and '.join(constraints)}.")
    if error.blocking_flows:
        sentences.append(f"In the way: {some(error.blocking_flows)}.")
    return " ".join(sentences)


def some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def admitted(flow: Mapping[str, Any], dry_run: bool) -> None:
    verb = "Would admit" if dry_run else "Admitted" if flow["hops"] else "Stored, but down:"
    typer.echo(f"{verb} {flow['id']}: {' → '.join(flow['path']) or flow['down_reason']}")
    if flow["hops"] and flow["traffic_class"] is not None:
        now = format_time(flow["current_bound_s"])
        typer.echo(
            f"Traffic class {flow['traffic_class']}; with today's flows alone its bound would be {now}"
        )
    if flow["hops"]:
        typer.echo(
            f"Worst-case delay {format_time(flow['delay_bound_s'])}, slack {format_time(flow['slack_s'])}\n"
        )
        rows = (
            (
                hop["link"],
                format_rate(hop["reserved_bps"]),
                format_time(hop["latency_s"]),
                format_size(hop["backlog_bytes"]),
            )
            for hop in flow["hops"]
        )
        header = "link", "reserved", "latency", "buffer"
        table(header, rows, header[1:])


def effects(answer: Mapping[str, Any]) -> None:
    moved = [name for name in answer["rerouted"] if name not in answer["retuned"]]
    for kind in ("preempted", "retuned", "rerouted", "down", "restored"):
        if names := moved if kind == "rerouted" else answer[kind]:
            typer.echo(f"{kind.capitalize()}: {some(names, 20)}")
    if len(answer["steps"] or ()) > 1:
        typer.echo(
            f"Apply in this order: {some([' with '.join(step) for step in answer['steps']], 20)}"
        )


def resync(answer: Mapping[str, Any]) -> None:
    is_new = (
        len(answer["added"]["nodes"]) == len(answer["nodes"]) and not answer["removed"]["nodes"]
    )
    for verb in () if is_new else ("added", "removed", "changed"):
        for kind, parts in answer[verb].items():
            names = (
                [f"{name} ({', '.join(parts[name])})" for name in parts]
                if isinstance(parts, dict)
                else parts
            )
            if names:
                typer.echo(f"{verb.capitalize()} {kind}: {some(names)}")
    for each in answer["dangling_constraints"]:
        typer.echo(
            f"Names nothing now: {each['constraint']} of {each['flow']} ({some(each['names'])})"
        )


def event(each: Mapping[str, Any]) -> None:
    subject = each["flow"] or (each.get("link") or each.get("node") or {}).get("id", "")
    detail = each.get("detail") or " → ".join(hop["link"] for hop in each.get("new_hops", ()))
    if part := each.get("link") or each.get("node"):
        detail = "up" if part["up"] else "down"
    typer.echo(f"{each['time']}  {each['type']:<16} {subject}  {detail}".rstrip())
