"""`boundpath plan`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from boundpath.cli import common
from boundpath.cli.common import DEFAULT_URL, AsJson, Net, Url, connected, fail, quantity
from boundpath.cli.options import Word

if TYPE_CHECKING:
    from boundpath.client import Client


def _file(description: str) -> Any:
    return typer.Option(exists=True, dir_okay=False, metavar="FILE", help=description)


def plan(
    net: Net,
    csv: Annotated[Path | None, _file("The demands, as a table.")] = None,
    offers: Annotated[Path | None, _file("A table of source, target, speed and price.")] = None,
    upgrade_to: Annotated[
        float | None, quantity("rate", "Offer every cable at this speed.")
    ] = None,
    budget: Annotated[
        float | None, typer.Option(min=0, help="Fit the most for this price.")
    ] = None,
    survive: Annotated[
        Literal["link"] | None, typer.Option(help="The flows must outlive any one failure.")
    ] = None,
    time_limit: Annotated[float | None, quantity("time", "60s by default.")] = None,
    solver: Annotated[Word, typer.Option(help="highs, scip, gurobi or cplex.")] = None,
    encoding: Annotated[Word, typer.Option(help="Of the demands, if it is unclear.")] = None,
    sheet: Annotated[Word, typer.Option(help="Of the demands, if it is unclear.")] = None,
    saved: Annotated[Path | None, _file("Do not search, but read what --json printed.")] = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Make the upgrades and admit the flows.")
    ] = False,
    wait: common.Wait = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Find how many demands fit, and which upgrades would fit them all."""
    from boundpath.cli import show
    from boundpath.cli.show import plans

    asked = {"upgrade_to_bps": upgrade_to, "budget": budget, "survive": survive, "solver": solver}
    asked["time_limit_s"] = time_limit
    options: Any = {name: value for name, value in asked.items() if value is not None}
    if saved and (csv or offers or options or encoding or sheet):
        fail("--saved goes only with --apply, as the plan is made already", common.BAD_USAGE)
    with connected(url, as_json, sends_file=True, wait=wait) as client:
        if saved:
            answer = _saved_plan(saved)
        elif csv:
            demands = _demands(client, csv, encoding, sheet)
            options |= {"upgrades": _offers(client, net, offers)} if offers else {}
            with plans.progress(len(demands)) as report:
                answer = client.plan(net, demands, on_progress=report, **options)
        else:
            fail("plan needs --csv FILE, or --saved FILE", common.BAD_USAGE)
        if not as_json:
            plans.plan(answer)
        applied = client.apply_plan(net, answer) if apply else None
    if as_json:
        show.as_json({**answer, "applied": applied} if applied else answer)
    elif applied:
        plans.applied(answer, applied)
    if answer["unhelped"] or answer["left_out"]:
        raise typer.Exit(common.REJECTED)


def _demands(client: "Client", path: Path, encoding: str | None, sheet: str | None) -> list[Any]:
    """A row without an id is named after its line, so that the plan can speak of it."""
    from boundpath.cli import show
    from boundpath.client import ApiError

    try:
        table = client.read_flows(path.read_bytes(), encoding=encoding, sheet=sheet)
    except ApiError as error:
        if error.code != "invalid_input":
            raise
        fail(f"{path}: {show.explanation(error)}")
    for note in table["notes"]:
        typer.echo(f"Note: {show.with_flags(note)}", err=True)
    return [{"id": f"line-{line}", **row} for line, row in zip(table["lines"], table["flows"])]


def _offers(client: "Client", net: str, path: Path) -> Any:
    from boundpath.domain.errors import InvalidInputError
    from boundpath.formats import offer_tables

    try:
        found, notes = offer_tables.read(path.read_bytes(), client.network(net))
    except InvalidInputError as error:
        fail(f"{path}: {error.cause}")
    for note in notes:
        typer.echo(f"Note: {note}", err=True)
    return found


def _saved_plan(path: Path) -> Any:
    from boundpath.client.answers import PlanView

    try:
        document = json.loads(path.read_bytes())
    except ValueError as error:
        fail(f"{path} is not JSON: {error}")
    if not (isinstance(document, Mapping) and document.keys() >= PlanView.__required_keys__):
        fail(f"{path} is not a plan; save one with 'boundpath plan … --json'")
    return document
