"""A workbook or a CSV file, as tables."""

from collections.abc import Iterator
from typing import NamedTuple

from boundpath.domain.errors import InvalidInputError
from boundpath.formats.stated.column_names import Vocabulary
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables import workbook
from boundpath.formats.tables.csv_text import Table, at_most, csv_rows, find_delimiter, read_tables


class Sheet(NamedTuple):
    """`tables` starts with the one that has a source and a target, if `has_ends`."""

    title: str
    tables: list[Table]
    has_ends: bool
    delimiter: str | None = None


def sheets_of(content: str | bytes, vocabulary: Vocabulary, most_rows: int) -> Iterator[Sheet]:
    if isinstance(content, str):
        if (delimiter := find_delimiter(content, vocabulary)) is None:
            raise FileError("has no header row that names a source and a target column")
        tables = read_tables(at_most(csv_rows(content, delimiter), most_rows), vocabulary)
        yield Sheet("", tables, True, delimiter)
        return
    for title, rows in workbook.sheets(content):
        kept = list(at_most(rows, most_rows))
        if tables := read_tables(kept, vocabulary):
            yield Sheet(title, tables, True)
        elif kept:
            # Titles above a table have one cell each.
            start = next((at for at, row in enumerate(kept) if len(row.cells) > 1), 0)
            yield Sheet(title, [Table(title, kept[start], kept[start + 1 :])], False)


def require_no_encoding(encoding: str | None) -> None:
    if encoding is not None:
        raise InvalidInputError("encoding", "does not apply to a workbook")
