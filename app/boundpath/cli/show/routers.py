"""What the routers have confirmed and reported, as tables and sentences."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import typer

from boundpath.cli.show.plain import printable, some, table
from boundpath.cli.show.terms import state_of
from boundpath.units import format_time


def nodes(found: Sequence[Mapping[str, Any]]) -> None:
    """The routers' columns appear once any has something to show."""
    statuses = [each["status"] for each in found if each["status"]]
    is_live = any(each["last_heard_at"] or each["held_up_count"] for each in statuses)
    header = ["node", "name", "delay", "state", *(["router", "generation", "last heard"] * is_live)]
    rows = (
        [each["id"], each["name"] or "", format_time(each["delay_s"]), state_of(each)]
        + (_cells(each["status"]) if is_live and each["status"] else [])
        for each in found
    )
    table(header, rows, ["delay"])
    for each in statuses:
        _troubles(each)


def status(found: Mapping[str, Any]) -> None:
    if found["last_heard_at"] or found["held_up_count"]:
        typer.echo("Its router is {}, at generation {}; last heard: {}".format(*_cells(found)))
    _troubles(found)


def _cells(found: Mapping[str, Any]) -> list[str]:
    confirmed, newest = found["confirmed_generation"], found["generation"]
    generation = str(newest) if confirmed == newest else f"{confirmed or 'none'} of {newest}"
    return [found["state"], generation, _ago(found["last_heard_at"])]


def _ago(time: str | None) -> str:
    if time is None:
        return "never"
    return f"{max(0, (datetime.now(UTC) - datetime.fromisoformat(time)).total_seconds()):.0f} s ago"


def _troubles(found: Mapping[str, Any]) -> None:
    for fault in found["faults"]:
        typer.echo(f"Fault at {found['node']}: {printable(fault['detail'])}")
    if found["state"] in ("silent", "faulty") and found["holds_up"]:
        typer.echo(
            f"{found['node']} holds up {found['held_up_count']} flow(s): {some(found['holds_up'])}"
        )
