"""Offers of upgrades from a table: CSV or a workbook."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, count
from typing import Any

from boundpath import units
from boundpath.domain.errors import suggestion
from boundpath.formats.decoding.encodings import decode
from boundpath.formats.stated.attributes import is_blank, mark_for
from boundpath.formats.stated.column_names import SOURCE, TARGET, Vocabulary, meaning_of
from boundpath.formats.stated.topology import FileError
from boundpath.formats.stated.unused_fields import notes_on
from boundpath.formats.tables.sheets import choose_sheet, sheets_of
from boundpath.formats.tables.workbook import is_workbook

OFFER: Vocabulary = (
    ("source", None, SOURCE),
    ("target", None, TARGET),
    ("links", None, "links?(ids?)?"),
    ("speed_bps", "rate", "(new|link)?(speed|bandwidth|capacity)"),
    ("delay_s", "time", "(link)?(delay|latency)"),
    ("price", None, "(price|cost)(eur|usd|gbp|chf)?"),
)
MOST_ROWS = 100_000


def read(data: bytes, network: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[str]]:
    """The offers as the API takes them, and notes. `network` is as the API shows it."""
    text, assumption = (data, None) if is_workbook(data) else decode(data, None)
    sheets = list(sheets_of(text, OFFER, MOST_ROWS))
    chosen = choose_sheet(
        sheets, "offers", lambda sheet: "price" in _fields(sheet.tables[0].header.cells), None
    )
    table, *others = chosen.tables
    if others:
        raise FileError("holds a second table", f"line {others[0].header.line}")
    names = list(filter(None, table.header.cells))
    meanings = {name: meaning for name in names if (meaning := meaning_of(name, OFFER))}
    if len(_fields(names)) < len(meanings):
        raise FileError("has two columns that mean the same", f"line {table.header.line}")
    mark, offers = table.decimal_mark(OFFER, chosen.delimiter), list[dict[str, Any]]()
    taken = {link["id"] for link in network["links"]}
    for line, record in table.records(OFFER):
        row: dict[str, Any] = {}
        try:
            for name, (field, kind, unit) in meanings.items():
                if not is_blank(cell := record.get(name, "")):
                    row[field] = str(cell)
                    if kind is not None:
                        row[field] = units.parse_quantity(cell, kind, unit, mark_for(cell, mark))
                    elif field == "price":
                        row[field] = _price(cell, mark_for(cell, mark))
            offers.append(_offer(row, network, line, taken))
        except units.UnitError as error:
            raise FileError(f"{name}: {error}", f"line {line}") from None
    if not offers:
        raise FileError("has no offers")
    unused = notes_on(
        "Columns that were not used", [name for name in names if name not in meanings]
    )
    return offers, [*filter(None, [assumption]), *chosen.notes(), *unused]


def _price(cell: str, mark: units.DecimalMark) -> float:
    if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", cell):
        raise units.UnitError(
            f"{cell!r} could be thousands or a fraction; write it without the point"
        )
    return units.parse_number(cell, mark)


def _fields(names: Sequence[str]) -> set[str]:
    return {meaning.field for name in names if name and (meaning := meaning_of(name, OFFER))}


def _offer(
    row: dict[str, Any], network: Mapping[str, Any], line: int, taken: set[str]
) -> dict[str, Any]:
    """A row with a delay is a new cable. Without one, it is for both directions of the present cable."""
    where = f"line {line}"
    if lacking := [field for field in ("speed_bps", "price") if field not in row]:
        raise FileError(f"has no {lacking[0].removesuffix('_bps')}", where)
    offer = {"speed_bps": row["speed_bps"], "price": row["price"]}
    if not row.keys() >= {"source", "target"}:
        raise FileError("needs a source and a target", where)
    source, target = (_node(row[end], network, where) for end in ("source", "target"))
    if "delay_s" in row:
        if "links" in row:
            raise FileError("has a delay, which is for a new cable, and names links too", where)
        suffixes = chain([""], (f":{number}" for number in count(2)))
        name = next(
            each for each in (f"{source}:{target}{end}" for end in suffixes) if each not in taken
        )
        taken.add(name)
        link = {"id": name, "source": source, "target": target, "bidirectional": True}
        link |= {"speed_bps": offer.pop("speed_bps"), "delay_s": row["delay_s"]}
        return {"new_links": [link], **offer}
    found = _between(source, target, network)
    if "links" in row:
        names = {row["links"], *(name.strip() for name in re.split("[,;\n]", row["links"]))}
        found = [link for link in found if link["id"] in names]
        if len(found) < max(1, len(names) - 1):
            raise FileError(f"links: not all of them join {source!r} and {target!r}", where)
    if not found:
        raise FileError(
            f"no link joins {source!r} and {target!r}; give a delay for a new one", where
        )
    if len({link["source"] for link in found}) < len(found):
        raise FileError(
            f"several cables join {source!r} and {target!r}; add a column of links", where
        )
    return {"links": [link["id"] for link in found], **offer}


def _between(one: str, other: str, network: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    return [link for link in network["links"] if {link["source"], link["target"]} == {one, other}]


def _node(name: str, network: Mapping[str, Any], where: str) -> str:
    nodes = network["nodes"]
    found = [each for each in nodes if each["id"] == name] or [
        each for each in nodes if each["name"] == name
    ]
    if len(found) != 1:
        hint = suggestion(name, (each["id"] for each in nodes))
        raise FileError(f"{name!r} names {len(found) or 'no'} node(s){hint}", where)
    return str(found[0]["id"])
