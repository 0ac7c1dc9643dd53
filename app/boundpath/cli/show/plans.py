"""Plans as tables and sentences."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from boundpath.cli import show
from boundpath.units import format_rate

MOST_CAUSES = 10


@contextmanager
def progress(demands: int) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """A bar on a terminal; elsewhere a line for each better plan. Both go to standard error."""
    console, seen = Console(stderr=True), {"Planning"}
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Planning", total=None)

        def report(step: Mapping[str, Any]) -> None:
            words = f"So far {step['flows']} of {demands} fit" if step["flows"] else "Planning"
            words += f", at the price of {step['price']:,.10g}" if step["price"] else ""
            bar.update(
                task, description=words, completed=step["elapsed_s"], total=step["time_limit_s"]
            )
            if not console.is_terminal and words not in seen:
                seen.add(words)
                typer.echo(words, err=True)

        yield report


def plan(answer: Mapping[str, Any]) -> None:
    links = {link["id"]: link for link in answer["links"]}
    placed, upgrades = len(answer["flows"]), answer["upgrades"]
    total = placed + len(answer["unhelped"]) + len(answer["left_out"])
    if upgrades:
        typer.echo(f"Without upgrades, {answer['fit_without_upgrades']} of {total} demands fit.")
        typer.echo(f"With these, at the price of {answer['price']:,.10g}, {placed} fit:\n")
        header = "upgrade", "speed", "load before", "load after", "price"
        show.table(header, (_upgrade(each, links) for each in upgrades), header[2:])
    else:
        typer.echo(f"{placed} of {total} demands fit, without any upgrade.")
    if answer["bottlenecks"]:
        typer.echo("\nThe bottlenecks, each upgraded alone:\n")
        rows = (
            (
                _cable([links[name] for name in each["links"]]),
                format_rate(each["speed_bps"]),
                each["admits"],
            )
            for each in answer["bottlenecks"]
        )
        show.table(("cable", "at", "more demands fit"), rows, ["more demands fit"])
    _causes("No offer helps", answer["unhelped"])
    _causes("Left out", answer["left_out"])
    for field, words in (
        ("already_admitted", "Admitted already"),
        ("moved", "Admitted flows that the upgrades would move"),
        ("at_risk", "Admitted flows that would be at risk"),
    ):
        if answer[field]:
            typer.echo(show.printable(f"{words}: {show.some(answer[field])}"))
    for note in answer["notes"]:
        typer.echo(f"Note: {note}")
    if not answer["complete"]:
        typer.echo("The search used all its time. A longer --time-limit may find a better plan.")


def applied(answer: Mapping[str, Any], result: Mapping[str, Any]) -> None:
    typer.echo(
        f"Applied: {len(answer['upgrades'])} upgrade(s), {len(result['admitted'])} new flow(s)."
    )
    show.effects(result)


def _upgrade(offer: Mapping[str, Any], links: Mapping[str, Any]) -> tuple[str, ...]:
    names = [*offer.get("links", ())]
    for new in offer.get("new_links", ()):
        names += [new["id"], f"{new['id']}:reverse"] if new.get("bidirectional") else [new["id"]]
    own = [links[name] for name in names]
    was = min(link["speed_before_bps"] or 0 for link in own)
    speed = f"{format_rate(was) if was else 'new'} → {format_rate(max(k['speed_after_bps'] for k in own))}"
    before, after = (max(link[load] or 0 for link in own) for load in ("load_before", "load_after"))
    return (
        _cable(own),
        speed,
        f"{before:.0%}" if was else "",
        f"{after:.0%}",
        f"{offer['price']:,.10g}",
    )


def _cable(links: Sequence[Mapping[str, Any]]) -> str:
    ends = dict.fromkeys((link["source"], link["target"]) for link in links)
    words, seen = [], set()
    for source, target in ends:
        if (target, source) not in seen:
            words.append(f"{source} {'↔' if (target, source) in ends else '→'} {target}")
        seen.add((source, target))
    return ", ".join(words)


def _causes(title: str, demands: Sequence[Mapping[str, Any]]) -> None:
    if demands:
        typer.echo(f"\n{title} ({len(demands)}):")
    for each in demands[:MOST_CAUSES]:
        typer.echo(show.printable(f"  {each['id']}: {each['problem']['detail']}"))
    if len(demands) > MOST_CAUSES:
        typer.echo(f"  and {len(demands) - MOST_CAUSES} more, which --json lists")
