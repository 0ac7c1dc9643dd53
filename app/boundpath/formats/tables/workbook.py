"""The sheets of an xlsx workbook, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.csv_text import (
    MOST_COLUMNS,
    MOST_LINES,
    ExactNumber,
    Row,
    cleaned_row,
)

MOST_UNPACKED_BYTES = 100_000_000
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"<c r=\"(\w+)\"[^>]*><f[ >][^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def sheets(data: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each one's title and rows. A formula counts by the value that was saved with it."""
    import openpyxl  # Slow to import.

    try:
        _inspect(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except FileError:
        raise
    except Exception as error:
        raise FileError("is a damaged workbook; open it and save it again") from error
    for sheet in book.worksheets:
        yield sheet.title, _rows(sheet)


def _inspect(archive: zipfile.ZipFile) -> None:
    """A member is never unpacked beyond the size that it declares."""
    if (size := sum(each.file_size for each in archive.infolist())) > MOST_UNPACKED_BYTES:
        raise FileError(f"unpacks to {size:,} bytes, but at most {MOST_UNPACKED_BYTES:,} are read")
    for name in archive.namelist():
        found = name.startswith("xl/worksheets/") and _FORMULA_WITHOUT_VALUE.search(
            archive.read(name)
        )
        # A formula may well come to empty text.
        if found and b't="str"' not in found[0]:
            cause = "has a formula whose value was not saved; open the workbook and save it again"
            raise FileError(cause, f"cell {found[1].decode()}")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare too few rows.
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number > MOST_LINES or any(each is not None for each in values[MOST_COLUMNS:]):
                raise FileError(
                    f"has over {MOST_LINES:,} rows or {MOST_COLUMNS} columns",
                    f"sheet {sheet.title!r}",
                )
            if row := cleaned_row(number, list(map(_text, values[:MOST_COLUMNS]))):
                yield row
    except FileError:
        raise
    except Exception as error:
        raise FileError(
            "is damaged; open it and save it again", f"sheet {sheet.title!r}"
        ) from error


def _text(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        return ExactNumber(int(value) if value == int(value) else value)
    return value.isoformat() if isinstance(value, datetime) else str(value)
