"""`boundpath status`."""

from typing import Annotated

import typer

from boundpath.cli.common import DEFAULT_URL, AsJson, Url, connected


def status(
    metrics: Annotated[
        bool, typer.Option("--metrics", help="Print Prometheus's text instead.")
    ] = False,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Whether the service and its database answer, what your token may do, and the solvers."""
    from boundpath.cli import show

    with connected(url, as_json) as client:
        if metrics:
            typer.echo(client.metrics(), nl=False)
            return
        health = client.health()
        if not as_json:
            typer.echo(f"Boundpath {health['version']} answers at {url}.")
        client.health(with_database=True)
        caller, solvers = client.access(), list(client.solvers())
    if as_json:
        show.as_json({**health, **caller, "solvers": solvers})
        return
    typer.echo(f"Its database is ready, and you may {caller['role']}.\n")
    rows = (
        (each["name"], each["reason"] or ("default" if each["default"] else "available"))
        for each in solvers
    )
    show.table(("solver", "state"), rows)
