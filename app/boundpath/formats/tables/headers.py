"""Tell a table's header from its titles and its data, and complete the names in it."""

import re
from collections.abc import Sequence
from itertools import pairwise

from boundpath.domain.errors import listed
from boundpath.formats.stated.column_names import NODE, REPEATED, Vocabulary, meaning_of
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.rows import Row

MOST_NAMES = 200
_FIGURE = re.compile(r"[\d.,]+( ?\w+(/s)?)?")
_YEAR = re.compile(r"(19|20)\d\d\b.*")
_NODE_HEADING = re.compile(
    r"(node|site|router|device|switch|host)?[ _]?(id|name|label)?", re.IGNORECASE
)
_ENDS = {"source", "target"}


def is_header(row: Row, vocabulary: Vocabulary) -> bool:
    """`Router1,Router2,10 Mbps` names two ends too, but no heading is a figure. `#from,to` is one."""
    if row.is_comment and not may_be_header(row):
        return False
    fields = fields_named(row, vocabulary)
    return fields >= _ENDS and not (has_figures(row) and len(fields) < 4)


def may_be_header(comment: Row) -> bool:
    return not (comment.cells[0].startswith(("# ", "//")) or has_figures(comment))


def is_repeat(row: Row, header: Row) -> bool:
    return len(row.cells) == len(header.cells) and all(
        cell.casefold() == name.casefold() for cell, name in zip(row.cells, header.cells)
    )


def is_of_nodes(row: Row) -> bool:
    """The header of a table of nodes that has no title, such as `name,delay`."""
    if _NODE_HEADING.fullmatch(row.cells[0][:100]) is None or has_figures(row):
        return False
    return bool(fields_named(row, NODE) - {"id", "name", "up"})


def fields_named(row: Row, vocabulary: Vocabulary) -> set[str]:
    meanings = (meaning_of(cell, vocabulary) for cell in row.cells[:MOST_NAMES])
    return {meaning.field for meaning in meanings if meaning}


def has_figures(row: Row) -> bool:
    cells = (cell for cell in row.cells[:MOST_NAMES] if len(cell) < 30)
    return any(_FIGURE.fullmatch(cell) and not _YEAR.fullmatch(cell) for cell in cells)


def why_no_header(rows: Sequence[Row]) -> str:
    first = next((row.cells for row in rows if len(row.cells) > 1), [])
    if {"termination a", "termination b"} <= {cell.casefold() for cell in first}:
        return "names ports but no devices; in NetBox, export the columns Device A and Device B too"
    seen = f"; its first row has {listed([cell[:40] for cell in first])}" if first else ""
    return f"has no header row that names a source and a target column{seen}"


def with_units_named(names: list[str], vocabulary: Vocabulary) -> list[str]:
    """A column called just `unit` belongs to the one before it."""
    named = names[:1]
    for before, name in pairwise(names):
        meaning = meaning_of(before, vocabulary)
        is_unit = name.lower() in ("unit", "units") and meaning and meaning.kind
        named.append(f"{before} {name}" if is_unit else name)
    return named


def add_units(row: Row, names: list[str], vocabulary: Vocabulary) -> None:
    for at, (name, cell) in enumerate(zip(names, row.cells)):
        meaning, unit = meaning_of(name, vocabulary), cell.strip("()[]-–—")
        if not (unit and meaning and meaning.kind) or cell == name:
            continue
        if meaning.unit is None:
            names[at] += f" ({unit})"
        elif meaning.unit.lower() != unit.lower():
            raise FileError(f"the unit {unit!r:.40} contradicts {name!r:.60}", f"line {row.line}")


def distinct(header: Row, vocabulary: Vocabulary) -> list[str]:
    """A heading may stand twice, once for each direction. The second gets `REPEATED` added."""
    names: dict[str, None] = {}
    result: list[str] = []
    for name in header.cells:
        meaning = meaning_of(name, vocabulary)
        if name and name in names:
            again = name + REPEATED
            # Beyond an empty heading it is more likely of another table.
            is_apart = "" in result[result.index(name) :]
            if meaning and (
                is_apart
                or again in names
                or meaning.field in _ENDS
                or not meaning_of(again, vocabulary)
            ):
                raise FileError(f"the column {name!r:.60} is repeated", f"line {header.line}")
            name = again
        names[name] = None
        result.append(name)
    return result
