"""Answers as tables and sentences. Nothing here reads markup, so ids stay text."""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from boundpath.client import ApiError, RejectedError
from boundpath.units import format_rate, format_size, format_time

_CAUSES = {
    "no_route": "there is no route",
    "no_capacity": "no route has room for it",
    "deadline_too_tight": "no route can guarantee that deadline",
    "would_break_flows": "it would break the guarantee of an admitted flow",
    "match_overlap": "its match overlaps another flow's on a node",
}
_SCHEDULERS = {
    "srp": "WFQ",
    "gsrp": "QFQ",
    "wrp": "SCFQ",
    "fb": "DRR",
    "priority": "strict priority",
    "ats": "ATS",
}
_DELAY_MODELS = {
    "bound": "",
    "semi_worst_case": ", with latencies at today's load",
    "worst_case": ", with latencies and bursts at today's load",
}
_EFFECTS = "preempted", "retuned", "rerouted", "down", "restored", "unprotected"
_DRAIN_OUTCOMES = {
    "moved": "Traffic moved off what is drained",
    "backup_moved": "Backup moved off what is drained",
    "backup_stayed": "Only the backup stays on what is drained",
    "stayed": "Traffic stays on what is drained",
}
_HINTS = {
    "unauthorized": "; set BOUNDPATH_TOKEN",
    "unfinished": "; see 'boundpath nodes'",
    "unreachable": "; start it with 'boundpath serve', or pass --url",
}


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


def with_flags(text: str) -> str:
    """The service names its query parameters, which are flags here."""
    options = "max_down|default_speed_bps|default_delay_s|(speed|delay|length)_unit"
    options += "|(?<=option )(directed|encoding|topology|sheet|framing|replace)"
    text = text.replace("?force=true", "--force")
    text = text.replace("wait_s:", "--wait:")
    return re.sub(
        options, lambda found: "--" + re.sub("_bps$|_s$", "", found[0]).replace("_", "-"), text
    )


def explanation(error: ApiError) -> str:
    if not isinstance(error, RejectedError):
        return with_flags(
            printable(str(error)) if error.code == "unfinished" else str(error)
        ) + _HINTS.get(error.code, "")
    sentences = [f"Rejected: {_CAUSES[error.code]}."]
    if destinations := error.problem.get("destinations"):
        sentences.append(f"Destinations that do not fit: {some(destinations)}.")
    if not error.proved:
        sentences.append("That is what the search found, not a proof.")
    if error.min_deadline_s is not None:
        sentences.append(
            f"A deadline of {format_time(error.min_deadline_s, round_up=True)} would fit."
        )
    if error.bottleneck is not None:
        ends = error.problem.get("bottleneck_ends")
        sentences.append(f"The bottleneck is {direction(*ends) if ends else error.bottleneck}.")
    if size := error.problem.get("min_packet_bytes"):
        sentences.append(
            "The framing of small packets is what fills the link. "
            f"If none of its packets is smaller, it fits with --min-packet {size}B."
        )
    if error.max_rate_bps is not None:
        sentences.append(f"A rate of {format_rate(error.max_rate_bps, round_down=True)} would fit.")
    if constraints := error.problem.get("blocking_constraints"):
        sentences.append(f"It would fit without {' and '.join(constraints)}.")
    if error.blocking_flows:
        sentences.append(f"In the way: {some(error.blocking_flows)}.")
    return " ".join(sentences)


def some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def scheduler(name: str | None) -> str:
    return _SCHEDULERS.get(name or "", str(name))


def scheduler_setting(name: str) -> str:
    """The service keeps only the scheduler's class, so this gives the usual name and that class."""
    usual = scheduler(name).lower()
    return f"{usual} (class {name})" if name in ("srp", "gsrp", "wrp", "fb") else name


def direction(source: str, target: str) -> str:
    return f"{source} → {target}"


def _directions(flow: Mapping[str, Any]) -> dict[str, str]:
    """For each link of a flow or of its backup."""
    ways = [(flow["path"], [hop["link"] for hop in flow["hops"]])]
    if flow.get("branches"):
        copies = (
            each for branch in flow["branches"] for each in (branch, branch["backup"]) if each
        )
        ways = [(each["path"], each["links"]) for each in copies]
    return {
        link: direction(*ends)
        for path, links in ways
        for link, ends in zip(links, itertools.pairwise(path))
    }


def model(settings: Mapping[str, Any]) -> str:
    on_linux = " on Linux" if settings["device"] == "linux" else ""
    return scheduler(settings["scheduler"]) + on_linux + _DELAY_MODELS[settings["delay_model"]]


def state_of(part: Mapping[str, Any]) -> str:
    return (
        ("up" if part["up"] else "no carrier" if part.get("no_carrier") else "down")
        + (", drained" if part["drain"] else "")
        + ("" if part.get("transit", True) else ", end station")
    )


def flows(found: Iterable[Mapping[str, Any]]) -> None:
    header = "flow", "rate", "reserved", "deadline", "slack", "path"
    rows = (
        (
            flow["id"],
            format_rate(flow["rate_bps"]),
            format_rate(max((hop["reserved_bps"] for hop in flow["hops"]), default=0)),
            format_time(flow["deadline_s"]),
            "down" if flow["slack_s"] is None else format_time(flow["least_slack_s"]),
            (_way(flow) + _remarks(flow)) if flow["path"] else flow["down_reason"],
        )
        for flow in found
    )
    table(header, rows, header[1:5])


def _way(flow: Mapping[str, Any]) -> str:
    if flow["destinations"]:
        return f"{flow['source']} ⇉ {some(flow['destinations'], 4)}"
    return " → ".join(flow["path"])


def _is_duplicated(flow: Mapping[str, Any]) -> bool:
    return bool(flow["protection"] and flow["protection"].get("mode") == "duplicate")


def _remarks(flow: Mapping[str, Any]) -> str:
    branches, remarks = flow["branches"] or (), []
    if flow["protection"]:
        is_whole = flow["backup"] and all(each["backup"] for each in branches if each["path"])
        remarks.append(
            ("duplicated" if _is_duplicated(flow) else "protected") if is_whole else "NO BACKUP"
        )
    if cut_off := [each["destination"] for each in branches if not each["path"]]:
        remarks.append(f"CUT OFF from {some(cut_off, 2)}")
    if flow["drained_links"]:
        remarks.append(f"STUCK on {some(flow['drained_links'], 2)}")
    if flow["installation"] not in (None, "installed"):
        remarks.append(flow["installation"])
    return f" ({', '.join(remarks)})" if remarks else ""


def request(flow: Mapping[str, Any]) -> None:
    typer.echo(
        f"Asked for {format_rate(flow['rate_bps'])} in bursts of {format_size(flow['burst_bytes'])}, "
        f"within {format_time(flow['deadline_s'])}, at priority {flow['priority']}"
    )
    if flow["jitter_s"]:
        typer.echo(f"Jitter: {format_time(flow['jitter_s'])}")
    for name in ("constraints", "match", "labels", "route", "allow", "pinned"):
        if flow[name]:
            typer.echo(f"{name.capitalize()}: {json.dumps(flow[name], ensure_ascii=False)}")


def placed(answer: Mapping[str, Any], verb: str, wants_json: bool) -> None:
    if wants_json:
        as_json(answer)
    else:
        reservation(answer, verb)
        effects(answer)


def reservation(flow: Mapping[str, Any], verb: str) -> None:
    if flow["hops"] and flow["branches"]:
        _tree(flow, f"{verb} {flow['id']}")
    elif flow["hops"]:
        _path(flow, f"{verb} {flow['id']}")
    else:
        typer.echo(f"{flow['id']} is down: {flow['down_reason']}")
    if flow["backup"] and flow["branches"]:
        typer.echo("\nIts second tree:")
        _hops(flow["backup"], _directions(flow))
    elif flow["backup"]:
        _path(flow["backup"], "\nIts second copy" if _is_duplicated(flow) else "\nIts backup")
    elif flow["hops"] and flow["protection"]:
        typer.echo("It has no backup at present.")
    if flow["max_skew_s"] is not None:
        skew = format_time(flow["max_skew_s"], round_up=True)
        typer.echo(f"The two copies of a packet arrive within {skew} of each other.")
    if flow["drained_links"]:
        typer.echo(f"It is still on something drained: {some(flow['drained_links'])}.")
    if flow["expires_at"]:
        typer.echo(f"Its lease ends at {flow['expires_at']}.")
    if flow["installation"] and flow["hops"]:
        _installation(flow)
    if counters := flow.get("counters"):
        typer.echo(
            f"The routers passed {counters['packets']:,} packets. Its policer dropped "
            f"{counters['policer_drops']:,} that exceeded its bucket, "
            f"and queues dropped {counters['queue_drops']:,}."
        )


def _installation(flow: Mapping[str, Any]) -> None:
    reason = f": {printable(flow['installation_reason'])}" if flow["installation_reason"] else ""
    awaited = f"; it waits for {some(flow['awaited_nodes'])}" if flow["awaited_nodes"] else ""
    typer.echo(f"On the routers it is {flow['installation']}{reason}{awaited}.")


def printable(text: str) -> str:
    """What a router reports must not steer the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def _tree(flow: Mapping[str, Any], title: str) -> None:
    in_class = (
        "" if flow["traffic_class"] is None else f", in traffic class {flow['traffic_class']}"
    )
    typer.echo(f"{title}: {_way(flow)}{in_class}\n")
    rows = []
    for branch in flow["branches"]:
        name, deadline = branch["destination"], format_time(branch["deadline_s"])
        if not branch["path"]:
            rows.append((name, deadline, "down", "", branch["down_reason"]))
        for each in filter(None, (branch, branch["backup"])) if branch["path"] else ():
            bound, slack = format_time(each["delay_bound_s"]), format_time(each["slack_s"])
            rows.append((name, deadline, bound, slack, " → ".join(each["path"])))
    header = "destination", "deadline", "worst case", "slack", "path"
    table(header, rows, header[1:4])
    typer.echo()
    _hops(flow, _directions(flow))


def _path(leg: Mapping[str, Any], title: str) -> None:
    typer.echo(f"{title}: {' → '.join(leg['path'])}")
    if leg["traffic_class"] is not None:
        now = format_time(leg.get("least_bound_s") or leg["current_bound_s"])
        typer.echo(
            f"Traffic class {leg['traffic_class']}; with today's flows alone its delay is at most {now}"
        )
    typer.echo(
        f"Worst-case delay {format_time(leg['delay_bound_s'])}, slack {format_time(leg['slack_s'])}\n"
    )
    _hops(leg, _directions(leg))


def _hops(leg: Mapping[str, Any], directions: Mapping[str, str]) -> None:
    rows = (
        (
            directions[hop["link"]],
            format_rate(hop["reserved_bps"]),
            format_time(hop["latency_s"]),
            format_size(hop["backlog_bytes"]),
            hop["link"],
        )
        for hop in leg["hops"]
    )
    header = "link", "reserved", "latency", "buffer", "id"
    table(header, rows, header[1:4])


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
    if len(answer["steps"] or ()) > 1 and "interrupted" not in answer:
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


def event(each: Mapping[str, Any]) -> None:
    subject = each["flow"] or (each.get("link") or each.get("node") or {}).get("id", "")
    detail = each.get("detail") or (", " if "cut_off" in each else " → ").join(
        hop["link"] for hop in each.get("new_hops", ())
    )
    if each.get("cut_off") and each["state"] == "active":
        detail += f"; cut off from {some(each['cut_off'])}"
    if part := each.get("link") or each.get("node"):
        detail = state_of(part)
    if "installation" in each:
        detail = each["installation"] + (f": {detail}" if detail else "")
    if "faults" in each:
        subject, detail = each["node_id"], "; ".join(e["detail"] for e in each["faults"]) or "none"
    typer.echo(f"{each['time']}  {each['type']:<17} {subject}  {printable(detail)}".rstrip())
