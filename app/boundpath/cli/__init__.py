"""The `boundpath` command. Heavy imports wait until a command needs them."""

import json

import typer

from boundpath.cli import devices, flows, networks, replay, serve, simulate

app = typer.Typer(
    help="Admit flows with a worst-case delay guarantee.",
    epilog="Exit status: 0 done, 1 failed, 2 bad usage, 3 rejected, 4 a guarantee is broken.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve.serve)
app.command("import")(networks.import_file)
for command in (
    networks.networks,
    flows.admit,
    flows.flows,
    flows.release,
    flows.reoptimize,
    networks.links,
    networks.watch,
    networks.audit,
    networks.export,
    devices.config,
    devices.agent,
    replay.replay,
    simulate.simulate,
):
    app.command()(command)
app.add_typer(networks.link, name="link")


@app.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from boundpath.api.app import create_app

    typer.echo(json.dumps(create_app(None).openapi(), indent=2, ensure_ascii=False))
