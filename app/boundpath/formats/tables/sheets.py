"""A workbook or a CSV file, as tables."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from boundpath.domain.errors import InvalidInputError, listed
from boundpath.formats.stated.column_names import Vocabulary
from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables import workbook
from boundpath.formats.tables.csv_text import csv_rows, find_delimiter, why_no_table
from boundpath.formats.tables.headers import why_no_header
from boundpath.formats.tables.rows import Row, at_most
from boundpath.formats.tables.table import Table, read_tables


class Sheet(NamedTuple):
    """`tables` starts with the one that has a source and a target, if `has_ends`."""

    title: str
    tables: list[Table]
    has_ends: bool
    delimiter: str | None = None
    concealed: Sequence[int] = ()
    """The lines that are hidden or struck through."""

    def notes(self) -> Iterator[str]:
        if lines := [row.line for table in self.tables for row in table.comments]:
            yield f"{len(lines)} row(s) are comments: {_lines(lines)}."
        if self.concealed:
            yield (
                f"CHECK: {len(self.concealed)} row(s) are hidden or struck through, but were read like "
                f"the others: {_lines(self.concealed)}."
            )


def sheets_of(content: str | bytes, vocabulary: Vocabulary, most_rows: int) -> Iterator[Sheet]:
    if isinstance(content, str):
        if (delimiter := find_delimiter(content, vocabulary)) is None:
            raise FileError(why_no_table(content) or why_no_header([]))
        tables = read_tables(at_most(csv_rows(content, delimiter), most_rows), vocabulary)
        yield Sheet("", tables, True, delimiter)
        return
    for title, rows, concealed in workbook.sheets(content, most_rows):
        if tables := read_tables(rows, vocabulary):
            yield Sheet(title, tables, True, concealed=concealed)
        elif rows:
            table = Table.of_rows(title, rows) or Table(title, rows[0], rows[1:], [], [])
            yield Sheet(title, [table], False, concealed=concealed)


def choose_sheet(
    sheets: list[Sheet], what: str, is_likely: Callable[[Sheet], bool], wanted: str | None
) -> Sheet:
    """The one that is `wanted`, or else the only likely one. `what` is `links` or `flows`."""
    if wanted is None:
        found = [each for each in sheets if is_likely(each)] or sheets
    elif not (found := [each for each in sheets if each.title == wanted]):
        titles = listed([each.title for each in sheets])
        raise InvalidInputError("sheet", f"is not in the workbook, which has {titles}")
    usable = [each for each in found if each.has_ends]
    if len(usable) > 1:
        titles = listed([each.title for each in usable])
        raise FileError(f"has several sheets of {what} ({titles}); give the option sheet")
    if usable and (wanted or len(found) == 1 or is_likely(usable[0])):
        return usable[0]
    if len(found) == 1:
        header: Row = found[0].tables[0].header
        raise FileError(why_no_header([header]), f"sheet {found[0].title!r:.60}")
    raise FileError(
        f"has no sheet of {what} with a source and a target column; give the option sheet"
    )


def require_fitting_options(is_workbook: bool, encoding: str | None, sheet: str | None) -> None:
    if is_workbook and encoding is not None:
        raise InvalidInputError("encoding", "does not apply to a workbook")
    if not is_workbook and sheet is not None:
        raise InvalidInputError("sheet", "applies only to a workbook")


def _lines(numbers: Sequence[int]) -> str:
    return listed([f"line {each}" for each in numbers])
