"""The API's answers as tables and sentences."""

from boundpath.cli.show.changes import EventLines, effects, resync, warnings
from boundpath.cli.show.plain import as_json, printable, progress, reported_progress, some, table
from boundpath.cli.show.refusals import explanation, with_flags
from boundpath.cli.show.reservations import flows, placed, request, reservation
from boundpath.cli.show.routers import nodes, status
from boundpath.cli.show.terms import direction, directions, model, scheduler, state_of

__all__ = [
    "EventLines", "as_json", "direction", "directions", "effects", "explanation", "flows", "model",
    "nodes", "placed", "printable", "progress", "reported_progress", "request", "reservation",
    "resync", "scheduler", "some", "state_of", "status", "table", "warnings", "with_flags",
]  # fmt: skip
