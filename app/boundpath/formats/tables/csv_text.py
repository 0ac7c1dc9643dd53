"""CSV as spreadsheets and people save it."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from boundpath.formats.stated.column_names import Vocabulary
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.headers import is_header, why_no_header
from boundpath.formats.tables.rows import MOST_LINES, Row, row_of, trimmed

DELIMITERS = ",;\t|"
HEADER_WITHIN_BYTES, HEADER_WITHIN_ROWS = 65_536, 1000


def find_delimiter(text: str, vocabulary: Vocabulary) -> str | None:
    """The one under which some row names a source and a target."""
    for delimiter in DELIMITERS:
        if any(is_header(row, vocabulary) for row in _first_rows(text, delimiter)):
            return delimiter
    return None


def why_no_table(text: str) -> str | None:
    """Why text that looks like a table has no header, or None if it does not look like one."""
    for delimiter in DELIMITERS:
        rows = [row for row in _first_rows(text, delimiter) if not row.is_comment]
        widths = [len(row.cells) for row in rows if len(row.cells) > 1]
        if len(widths) > max(1, len(rows) / 2) and widths.count(widths[0]) > len(widths) / 2:
            return why_no_header(rows)
    return None


def _first_rows(text: str, delimiter: str) -> Iterator[Row]:
    try:
        rows = csv_rows(text[:HEADER_WITHIN_BYTES], delimiter, strict=False)
        yield from islice(rows, HEADER_WITHIN_ROWS)
    except FileError:
        return


def csv_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    last_line = 0
    try:
        for cells in reader:
            is_one_line, last_line = reader.line_num == last_line + 1, reader.line_num
            if last_line > MOST_LINES:
                raise FileError(f"has over {MOST_LINES:,} lines")
            row = row_of(last_line, list(map(trimmed, cells)))
            if strict and row and not is_one_line and _has_swallowed_rows(row, delimiter):
                raise FileError("a quotation mark before this is never closed", f"line {last_line}")
            if row:
                yield row
    except csv.Error as error:
        raise FileError(f"is not valid CSV: {error}", f"line {reader.line_num}") from None


def _has_swallowed_rows(row: Row, delimiter: str) -> bool:
    return any("\n" in cell and (row.is_comment or cell.count(delimiter) > 2) for cell in row.cells)
