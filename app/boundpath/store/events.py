"""Each network's log."""

from collections.abc import Mapping, Sequence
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


class Extent(NamedTuple):
    """Which network's log it is, and the ids that it still holds."""

    key: int
    revision: int
    first: int
    last: int


_networks, _events = tables.networks.c, tables.events.c
_FORGET = tables.events.delete().where(
    _events.network_key == sa.bindparam("owner"), _events.id <= sa.bindparam("through")
)
_SUBJECTS = sa.select(_events.flow_id).where(
    _events.network_key == sa.bindparam("owner"),
    _events.id > sa.bindparam("after"),
    _events.type != "flow_rejected",
)
_FIRST = sa.select(sa.func.min(_events.id)).where(_events.network_key == _networks.key)
_EXTENT = sa.select(
    _networks.key, _networks.revision, _FIRST.scalar_subquery(), _networks.last_event
).where(_networks.id == sa.bindparam("name"))


def ready(events: Sequence[Event], retention: int) -> list[Values]:
    """Those of them that the log will keep."""
    return [
        (kind, flow, to_json(details, inf_nan_mode="null").decode())
        for kind, flow, details in events[-retention:]
    ]


def append(
    connection: sa.Connection,
    key: int,
    logs: Sequence[tuple[int, int, list[Values]]],
    last: int,
    retention: int,
) -> None:
    """Each log has its revision, its count of events and the rows of its latest ones.

    `last` is the id that `networks.advance` took for the last event.
    """
    rows: list[Values] = []
    now, end = _now(), last - sum(count for _, count, _ in logs)
    for revision, count, kept in logs:
        end += count
        rows += (
            (number, revision, now, *row) for number, row in enumerate(kept, end - len(kept) + 1)
        )
    insert_ready(
        connection,
        tables.events,
        key,
        ("id", "revision", "time", "type", "flow_id", "details"),
        rows,
    )
    if last > retention:
        connection.execute(_FORGET, {"owner": key, "through": last - retention})


def extent(connection: sa.Connection, name: str) -> Extent | None:
    row = connection.execute(_EXTENT, {"name": name}).first()
    return None if row is None else Extent(row[0], row[1], row[2] or row[3] + 1, row[3])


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
    columns = (_events[name] for name in ("id", "revision", "time", "type", "flow_id", "details"))
    query = sa.select(*columns).where(_events.network_key == key).limit(limit)
    if beyond is not None:
        query = query.where(_events.id < beyond if backwards else _events.id > beyond)
    if flow is not None:
        query = query.where(_events.flow_id == flow)
    if kind is not None:
        query = query.where(_events.type == kind)
    query = query.order_by(_events.id.desc() if backwards else _events.id)
    return [LoggedEvent(*row) for row in connection.execute(query)]


def _now() -> str:
    return time_view(datetime.now(UTC))
