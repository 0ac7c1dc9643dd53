"""Domain objects as table rows, and back."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic_core import to_json

from boundpath.domain.flows.flow import Flow, FormerPlace, SolveReport
from boundpath.domain.flows.legs import BACKUP, WORKING, Leg, Role, branches_of, legs_along, tree_of
from boundpath.domain.flows.outages import Outage, Outages
from boundpath.domain.flows.request import FlowRequest, Hop, TrafficSpec
from boundpath.domain.network.delay_models import DelayModel
from boundpath.domain.network.topology import ClassMark, Link, NetworkSettings, Node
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
    "destinations": tuple,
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
    hops, traffic_class, backup, branches = _stored_legs(flow.legs)
    details = {
        "down_reason": flow.down_reason,
        "last_hops": None if flow.down_reason is None else hops,
        "given_class": traffic_class,
        "backup": backup,
        "branches": branches,
        "last_path": flow.last_path or None,
        "former_places": [(step, *_stored_legs(legs)) for step, legs in flow.former_places] or None,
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
        # In a damaged database a flow can have no hops. The check reports that.
        _legs_from(
            hops or details.get("last_hops", ()),
            *map(details.get, ("given_class", "backup", "branches")),
        )
        or (Leg(()),),
        applied_headroom=details.get("applied_headroom", 0.0),
        solver=SolveReport(**details["solver"]) if "solver" in details else None,
        down_reason=details.get("down_reason"),
        last_path=tuple(details.get("last_path", ())),
        former_places=tuple(
            FormerPlace(step, _legs_from(*legs)) for step, *legs in details.get("former_places", ())
        ),
    )


def _stored_legs(legs: tuple[Leg, ...]) -> tuple[Any, int | None, Any, Any]:
    """The working hops, their class, the backup, and a tree's branches. The backup has the other three."""
    if not legs:
        return (), None, None, None
    first, last, backup = legs[0], legs[-1], None
    if last.role == BACKUP:
        backup = tree_of(legs, BACKUP), last.traffic_class, _stored_branches(legs, BACKUP)
    if not first.branch:
        return first.hops, first.traffic_class, backup, None
    return tree_of(legs), first.traffic_class, backup, _stored_branches(legs, WORKING)


def _stored_branches(legs: tuple[Leg, ...], role: Role) -> Any:
    """As pairs, as not every database keeps the order of an object's keys."""
    return list(branches_of(legs, role).items())


def _legs_from(
    hops: Any, traffic_class: int | None = None, backup: Any = None, branches: Any = None
) -> tuple[Leg, ...]:
    if not hops:
        return ()
    legs = legs_along(_hops_from(hops), traffic_class, WORKING, dict(branches or ()))
    if backup:
        hops, traffic_class, *branches = backup
        legs += legs_along(_hops_from(hops), traffic_class, BACKUP, dict(*branches))
    return legs
