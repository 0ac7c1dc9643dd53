"""What a write did to the network and to other flows."""

from collections.abc import Mapping
from typing import Any

import typer

from boundpath.cli.show.plain import printable, some
from boundpath.cli.show.terms import direction, state_of
from boundpath.units import format_time

_EFFECTS = "preempted", "retuned", "rerouted", "down", "restored", "unprotected"
_DRAIN_OUTCOMES = {
    "moved": "Traffic moved off what is drained",
    "backup_moved": "Backup moved off what is drained",
    "backup_stayed": "Only the backup stays on what is drained",
    "stayed": "Traffic stays on what is drained",
}


def effects(answer: Mapping[str, Any]) -> None:
    lists = {kind.capitalize(): answer[kind] for kind in _EFFECTS}
    lists["Rerouted"] = [name for name in answer["rerouted"] if name not in answer["retuned"]]
    if drained := answer.get("drained"):
        # These say all that there is to say about how such a flow moved.
        told = {name for names in drained.values() for name in names}
        for heading in ("Retuned", "Rerouted"):
            lists[heading] = [name for name in lists[heading] if name not in told]
        lists |= {heading: drained[kind] for kind, heading in _DRAIN_OUTCOMES.items()}
    else:
        lists["Still on something drained"] = answer["stuck"]
    lists["Cut off from some destinations"] = answer["incomplete"]
    lists["Interrupted for a moment, as no safe order exists"] = answer.get("interrupted")
    for heading, names in lists.items():
        if names:
            typer.echo(f"{heading}: {some(names, 20)}")
    for number, step in enumerate(answer.get("rollout", ()), start=1):
        phases = some([f"{each['phase']} {each['flow']}" for each in step["flows"]]) or "settings"
        pause = (
            f", then wait {format_time(step['wait_s'], round_up=True)}" if step["wait_s"] else ""
        )
        typer.echo(
            f"Step {number} ({phases}): program {some([e['node'] for e in step['nodes']])}{pause}"
        )
    # New flows alone are safe in any order.
    moves_others = any(answer[kind] for kind in _EFFECTS)
    if moves_others and len(answer["steps"] or ()) > 1 and "interrupted" not in answer:
        typer.echo(
            f"Apply in this order: {some([' with '.join(step) for step in answer['steps']], 20)}"
        )
    warnings(answer)


def warnings(answer: Mapping[str, Any]) -> None:
    for each in answer["warnings"]:
        typer.echo(f"Warning: {each['detail']}")


def resync(answer: Mapping[str, Any]) -> None:
    is_new = (
        len(answer["added"]["nodes"]) == len(answer["nodes"]) and not answer["removed"]["nodes"]
    )
    if is_new:
        return
    for verb in ("added", "removed", "changed"):
        for kind, parts in answer[verb].items():
            names = (
                [f"{name} ({', '.join(parts[name])})" for name in parts]
                if isinstance(parts, dict)
                else parts
            )
            if names:
                typer.echo(f"{verb.capitalize()} {kind}: {some(names)}")
    for each in answer["dangling_constraints"]:
        typer.echo(
            f"Names nothing now: {each['constraint']} of {each['flow']} ({some(each['names'])})"
        )


class EventLines:
    """Prints a line for each event. It knows the links of `network`, and those that events add."""

    def __init__(self, network: Mapping[str, Any]) -> None:
        self._links = {link["id"]: link for link in network["links"]}

    def print(self, event: Mapping[str, Any]) -> None:
        subject, detail = event["flow"] or "", event.get("detail") or self._way(event)
        if event.get("cut_off") and event["state"] == "active":
            detail += f"; cut off from {some(event['cut_off'])}"
        if link := event.get("link"):
            self._links[link["id"]] = link
            subject, detail = (
                direction(link["source"], link["target"]),
                f"{state_of(link)} ({link['id']})",
            )
        if node := event.get("node"):
            subject, detail = node["id"], state_of(node)
        if "installation" in event:
            detail = event["installation"] + (f": {detail}" if detail else "")
        if "faults" in event:
            faults = "; ".join(fault["detail"] for fault in event["faults"])
            subject, detail = event["node_id"], faults or "none"
        typer.echo(f"{event['time']}  {event['type']:<17} {subject}  {printable(detail)}".rstrip())

    def _way(self, event: Mapping[str, Any]) -> str:
        """Such as `a → b → c`. A tree's next branch, or a link that has gone, follows a comma."""
        text, reached = "", None
        for hop in event.get("new_hops", ()):
            if (link := self._links.get(hop["link"])) is None:
                text, reached = f"{text}, {hop['link']}", None
                continue
            start = "" if link["source"] == reached else f", {link['source']}"
            text, reached = f"{text}{start} → {link['target']}", link["target"]
        return text.removeprefix(", ")
