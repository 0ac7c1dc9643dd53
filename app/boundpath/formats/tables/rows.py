"""Rows of cells, whichever kind of file they come from."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from boundpath.formats.stated.topology import FileError

MOST_COLUMNS, MOST_LINES = 1000, 1_100_000
SPREADSHEET_ERRORS = frozenset(
    "#N/A #REF! #VALUE! #NAME? #DIV/0! #NUM! #NULL! #SPILL! #CALC! #NV #BEZUG! #WERT!".split()  # noqa: SIM905
)


class ExactNumber(str):
    """A workbook's number, whose point is a decimal mark whatever the sheet shows."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False
    """It begins with `#` or `//`."""


def row_of(line: int, cells: list[str]) -> Row | None:
    """The row without the empty cells at its end, or None if it has no other cells."""
    while cells and not cells[-1]:
        cells.pop()
    if not cells:
        return None
    is_comment = cells[0].startswith(("#", "//")) and cells[0] not in SPREADSHEET_ERRORS
    return Row(line, [_unguarded(each) if each[:1] == "'" else each for each in cells], is_comment)


def trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def _unguarded(cell: str) -> str:
    """An apostrophe keeps text from being taken for a formula or a comment."""
    return cell[1:] if re.match(r"'+(?:[=+\-@#]|//)", cell) else cell


def too_many_rows(count: int, line: int) -> FileError:
    return FileError(
        f"the table has over {count:,} rows, more than a network may have", f"line {line}"
    )


def at_most(rows: Iterable[Row], count: int) -> Iterator[Row]:
    """Yield the rows, and raise after `count`. It allows some more, for titles and headers."""
    for number, row in enumerate(rows):
        if number > count + 100:
            raise too_many_rows(count, row.line)
        yield row
