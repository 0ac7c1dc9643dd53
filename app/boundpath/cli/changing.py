"""What the commands that change a topology share."""

from collections.abc import Callable, Mapping
from typing import Any

import typer

from boundpath.cli import common


def change(options: Mapping[str, Any], send: Callable[..., Any], subject: str, result: str) -> None:
    """Send it with the command's own `--dry-run`, `--max-down`, `--yes` and `--json`, and report."""
    from boundpath.cli import show

    dry_run = options["dry_run"]
    answer = common.asking_first(
        lambda most: send(dry_run=dry_run, max_down=most),
        options.get("max_down"),
        not (options.get("yes", True) or dry_run),
    )
    if options["as_json"]:
        show.as_json(answer or {})
        return
    calm = "; no flow moves" if answer and not answer["moves"] else ""
    typer.echo(f"{subject} {'would be' if dry_run else 'is'} {result}{calm}")
    if answer:
        show.effects(answer)
