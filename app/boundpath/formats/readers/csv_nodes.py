"""A table of nodes beside a list of links."""

import re

from boundpath.formats.completion.accents import composed
from boundpath.formats.stated.attributes import describe_node
from boundpath.formats.stated.column_names import LINK, NODE, meaning_of
from boundpath.formats.stated.topology import FileError, RawNode, RawTopology
from boundpath.formats.tables.table import Table

_OF_NODES = re.compile("node|site|router|device|switch", re.IGNORECASE)


def read_nodes(table: Table, raw: RawTopology, is_titled: bool = False) -> bool:
    """False if it is no table of nodes. The links must have been read."""
    if table.column("source", LINK) and table.column("target", LINK):
        return False
    records = list(table.records(NODE)) if _may_be_of_nodes(table, is_titled) else []
    ends = {composed(end) for link in raw.links for end in (link.source, link.target) if end}
    columns = _naming_columns(table, records, ends)
    if not (columns and records):
        if records and (delay := table.column("delay_s", NODE)):
            cause = f"{delay!r:.60} reaches no node, as no column has the names that the links use"
            raise FileError(cause, f"line {table.header.line}")
        return False
    keys = {composed(record.get(columns[0], "")) for _, record in records}
    aliases: dict[str, str | None] = {}
    for line, record in records:
        key = record.pop(columns[0], "")
        is_linked = composed(key) in ends
        for other in (composed(record.get(column, "")) for column in columns[1:]):
            if key and other in ends and other not in keys:
                aliases[other] = None if aliases.get(other, key) != key else key
                is_linked = True
        node = describe_node(raw, RawNode(key), record)
        # Where every end is listed, one more node is just not connected yet.
        if not is_linked and (effect := _effect_of(node)) and not (key and ends <= keys):
            raise FileError(
                f"the {effect} of {key!r:.60} reaches no node that a link ends at", f"line {line}"
            )
        raw.nodes += [node] if key else []
    _use_keys(raw, aliases, table)
    return True


def _may_be_of_nodes(table: Table, is_titled: bool) -> bool:
    says_more = any(
        table.column(field, NODE) for field in ("latitude", "delay_s", "transit", "drain")
    )
    return is_titled or says_more or bool(_OF_NODES.search(table.title or ""))


def _naming_columns(
    table: Table, records: list[tuple[int, dict[str, str]]], ends: set[str]
) -> list[str]:
    """The one that names most of the links' ends first. Among equals, an id comes before a name."""
    ranked = []
    for name in filter(None, table.header.cells):
        meaning = meaning_of(name, NODE)
        count = len(ends & {composed(record.get(name, "")) for _, record in records})
        if meaning and meaning.field in ("id", "name"):
            ranked.append((-count, meaning.field, name))
        elif meaning is None and count > len(ends) / 2:
            ranked.append((-count, "other", name))
    return [name for *_, name in sorted(ranked, key=lambda each: each[:2])]


def _effect_of(node: RawNode) -> str | None:
    """What would make the network worse than it is without this row."""
    fields = node.fields
    if fields.get("delay_s"):
        return "delay"
    is_closed = fields.get("up") is False or fields.get("transit") is False or fields.get("drain")
    return "state" if is_closed else None


def _use_keys(raw: RawTopology, aliases: dict[str, str | None], table: Table) -> None:
    """Some links may call a node by its id, and others by its name."""
    if shared := [name for name, key in aliases.items() if key is None]:
        raise FileError(
            f"links end at {shared[0]!r:.60}, which names several nodes",
            f"line {table.header.line}",
        )
    for link in raw.links if aliases else ():
        link.source, link.target = (
            end and aliases.get(composed(end), end) for end in (link.source, link.target)
        )
