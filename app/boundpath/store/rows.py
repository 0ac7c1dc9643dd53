"""Domain objects as table rows, and back."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic_core import to_json

from boundpath.domain.delay_models import DelayModel
from boundpath.domain.flow import (
    BackupLeg,
    Flow,
    FlowRequest,
    Hop,
    Place,
    SolveReport,
    TrafficSpec,
)
from boundpath.domain.outages import Outage, Outages
from boundpath.domain.topology import ClassMark, Link, NetworkSettings, Node
from boundpath.wire.constraints import constraints_from, constraints_view
from boundpath.wire.match import match_from, match_view

Row = Mapping[Any, Any]


def as_row(item: NetworkSettings | Node | Link | SolveReport | Outages) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def _arguments(kind: type[NetworkSettings | Node | Link], row: Row) -> dict[str, Any]:
    values = {field.name: row[field.name] for field in fields(kind)}
    return {name: tuple(value) if type(value) is list else value for name, value in values.items()}


def settings_from(row: Row) -> NetworkSettings:
    arguments = _arguments(NetworkSettings, row)
    arguments["delay_model"] = DelayModel(row["delay_model"])
    if marks := arguments["class_marks"]:
        arguments["class_marks"] = tuple(ClassMark(*mark) for mark in marks)
    return NetworkSettings(**arguments)


def node_from(row: Row) -> Node:
    return Node(**_arguments(Node, row))


def link_from(row: Row) -> Link:
    return Link(**_arguments(Link, row))


def outages_from(stored: Row | None) -> Outages:
    if stored is None:
        return Outages()
    return Outages(
        **{**stored, "open": tuple(Outage(step, tuple(links)) for step, links in stored["open"])}
    )


_REQUEST_COLUMNS = ("id", "source", "destination", "rate", "burst_bytes", "deadline")
FLOW_COLUMNS = (*_REQUEST_COLUMNS, "expires_at", "details")
_BARE_REQUEST = FlowRequest("", "", "", 0, 0, 0)
_REQUEST_DETAILS = {
    field.name: getattr(_BARE_REQUEST, field.name)
    for field in fields(FlowRequest)
    if field.name not in (*_REQUEST_COLUMNS, "expires_at")
}
"""The other fields, with their defaults. They are kept as JSON, where they differ from those."""


def _hops_from(stored: Any) -> tuple[Hop, ...]:
    return tuple(Hop(*hop) for hop in stored)


_READERS: dict[str, Callable[[Any], Any]] = {
    "route": tuple,
    "hops": _hops_from,
    "constraints": constraints_from,
    "allow": frozenset,
    "match": match_from,
    "traffic_spec": lambda values: TrafficSpec(*values),
}
_WRITERS: dict[str, Callable[[Any], Any]] = {
    "constraints": constraints_view,
    "allow": sorted,
    "match": match_view,
}


def flow_row(flow: Flow) -> tuple[Any, ...]:
    """The values of `FLOW_COLUMNS`."""
    request = flow.request
    details = {
        "down_reason": flow.down_reason,
        "last_hops": None if flow.down_reason is None else flow.hops,
        "given_class": flow.traffic_class,
        "backup": flow.backup,
        "last_path": flow.last_path or None,
        "former_places": flow.former_places or None,
        "applied_headroom": flow.applied_headroom or None,
        "solver": flow.solver and as_row(flow.solver),
    }
    for name, default in _REQUEST_DETAILS.items():
        if (value := getattr(request, name)) != default:
            details[name] = _WRITERS[name](value) if name in _WRITERS else value
    return (
        *(getattr(request, name) for name in _REQUEST_COLUMNS),
        request.expires_at and request.expires_at.timestamp(),
        to_json({name: value for name, value in details.items() if value is not None}).decode(),
    )


def flow_from(row: Row, hops: tuple[Hop, ...]) -> Flow:
    details = row["details"]
    stated = {
        name: _READERS[name](value) if name in _READERS else value
        for name, value in details.items()
        if name in _REQUEST_DETAILS
    }
    if row["expires_at"] is not None:
        stated["expires_at"] = datetime.fromtimestamp(0, UTC) + timedelta(
            milliseconds=round(1000 * row["expires_at"])
        )
    if spec := stated.get("traffic_spec"):
        # Format 1 did not store the sizes that it implies.
        stated["min_packet_bytes"] = stated["max_packet_bytes"] = spec.packet_bytes
    request = FlowRequest(*(row[name] for name in _REQUEST_COLUMNS), **stated)
    return Flow(
        request,
        hops or _hops_from(details.get("last_hops", ())),
        applied_headroom=details.get("applied_headroom", 0.0),
        solver=SolveReport(**details["solver"]) if "solver" in details else None,
        down_reason=details.get("down_reason"),
        last_path=tuple(details.get("last_path", ())),
        former_places=tuple(_place_from(*each) for each in details.get("former_places", ())),
        traffic_class=details.get("given_class"),
        backup=_backup_from(details.get("backup")),
    )


def _place_from(
    step: int, hops: Any, traffic_class: int | None = None, backup: Any = None
) -> Place:
    return Place(step, _hops_from(hops), traffic_class, _backup_from(backup))


def _backup_from(stored: Any) -> BackupLeg | None:
    return None if stored is None else BackupLeg(_hops_from(stored[0]), stored[1])
