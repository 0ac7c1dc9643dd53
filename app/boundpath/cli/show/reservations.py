"""Flows, with what they asked for and what they hold."""

import itertools
import json
from collections.abc import Iterable, Mapping
from typing import Any

import typer

from boundpath.cli.show.changes import effects
from boundpath.cli.show.plain import as_json, printable, some, table
from boundpath.cli.show.terms import direction
from boundpath.units import format_rate, format_size, format_time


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
        remarks.append(f"STUCK on {some(_drained(flow), 2)}")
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
        typer.echo(f"It is still on something drained: {some(_drained(flow))}.")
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


def _directions(flow: Mapping[str, Any]) -> dict[str, str]:
    """The direction of each link of a flow and of its backup."""
    legs = filter(None, (flow, flow.get("backup")))
    ways = [(leg["path"], [hop["link"] for hop in leg["hops"]]) for leg in legs]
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


def _drained(flow: Mapping[str, Any]) -> list[str]:
    directions = _directions(flow)
    return [directions.get(link, link) for link in flow["drained_links"]]
