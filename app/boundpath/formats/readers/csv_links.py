"""A list of links, one to a row, and perhaps a table of nodes: as CSV, or as the sheets of a workbook."""

import re

from boundpath.domain.errors import InvalidInputError, listed
from boundpath.domain.network.network import MAX_LINKS, MAX_NODES
from boundpath.formats.stated.attributes import describe_link, describe_node
from boundpath.formats.stated.column_names import LINK, NODE
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology
from boundpath.formats.tables.csv_text import Table
from boundpath.formats.tables.sheets import Sheet, sheets_of

UNUSED_COLUMNS = "Columns that mean nothing here"
_NO_DATA_PORT = re.compile("console|power", re.IGNORECASE)


def read(content: str | bytes, raw: RawTopology) -> None:
    sheets = list(sheets_of(content, LINK, MAX_LINKS + MAX_NODES))
    chosen = _sheet_of_links(sheets, raw) if isinstance(content, bytes) else sheets[0]
    links, *others = chosen.tables
    raw.lists_nodes, raw.decimal_mark = False, links.decimal_mark(LINK, chosen.delimiter)
    _read_links(links, raw)
    for table in others:
        if table.column("source", LINK) and table.column("speed_bps", LINK):
            cause = "a second table of links has other columns than the first; merge them"
            raise FileError(cause, f"line {table.header.line}")
        if not _read_nodes(table, raw):
            raw.dropped.append(f"The table {table.title!r:.60} at line {table.header.line}.")
    for sheet in sheets:
        if sheet is not chosen and (
            sheet.has_ends or not _read_nodes(sheet.tables[0], raw, is_sheet=True)
        ):
            raw.dropped.append(f"The sheet {sheet.title!r:.60}.")


def _sheet_of_links(sheets: list[Sheet], raw: RawTopology) -> Sheet:
    def is_of_flows(sheet: Sheet) -> bool:
        return any(
            re.search("burst|deadline", each, re.IGNORECASE)
            for each in sheet.tables[0].header.cells
        )

    found = {sheet.title: sheet for sheet in sheets if sheet.has_ends and not is_of_flows(sheet)}
    if not found:
        raise FileError("has no sheet of links, with a source and a target column")
    if (wanted := raw.options.topology) is not None:
        raw.obeyed.add("topology")
        if wanted not in found:
            raise InvalidInputError(
                "topology", f"is no sheet of links; those are {listed(list(found))}"
            )
    elif len(found) > 1:
        raise FileError(
            f"has several sheets of links ({listed(list(found))}); give the option topology"
        )
    return found[wanted or next(iter(found))]


def _read_links(table: Table, raw: RawTopology) -> None:
    source, target, name = (table.column(field, LINK) or "" for field in ("source", "target", "id"))
    # NetBox lists console and power cables along with the others.
    kinds = [each for each in table.header.cells if re.fullmatch("side_[ab]_type", each)]
    others = []
    for line, record in table.records():
        if any(_NO_DATA_PORT.search(record.get(kind, "")) for kind in kinds):
            others.append(f"line {line}")
            continue
        ends = record.pop(source, None), record.pop(target, None)
        link = RawLink(*ends, None, record.pop(name, None), line=line)
        raw.links.append(describe_link(raw, link, record, UNUSED_COLUMNS))
    if others:
        raw.dropped.append(f"{len(others)} console or power cable(s): {listed(others)}.")


def _read_nodes(table: Table, raw: RawTopology, is_sheet: bool = False) -> bool:
    """False if it is no table of nodes."""
    name = table.column("id", NODE) or table.column("name", NODE)
    says_more = any(table.column(field, NODE) for field in ("latitude", "delay_s"))
    is_titled = re.search("node|site|router|device|switch", table.title or "", re.IGNORECASE)
    if name is None or table.column("source", LINK) or (is_sheet and not (says_more or is_titled)):
        return False
    for _, record in table.records():
        if key := record.pop(name, None):
            raw.nodes.append(describe_node(raw, RawNode(key), record))
    return True
