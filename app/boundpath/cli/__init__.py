"""The `boundpath` command. Heavy imports wait until a command needs them."""

import io
import json
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from boundpath import __version__
from boundpath.cli import (
    admitting,
    common,
    devices,
    examples,
    flows,
    importing,
    links,
    maintenance,
    networks,
    nodes,
    planning,
    replay,
    routers,
    serve,
    simulate,
    status,
)
from boundpath.cli.framework import Commands

app = typer.Typer(
    help="Admit flows with a worst-case delay guarantee.",
    epilog="Exit status: 0 done, 1 failed, 2 bad usage, 3 rejected, 4 a guarantee is broken.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    cls=Commands,
    pretty_exceptions_enable=False,
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Service": (serve.serve, status.status, examples.examples),
    "Networks": (
        importing.import_file,
        networks.networks,
        networks.settings,
        networks.export,
        networks.put,
        networks.backup,
        networks.restore,
        networks.delete,
        networks.audit,
        networks.events,
        networks.watch,
    ),
    "Flows": (
        admitting.admit,
        flows.flows,
        flows.flow,
        admitting.modify,
        flows.join,
        flows.leave,
        flows.swap,
        flows.release,
        flows.reoptimize,
        planning.plan,
    ),
    "Links and nodes": (
        links.links,
        nodes.nodes,
        maintenance.drain,
        maintenance.risks,
    ),
    "Routers": (devices.config, devices.agent, routers.pcep),
    "Evidence": (replay.replay, simulate.simulate),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(command.__name__.removesuffix("_file"), rich_help_panel=panel)(command)
app.add_typer(links.link, name="link", rich_help_panel="Links and nodes")
app.add_typer(routers.feed, name="feed", rich_help_panel="Routers")
app.add_typer(nodes.node, name="node", rich_help_panel="Links and nodes")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"boundpath {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
    if_revision: Annotated[
        int | None,
        typer.Option(min=0, help="Write only if nobody has changed the network since this one."),
    ] = None,
    wait_limit: Annotated[
        float | None, common.quantity("time", "How long --wait waits; 60s by default.")
    ] = None,
) -> None:
    common.shared.revision, common.shared.wait_limit = (
        if_revision,
        60.0 if wait_limit is None else wait_limit,
    )
    # A legacy code page, as on a Windows pipe, cannot hold every id, and JSON must be UTF-8.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


@app.command(rich_help_panel="Service")
def openapi(as_json: common.AlreadyJson = False) -> None:
    """Print the OpenAPI document."""
    from boundpath.api.app import create_app

    typer.echo(json.dumps(create_app(None).openapi(), indent=2, ensure_ascii=False))
