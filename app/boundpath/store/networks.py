"""Read and write whole networks."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from sys import intern
from typing import NamedTuple

import sqlalchemy as sa

from boundpath.domain.class_queues.queues import Budgets
from boundpath.domain.flows.flow import Flow
from boundpath.domain.flows.outages import Outages
from boundpath.domain.flows.request import Hop
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import NetworkSettings
from boundpath.store import rows, tables
from boundpath.store.ready_rows import FlowRows, TopologyRows, insert_ready

IDS_IN_A_STATEMENT = 5000


class Head(NamedTuple):
    """Which network this is, and how far it has come."""

    key: int
    revision: int
    step: int = 0
    """See `Installed`."""


class Summary(NamedTuple):
    id: str
    revision: int
    settings: NetworkSettings
    node_count: int
    link_count: int
    flow_count: int


class StaleError(Exception):
    """The network has changed since it was read."""


_networks = tables.networks.c
_HEAD = sa.select(_networks.key, _networks.revision, _networks.step).where(
    _networks.id == sa.bindparam("name")
)
_OUTAGES = sa.select(_networks.outages).where(_networks.key == sa.bindparam("owner"))
_AT_HEAD = sa.and_(
    _networks.key == sa.bindparam("at_key"),
    _networks.revision == sa.bindparam("at_revision"),
    _networks.step == sa.bindparam("at_step"),
)
_ADVANCE = (
    tables.networks.update()
    .where(_AT_HEAD)
    .values(
        revision=sa.bindparam("to_revision"),
        step=sa.bindparam("to_step"),
        due_at=sa.bindparam("to_due_at"),
        last_event=_networks.last_event + sa.bindparam("count"),
    )
    .returning(_networks.last_event)
)
# SQLite has no SELECT FOR UPDATE.
_LOCK = (
    tables.networks.update()
    .where(_networks.id == sa.bindparam("name"))
    .values(revision=_networks.revision)
)
_flows, _reserved = tables.flows.c, tables.reservations.c
_FLOWS = sa.select(tables.flows).where(_flows.network_key == sa.bindparam("owner"))
_HOPS = (
    sa.select(_reserved.flow_id, _reserved.link_id, _reserved.rate)
    .where(_reserved.network_key == sa.bindparam("owner"))
    .order_by(_reserved.flow_id, _reserved.position)
)
_EXPIRED = (
    sa.select(_networks.id, _flows.id)
    .join_from(tables.flows, tables.networks)
    .where(_flows.expires_at <= sa.bindparam("now"))
)
_SOME_FLOWS = _FLOWS.where(_flows.id.in_(sa.bindparam("names", expanding=True)))
_SOME_HOPS = _HOPS.where(_reserved.flow_id.in_(sa.bindparam("names", expanding=True)))
_DELETE = {
    table: table.delete().where(
        table.c.network_key == sa.bindparam("owner"),
        table.c.id.in_(sa.bindparam("names", expanding=True)),
    )
    for table in (
        tables.nodes,
        tables.links,
        tables.flows,
        tables.budgets,
        tables.progress,
        tables.node_statuses,
        tables.node_reports,
    )
}


def head(connection: sa.Connection, name: str) -> Head | None:
    row = connection.execute(_HEAD, {"name": name}).first()
    return None if row is None else Head(*row)


def lock(connection: sa.Connection, name: str) -> bool:
    """Keep other writers out until the transaction ends. False if there is no such network."""
    return bool(connection.execute(_LOCK, {"name": name}).rowcount)


def names(connection: sa.Connection) -> list[str]:
    return list(connection.scalars(sa.select(_networks.id)))


def summaries(connection: sa.Connection) -> list[Summary]:
    counts = [
        sa.select(sa.func.count())
        .where(table.c.network_key == _networks.key)
        .scalar_subquery()
        .label(table.name)
        for table in (tables.nodes, tables.links, tables.flows)
    ]
    return [
        Summary(row.id, row.revision, rows.settings_from(row._mapping), *row[-3:])
        for row in connection.execute(sa.select(tables.networks, *counts))
    ]


def load_topology(connection: sa.Connection, key: int) -> Network:
    def ordered(table: sa.Table) -> Iterable[rows.Row]:
        query = sa.select(table).where(table.c.network_key == key).order_by(table.c.position)
        return connection.execute(query).mappings().all()

    settings = connection.execute(sa.select(tables.networks).where(_networks.key == key))
    return Network(
        rows.settings_from(settings.mappings().one()),
        map(rows.node_from, ordered(tables.nodes)),
        map(rows.link_from, ordered(tables.links)),
    )


def load_flows(
    connection: sa.Connection, key: int, only: Sequence[str] | None = None
) -> list[Flow]:
    hop_query, flow_query = (_HOPS, _FLOWS) if only is None else (_SOME_HOPS, _SOME_FLOWS)
    arguments = {"owner": key, "names": only}
    hops: dict[str, list[Hop]] = defaultdict(list)
    for flow, link, rate in connection.execute(hop_query, arguments):
        hops[flow].append(Hop(intern(link), rate))
    found = connection.execute(flow_query, arguments).mappings()
    return [rows.flow_from(row, tuple(hops.pop(row["id"], ()))) for row in found]


def expired_flows(connection: sa.Connection, now: datetime) -> dict[str, list[str]]:
    """The ids of the flows whose leases have ended, by network."""
    found = defaultdict(list)
    for network, flow in connection.execute(_EXPIRED, {"now": now.timestamp()}):
        found[network].append(flow)
    return found


def load_outages(connection: sa.Connection, key: int) -> Outages:
    return rows.outages_from(connection.scalar(_OUTAGES, {"owner": key}))


def write_outages(connection: sa.Connection, key: int, outages: Outages) -> None:
    update = tables.networks.update().where(_networks.key == key)
    connection.execute(update, {"outages": rows.as_row(outages)})


def load_budgets(connection: sa.Connection, key: int, network: Network) -> Budgets:
    """The stored budgets of every link that has class queues."""
    if not network.has_classes:
        return {}
    table = tables.budgets.c
    query = sa.select(table.id, table.budgets).where(table.network_key == key)
    stored = {link: budgets for link, budgets in connection.execute(query)}  # noqa: C416
    return {
        name: tuple(stored.get(name) or (0.0,) * link.queue_count)
        for name, link in network.effective_links.items()
    }


def write_budgets(connection: sa.Connection, key: int, old: Budgets, new: Budgets) -> None:
    delete_rows(connection, tables.budgets, key, [link for link, _ in old.items() - new.items()])
    fresh = ((link, json.dumps(budgets)) for link, budgets in new.items() - old.items())
    insert_ready(connection, tables.budgets, key, ("id", "budgets"), fresh)


def create(connection: sa.Connection, name: str, settings: NetworkSettings) -> Head:
    values = {"id": name, "revision": 0, "last_event": 0, **rows.as_row(settings)}
    try:
        key = connection.execute(
            tables.networks.insert().returning(_networks.key), values
        ).scalar_one()
    except sa.exc.IntegrityError as error:
        raise StaleError from error
    # Only now, as the insert has waited for the deletion of any namesake to commit.
    deleted = tables.deleted_networks
    forget = deleted.delete().where(deleted.c.id == name)
    namesake = connection.execute(
        forget.returning(deleted.c.revision, deleted.c.last_event)
    ).first()
    revision, last_event = namesake or (0, 0)
    # One id is skipped, so that even a reader at the old log's very end finds a gap.
    start = {"revision": revision + 1, "last_event": last_event and last_event + 1}
    connection.execute(tables.networks.update().where(_networks.key == key), start)
    return Head(key, revision + 1)


def advance(
    connection: sa.Connection, base: Head, to: Head, due_at: float | None, event_count: int
) -> int:
    """Move on if the network is still at the one read, and return its last event's id.

    The row stays locked until commit, so events are committed in the order of their ids.
    """
    moved = {"to_revision": to.revision, "to_step": to.step, "to_due_at": due_at}
    arguments = {**_at(base), **moved, "count": event_count}
    last_event: int | None = connection.scalar(_ADVANCE, arguments)
    if last_event is None:
        raise StaleError
    return last_event


def delete(connection: sa.Connection, name: str, base: Head) -> None:
    deletion = tables.networks.delete().where(_AT_HEAD).returning(_networks.last_event)
    if (last_event := connection.scalar(deletion, _at(base))) is None:
        raise StaleError
    ending = {"id": name, "revision": base.revision, "last_event": last_event}
    connection.execute(tables.deleted_networks.insert(), ending)


def write_topology(connection: sa.Connection, key: int, change: TopologyRows) -> None:
    if change.settings is not None:
        update = tables.networks.update().where(_networks.key == key)
        connection.execute(update, rows.as_row(change.settings))
    for part in change.parts:
        delete_rows(connection, part.table, key, part.gone)
        if part.table is tables.nodes:
            delete_rows(connection, tables.node_reports, key, part.gone)
        insert_ready(connection, part.table, key, part.columns, part.fresh, replacing=True)


def write_flows(
    connection: sa.Connection, key: int, written: Sequence[FlowRows], dropped: Sequence[str]
) -> None:
    delete_rows(connection, tables.flows, key, dropped)
    insert_ready(connection, tables.flows, key, rows.FLOW_COLUMNS, (each.flow for each in written))
    columns = "flow_id", "position", "link_id", "rate"
    reservations = (row for each in written for row in each.reservations)
    insert_ready(connection, tables.reservations, key, columns, reservations)


def delete_rows(connection: sa.Connection, table: sa.Table, key: int, ids: Sequence[str]) -> None:
    for start in range(0, len(ids), IDS_IN_A_STATEMENT):
        some = ids[start : start + IDS_IN_A_STATEMENT]
        connection.execute(_DELETE[table], {"owner": key, "names": some})


def _at(base: Head) -> dict[str, int]:
    return {"at_key": base.key, "at_revision": base.revision, "at_step": base.step}
