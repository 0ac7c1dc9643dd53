"""`boundpath serve`."""

from typing import Annotated, Any

import typer

from boundpath.cli.common import BAD_USAGE, FAILED, fail

Text = str | None
Whole = int | None
Number = float | None
Switch = bool | None


def _option(panel: str, description: str, default: object = None) -> Any:
    shown = False if default is None else str(default)
    return typer.Option(help=description, show_default=shown, rich_help_panel=panel)


def serve(
    context: typer.Context,
    host: Annotated[Text, _option("Service", "The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[Whole, _option("Service", "The port to listen on.", 8000)] = None,
    root_path: Annotated[
        Text, _option("Service", "Its prefix behind a proxy, such as /pce.")
    ] = None,
    keep_alive_s: Annotated[Whole, _option("Service", "For an idle connection.", 75)] = None,
    workers: Annotated[Whole, _option("Service", "Processes that share the port.", 1)] = None,
    database: Annotated[Text, _option("Service", "A URL.", "sqlite:///boundpath.db")] = None,
    demo: Annotated[Switch, _option("Service", "Create the network 'demo' if missing.")] = None,
    event_retention: Annotated[Whole, _option("Service", "Events per network.", 100000)] = None,
    silent_after_s: Annotated[
        Number, _option("Service", "Until a node counts as silent.", 10)
    ] = None,
    log_format: Annotated[Text, _option("Service", "json, or text as on a terminal.")] = None,
    log_level: Annotated[Text, _option("Service", "debug, info, warning, error.", "info")] = None,
    solver: Annotated[Text, _option("Solving", "For requests that name none.", "auto")] = None,
    fallback_solver: Annotated[Text, _option("Solving", "Finishes for 'auto'.", "scip")] = None,
    time_limit_s: Annotated[Number, _option("Solving", "For one flow's solves.", 10)] = None,
    gap: Annotated[Number, _option("Solving", "The share of cost left unproved.", 1e-4)] = None,
    search_budget_s: Annotated[Number, _option("Solving", "Before it hands over.", 0.25)] = None,
    solver_processes: Annotated[Whole, _option("Solving", "The most for each worker.", 2)] = None,
    read_tokens: Annotated[Text, _option("Access", "Comma-separated. Prefer the variable.")] = None,
    write_tokens: Annotated[Text, _option("Access", "The same, for tokens that may write.")] = None,
    agent_tokens: Annotated[Text, _option("Access", "The same, for routers' agents.")] = None,
    allow_unauthenticated: Annotated[Switch, _option("Access", "Even beyond loopback.")] = None,
    allowed_hosts: Annotated[Text, _option("Access", "Host names to answer to.")] = None,
    cors_origins: Annotated[Text, _option("Access", "Web origins that may call the API.")] = None,
    ssl_certfile: Annotated[Text, _option("Access", "Serve HTTPS with this certificate.")] = None,
    ssl_keyfile: Annotated[Text, _option("Access", "Its private key.")] = None,
    ssl_keyfile_password: Annotated[Text, _option("Access", "The key's password.")] = None,
    ssl_ca_certs: Annotated[Text, _option("Access", "Require client certificates from it.")] = None,
    max_body_bytes: Annotated[Whole, _option("Limits", "Of a request.", 33554432)] = None,
    max_queued_solves: Annotated[Whole, _option("Limits", "For each network.", 256)] = None,
    max_plans: Annotated[Whole, _option("Limits", "Long searches at once.", 2)] = None,
) -> None:
    """Start the service. Each option is also a variable: --port is BOUNDPATH_PORT."""
    import pydantic

    from boundpath.domain.errors import BoundpathError
    from boundpath.settings import Settings

    flags = {name: value for name, value in context.params.items() if value is not None}
    try:
        settings = Settings(**flags)
        # This import takes seconds, which a mistyped setting should not wait for.
        from boundpath.api.server import run

        run(settings, flags)
    except pydantic.ValidationError as error:
        for each in error.errors():
            parts = [
                "boundpath",
                *map(str, each["loc"][:1]),
                each["msg"].removeprefix("Value error, "),
            ]
            typer.echo(": ".join(parts), err=True)
        raise typer.Exit(BAD_USAGE) from None
    except BoundpathError as error:
        fail(str(error), BAD_USAGE)
    except SystemExit as ending:
        # uvicorn has logged the cause, such as a busy port. Its own status would read as "rejected".
        raise typer.Exit(FAILED if ending.code else 0) from None
