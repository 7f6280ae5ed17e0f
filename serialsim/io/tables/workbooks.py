"""Opens a workbook of any format (XLSX, XLSB, XLS or ODS), and gives its sheets as grids.

calamine reads the values. `xlsx`, `xls` and `ods` read what else a user sees: number formats,
errors, and merged, hidden and struck cells.
"""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from serialsim.inputs.errors import InputError
from serialsim.io.tables.grids import Appearance, Cell, Grid
from serialsim.io.tables.notation import seconds_text
from serialsim.io.tables.ods import Ods
from serialsim.io.tables.sheets import Values, Workbook
from serialsim.io.tables.xls import Xls, Xlsb
from serialsim.io.tables.xlsx import Xlsx

_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (_ZIP_MARK, _OLD_EXCEL_MARK)
UNPACKED_BYTES = 500_000_000

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_FIRST_YEAR_OF_DATES = 1910  # an earlier date is a number that has been given a date's format

_opened: ContextVar[dict[bytes, list[Grid]]] = ContextVar("opened workbooks")


@contextmanager
def opened_once() -> Iterator[None]:
    """In this block, a workbook that holds two tables is unpacked only for the first."""
    token = _opened.set({})
    try:
        yield
    finally:
        _opened.reset(token)


def workbook_grids(data: bytes) -> list[Grid]:
    opened = _opened.get({})
    if data not in opened:
        opened[data] = _sheets(data)
    return opened[data]


def _sheets(data: bytes) -> list[Grid]:
    if data.startswith(_OLD_EXCEL_MARK) and _ENCRYPTED in data:
        raise InputError("is a password-protected workbook; save a copy without the password")
    with _unless_damaged():
        if data.startswith(_ZIP_MARK):
            data = _checked_archive(data)
        workbook = _workbook(data)
        calamine = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @cache
    def values(sheet: str) -> Values:
        with _unless_damaged():
            workbook.check_extent(sheet)
            rows = calamine.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            return [[c if isinstance(c, str | float) else _cell(c) for c in row] for row in rows]

    @cache
    def appearance(sheet: str) -> Appearance:
        with _unless_damaged():
            return workbook.appearance(sheet, values(sheet))

    def rows(sheet: str) -> Iterator[list[Cell]]:
        return iter(values(sheet))

    return [
        Grid(
            partial(rows, sheet.name),
            partial(appearance, sheet.name),
            sheet=sheet.name,
            hidden=sheet.visible != SheetVisibleEnum.Visible,
        )
        for sheet in calamine.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _workbook(data: bytes) -> Workbook:
    if data.startswith(_OLD_EXCEL_MARK):
        return Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" in archive.namelist():
        return Xlsx(archive)
    if "xl/workbook.bin" in archive.namelist():
        return Xlsb(archive)
    return Ods(archive)


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        # calamine warns of a default for merged cells, which are not taken from it.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine's Rust is not an Exception
        raise InputError("is damaged, or not a workbook; save it as XLSX or CSV") from None


def _checked_archive(data: bytes) -> bytes:
    """A zip archive that is safe to unpack. It is packed again if its names have backslashes."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(part.file_size for part in archive.infolist())
    if size > UNPACKED_BYTES:
        raise InputError(f"unpacks to {size:,} bytes; the limit is {UNPACKED_BYTES:,}")
    if archive.testzip():  # a part longer than it claims fails its checksum
        raise zipfile.BadZipFile
    if not any("\\" in part.orig_filename for part in archive.infolist()):
        return data
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as mended:
        for part in archive.infolist():
            mended.writestr(part.filename.replace("\\", "/"), archive.read(part))
    return packed.getvalue()


def _cell(value: object) -> Cell:
    """One of calamine's values that is neither text nor a float."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime.time):
        midnight = datetime.datetime.min
        value = datetime.datetime.combine(midnight, value) - midnight
    if isinstance(value, datetime.timedelta):
        return seconds_text(value.total_seconds())
    if isinstance(value, datetime.date) and value.year < _FIRST_YEAR_OF_DATES:
        return _serial_number(datetime.datetime.fromisoformat(value.isoformat()))
    return str(value)


def _serial_number(date: datetime.datetime) -> float:
    """The number that Excel shows as this early date. Its format will say what it means."""
    if date.year >= 1904:  # where a Mac's workbook may start
        start = datetime.datetime(1904, 1, 1)
    elif date >= datetime.datetime(1900, 3, 1):  # Excel gives 1900 a leap day
        start = datetime.datetime(1899, 12, 30)
    else:
        start = datetime.datetime(1899, 12, 31)
    return (date - start) / datetime.timedelta(days=1)
