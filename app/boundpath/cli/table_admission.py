"""Admit a table of flows."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import typer

from boundpath.cli import common, show
from boundpath.cli.changing import Write
from boundpath.client import ApiError, Client, RejectedError
from boundpath.client.errors import error_from
from boundpath.domain.errors import BoundpathError, InvalidInputError
from boundpath.formats import flow_tables

ROW_ERRORS = ("invalid_input", "id_taken", "undecided")
"""Any other error would strike every row alike."""


def admit_file(
    write: Write,
    net: str,
    path: Path,
    encoding: str | None,
    sheet: str | None,
    defaults: dict[str, Any],
    mode: str | None,
    time_limit: float | None,
) -> None:
    """The whole file is read before the first row is sent. Without a batch's `mode`, each goes alone."""
    try:
        rows, notes = flow_tables.read(path.read_bytes(), encoding, sheet)
    except InvalidInputError as error:
        common.fail(f"{path}: {show.with_flags(error.cause)}")
    for note in notes:
        typer.echo(f"Note: {show.with_flags(note)}", err=True)
    for line, request in rows:
        stated = (defaults | request).keys()
        if "source" not in stated or stated.isdisjoint(("destination", "destinations")):
            cause = "has no source or no destination; remove any row of totals or notes"
            common.fail(f"{path}: line {line}: {cause}")
    if mode == "most":
        _most(write, net, [(line, defaults | row) for line, row in rows], time_limit)
        return
    if any([row.pop("weight", None) for _, row in rows]):  # noqa: C419 - it must reach every row
        typer.echo("Note: The weights were not used, as they are for --most.", err=True)
    if mode is not None:
        _all_or_nothing(write, net, [defaults | request for _, request in rows])
        return
    results, tally = [], Counter[str]()
    with (
        write.connected(sends_file=True) as client,
        _admitting(client, net, write.dry_run) as admit,
        show.progress("Admitting", len(rows)) as advance,
    ):
        for line, request in rows:
            advance()
            try:
                results.append({"line": line, "flow": admit(defaults | request)})
                tally["admitted"] += 1
            except ApiError as error:
                if not isinstance(error, RejectedError) and error.code not in ROW_ERRORS:
                    typer.echo(
                        f"boundpath: stopped at line {line}, after {tally['admitted']} admitted",
                        err=True,
                    )
                    raise
                results.append({"line": line, "problem": error.problem})
                tally["rejected" if isinstance(error, RejectedError) else "failed"] += 1
                if not write.as_json:
                    _say_why(line, request, error)
    if write.as_json:
        show.as_json(results)
    else:
        summary = ", ".join(
            f"{tally[outcome]} {outcome}" for outcome in ("admitted", "rejected", "failed")
        )
        typer.echo(f"{summary} (in a dry run; nothing was stored)" if write.dry_run else summary)
    if tally["failed"]:
        raise typer.Exit(common.FAILED)
    if tally["rejected"]:
        raise typer.Exit(common.REJECTED)


def _say_why(line: int, request: dict[str, Any], error: ApiError) -> None:
    name = f"flow {show.printable(request['id'])}, " if "id" in request else ""
    print(f"{name}line {line}: {show.explanation(error)}", file=sys.stderr)


def _most(
    write: Write,
    net: str,
    rows: list[tuple[int, Any]],
    time_limit: float | None,
) -> None:
    requests = [request for _, request in rows]
    with (
        write.connected(sends_file=True) as client,
        show.reported_progress("Searching"),
    ):
        answer = client.admit_batch(
            net, requests, mode="most", time_limit_s=time_limit, dry_run=write.dry_run
        )
    problems = [
        (*row, item["problem"]) for row, item in zip(rows, answer["items"]) if item["problem"]
    ]
    if write.as_json:
        show.as_json(answer)
    else:
        for line, request, problem in problems:
            _say_why(line, request, error_from(dict(problem)))
        verb = "Would admit" if write.dry_run else "Admitted"
        typer.echo(f"{verb} {len(rows) - len(problems)} of {len(rows)}.")
        if problems:
            typer.echo(f"In the file's order, {answer['fit_in_order']} of the new ones would fit.")
        if problems and (bound := answer["upper_bound"]):
            typer.echo(f"In no way can more than {bound['flows']} of them fit.")
        for note in answer["notes"]:
            typer.echo(f"Note: {note}")
        show.effects(answer)
    if problems:
        raise typer.Exit(common.REJECTED)


def _all_or_nothing(write: Write, net: str, requests: list[Any]) -> None:
    with write.connected(sends_file=True) as client:
        answer = client.admit_batch(net, requests, dry_run=write.dry_run)
    if write.as_json:
        show.as_json(answer)
    else:
        typer.echo(f"{'Would admit' if write.dry_run else 'Admitted'} all {len(requests)}")
        show.effects(answer)


@contextmanager
def _admitting(client: Client, net: str, dry_run: bool) -> Iterator[Callable[[Any], object]]:
    """A dry run plays the whole file on a copy of the network, here."""
    if not dry_run:
        yield lambda request: client.admit(net, **request)
        return
    from pydantic import ValidationError

    from boundpath.api.problems import problem_of
    from boundpath.service.rehearsal import Rehearsal
    from boundpath.service.runtime import solvers_for
    from boundpath.settings import Settings
    from boundpath.wire.backup import Backup
    from boundpath.wire.problems import field_error

    def admit(request: Any) -> object:
        try:
            return rehearsal.admit(json.loads(json.dumps(request)))
        except ValidationError as invalid:
            first = invalid.errors()[0]
            error: BoundpathError = InvalidInputError(
                **field_error(first | {"loc": ("body", *first["loc"])})
            )
        except BoundpathError as refusal:
            error = refusal
        raise error_from(problem_of(error))

    with closing(solvers_for(Settings.model_construct())) as solvers:
        rehearsal = Rehearsal(Backup.model_validate(json.loads(client.backup(net))), solvers)
        yield admit
