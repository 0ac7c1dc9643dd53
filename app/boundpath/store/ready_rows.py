"""Rows that are made before a transaction, and go to the driver as they are.

SQLite has one writer at a time, so all that is done inside a transaction holds up every network.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import chain, islice
from typing import Any, NamedTuple

import sqlalchemy as sa

from boundpath.domain.flows.flow import Flow
from boundpath.domain.network.network import Network
from boundpath.domain.network.topology import Link, NetworkSettings, Node
from boundpath.store import tables
from boundpath.store.rows import flow_row

Values = tuple[Any, ...]
ROWS_IN_A_STATEMENT = 250


class PartRows(NamedTuple):
    """Of the nodes or the links: the ids to delete, and the rows that are new or changed."""

    table: sa.Table
    gone: list[str]
    columns: list[str]
    fresh: list[Values]


class TopologyRows(NamedTuple):
    settings: NetworkSettings | None
    parts: list[PartRows]


class FlowRows(NamedTuple):
    flow: Values
    reservations: list[Values]


def flow_rows(flow: Flow) -> FlowRows:
    held = enumerate(flow.held)
    return FlowRows(flow_row(flow), [(flow.id, at, link, rate) for at, (link, rate) in held])


def topology_rows(old: Network | None, new: Network) -> TopologyRows:
    nodes, links = new.differing(old) if old and new.is_edit_of(old) else (None, None)
    parts = [
        _difference(tables.nodes, Node, old.nodes if old else {}, new.nodes, nodes),
        _difference(tables.links, Link, old.links if old else {}, new.links, links),
    ]
    return TopologyRows(new.settings if old and old.settings != new.settings else None, parts)


def _difference(
    table: sa.Table,
    kind: type[Node | Link],
    old: Mapping[str, Node | Link],
    new: Mapping[str, Node | Link],
    only: list[str] | None,
) -> PartRows:
    """`only` are the ids that differ, if the others are known to have kept their positions."""
    if only is None:
        stored = dict(enumerate(old.values()))
        changed = [(at, item) for at, item in enumerate(new.values()) if stored.get(at) != item]
        gone = sorted(old.keys() - new.keys())
    else:
        order = list(new) if only else []
        changed = [(order.index(name), new[name]) for name in only]
        gone = []
    # In the order of the primary key, which SQLite takes several times as fast.
    changed.sort(key=lambda pair: pair[1].id)
    columns: dict[str, list[Any]] = {"position": [at for at, _ in changed]}
    for field in fields(kind):
        values = [getattr(item, field.name) for _, item in changed]
        # Python's SQLite driver is slow with None and with truth values.
        if field.type is bool:
            columns[field.name] = ["1" if each else "0" for each in values]
        elif any(each is not None for each in values):
            columns[field.name] = [
                json.dumps(each) if type(each) is tuple else each for each in values
            ]
    return PartRows(table, gone, list(columns), list(zip(*columns.values())))


def insert_ready(
    connection: sa.Connection,
    table: sa.Table,
    key: int,
    columns: Sequence[str],
    rows: Iterable[Values],
    replacing: bool = False,
) -> None:
    """JSON must be text already. With `replacing`, a row takes the place of one with its id."""
    others = (f'"{each.name}" = excluded."{each.name}"' for each in table.c if not each.primary_key)
    ending = (
        f" ON CONFLICT (network_key, id) DO UPDATE SET {', '.join(others)}" if replacing else ""
    )
    names, remaining = ", ".join(f'"{name}"' for name in columns), iter(rows)
    place = ", ?" if connection.dialect.name == "sqlite" else ", %s"
    while some := list(islice(remaining, ROWS_IN_A_STATEMENT)):
        places = ", ".join([f"({key:d}{place * len(columns)})"] * len(some))
        statement = f"INSERT INTO {table.name} (network_key, {names}) VALUES {places}{ending}"
        connection.exec_driver_sql(statement, tuple(chain.from_iterable(some)))
