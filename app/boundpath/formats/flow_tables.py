"""Flow requests from a table: CSV, a workbook, or a list of TSN streams."""

import json
import re
from difflib import get_close_matches
from typing import Any, NamedTuple

from boundpath import units
from boundpath.domain.errors import listed
from boundpath.domain.state import MAX_FLOWS
from boundpath.formats.decoding.encodings import decode
from boundpath.formats.readers import tsn
from boundpath.formats.stated.attributes import is_blank, mark_for, truth, with_row_unit
from boundpath.formats.stated.column_names import (
    LINK,
    Meaning,
    Vocabulary,
    meaning_of,
    unit_column_of,
)
from boundpath.formats.stated.topology import FileError
from boundpath.formats.stated.unused_fields import notes_on
from boundpath.formats.tables.csv_text import Table
from boundpath.formats.tables.sheets import Sheet, require_no_encoding, sheets_of
from boundpath.formats.tables.workbook import is_workbook
from boundpath.formats.writers.flows_csv import AS_JSON, RESULT_COLUMNS

FLOW: Vocabulary = (
    *LINK[:2],
    ("id", None, "(flow|stream)?(id|name)|flow|stream"),
    ("rate_bps", "rate", "(flow|data|bit|max|average)?(rate|bandwidth)|bw"),
    ("burst_bytes", "size", "(max)?burst(size)?"),
    ("deadline_s", "time", "deadline|(max|maximum|e2e)?(latency|delay)(bound|budget|limit)?"),
    ("min_packet_bytes", "size", "min(packet|frame)(size)?"),
    ("max_packet_bytes", "size", "max(packet|frame)(size)?"),
    ("size", "size", "(frame|packet|payload)?size"),
    ("period", "time", "period|interval|cycle(time)?"),
    ("count", None, "(frames|packets)per(period|interval|cycle)"),
    ("traffic_class", None, "(traffic)?class"),
    ("ttl_s", "time", "ttl"),
    # A bare "jitter" is mostly a limit on what the network may add, which is another thing.
    ("jitter_s", "time", "(source|sender|talker)jitter"),
    ("expires_at", None, "expires(at)?"),
    *((name, None, name) for name in ("priority", "pinned", "headroom", *AS_JSON)),
)


class FlowTable(NamedTuple):
    rows: list[tuple[int, dict[str, Any]]]
    """Each one's line, and its request."""
    notes: list[str]
    """What was assumed, or not used."""


def read(data: bytes, encoding: str | None = None) -> FlowTable:
    notes: list[str] = []
    if is_workbook(data):
        require_no_encoding(encoding)
        sheet = _sheet_of_flows(list(sheets_of(data, FLOW, MAX_FLOWS)), notes)
    else:
        text, assumption = decode(data, encoding)
        notes += filter(None, [assumption])
        if tsn.has_streams(text):
            return FlowTable(tsn.stream_requests(text, notes), notes)
        [sheet] = sheets_of(text, FLOW, MAX_FLOWS)
    table, *others = sheet.tables
    if others:
        raise FileError("holds a second table", f"line {others[0].header.line}")
    meanings, mark = _meanings(table, notes), table.decimal_mark(FLOW, sheet.delimiter)
    return FlowTable(
        [(line, _request(record, meanings, mark, line)) for line, record in table.records()], notes
    )


def _sheet_of_flows(sheets: list[Sheet], notes: list[str]) -> Sheet:
    """A sheet of links has ends, a rate and a delay too, but no burst."""
    found = [each for each in sheets if each.has_ends]
    telling = re.compile("burst|deadline|period|flow|stream", re.IGNORECASE)
    if len(found) > 1:
        found = [
            each
            for each in found
            if telling.search(" ".join([each.title, *each.tables[0].header.cells]))
        ]
    if len(found) != 1:
        raise FileError(
            f"has {len(found)} sheets of flows, with a source and a destination column; it needs one"
        )
    if others := [each.title for each in sheets if each is not found[0]]:
        notes.append(f"Sheets that were not used: {listed(others)}.")
    return found[0]


def _meanings(table: Table, notes: list[str]) -> dict[str, Meaning]:
    names, where = list(filter(None, table.header.cells)), f"line {table.header.line}"
    meanings: dict[str, Meaning] = {}
    unused = []
    for name in names:
        if name in RESULT_COLUMNS and "deadline_s" in names:
            continue
        if meaning := meaning_of(f"source_{name}" if name == "jitter_s" else name, FLOW):
            if any(meaning.field == other.field for other in meanings.values()):
                raise FileError(f"the column {name!r:.60} repeats another", where)
            meanings[name] = meaning
        elif not unit_column_of(name, FLOW):
            unused.append(name)
    lacking = [
        field for field, _, _ in FLOW if all(field != each.field for each in meanings.values())
    ]
    spellings = {
        field.partition("_bytes")[0].removesuffix("_bps").removesuffix("_s"): field
        for field in lacking
        if field != "jitter_s"
    }
    for name in unused:
        # A slip of the pen would otherwise cost a flow its priority or its constraints.
        if near := get_close_matches(name[:100].casefold(), spellings, 1, 0.8):
            raise FileError(
                f"unknown column {name!r:.60}; did you mean {spellings[near[0]]!r}?", where
            )
    if {name.lower() for name in names} >= set(tsn.STREAM_COLUMNS):
        notes.append(
            "Sizes were taken as bytes, and periods and deadlines as µs, as is usual with these columns."
        )
        usual = {"size": "B", "time": "us"}
        meanings = {
            name: each._replace(unit=each.unit or usual.get(each.kind or ""))
            for name, each in meanings.items()
        }
    notes += notes_on("Columns that were not used", unused)
    return meanings


def _request(
    record: dict[str, str], meanings: dict[str, Meaning], mark: units.DecimalMark, line: int
) -> dict[str, Any]:
    request: dict[str, Any] = {}
    row_units = {unit_column_of(name, FLOW): cell for name, cell in record.items()}
    for name, meaning in meanings.items():
        if cell := record.get(name):
            try:
                unit = None if is_blank(cell) else row_units.get(meaning.field)
                request |= _field(with_row_unit(meaning, cell, unit), cell, mark_for(cell, mark))
            except (ValueError, RecursionError) as error:
                cause = error if isinstance(error, units.UnitError) else f"{cell!r:.60} is not JSON"
                raise FileError(f"{name}: {cause}", f"line {line}") from None
    if request.keys() & {"size", "period", "count"}:
        size = request.pop("size", None) or request.pop("max_packet_bytes", None)
        if size is None or "period" not in request:
            raise FileError("a periodic flow needs both a size and a period", f"line {line}")
        request["traffic_spec"] = tsn.periodic(request.pop("period"), size, request.pop("count", 1))
    return request


def _field(meaning: Meaning, cell: str, mark: units.DecimalMark) -> dict[str, Any]:
    field, kind, unit = meaning
    if field in ("id", "source", "target"):
        return {"destination" if field == "target" else field: str(cell)}
    if is_blank(cell):
        return {}
    if kind is not None:
        return {field: units.parse_quantity(cell, kind, unit, mark)}
    if field == "expires_at":
        return {field: cell}
    if field == "protection" and cell.isalpha():
        return {field: {"by": cell.lower()}}
    if field in AS_JSON:
        return {field: json.loads(cell)}
    return {field: truth(cell) if field == "pinned" else units.parse_number(cell, mark)}
