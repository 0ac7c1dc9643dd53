"""The sheets of an xlsx workbook, as rows of text."""

import io
import posixpath
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from boundpath.formats.stated.topology import FileError
from boundpath.formats.tables.rows import Row, row_of
from boundpath.formats.tables.workbook_cells import (
    LONGEST_TEXT,
    Conventions,
    SheetCells,
    plain_text,
)
from boundpath.formats.tables.workbook_parts import Parts

_TRUE, _FALSE = ("1", "true"), ("0", "false")
MOST_PARTS = 20_000


class SheetRows(NamedTuple):
    title: str
    rows: list[Row]
    concealed: list[int]
    """The lines that are hidden or struck through."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


def sheets(data: bytes, most_rows: int) -> list[SheetRows]:
    """A formula counts by the value that was saved with it."""
    if data.count(b"PK\x01\x02") > MOST_PARTS:
        raise FileError(f"has over {MOST_PARTS:,} parts")
    try:
        return list(_read(Parts(zipfile.ZipFile(io.BytesIO(data))), most_rows))
    except FileError:
        raise
    except Exception as error:
        raise FileError("is a damaged workbook; open it and save it again") from error


def _read(parts: Parts, most_rows: int) -> Iterator[SheetRows]:
    targets, by_kind = {}, {}
    for _, each in parts.elements("xl/_rels/workbook.xml.rels", "Relationship"):
        kind = each["Type"].rpartition("/")[2]
        by_kind[kind] = posixpath.normpath(posixpath.join("/xl", each["Target"]))[1:]
        targets[each["Id"]] = kind, by_kind[kind]
    book = parts.elements("xl/workbook.xml", "sheet", "workbookPr", "calcPr")
    conventions = _conventions(parts, dict(book), by_kind.get("styles", ""))
    found = []
    for sheet in (each for tag, each in book if tag == "sheet"):
        kind, part = targets[next(value for key, value in sheet.items() if key.endswith(":id"))]
        if kind == "worksheet":
            found.append(SheetCells(parts, sheet["name"], conventions, most_rows).read(part))
    if not found:
        raise ValueError("no worksheet")
    cells = (cell for sheet in found for row in sheet.rows.values() for cell in row.values())
    wanted = {cell for cell in cells if isinstance(cell, int)}
    strings = _shared_strings(parts, by_kind["sharedStrings"], wanted) if wanted else {}
    for each_sheet in found:
        each_sheet.fill_merged()
        yield SheetRows(
            each_sheet.title, _rows(parts, each_sheet, strings), sorted(each_sheet.concealed)
        )


def _conventions(parts: Parts, book: Mapping[str, dict[str, str]], styles: str) -> Conventions:
    # Slow to import.
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    date_formats = {str(number) for number, code in BUILTIN_FORMATS.items() if is_date_format(code)}
    fonts, struck_fonts, section, cell_styles = 0, set(), "", []
    sections = "fonts", "cellStyleXfs", "cellXfs", "dxfs"
    for tag, each in parts.elements(styles, "numFmt", "font", "strike", "xf", *sections):
        if tag in sections:
            section = tag
        elif tag == "numFmt" and not section and is_date_format(each["formatCode"][:255]):
            date_formats.add(each["numFmtId"])
        elif (section, tag) == ("fonts", "font"):
            fonts += 1
        elif (section, tag) == ("fonts", "strike") and each.get("val") not in _FALSE:
            struck_fonts.add(str(fonts - 1))
        elif (section, tag) == ("cellXfs", "xf"):
            cell_styles.append(each)

    def styles_with(attribute: str, values: set[str]) -> set[str]:
        return {str(at) for at, each in enumerate(cell_styles) if each.get(attribute) in values}

    calculation = book.get("calcPr", {})
    is_from_1904 = book.get("workbookPr", {}).get("date1904") in _TRUE
    return Conventions(
        styles_with("numFmtId", date_formats),
        styles_with("fontId", struck_fonts),
        partial(from_excel, epoch=MAC_EPOCH if is_from_1904 else WINDOWS_EPOCH),
        # Programs that cannot compute formulas store 0, and ask the spreadsheet to do it on opening.
        calculation.get("fullCalcOnLoad") in _TRUE
        or calculation.get("calcCompleted") in _FALSE
        or (calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in _FALSE),
    )


def _shared_strings(parts: Parts, part: str, wanted: set[int]) -> dict[int, str]:
    strings: dict[int, str] = {}
    number, value, in_text, in_phonetics = -1, "", False, False

    def start(tag: str, _: object) -> None:
        nonlocal number, value, in_text, in_phonetics
        if tag == "si":
            number, value, in_phonetics = number + 1, "", False
        in_phonetics |= tag == "rPh"
        in_text = tag == "t" and number in wanted and not in_phonetics

    def text(more: str) -> None:
        nonlocal value
        if in_text and len(value := value + more) > LONGEST_TEXT:
            raise ValueError("longer than a cell can be")

    def end(tag: str) -> None:
        nonlocal in_text
        in_text = False
        if tag == "si" and number in wanted:
            strings[number] = plain_text(value)
            parts.allowance += len(value)

    parts.parse(part, start, end, text)
    return strings


def _rows(parts: Parts, sheet: SheetCells, strings: Mapping[int, str]) -> list[Row]:
    """The sheet's rows, each starting at the first column that has any value."""
    first, rows = min(map(min, sheet.rows.values()), default=1), list[Row]()
    for line in sorted(sheet.rows):
        values = sheet.rows.pop(line)
        cells = [""] * (max(values) - first + 1)
        parts.spend(8 * len(cells))
        for column, value in values.items():
            cells[column - first] = strings[value] if isinstance(value, int) else value
        rows += filter(None, [row_of(line, cells)])
    return rows
