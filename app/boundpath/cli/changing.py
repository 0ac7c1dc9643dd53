"""What the commands that write share."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from boundpath.cli.common import DEFAULT_URL, AsJson, DryRun, Url, Wait, connected, fail

if TYPE_CHECKING:
    from boundpath.client import Client

Answer = TypeVar("Answer")


@dataclass
class Write:
    """The options of a command that can move flows."""

    wait: Wait = False
    rollout: Annotated[
        bool, typer.Option("--rollout", help="Show the steps that program routers safely.")
    ] = False
    dry_run: DryRun = False
    as_json: AsJson = False
    url: Url = DEFAULT_URL

    def connected(self, sends_file: bool = False) -> AbstractContextManager["Client"]:
        return connected(self.url, self.as_json, sends_file, self.wait, self.rollout)


@dataclass
class TopologyWrite(Write):
    """The options of a command that can take flows down."""

    max_down: Annotated[
        int | None,
        typer.Option(min=0, help="Refuse if more flows would go down.", show_default=False),
    ] = None
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before flows go down.")] = (
        False
    )


def change(write: Write, send: Callable[..., Any], subject: str, result: str) -> None:
    """Send a change of the topology, and report it as "`subject` is `result`"."""
    from boundpath.cli import show

    answer = asking_first(write, send)
    if write.as_json:
        show.as_json(answer or {})
        return
    calm = "; no flow moves" if answer and not answer["moves"] else ""
    typer.echo(f"{subject} {'would be' if write.dry_run else 'is'} {result}{calm}")
    if answer:
        show.effects(answer)


def asking_first(write: Write, send: Callable[..., Answer]) -> Answer:
    """`send` takes `dry_run` and `max_down`. On a terminal, flows go down only with consent."""
    from boundpath.cli import show
    from boundpath.client import ApiError

    if not isinstance(write, TopologyWrite):
        return send(dry_run=write.dry_run, max_down=None)
    if write.max_down is not None or write.yes or write.dry_run or not sys.stdin.isatty():
        return send(dry_run=write.dry_run, max_down=write.max_down)
    agreed = 0
    while True:
        try:
            return send(dry_run=False, max_down=agreed)
        except ApiError as error:
            if error.code != "too_many_down":
                raise
            flows = error.problem["down"]
        if not typer.confirm(f"This takes down {show.some(flows)}. Go on?", err=True):
            fail("nothing was changed")
        agreed = len(flows)
