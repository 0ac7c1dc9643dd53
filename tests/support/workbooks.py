"""Workbooks with what a library would not write."""

import io
import zipfile

import openpyxl

from tests.support.fuzz import as_workbook

SHEET, LINKS = (
    "xl/worksheets/sheet1.xml",
    [["from", "to", "speed", "delay"], ["a", "b", "1G", "1ms"]],
)


def edited(data, edit):
    """`edit` gets the workbook as openpyxl has it."""
    book, output = openpyxl.load_workbook(io.BytesIO(data)), io.BytesIO()
    edit(book)
    book.save(output)
    return output.getvalue()


def with_xml(part, old, new, data=None):
    source, output = zipfile.ZipFile(io.BytesIO(data or as_workbook(links=LINKS))), io.BytesIO()
    assert old in source.read(part)
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, content.replace(old, new, 1) if name == part else content)
    return output.getvalue()


def with_rows(xml):
    return with_xml(SHEET, b"</sheetData>", xml + b"</sheetData>")


def with_shared_strings(strings):
    """The second row's source is the first of them."""
    relation = b'<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/></Relationships>'
    data = with_xml("xl/_rels/workbook.xml.rels", b"</Relationships>", relation)
    data = io.BytesIO(with_xml(SHEET, b't="inlineStr"><is><t>a</t></is>', b't="s"><v>0</v>', data))
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/strings.xml", b"<sst>" + strings + b"</sst>")
    return data.getvalue()
