"""XLSX workbooks. calamine reads the values; the sheets' XML is searched for what it hides."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from serialsim.inputs.errors import InputError

from . import grids
from .grids import Cell, Grid

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
UNCALCULATED = "#UNCALCULATED!"

_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ERROR = re.compile(
    rb"""<(?:\w+:)?c(\s[^<>]*?\bt=["']e["'][^<>]*)(?<!/)>(?:[^<]*<[^<>]*>){0,3}?(#[^<]*)<"""
)
_NO_RESULT = re.compile(rb"<c(\s[^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_STYLE = re.compile(rb"""\bs=["'](\d+)""")
_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]+)(\d+)""")


def workbook_grids(data: bytes) -> list[Grid]:
    with _unless_damaged():
        archive = zipfile.ZipFile(io.BytesIO(data))
        if (size := sum(part.file_size for part in archive.infolist())) > grids.UNPACKED_BYTES:
            raise InputError(f"unpacks to {size:,} bytes; the limit is {grids.UNPACKED_BYTES:,}")
        if archive.testzip():  # a part longer than it claims fails its checksum
            raise zipfile.BadZipFile
        sheets = list(_sheets(archive))
        widths = _padded_styles(archive)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @cache
    def load(name: str, part: str) -> list[list]:
        with _unless_damaged():
            xml = archive.read(part)
            _check_extent(name, xml)
            values = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            return _with_errors(_with_zeros(values, xml, widths), xml)

    def rows(name: str, part: str) -> Iterator[list[Cell]]:
        return ([_cell(value) for value in row] for row in load(name, part))

    return [
        Grid(partial(rows, name, part), sheet=name, hidden=hidden) for name, part, hidden in sheets
    ]


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine's Rust is not an Exception
        raise InputError("is damaged, or not an XLSX workbook; save it as XLSX or CSV") from None


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str, bool]]:
    """Each worksheet's name, its part of the archive, and whether it is hidden."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: link.attrib["Target"]
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        if target := targets.get(link):
            part = target[1:] if target.startswith("/") else f"xl/{target}"
            yield sheet.attrib["name"], part, sheet.get("state", "visible") != "visible"


def _check_extent(name: str, xml: bytes) -> None:
    """calamine fills the whole rectangle, so one far cell could ask for all the memory."""
    letters, height = {b"A"}, 0
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(map(_column, letters)) + 1
    if width * height > grids.CELLS:
        raise InputError(
            f"sheet '{name}' spans {height:,} rows and {width:,} columns, and the limit is "
            f"{grids.CELLS:,} cells; clear any stray cells far from the table"
        )


def _padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    """The width of each cell style whose format is `00`, `000`, .., which shows 7 as 007."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    widths = {
        form.get("numFmtId"): len(code)
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.fullmatch("0{2,40}", code := form.get("formatCode", ""))
    }
    forms = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {position: widths[form] for position, form in enumerate(forms) if form in widths}


def _with_zeros(values: list[list], xml: bytes, widths: dict[int, int]) -> list[list]:
    """Give whole numbers the leading zeros that they are shown with."""
    for cell in _FILLED.finditer(xml) if widths else ():
        if (style := _STYLE.search(cell[0])) and (width := widths.get(int(style[1]))):
            row, column = int(cell[2]) - 1, _column(cell[1])
            with suppress(IndexError):  # a styled cell may be empty
                if re.fullmatch("[0-9]+", text := grids.cell_text(_cell(values[row][column]))):
                    values[row][column] = text.zfill(width)
    return values


def _with_errors(values: list[list], xml: bytes) -> list[list]:
    """Put back the errors, and formulas without a result, that calamine gives as blanks."""
    faults = [(cell[1], cell[2].decode()) for cell in _ERROR.finditer(xml)] if b">#" in xml else []
    if b"<f" in xml:
        faults += [(tag, UNCALCULATED) for tag in _NO_RESULT.findall(xml) if b'"str"' not in tag]
    for tag, text in faults:
        if address := _ADDRESS.search(tag):
            row, column = int(address[2]) - 1, _column(address[1])
            values.extend([] for _ in range(row + 1 - len(values)))
            values[row].extend([""] * (column + 1 - len(values[row])))
            values[row][column] = text
    return values


def _column(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1])) - 1


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} seconds"
    return str(value)
