"""Read and write what the routers hold, and what they last said."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from boundpath.domain.flows.progress import Progress
from boundpath.domain.network.node_status import Fault, NodeStatus
from boundpath.domain.state import Installed
from boundpath.store import tables
from boundpath.store.networks import IDS_IN_A_STATEMENT, delete_rows
from boundpath.store.ready_rows import insert_ready
from boundpath.wire.installed import NODE_STATUS, PROGRESS

_networks, _reports = tables.networks.c, tables.node_reports.c
_DUE = sa.select(_networks.id, _networks.due_at).where(_networks.due_at.is_not(None))
_COUNTERS = sa.select(_reports.id, _reports.counters).where(
    _reports.network_key == sa.bindparam("owner"),
    _reports.id.in_(sa.bindparam("names", expanding=True)),
)
_NEWER = {
    table: sa.select(table.c.id, table.c.details).where(
        table.c.network_key == sa.bindparam("owner"), table.c.step > sa.bindparam("after")
    )
    for table in (tables.progress, tables.node_statuses)
}
_IDS = sa.select(tables.progress.c.id).where(tables.progress.c.network_key == sa.bindparam("owner"))


class Report(NamedTuple):
    heard_at: float
    generation: int
    faults: tuple[Fault, ...]


class Stored(NamedTuple):
    progress: dict[str, Progress]
    nodes: dict[str, NodeStatus]
    changed: set[str]
    """The flows whose progress differs from what was known."""


def load(
    connection: sa.Connection, key: int, nodes: Iterable[str], known: Installed | None
) -> Stored:
    """Read what is installed. Only the rows that are newer than `known` are read."""
    since = {"owner": key, "after": known.step if known else -1}
    progress, statuses = (connection.execute(query, since).all() for query in _NEWER.values())
    fresh = {name: PROGRESS.validate_python(details) for name, details in progress}
    fresh_nodes = {name: NODE_STATUS.validate_python(details) for name, details in statuses}
    if known is None:
        return Stored(fresh, fresh_nodes, set(fresh))
    left = connection.scalars(_IDS, {"owner": key}).all()
    return Stored(
        {name: fresh.get(name) or known.progress[name] for name in left},
        {node: fresh_nodes.get(node) or known.nodes[node] for node in nodes},
        {*fresh, *(known.progress.keys() - set(left))},
    )


def write(
    connection: sa.Connection,
    key: int,
    old: Installed | None,
    new: Installed | None,
    flows: Iterable[str],
) -> None:
    """`flows` are those whose progress may differ."""
    if new is None:
        for table in _NEWER:
            connection.execute(table.delete().where(table.c.network_key == key))
        return
    was, was_of_node = (old.progress, old.nodes) if old else ({}, {})
    parts: list[tuple[sa.Table, Any, Iterable[str], Mapping[str, Any], Mapping[str, Any]]] = [
        (tables.progress, PROGRESS, flows, was, new.progress),
        (tables.node_statuses, NODE_STATUS, {**was_of_node, **new.nodes}, was_of_node, new.nodes),
    ]
    for table, form, names, before, after in parts:
        changed = [name for name in names if before.get(name) is not after.get(name)]
        delete_rows(connection, table, key, [name for name in changed if name not in after])
        rows = [
            (name, new.step, form.dump_json(after[name]).decode())
            for name in changed
            if name in after
        ]
        insert_ready(connection, table, key, ("id", "step", "details"), rows, replacing=True)


def due_times(connection: sa.Connection) -> dict[str, float]:
    """When each network's first wait ends."""
    return {name: due_at for name, due_at in connection.execute(_DUE)}  # noqa: C416


def write_report(
    connection: sa.Connection,
    key: int,
    node: str,
    report: Report,
    counters: Mapping[str, Any] | None,
) -> None:
    """Store a node's report. Without `counters`, its earlier counters stay."""
    values = {"heard_at": report.heard_at, "generation": report.generation, "faults": report.faults}
    own = sa.and_(_reports.network_key == key, _reports.id == node)
    if (
        counters is None
        and connection.execute(tables.node_reports.update().where(own), values).rowcount
    ):
        return
    row = node, *report[:2], json.dumps(report.faults), json.dumps(counters)
    columns = "id", *values, "counters"
    insert_ready(connection, tables.node_reports, key, columns, [row], replacing=True)


def reports(connection: sa.Connection, key: int, node: str | None = None) -> dict[str, Report]:
    query = sa.select(_reports.id, _reports.heard_at, _reports.generation, _reports.faults)
    query = query.where(_reports.network_key == key)
    found = connection.execute(query if node is None else query.where(_reports.id == node))
    return {
        name: Report(heard_at, generation, tuple(Fault(*each) for each in faults))
        for name, heard_at, generation, faults in found
    }


def counters(
    connection: sa.Connection, key: int, nodes: Collection[str]
) -> dict[str, dict[str, Any]]:
    """The stored counters, by node and then by flow."""
    names, found = list(nodes), dict[str, dict[str, Any]]()
    for start in range(0, len(names), IDS_IN_A_STATEMENT):
        some = {"owner": key, "names": names[start : start + IDS_IN_A_STATEMENT]}
        found |= {node: flows for node, flows in connection.execute(_COUNTERS, some) if flows}
    return found
