"""The cells of one worksheet that have a value, as its XML states them."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Container
from datetime import datetime
from typing import NamedTuple

from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.rows import (
    MOST_COLUMNS,
    MOST_LINES,
    ExactNumber,
    too_many_rows,
    trimmed,
)
from boundpath.formats.tables.workbook_parts import BYTES_FOR_A_CELL, Parts

WIDEST_SHEET, LONGEST_TEXT = 16_384, 32_767
"""The format's own limits."""
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]{1,7})")


class Conventions(NamedTuple):
    """What the workbook says for all its sheets. Styles are known by their numbers."""

    date_styles: Container[str]
    struck_styles: Container[str]
    to_date: Callable[[float], object]
    formulas_are_stale: bool


class SheetCells:
    """`rows` has the cells by line and column. An integer stands for that shared string."""

    def __init__(self, parts: Parts, title: str, conventions: Conventions, most_rows: int) -> None:
        self._parts, self._conventions, self._most_rows = parts, conventions, most_rows
        self.title = title
        self.rows: dict[int, dict[int, str | int]] = {}
        self.concealed: set[int] = set()
        self._merged: list[str] = []
        self._line = self._column = 0
        self._cell: dict[str, str] = {}
        self._value: str | None = None
        self._is_hidden = self._has_formula = self._in_value = self._in_phonetics = False

    def read(self, part: str) -> "SheetCells":
        self._parts.parse(part, self._start, self._end, self._text)
        return self

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell, self._value, self._has_formula = attributes, None, False
            if place := attributes.get("r"):
                self._line, self._column = _position(place)
            else:
                self._column += 1
            if self._column > WIDEST_SHEET:
                raise self._too_large()
        elif tag in ("v", "t") and not self._in_phonetics:
            self._in_value, self._value = True, self._value or ""
        elif tag == "row":
            self._line, self._column = int(attributes.get("r") or self._line + 1), 0
            self._is_hidden = attributes.get("hidden") in ("1", "true")
        elif tag == "f":
            self._has_formula = True
        elif tag == "rPh":
            self._in_phonetics = True
        elif tag == "mergeCell":
            self._merged.append(attributes["ref"])

    def _text(self, text: str) -> None:
        if self._in_value:
            self._value = (self._value or "") + text
            if len(self._value) > LONGEST_TEXT:
                raise ValueError("longer than a cell can be")

    def _end(self, tag: str) -> None:
        self._in_value = False
        if tag == "rPh":
            self._in_phonetics = False
        elif tag == "c":
            if self._has_formula:
                self._require_a_result()
            if self._value and (value := self._converted(self._value)) != "":
                self._keep(value)

    def _require_a_result(self) -> None:
        """A formula may well come to empty text."""
        is_text = self._cell.get("t") == "str" and self._value is not None
        if self._conventions.formulas_are_stale or not (self._value or is_text):
            cause = "has a formula whose value was not saved; open the workbook and save it again"
            place = self._cell.get("r") or f"{self._column} of line {self._line}"
            raise FileError(cause, f"sheet {self.title!r:.60}, cell {place}")

    def _converted(self, text: str) -> str | int:
        kind = self._cell.get("t", "n")
        if kind == "s":
            return int(text)
        if kind == "b":
            return "false" if text.strip() in ("0", "false") else "true"
        if kind != "n":
            return plain_text(text)
        number = float(text)
        if self._cell.get("s") in self._conventions.date_styles:
            date = self._conventions.to_date(number)
            return date.isoformat() if isinstance(date, datetime) else str(date)
        return ExactNumber(
            text if text.isdecimal() else int(number) if number.is_integer() else number
        )

    def _keep(self, value: str | int) -> None:
        if self._column > MOST_COLUMNS or self._line > MOST_LINES:
            raise self._too_large()
        row = self.rows.setdefault(self._line, {})
        if self._column in row:
            raise ValueError("a cell has two values")
        if len(self.rows) > self._most_rows + 100:
            raise too_many_rows(self._most_rows, self._line)
        row[self._column] = value
        self._parts.allowance += BYTES_FOR_A_CELL + len(self._value or "")
        if self._is_hidden or self._cell.get("s") in self._conventions.struck_styles:
            self.concealed.add(self._line)

    def _too_large(self) -> FileError:
        cause = f"has over {MOST_LINES:,} rows or {MOST_COLUMNS} columns"
        return FileError(cause, f"sheet {self.title!r:.60}")

    def fill_merged(self) -> None:
        """Give each cell under a merged one its value. A title stays one cell, and an empty row empty."""
        lines = sorted(self.rows)
        for reference in self._merged:
            first, _, last = reference.partition(":")
            (top, left), (bottom, right) = _position(first), _position(last or first)
            row = self.rows.get(top, {})
            if left not in row:
                continue
            columns = range(left, left + 1 if len(row) == 1 else min(right, MOST_COLUMNS) + 1)
            covered = lines[bisect_left(lines, top) : bisect_right(lines, bottom)]
            self._parts.spend(10 * len(covered) * len(columns))
            for line in covered:
                self.rows[line].update(dict.fromkeys(columns, row[left]))


def plain_text(text: str) -> str:
    """The format writes a control character as `_x000D_`."""
    if "_x00" in text:
        text = re.sub("_x(00[0-9A-F]{2})_", lambda found: chr(int(found[1], 16)), text)
    return trimmed(text)


def _position(reference: str) -> tuple[int, int]:
    if (found := _REFERENCE.fullmatch(reference)) is None:
        raise ValueError("no cell's reference")
    column = 0
    for letter in found[1]:
        column = 26 * column + ord(letter) - ord("@")
    return int(found[2]), column
