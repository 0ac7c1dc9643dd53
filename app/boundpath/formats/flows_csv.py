"""Flows as CSV: written for a spreadsheet, and read as requests."""

import csv
import io
import json
import re
from collections.abc import Container, Mapping
from typing import Any

from boundpath import units
from boundpath.domain.errors import suggestion
from boundpath.domain.flow import Flow
from boundpath.domain.state import NetworkState
from boundpath.domain.validation import unknown_names
from boundpath.formats.attributes import LINK, Meaning, Vocabulary, is_blank, meaning_of, truth
from boundpath.formats.raw import FileError
from boundpath.formats.tables import find_delimiter, read_tables
from boundpath.formats.text import decode
from boundpath.wire.flows import request_view

RESULT_COLUMNS = ("state", "links", "cost", "delay_bound_s", "slack_s", "omitted")
"""Written for people, and passed over when the file comes back."""
_AS_JSON = ("route", "constraints", "allow", "labels", "match", "protection")
# New columns go at the end, as programs may count them.
_COLUMNS = (
    "id", "source", "destination", "rate_bps", "burst_bytes", "deadline_s", "priority", "pinned",
    "headroom", "route", "constraints", "allow", "labels", *RESULT_COLUMNS,
    "min_packet_bytes", "max_packet_bytes", "match", "traffic_class", "ttl_s", "expires_at", "protection",
)  # fmt: skip
FLOW: Vocabulary = (
    *LINK[:2],
    ("id", None, "(flow)?(id|name)|flow"),
    ("rate_bps", "rate", "rate|bandwidth"),
    ("burst_bytes", "size", "burst"),
    ("deadline_s", "time", "deadline"),
    ("min_packet_bytes", "size", "minpacket(size)?"),
    ("max_packet_bytes", "size", "maxpacket(size)?"),
    ("traffic_class", None, "(traffic)?class"),
    ("ttl_s", "time", "ttl"),
    ("expires_at", None, "expires(at)?"),
    *((name, None, name) for name in ("priority", "pinned", "headroom", *_AS_JSON)),
)


def read(data: bytes, encoding: str | None = None) -> list[tuple[int, dict[str, Any]]]:
    """Each row's line, and its request."""
    text = decode(data, encoding).text
    delimiter = find_delimiter(text, FLOW)
    if delimiter is None:
        raise FileError("has no header row that names a source and a destination column")
    table, *others = read_tables(text, delimiter, FLOW)
    if others:
        raise FileError("holds a second table", f"line {others[0].header.line}")
    meanings: dict[str, Meaning] = {}
    for name in table.header.cells:
        meaning = meaning_of(name, FLOW)
        if meaning and all(meaning.field != other.field for other in meanings.values()):
            meanings[name] = meaning
        elif name and name not in RESULT_COLUMNS:
            hint = suggestion(name, (field for field, _, _ in FLOW))
            raise FileError(
                f"unknown or repeated column {name!r}{hint}", f"line {table.header.line}"
            )
    mark, requests = table.decimal_mark(FLOW, delimiter), []
    for line, record in table.records():
        request: dict[str, Any] = {}
        for name, meaning in meanings.items():
            if cell := record.get(name):
                try:
                    request |= _field(meaning, cell, mark)
                except ValueError as error:
                    raise FileError(f"{name}: {error}", f"line {line}") from None
        requests.append((line, request))
    return requests


def _field(meaning: Meaning, cell: str, mark: units.DecimalMark) -> dict[str, Any]:
    field, kind, unit = meaning
    if field in ("id", "source", "target"):
        return {"destination" if field == "target" else field: cell}
    if is_blank(cell):
        return {}
    if kind is not None:
        return {field: units.parse_quantity(cell, kind, unit, mark)}
    if field == "expires_at":
        return {field: cell}
    if field == "protection" and cell.isalpha():
        return {field: {"by": cell.lower()}}
    if field in _AS_JSON:
        return {field: json.loads(cell)}
    return {field: truth(cell) if field == "pinned" else units.parse_number(cell, mark)}


def write(state: NetworkState) -> bytes:
    """With a byte-order mark, without which spreadsheets misread UTF-8."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(_COLUMNS)
    earlier: set[str] = set()
    for flow in _in_order_of_admission(state):
        request, omitted = _admissible(state, flow, earlier)
        results: list[Any] = ["down", None, None, None, None]
        if active := state.active.get(flow.id):
            results = ["active", flow.links, state.cost(flow), active.bound, active.slack]
        cells = {**request, **dict(zip(RESULT_COLUMNS, (*results, omitted)))}
        writer.writerow(_cell(cells[name]) for name in _COLUMNS)
        earlier.add(flow.id)
    return output.getvalue().encode("utf-8-sig")


def _in_order_of_admission(state: NetworkState) -> list[Flow]:
    """The active ones first, but each after the flows that it is diverse from."""
    ordered: dict[str, Flow] = {}
    met: set[str] = set()
    pending = sorted(state.flows(), key=lambda flow: (not flow.held, flow.id), reverse=True)
    while pending:
        flow = pending[-1]
        met.add(flow.id)
        needed = (state.flow(name) for name, _ in flow.request.constraints.diversities)
        if first := next((each for each in needed if each and each.id not in met), None):
            pending.append(first)
        else:
            ordered.setdefault(flow.id, pending.pop())
    return list(ordered.values())


def _admissible(
    state: NetworkState, flow: Flow, earlier: Container[str]
) -> tuple[Mapping[str, Any], dict[str, Any]]:
    """The request without the constraints that no new flow may state; and those."""
    request = request_view(flow.request)
    if request["ttl_s"] is not None:
        request["expires_at"] = None
    constraints: dict[str, Any] = dict(request["constraints"])
    omitted: dict[str, Any] = {}
    for part, names in unknown_names(state, flow.request).items():
        if part in ("exclude_links", "exclude_nodes", "via"):
            constraints[part] = [name for name in constraints[part] if name not in names]
            omitted[part] = names
    if isinstance(diverse := constraints.get("diverse_from"), list):
        if later := [each for each in diverse if each["flow"] not in earlier]:
            omitted["diverse_from"] = later
            constraints["diverse_from"] = [each for each in diverse if each not in later]
    elif diverse and diverse["flow"] not in earlier:
        omitted["diverse_from"] = constraints.pop("diverse_from")
    return {**request, "constraints": constraints}, omitted


def _cell(value: Any) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if re.match(r"\s*'*[=+\-@]", value) else value
    return "" if value in (None, [], {}) else json.dumps(value, ensure_ascii=False)
