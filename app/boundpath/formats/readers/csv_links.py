"""A list of links, one to a row, and perhaps a table of nodes: as CSV, or as the sheets of a workbook."""

import re

from boundpath.domain.errors import InvalidInputError, listed
from boundpath.domain.network.network import MAX_LINKS, MAX_NODES
from boundpath.formats.readers.csv_nodes import read_nodes
from boundpath.formats.stated.attributes import describe_link
from boundpath.formats.stated.column_names import LINK
from boundpath.formats.stated.topology import FileError, RawLink, RawNode, RawTopology
from boundpath.formats.tables.sheets import Sheet, choose_sheet, sheets_of
from boundpath.formats.tables.table import Table

UNUSED_COLUMNS = "Columns that mean nothing here"
_NO_END = {"-", "–", "—", "?", "n/a", "tbd", "tba", "none", "null"}
"""As a node, such a word would join all cables that lack an end."""
_NOT_IN_SERVICE = re.compile("planned|future|proposed|decommission|retired|inactive", re.IGNORECASE)
_OF_FLOWS = re.compile("burst|deadline|talker|listener", re.IGNORECASE)


def read(content: str | bytes, raw: RawTopology) -> None:
    sheets = list(sheets_of(content, LINK, MAX_LINKS + MAX_NODES))
    chosen = _sheet_of_links(sheets, raw) if isinstance(content, bytes) else sheets[0]
    links, *others = chosen.tables
    raw.lists_nodes = raw.repeats_are_parallel = False
    raw.decimal_mark = links.decimal_mark(LINK, chosen.delimiter)
    _read_links(links, raw)
    raw.dropped += chosen.notes()
    for table in others:
        is_below = table.header.line > links.header.line
        if is_below and table.column("source", LINK) and table.column("speed_bps", LINK):
            cause = "a second table of links has other columns than the first; merge them"
            raise FileError(cause, f"line {table.header.line}")
        if not read_nodes(table, raw, is_titled=is_below):
            what = f"The table {table.title!r:.60}" if is_below else "What stands above the header,"
            raw.dropped.append(f"{what} at line {table.header.line}.")
    for sheet in sheets:
        if sheet is not chosen and (
            sheet.has_ends or _is_of_flows(sheet) or not read_nodes(sheet.tables[0], raw)
        ):
            raw.dropped.append(f"The sheet {sheet.title!r:.60}.")
    _close_patch_panels(links, raw)


def _is_of_flows(sheet: Sheet) -> bool:
    return any(map(_OF_FLOWS.search, sheet.tables[0].header.cells))


def _sheet_of_links(sheets: list[Sheet], raw: RawTopology) -> Sheet:
    """The option `topology` names a sheet too."""
    options = raw.options
    if options.sheet and options.topology not in (None, options.sheet):
        raise InvalidInputError("topology", "names another sheet than the option sheet does")
    raw.obeyed.add("topology")
    wanted = options.sheet or options.topology
    if (
        not wanted
        and (with_ends := [each for each in sheets if each.has_ends])
        and all(map(_is_of_flows, with_ends))
    ):
        raise FileError("has sheets of flows, but none of links with a source and a target column")
    return choose_sheet(
        sheets, "links", lambda each: each.has_ends and not _is_of_flows(each), wanted
    )


def _read_links(table: Table, raw: RawTopology) -> None:
    source, target, name, state = (
        table.column(field, LINK) or "" for field in ("source", "target", "id", "up")
    )
    for line, record in table.records(LINK):
        one, other = record.pop(source, ""), record.pop(target, "")
        link = RawLink(_end(one), _end(other), None, record.pop(name, None), line=line)
        raw.links.append(describe_link(raw, link, record, UNUSED_COLUMNS))
    _refuse_breakouts(raw.links)
    if not state:
        for line, (title, *more), _ in (*table.subtitles, *table.rows):
            if not more and _NOT_IN_SERVICE.search(title):
                cause = (
                    f"{title!r:.60} seems to say that links are not in service; use a column status"
                )
                raise FileError(cause, f"line {line}")
    elif any(link.fields.get("up") is False for link in raw.links) and (
        lines := [link.where for link in raw.links if "up" not in link.fields and link.target]
    ):
        raw.assume(f"CHECK: {len(lines)} link(s) have no state, and count as up: {listed(lines)}.")


def _end(cell: str) -> str | None:
    return None if not cell or cell.casefold() in _NO_END else cell


def _refuse_breakouts(links: list[RawLink]) -> None:
    """A comma may also be part of a name, as in `Portland, OR`."""
    ends = {end for link in links for end in (link.source, link.target)}
    lists = {
        end
        for end in ends
        if end and len(parts := re.split(" ?[,;] ?", end)) > 1 and ends.issuperset(parts)
    }
    for link in links:
        for end, port in zip((link.source, link.target), link.ports):
            if link.carries_data and (end in lists or (port and "," in port)):
                raise FileError(
                    f"one cable has several ends ({end if end in lists else port!s:.60}), which share its "
                    "capacity; give each lane of a breakout a row with its own ports and speed",
                    link.where,
                )


def _close_patch_panels(table: Table, raw: RawTopology) -> None:
    """A panel joins fixed pairs of ports. As a switch, it would join them all."""
    names, panels = table.header.cells, set()
    for side, end in (("a", "source"), ("b", "target")):
        if (kind := f"side_{side}_type") in names:
            panels |= {
                record.get(table.column(end, LINK) or "", "")
                for _, record in table.records(LINK)
                if record.get(kind, "").endswith(("frontport", "rearport"))
            }
    if panels := panels - {""}:
        nodes = {node.key: node for node in raw.nodes}
        for name in sorted(panels):
            nodes.setdefault(name, RawNode(name)).fields["transit"] = False
        raw.nodes = list(nodes.values())
        raw.assume(
            f"CHECK: no path crosses these patch panels, as the file does not say which ports they join: "
            f"{listed(sorted(panels))}."
        )
