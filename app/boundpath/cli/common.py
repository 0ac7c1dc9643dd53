"""What the commands share: options, the connection, and exit statuses."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

from boundpath import units

if TYPE_CHECKING:
    from boundpath.client import Client

FAILED, BAD_USAGE, REJECTED, BROKEN = 1, 2, 3, 4
DEFAULT_URL = "http://127.0.0.1:8000"

Net = Annotated[str, typer.Argument(help="The network's id.", show_default=False)]
Url = Annotated[
    str,
    typer.Option(envvar="BOUNDPATH_URL", help="The service. Its token comes from BOUNDPATH_TOKEN."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the API's answer.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would happen.")]
MaxDown = Annotated[
    int | None, typer.Option(min=0, help="Refuse if more flows would go down.", show_default=False)
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before flows go down.")]
Answer = TypeVar("Answer")


@dataclass
class _SharedOptions:
    """Those that change how the client writes, whatever the command."""

    revision: int | None = None
    wait_limit: float = 60.0
    wait: bool = False
    rollout: bool = False


shared = _SharedOptions()


def _shared_flag(name: str, description: str) -> Any:
    def keep(is_given: bool) -> bool:
        setattr(shared, name, is_given)
        return is_given

    return typer.Option(f"--{name}", callback=keep, help=description)


Wait = Annotated[bool, _shared_flag("wait", "Return once the routers hold the change.")]
Rollout = Annotated[bool, _shared_flag("rollout", "Show the steps that program routers safely.")]


def asking_first(send: Callable[[int | None], Answer], max_down: int | None, ask: bool) -> Answer:
    """`send` takes a `max_down`. On a terminal, flows go down only with the operator's consent."""
    from boundpath.cli import show
    from boundpath.client import ApiError

    if max_down is not None or not (ask and sys.stdin.isatty()):
        return send(max_down)
    agreed = 0
    while True:
        try:
            return send(agreed)
        except ApiError as error:
            if error.code != "too_many_down":
                raise
            flows = error.problem["down"]
        if not typer.confirm(f"This takes down {show.some(flows)}. Go on?", err=True):
            fail("nothing was changed")
        agreed = len(flows)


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
def connected(url: str, as_json: bool = False) -> Iterator["Client"]:
    """Turns the client's errors into a sentence and an exit status."""
    import httpx

    from boundpath.cli import show
    from boundpath.client import ApiError, Client, RejectedError

    token = os.environ.get("BOUNDPATH_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        fail("BOUNDPATH_TOKEN holds characters that no token has", BAD_USAGE)
    try:
        with Client(url if "://" in url else f"http://{url}", token) as client:
            writer = client.waiting(shared.wait_limit) if shared.wait else client
            writer = writer.with_rollouts() if shared.rollout else writer
            yield writer if shared.revision is None else writer.unless_changed(shared.revision)
    except ApiError as error:
        status = REJECTED if isinstance(error, RejectedError) else FAILED
        if as_json:
            show.as_json(error.problem)
            raise typer.Exit(status) from None
        fail(show.explanation(error), status)
    except (ValueError, httpx.InvalidURL) as error:
        fail(str(error))
