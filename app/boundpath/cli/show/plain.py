"""Tables, lists and progress bars. Nothing here reads markup, so ids stay text."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text


def as_json(answer: object) -> None:
    typer.echo(json.dumps(answer, indent=2, ensure_ascii=False))


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Sequence[str] = ()
) -> None:
    console = Console(width=None if Console().is_terminal else 10_000)
    grid = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        grid.add_column(
            name,
            justify="right" if name in numeric else "left",
            overflow="fold",
            no_wrap=name in numeric,
        )
    for row in rows:
        grid.add_row(*(Text(str(cell)) for cell in row))
    console.print(grid)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each step. The bar shows only on a terminal."""
    steps = itertools.count(1)
    with reported_progress(what) as report:
        report(0, total)
        yield lambda: report(next(steps), total)


@contextmanager
def reported_progress(what: str) -> Iterator[Callable[[int, int], None]]:
    """The same, with a function that takes how much is done, and of how much."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def printable(text: str) -> str:
    """What a router reports must not steer the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)
