"""What the commands share: options, the connection, and exit statuses."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from boundpath import units
from boundpath.cli import names

if TYPE_CHECKING:
    from boundpath.client import ApiError, Client

FAILED, BAD_USAGE, REJECTED, BROKEN = 1, 2, 3, 4
DEFAULT_URL = names.DEFAULT_URL
NEEDS_FULL_PACKAGE = "this needs the package boundpath, but boundpath-agent is installed"


def naming(metavar: str, *kinds: names.Kind, description: str | None = None) -> Any:
    """An argument that the shell completes with the service's names of these kinds."""
    complete = names.completing(*kinds)
    return typer.Argument(
        metavar=metavar, help=description, show_default=False, autocompletion=complete
    )


def _note_network(name: str) -> str:
    shared.network = name
    return name


Net = Annotated[
    str,
    typer.Argument(
        help="The network's id.",
        show_default=False,
        autocompletion=names.completing("network"),
        callback=_note_network,
    ),
]
FlowName = Annotated[str, naming("FLOW", "flow")]
NodeName = Annotated[str, naming("NODE", "node", description="A node's id or name.")]
Url = Annotated[
    str,
    typer.Option(envvar="BOUNDPATH_URL", help="The service. Its token comes from BOUNDPATH_TOKEN."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the API's answer.")]
AlreadyJson = Annotated[bool, typer.Option("--json", help="It prints JSON in any case.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would happen.")]
Wait = Annotated[bool, typer.Option("--wait", help="Return once the routers hold the change.")]


@dataclass
class _SharedOptions:
    """The options that `connected` needs, whatever the command."""

    network: str = ""
    revision: int | None = None
    wait_limit: float = 60.0


shared = _SharedOptions()


def quantity(kind: units.Kind, description: str) -> Any:
    """An option that must come with its unit."""

    def parse(text: str) -> float:
        try:
            return 0.0 if text == "0" else units.parse_quantity(text, kind)
        except units.UnitError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(parser=parse, metavar=kind.upper(), help=description, show_default=False)


def fail(message: str, status: int = FAILED) -> NoReturn:
    typer.echo(f"boundpath: {message}", err=True)
    raise typer.Exit(status)


def require_study(*packages: str) -> None:
    if missing := [package for package in packages if find_spec(package) is None]:
        fail(f"this needs {missing[0]}; in Boundpath's source folder, run: pip install '.[study]'")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        fail(f"cannot write {path}: {error}")


@contextmanager
def connected(
    url: str,
    as_json: bool = False,
    sends_file: bool = False,
    wait: bool = False,
    rollout: bool = False,
) -> Iterator["Client"]:
    """Turns the client's errors into a sentence and an exit status."""
    import httpx

    from boundpath.cli import show
    from boundpath.client import ApiError, Client

    token = os.environ.get("BOUNDPATH_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        fail("BOUNDPATH_TOKEN holds characters that no token has", BAD_USAGE)
    try:
        with Client(names.with_scheme(url), token) as client:
            writer = client.waiting(shared.wait_limit) if wait else client
            writer = writer.with_rollouts() if rollout else writer
            try:
                yield writer if shared.revision is None else writer.unless_changed(shared.revision)
            except ApiError as error:
                if as_json:
                    show.as_json(error.problem)
                    raise typer.Exit(_status_of(error, sends_file)) from None
                hint = names.correction(client, shared.network, error)
                fail(show.explanation(error) + hint, _status_of(error, sends_file))
    except (ValueError, httpx.InvalidURL) as error:
        fail(str(error))


def _status_of(error: "ApiError", sends_file: bool) -> int:
    """A value that the service refuses is bad usage, unless it is a file's or names what is not there."""
    from boundpath.client import RejectedError

    if isinstance(error, RejectedError):
        return REJECTED
    is_absent = re.search(r": unknown (node|link|flow) ", str(error))
    return BAD_USAGE if error.code == "invalid_input" and not (sends_file or is_absent) else FAILED
