"""Small workbooks of each kind, written by libraries other than those that read them."""

import dataclasses
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt

from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.tables.source import Source
from serialsim.io.tables.table_reader import read_table
from serialsim.model.fields import FIELDS

KNOWN = ("case", "stock", *FIELDS)
TIMED = {"transit": "days", "tolerance": "days", "rate": "per year"}


def read(source, **options):
    if not isinstance(source, Source):
        source = Source(source, key="cases")
    table = read_table(source, KNOWN, timed=TIMED, **options)
    return dataclasses.replace(table, lists=("transit", "holding", "stock", "unit_value"))


def contents(table):
    """The known columns by row, in plain form."""
    return [
        {n: text if n == "case" else table.value(n, text) for n, text in row.cells.items()}
        for row in table.rows(table.known)
    ]


def told(table):
    return list(texts_of(table.notices))


def doubts(table):
    return list(texts_of(table.notices, Kind.DOUBT))


def xlsx(folder, rows, merged=(), hidden=(), struck=(), name="parts.xlsx", **other_sheets):
    """A cell may be a pair of a value and its number format. `hidden` has row numbers and column
    letters, and `merged` has ranges such as `C1:D1`."""
    book = openpyxl.Workbook()
    book.active.title = "Parts"
    for title, cells in {"Parts": rows, **other_sheets}.items():
        sheet = book[title] if title in book else book.create_sheet(title)
        for row, column, value, code in _cells(cells):
            sheet.cell(row + 1, column + 1, value).number_format = code
    for cells in merged:
        book.active.merge_cells(cells)
    for key in hidden:
        by = book.active.row_dimensions if isinstance(key, int) else book.active.column_dimensions
        by[key].hidden = True
    for address in struck:
        book.active[address].font = openpyxl.styles.Font(strike=True)
    book.save(folder / name)
    return folder / name


def xls(folder, rows, merged=(), hidden=(), struck=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Parts", cell_overwrite_ok=True)
    for cells in merged:
        left, top, right, bottom = openpyxl.utils.range_boundaries(cells)
        sheet.merge(top - 1, bottom - 1, left - 1, right - 1)
    for row, column, value, code in _cells(rows):
        font = "font: struck_out on" if f"{chr(65 + column)}{row + 1}" in struck else ""
        sheet.write(row, column, value, xlwt.easyxf(font, num_format_str=code))
    for key in hidden:
        (sheet.row(key - 1) if isinstance(key, int) else sheet.col(ord(key) - 65)).hidden = True
    book.save(folder / "parts.xls")
    return folder / "parts.xls"


def ods(folder, rows):
    """Each row is its XML, as `ods_row` gives it."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(folder / "parts.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Parts">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "parts.ods"


def ods_row(*cells, attributes=""):
    """A cell is text, XML, a number, or its value's type, its value and its text."""

    def written(cell):
        if isinstance(cell, str) and cell.startswith("<"):
            return cell
        kind, value, text = (
            cell
            if isinstance(cell, tuple)
            else ("string" if isinstance(cell, str) else "float", cell, str(cell))
        )
        stored = "" if kind == "string" else f' office:value="{value}"'
        shown = f"<text:p>{escape(text)}</text:p>"
        return f'<table:table-cell office:value-type="{kind}"{stored}>{shown}</table:table-cell>'

    return f"<table:table-row {attributes}>{''.join(map(written, cells))}</table:table-row>"


def repacked(path, change):
    """Writes a zip archive again, with `change` made to each part's name and content."""
    with zipfile.ZipFile(path) as archive:
        parts = [change(name, archive.read(name)) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts:
            part = zipfile.ZipInfo()
            part.filename = name  # the constructor would mend a backslash on Windows
            archive.writestr(part, content)
    return path


def _cells(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            value, code = cell if isinstance(cell, tuple) else (cell, "General")
            if value is not None:
                yield row, column, value, code
