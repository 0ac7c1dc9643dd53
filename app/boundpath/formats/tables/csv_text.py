"""CSV as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from boundpath import units
from boundpath.formats.stated.column_names import Vocabulary, meaning_of
from boundpath.formats.stated.topology import FileError

DELIMITERS = ",;\t|"
HEADER_WITHIN = 65_536
MOST_COLUMNS, MOST_LINES = 1000, 1_100_000


class ExactNumber(str):
    """A workbook's number, whose point is a decimal mark whatever the sheet shows."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    title: str | None
    header: Row
    rows: list[Row]

    def column(self, field: str, vocabulary: Vocabulary) -> str | None:
        """The first that means this field; but a device comes before the site that it is in."""
        meanings = ((name, meaning_of(name, vocabulary)) for name in self.header.cells)
        names = (name for name, meaning in meanings if meaning and meaning.field == field)
        return min(names, key=lambda name: "site" in name.lower(), default=None)

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        names = self.header.cells
        if repeated := [name for at, name in enumerate(names[:200]) if name and name in names[:at]]:
            raise FileError(
                f"the column {repeated[0]!r:.60} is repeated", f"line {self.header.line}"
            )
        for line, cells in self.rows:
            if len(cells) > len(names):
                cause = f"has {len(cells)} cells under {len(names)} headings; is a comma unquoted?"
                raise FileError(cause, f"line {line}")
            yield line, {name: cell for name, cell in zip(names, cells) if name}

    def decimal_mark(self, vocabulary: Vocabulary, delimiter: str | None) -> units.DecimalMark:
        """What its quantities show, so that 1.250 is read as its neighbours are."""
        meanings = [meaning_of(name, vocabulary) for name in self.header.cells]
        marks = {
            units.decimal_mark_of(cell)
            for row in self.rows
            for cell, meaning in zip(row.cells, meanings)
            if meaning and meaning.kind and not isinstance(cell, ExactNumber)
        } - {None}
        if len(marks) == 1:
            return marks.pop()
        return "unknown" if marks or delimiter != "," else None


def find_delimiter(text: str, vocabulary: Vocabulary) -> str | None:
    """The one under which some row names a source and a target."""
    for delimiter in DELIMITERS:
        try:
            rows = csv_rows(text[:HEADER_WITHIN], delimiter, strict=False)
            if any(_is_header(row, vocabulary) for _, row in zip(range(100), rows)):
                return delimiter
        except FileError:
            continue
    return None


def at_most(rows: Iterable[Row], count: int) -> Iterator[Row]:
    for number, row in enumerate(rows):
        if number > count + 100:
            raise FileError(
                f"the table has over {count:,} rows, more than a network may have",
                f"line {row.line}",
            )
        yield row


def read_tables(rows: Iterable[Row], vocabulary: Vocabulary) -> list[Table]:
    """First the one with a source and a target; then those that follow it under a title."""
    tables: list[Table] = []
    title: Row | None = None
    previous_line, header = 0, []
    for row in rows:
        if not tables:
            if _is_header(row, vocabulary):
                tables.append(Table(None, row, []))
                header = _with_units_named(row.cells, vocabulary)
        elif title is not None:
            if any(
                re.fullmatch(r"[\d.,]+( ?\w+(/s)?)?", cell)
                for cell in row.cells[:200]
                if len(cell) < 30
            ):
                break
            tables.append(Table(title.cells[0], row, []))
            title = None
        elif len(row.cells) == 1 and row.line > previous_line + 1:
            title = row
        elif (
            len(tables) == 1 and not tables[0].rows and _is_row_of_units(row, tables[0], vocabulary)
        ):
            _add_units(row, tables[0].header.cells, vocabulary)
        elif row.cells not in (tables[-1].header.cells, header):
            tables[-1].rows.append(row)
        previous_line = row.line
    if title is not None:
        raise FileError(
            f"{title.cells[0]!r:.60} is neither a row nor a table's title", f"line {title.line}"
        )
    return tables


def _with_units_named(names: list[str], vocabulary: Vocabulary) -> list[str]:
    """A column called just `unit` belongs to the one before it. Return the names as they were."""
    original = names.copy()
    for at, (before, name) in enumerate(pairwise(original), start=1):
        meaning = meaning_of(before, vocabulary)
        if name.lower() in ("unit", "units") and meaning and meaning.kind:
            names[at] = f"{before} {name}"
    return original


def _is_header(row: Row, vocabulary: Vocabulary) -> bool:
    meanings = (meaning_of(cell, vocabulary) for cell in row.cells[:200])
    return {"source", "target"} <= {meaning.field for meaning in meanings if meaning}


def _is_row_of_units(row: Row, table: Table, vocabulary: Vocabulary) -> bool:
    cells = dict(zip(table.header.cells, row.cells))
    ends = (cells.get(table.column(end, vocabulary) or "") for end in ("source", "target"))
    return not any(ends) and not any(re.search("[0-9]", cell) for cell in row.cells)


def _add_units(row: Row, names: list[str], vocabulary: Vocabulary) -> None:
    for at, (name, cell) in enumerate(zip(names, row.cells)):
        meaning, unit = meaning_of(name, vocabulary), cell.strip("()[]")
        if not (unit and meaning and meaning.kind):
            continue
        if meaning.unit is None:
            names[at] += f" ({unit})"
        elif meaning.unit.lower() != unit.lower():
            raise FileError(f"the unit {unit!r:.40} contradicts {name!r:.60}", f"line {row.line}")


def csv_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Without empty rows, comments and empty cells at the end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > MOST_LINES:
                raise FileError(f"has over {MOST_LINES:,} lines")
            if strict and any(cell.count("\n") and cell.count(delimiter) > 2 for cell in cells):
                raise FileError(
                    "a quotation mark before this is never closed", f"line {reader.line_num}"
                )
            if row := cleaned_row(reader.line_num, cells):
                yield row
    except csv.Error as error:
        raise FileError(f"is not valid CSV: {error}", f"line {reader.line_num}") from None


def cleaned_row(line: int, cells: list[str]) -> Row | None:
    """None if it is empty, or a comment."""
    cells = [cell if isinstance(cell, ExactNumber) else _cleaned(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if not cells or (cells[0].startswith("#") and (len(cells) == 1 or cells[0][:2] == "# ")):
        return None
    return Row(line, cells)


def _cleaned(cell: str) -> str:
    """Also undoes the apostrophe that keeps a spreadsheet from taking text for a formula."""
    cell = cell.strip().strip("\u200b\ufeff")
    return cell[1:] if cell[:1] == "'" and re.match(r"'+[=+\-@]", cell) else cell
