"""Rows, sorted into tables under their headers."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from boundpath import units
from boundpath.formats.stated.column_names import Vocabulary, meaning_of
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables import headers
from boundpath.formats.tables.rows import SPREADSHEET_ERRORS, ExactNumber, Row

_VAGUE = re.compile("site|^(start|end)$", re.IGNORECASE)


class Table(NamedTuple):
    title: str | None
    header: Row
    rows: list[Row]
    comments: list[Row]
    """Those that are wide enough to have been rows."""
    subtitles: list[Row]
    """Each stands above a repeat of the header."""

    @classmethod
    def of_rows(cls, title: str | None, rows: Iterable[Row]) -> "Table | None":
        """Its header is the first row that has several cells. Titles have one each."""
        kept = list(rows)
        first = next((row for row in kept if len(row.cells) > 1), None)
        kept = [
            row
            for row in kept
            if not row.is_comment or (row is first and headers.may_be_header(row))
        ]
        start = next((at for at, row in enumerate(kept) if len(row.cells) > 1), None)
        if start is None:
            return None
        return cls(
            title or (kept[start - 1].cells[0] if start else None),
            kept[start],
            kept[start + 1 :],
            [],
            [],
        )

    def column(self, field: str, vocabulary: Vocabulary) -> str | None:
        """The first that means this field; but a device comes before its site, and `from` before `start`."""
        meanings = ((name, meaning_of(name, vocabulary)) for name in self.header.cells)
        names = (name for name, meaning in meanings if meaning and meaning.field == field)
        return min(names, key=lambda name: bool(_VAGUE.search(name)), default=None)

    def records(self, vocabulary: Vocabulary) -> Iterator[tuple[int, dict[str, str]]]:
        names = headers.distinct(self.header, vocabulary)
        for line, cells, _ in self.rows:
            if len(cells) > len(names):
                cause = f"has {len(cells)} cells under {len(names)} headings; is a comma unquoted?"
                raise FileError(cause, f"line {line}")
            record = dict(zip(names, cells))
            if "" in record:
                del record[""]
                record |= {
                    f"column {at + 1}": cell
                    for at, cell in enumerate(cells)
                    if cell and not names[at]
                }
            if not SPREADSHEET_ERRORS.isdisjoint(cells):
                for name, cell in record.items():
                    if cell in SPREADSHEET_ERRORS and meaning_of(name, vocabulary):
                        raise FileError(f"{name}: {cell} is a spreadsheet's error", f"line {line}")
            yield line, record

    def decimal_mark(self, vocabulary: Vocabulary, delimiter: str | None) -> units.DecimalMark:
        """What its quantities show, so that 1.250 is read as its neighbours are."""
        meanings = (meaning_of(name, vocabulary) for name in self.header.cells)
        columns = [at for at, meaning in enumerate(meanings) if meaning and meaning.kind]
        cells = (row.cells[at] for row in self.rows for at in columns if at < len(row.cells))
        texts = {cell for cell in cells if not isinstance(cell, ExactNumber)}
        marks = set(map(units.decimal_mark_of, texts)) - {None}
        if len(marks) == 1:
            return marks.pop()
        return "unknown" if marks or delimiter != "," else None


def read_tables(rows: Iterable[Row], vocabulary: Vocabulary) -> list[Table]:
    """First the one with a source and a target; then what stands above it, and below it under titles."""
    rows, above = iter(rows), []
    for header in rows:
        if headers.is_header(header, vocabulary):
            break
        above.append(header)
    else:
        return []
    first = Table(
        None, Row(header.line, headers.with_units_named(header.cells, vocabulary)), [], [], []
    )
    tables, title, previous_line = [first], None, header.line
    current = first
    for row in rows:
        is_repeat = headers.is_repeat(row, header)
        if row.is_comment and not is_repeat:
            if len(row.cells) > 2 or (len(row.cells) == len(current.header.cells) > 1):
                current.comments.append(row)
            continue
        if is_repeat:
            first.subtitles.extend(filter(None, [title]))
            current, title = first, None
        elif title is not None:
            if headers.has_figures(row):
                break
            tables.append(current := Table(title.cells[0], row, [], [], []))
            title = None
        elif current is first and headers.is_of_nodes(row):
            tables.append(current := Table("nodes", row, [], [], []))
        elif len(row.cells) == 1 and row.line > previous_line + 1:
            title = row
        elif current is first and not first.rows and _is_row_of_units(row, first, vocabulary):
            headers.add_units(row, first.header.cells, vocabulary)
        elif row.cells != current.header.cells:
            current.rows.append(row)
        previous_line = row.line
    if title is not None:
        raise FileError(
            f"{title.cells[0]!r:.60} is neither a row nor a table's title", f"line {title.line}"
        )
    _require_a_true_header(first, above, vocabulary)
    return [*tables, *filter(None, [Table.of_rows(None, above)])]


def _is_row_of_units(row: Row, table: Table, vocabulary: Vocabulary) -> bool:
    """Headings that are merged with the cells below them stand in this row again."""
    cells = {name: cell for name, cell in zip(table.header.cells, row.cells) if cell != name}
    ends = (cells.get(table.column(end, vocabulary) or "") for end in ("source", "target"))
    return not any(ends) and not any(re.search("[0-9]", cell) for cell in cells.values())


def _require_a_true_header(table: Table, above: list[Row], vocabulary: Vocabulary) -> None:
    """With no other known heading, `Router1,Router2` may as well be the first cable."""
    if len(headers.fields_named(table.header, vocabulary)) > 2:
        return
    ends = {table.column(end, vocabulary) for end in ("source", "target")}
    is_under_its_like = any(
        len(row.cells) == len(table.header.cells) and not row.is_comment for row in above[-1:]
    )
    if is_under_its_like or any(not ends.isdisjoint(row.cells) for row in table.rows):
        cause = "could be a header or a row; put a header above it that names a source and a target"
        raise FileError(cause, f"line {table.header.line}")
