"""Each network's log."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa
from pydantic_core import to_json

from boundpath.store import tables
from boundpath.store.ready_rows import Values, insert_ready
from boundpath.wire.fields import time_view


class Event(NamedTuple):
    type: str
    flow: str | None
    details: Mapping[str, Any]


class LoggedEvent(NamedTuple):
    id: int
    revision: int
    time: str
    type: str
    flow: str | None
    details: Mapping[str, Any]


class Log(NamedTuple):
    """One write's events. `kept` are the rows of the latest ones."""

    revision: int
    event_count: int
    kept: list[Values]


class Extent(NamedTuple):
    """Which network's log it is, and the ids that it still holds."""

    key: int
    revision: int
    first: int
    last: int
    step: int


CHANGING_NO_TARGET = ("flow_rejected", "flow_installation", "node_faults")
_COLUMNS = "id", "revision", "time", "type", "flow_id", "details"
_networks, _events = tables.networks.c, tables.events.c
_FORGET = tables.events.delete().where(
    _events.network_key == sa.bindparam("owner"), _events.id <= sa.bindparam("through")
)
_SUBJECTS = sa.select(_events.flow_id).where(
    _events.network_key == sa.bindparam("owner"),
    _events.id > sa.bindparam("after"),
    _events.type.not_in(CHANGING_NO_TARGET),
)
_FIRST = sa.select(sa.func.min(_events.id)).where(_events.network_key == _networks.key)
_EXTENT = sa.select(
    _networks.key,
    _networks.revision,
    _FIRST.scalar_subquery(),
    _networks.last_event,
    _networks.step,
).where(_networks.id == sa.bindparam("name"))


def ready(events: Sequence[Event], retention: int) -> list[Values]:
    """The rows for those events that the log will keep."""
    return [
        (kind, flow, to_json(details, inf_nan_mode="null").decode())
        for kind, flow, details in events[-retention:]
    ]


def append(
    connection: sa.Connection,
    key: int,
    logs: Sequence[Log],
    last: int,
    retention: int,
) -> None:
    """`last` is the id that `networks.advance` took for the last event."""
    insert_ready(connection, tables.events, key, _COLUMNS, _numbered(logs, last))
    if last > retention:
        connection.execute(_FORGET, {"owner": key, "through": last - retention})


def extent(connection: sa.Connection, name: str) -> Extent | None:
    row = connection.execute(_EXTENT, {"name": name}).first()
    return None if row is None else Extent(row[0], row[1], row[2] or row[3] + 1, *row[3:])


def subjects_after(connection: sa.Connection, key: int, after: int) -> set[str | None]:
    """The flows that changed since an event; None among them if the topology did."""
    return set(connection.scalars(_SUBJECTS, {"owner": key, "after": after}))


def read(
    connection: sa.Connection,
    key: int,
    beyond: int | None,
    limit: int,
    flow: str | None = None,
    kind: str | None = None,
    backwards: bool = False,
) -> list[LoggedEvent]:
    columns = (_events[name] for name in _COLUMNS)
    query = sa.select(*columns).where(_events.network_key == key).limit(limit)
    if beyond is not None:
        query = query.where(_events.id < beyond if backwards else _events.id > beyond)
    if flow is not None:
        query = query.where(_events.flow_id == flow)
    if kind is not None:
        query = query.where(_events.type == kind)
    query = query.order_by(_events.id.desc() if backwards else _events.id)
    return [LoggedEvent(*row) for row in connection.execute(query)]


def _numbered(logs: Sequence[Log], last: int) -> Iterator[Values]:
    now, end = time_view(datetime.now(UTC)), last - sum(log.event_count for log in logs)
    for revision, event_count, kept in logs:
        end += event_count
        for number, row in enumerate(kept, end - len(kept) + 1):
            yield (number, revision, now, *row)
