"""Workbooks are read as another library reads them, and at a cost that follows their content."""

import io
import random
import subprocess
import sys
from datetime import datetime

import openpyxl
import pytest
from openpyxl.styles import Font

from boundpath.domain.errors import InvalidInputError
from boundpath.formats.tables import workbook
from tests.formats.test_misreads import figures, read
from tests.support.fuzz import as_workbook
from tests.support.workbooks import LINKS, SHEET, edited, with_rows, with_shared_strings, with_xml

UNDER_A_CAP = """
import resource, sys
import psutil
from boundpath.domain.errors import InvalidInputError
from boundpath.formats.importing import import_topology
from boundpath.formats.stated.topology import ImportOptions
import openpyxl
data = sys.stdin.buffer.read()
cap = psutil.Process().memory_info().vms + 100_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    print(len(import_topology(data, ImportOptions()).document["links"]), "link")
except InvalidInputError as error:
    print("out of memory" if isinstance(error.__cause__, MemoryError) else error)
"""


def test_cells_are_those_that_openpyxl_sees():
    rng = random.Random(4)
    values = [
        None,
        None,
        7,
        -2.5,
        1e-9,
        3e20,
        True,
        "Zürich",
        "a <&> b",
        "x\ny",
        datetime(2027, 3, 4, 5, 6),
    ]
    rows = [["first", *rng.choices(values, k=30)] for _ in range(40)]
    data = as_workbook(one=rows)
    [(_, found, _)] = workbook.sheets(data, 100)
    for row, expected in zip(
        found, openpyxl.load_workbook(io.BytesIO(data)).active.values, strict=True
    ):
        for cell, value in zip(row.cells + [""] * 30, expected):
            if type(value) in (int, float):
                assert float(cell) == value
            elif isinstance(value, datetime):
                assert cell == value.isoformat()
            else:
                assert cell == {None: "", True: "true"}.get(value, value)


def test_a_shared_string_is_all_its_runs_without_its_pronunciation():
    runs = b"<si><r><t>Os</t></r><r><rPr><b/></rPr><t>lo </t></r><rPh><t>no</t></rPh></si><si><t>x</t></si>"
    assert list(read(with_shared_strings(runs))[0]) == ["Oslo:b", "Oslo:b:reverse"]


def test_a_formula_counts_only_if_its_value_was_computed():
    row = b'<row><c t="str"><v>b</v></c><c t="str"><v>c</v></c><c t="str"><v>1G</v></c>'
    data = with_rows(row + b'<c t="str"><f>E3&amp;"ms"</f><v>0ms</v></c></row>')
    with pytest.raises(InvalidInputError, match="open the workbook and save it again"):
        read(data)
    saved = with_xml("xl/workbook.xml", b'fullCalcOnLoad="1"', b"", data)
    assert figures(read(saved)[0]) == [(1e9, 0)] * 2 + [(1e9, 1e-3)] * 2


def test_a_merged_cell_holds_for_all_that_it_covers_but_a_title_stays_one():
    def merge(book):
        for cells in ("B1:F1", "B3:B4", "C3:C4", "F3:F4", "E5:E6", "F5:F6", "B5:B6"):
            book.active.merge_cells(cells)

    rows = [
        ["Backbone"],
        [],
        ["from", "to", "speed", "delay", "status"],
        [None, None, "Gbps", "ms"],
    ]
    rows += [["a", "b", 1, 5, "planned"], [None, "c", 2]]
    links, _ = read(edited(as_workbook(links=[[None, *row] for row in rows]), merge))
    assert figures(links) == [(1e9, 5e-3)] * 2 + [(2e9, 5e-3)] * 2
    assert not any(each.up for each in links.values())


def test_rows_that_are_hidden_or_struck_through_are_flagged():
    def conceal(book):
        book.active["A2"].font = Font(strike=True)
        book.active.row_dimensions[4].hidden = True

    data = as_workbook(links=[*LINKS, ["b", "c", "1G", "1ms"], ["c", "d", "1G", "1ms"]])
    assert "read like the others: 'line 2', 'line 4'." in read(edited(data, conceal))[1]
    assert "CHECK" not in read(data)[1]


def repeated(template, count, first=3):
    return b"".join(
        template.replace(b"#", b"%d" % number) for number in range(first, first + count)
    )


WASTEFUL = {
    "a wide row": (lambda: with_rows(b"<row>" + b"<c/>" * 20_000_000 + b"</row>"), "1000 columns"),
    "many empty rows": (lambda: with_rows(b"<row><c/></row>" * 5_000_000), "far more empty cells"),
    "formatted rows": (
        lambda: with_rows(
            repeated(b'<row r="#"><c r="A#" s="0"/><c r="XFD#" s="0"/></row>', 500_000)
        ),
        "1 link",
    ),
    "far cells": (
        lambda: with_rows(repeated(b'<row r="#"><c r="ALL#"><v>1</v></c></row>', 100_000)),
        "far more empty cells",
    ),
    "a long tag": (lambda: with_rows(b'<row x="' + b"x" * 90_000_000 + b'"/>'), "damaged"),
    "a long text": (
        lambda: with_rows(b"<row><c><v>" + b"1" * 90_000_000 + b"</v></c></row>"),
        "damaged",
    ),
    "deep nesting": (lambda: with_rows(b"<x>" * 20_000_000), "damaged"),
    "styles": (
        lambda: with_xml("xl/styles.xml", b"</cellXfs>", b"<xf/>" * 10_000_000 + b"</cellXfs>"),
        "far more empty cells",
    ),
    "strings": (
        lambda: with_shared_strings(b"<si><t>x</t></si>" * 5_000_000),
        "far more empty cells",
    ),
    "one merged range": (
        lambda: with_xml(SHEET, b"</sheetData>", b'</sheetData><mergeCell ref="E3:XFD1048576"/>'),
        "1 link",
    ),
    "entities": (
        lambda: with_xml(SHEET, b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet'),
        "damaged",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
@pytest.mark.parametrize("kind", WASTEFUL)
@pytest.mark.long
def test_any_workbook_is_read_or_refused_within_100_megabytes(kind):
    make, expected = WASTEFUL[kind]
    command = [sys.executable, "-c", UNDER_A_CAP]
    assert expected in subprocess.check_output(command, input=make()).decode()
