"""Flow requests from a table: CSV, a workbook, or a list of TSN streams."""

import json
import re
from difflib import get_close_matches
from typing import Any, NamedTuple

from boundpath import units
from boundpath.domain.errors import listed
from boundpath.domain.flows.match import MATCH_FIELDS
from boundpath.domain.state import MAX_FLOWS
from boundpath.formats.decoding.encodings import decode
from boundpath.formats.readers import tsn
from boundpath.formats.stated.attributes import is_blank, mark_for, truth, with_row_unit
from boundpath.formats.stated.column_names import (
    SOURCE,
    TARGET,
    Meaning,
    Vocabulary,
    meaning_of,
    unit_column_of,
)
from boundpath.formats.stated.topology import FileError
from boundpath.formats.stated.unused_fields import notes_on
from boundpath.formats.tables.headers import has_figures
from boundpath.formats.tables.sheets import Sheet, choose_sheet, require_fitting_options, sheets_of
from boundpath.formats.tables.table import Table
from boundpath.formats.tables.workbook import is_workbook
from boundpath.formats.writers.flows_csv import AS_JSON, FIRST_COLUMNS, RESULT_COLUMNS

_SEVERAL = "destinations|targets|receivers|listeners"
FLOW: Vocabulary = (
    ("source", None, f"{SOURCE}|talker|sender"),
    ("target", None, f"{TARGET}|listener|receiver|{_SEVERAL}"),
    ("destination_mac", None, "(destination|dest|dst)mac(address)?|dmac"),
    ("source_mac", None, "(source|src)mac(address)?|smac"),
    ("vlan", None, "vlan(id)?|vid"),
    ("destination_deadlines_s", None, "destinationdeadliness"),
    ("source_ip", None, "(source|src)ip(address)?"),
    ("destination_ip", None, "(destination|dest|dst)ip(address)?"),
    ("protocol", None, "(ip)?proto(col)?"),
    ("source_port", None, "(source|src)port|sport"),
    ("destination_port", None, "(destination|dest|dst)port|dport"),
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
    *((name, None, name) for name in ("priority", "weight", "pinned", "headroom", *AS_JSON)),
)
_MATCH = frozenset(MATCH_FIELDS)
_RECEIVERS = {"destination", "destinations"}
_OF_FLOWS = re.compile("burst|deadline|period|flow|stream|talker", re.IGNORECASE)


class FlowTable(NamedTuple):
    rows: list[tuple[int, dict[str, Any]]]
    """Each one's line, and its request."""
    notes: list[str]
    """What was assumed, or not used."""


def read(data: bytes, encoding: str | None = None, sheet: str | None = None) -> FlowTable:
    notes: list[str] = []
    require_fitting_options(is_workbook(data), encoding, sheet)
    if is_workbook(data):
        sheets = list(sheets_of(data, FLOW, MAX_FLOWS))
        chosen = choose_sheet(sheets, "flows", _is_of_flows, sheet)
        if unused := [each.title for each in sheets if each is not chosen]:
            notes.append(f"Sheets that were not used: {listed(unused)}.")
    else:
        text, assumption = decode(data, encoding)
        notes += filter(None, [assumption])
        if tsn.has_streams(text):
            return FlowTable(tsn.stream_requests(text, notes), notes)
        [chosen] = sheets_of(text, FLOW, MAX_FLOWS)
    table, *others = chosen.tables
    for other in others:
        if other.header.line > table.header.line:
            raise FileError("holds a second table", f"line {other.header.line}")
        notes.append(f"What stands above the header, at line {other.header.line}, was not used.")
    _take_our_ids_back(table, notes)
    notes += chosen.notes()
    meanings, mark = _meanings(table, notes), table.decimal_mark(FLOW, chosen.delimiter)
    rows = [(line, _request(record, meanings, mark, line)) for line, record in table.records(FLOW)]
    return FlowTable(_without_repeats(rows, notes), notes)


def _is_of_flows(sheet: Sheet) -> bool:
    """A sheet of links has ends, a rate and a delay too, but no burst."""
    return any(map(_OF_FLOWS.search, [sheet.title, *sheet.tables[0].header.cells]))


def _take_our_ids_back(table: Table, notes: list[str]) -> None:
    """Under the columns of our own export, a whole row that begins with `#` is a flow with such an id."""
    names = table.header.cells
    if tuple(names[: len(FIRST_COLUMNS)]) != FIRST_COLUMNS:
        return
    whole = [
        row for row in table.comments if len(row.cells) >= len(FIRST_COLUMNS) and has_figures(row)
    ]
    if whole:
        table.rows[:] = sorted([*table.rows, *whole])
        lines = {row.line for row in whole}
        table.comments[:] = [row for row in table.comments if row.line not in lines]
        notes.append(
            f"Taken as ids, and not as comments: {listed([row.cells[0] for row in whole])}."
        )


def _without_repeats(
    rows: list[tuple[int, dict[str, Any]]], notes: list[str]
) -> list[tuple[int, dict[str, Any]]]:
    """Rows without ids may well be several flows that are alike."""
    first: dict[str, dict[str, Any]] = {}
    kept, repeats = [], []
    for line, request in rows:
        earlier = first.setdefault(request["id"], request) if "id" in request else request
        if earlier is not request and earlier == request:
            repeats.append(f"line {line}")
        else:
            kept.append((line, request))
    notes += (
        [f"Rows that repeat an earlier flow were left out: {listed(repeats)}."] if repeats else []
    )
    return kept


def _meanings(table: Table, notes: list[str]) -> dict[str, Meaning]:
    names, where = list(filter(None, table.header.cells)), f"line {table.header.line}"
    meanings: dict[str, Meaning] = {}
    unused = []
    for name in names:
        if name in RESULT_COLUMNS and "deadline_s" in names:
            continue
        if meaning := meaning_of(f"source_{name}" if name == "jitter_s" else name, FLOW):
            if meaning.field == "target" and re.search(_SEVERAL, name, re.IGNORECASE):
                meaning = meaning._replace(field="destinations")
            if any(meaning.field == other.field for other in meanings.values()):
                raise FileError(f"the column {name!r:.60} repeats another", where)
            meanings[name] = meaning
        elif not unit_column_of(name, FLOW):
            unused.append(name)
    if not _is_a_match({each.field for each in meanings.values()}):
        unused += (name for name, each in meanings.items() if each.field in _MATCH)
        meanings = {name: each for name, each in meanings.items() if each.field not in _MATCH}
    lacking = [
        field for field, _, _ in FLOW if all(field != each.field for each in meanings.values())
    ]
    spellings = {
        field.partition("_bytes")[0].removesuffix("_bps").removesuffix("_s"): field
        for field in lacking
        if field not in ("jitter_s", "weight", "destination_deadlines_s", *_MATCH)
    }
    for name in unused:
        # A slip of the pen would otherwise cost a flow its priority or its constraints.
        if near := get_close_matches(name[:100].casefold(), spellings, 1, 0.8):
            raise FileError(
                f"unknown column {name!r:.60}; did you mean {spellings[near[0]]!r}?", where
            )
    if time_unit := _usual_time_unit(table):
        notes.append(
            f"Sizes were taken as bytes, and times as {time_unit}, as is usual with these columns."
        )
        usual = {"size": "B", "time": time_unit}
        meanings = {
            name: each._replace(unit=each.unit or usual.get(each.kind or ""))
            for name, each in meanings.items()
        }
    notes += notes_on("Columns that were not used", unused)
    return meanings


def _is_a_match(fields: set[str]) -> bool:
    """Alone, a port may be a switch's, a protocol an application's, and a VLAN that of many flows."""
    has_port = not fields.isdisjoint(("source_port", "destination_port"))
    return not fields.isdisjoint(
        ("source_ip", "destination_ip", "source_mac", "destination_mac")
    ) or (has_port and "protocol" in fields)


def _usual_time_unit(table: Table) -> str | None:
    names = [name.lower() for name in table.header.cells]
    if set(names) >= set(tsn.STREAM_COLUMNS):
        return "µs"
    if set(names) >= set(tsn.TSNKIT_STREAM_COLUMNS):
        at = names.index("dst")
        return (
            "ns"
            if all("".join(row.cells[at : at + 1]).startswith("[") for row in table.rows)
            else None
        )
    return None


def _request(
    record: dict[str, str], meanings: dict[str, Meaning], mark: units.DecimalMark, line: int
) -> dict[str, Any]:
    request: dict[str, Any] = {}
    row_units = {unit_column_of(name, FLOW): cell for name, cell in record.items()}
    for name, meaning in meanings.items():
        if cell := record.get(name):
            try:
                unit = None if is_blank(cell) else row_units.get(meaning.field)
                stated = _field(with_row_unit(meaning, cell, unit), cell, mark_for(cell, mark))
                if stated.keys() & _RECEIVERS and request.keys() & _RECEIVERS:
                    raise units.UnitError("the row names its destination in another column too")
                request |= stated
            except (ValueError, RecursionError) as error:
                cause = error if isinstance(error, units.UnitError) else f"{cell!r:.60} is not JSON"
                raise FileError(f"{name}: {cause}", f"line {line}") from None
    match = {name: request.pop(name) for name in list(request) if name in _MATCH}
    if match and request.setdefault("match", match) != match:
        raise FileError(
            "match: has columns for its fields too; use one or the other", f"line {line}"
        )
    if request.keys() & {"size", "period", "count"}:
        size = request.pop("size", None) or request.pop("max_packet_bytes", None)
        if size is None or "period" not in request:
            raise FileError("a periodic flow needs both a size and a period", f"line {line}")
        request["traffic_spec"] = tsn.periodic(request.pop("period"), size, request.pop("count", 1))
    return request


def _listeners(cell: str, may_be_several: bool) -> dict[str, Any]:
    """A list in brackets is tsnkit's or JSON's. Only a column with a plural name splits at commas."""
    if found := re.fullmatch(r"\[([0-9, ]+)\]", cell):
        names = found[1].replace(",", " ").split()
    elif may_be_several and cell.startswith('["'):
        return {"destinations": json.loads(cell)}
    else:
        names = (
            [each.strip() for each in re.split("[,;\n]", cell) if each.strip()]
            if may_be_several
            else [str(cell)]
        )
    return {"destination": names[0]} if len(names) == 1 else {"destinations": names}


def _field(meaning: Meaning, cell: str, mark: units.DecimalMark) -> dict[str, Any]:
    field, kind, unit = meaning
    if field in ("id", "source"):
        return {field: str(cell)}
    if field in ("target", "destinations"):
        return _listeners(cell, may_be_several=field == "destinations")
    if is_blank(cell) or (field in _MATCH and cell.lower() in ("*", "any")):
        return {}
    if field.endswith("_mac"):
        return {field: str(cell)}
    if field in _MATCH:
        return {field: int(cell) if re.fullmatch("[0-9]{1,9}", cell) else cell.lower()}
    if kind is not None:
        return {field: units.parse_quantity(cell, kind, unit, mark)}
    if field == "expires_at":
        return {field: cell}
    if field == "protection" and cell.isalpha():
        return {field: {"mode" if cell.lower() in ("duplicate", "standby") else "by": cell.lower()}}
    if field in (*AS_JSON, "destination_deadlines_s"):
        return {field: json.loads(cell)}
    return {field: truth(cell) if field == "pinned" else units.parse_number(cell, mark)}
