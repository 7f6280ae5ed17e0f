"""Workbooks: XLSX, XLSB, XLS and ODS. calamine reads their values, and `looks` the rest."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from serialsim.inputs.errors import InputError
from serialsim.io.tables import grids
from serialsim.io.tables.durations import seconds_text
from serialsim.io.tables.grids import Cell, Grid, Looks, Values, filled_rows
from serialsim.io.tables.looks.ods import ods_looks
from serialsim.io.tables.looks.xlsx import Xlsx

ZIP_MARK = b"PK\x03\x04"
OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_FIRST_DAY = datetime.datetime(1899, 12, 31)  # Excel's day 0
_LONGEST_DURATION = datetime.timedelta(days=59)  # until the leap day that Excel gives to 1900

_opened: ContextVar[dict[bytes, list[Grid]]] = ContextVar("opened workbooks")


@contextmanager
def opened_once() -> Iterator[None]:
    """In here, a workbook that holds two tables is unpacked only for the first."""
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
    if data.startswith(OLD_EXCEL_MARK) and _ENCRYPTED in data:
        raise InputError("is a password-protected workbook; save a copy without the password")
    with _unless_damaged():
        data = _checked(data) if data.startswith(ZIP_MARK) else data
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(ZIP_MARK) else None
        parts = archive.namelist() if archive else []
        xlsx = Xlsx(archive) if archive and "xl/workbook.xml" in parts else None
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))

    @cache
    def values(name: str) -> Values:
        with _unless_damaged():
            if xlsx:
                xlsx.check_extent(name)
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            return [[c if isinstance(c, Cell) else _cell(c) for c in row] for row in rows]

    def looks(name: str) -> Looks:
        with _unless_damaged():
            if xlsx:
                return xlsx.looks(name, values(name))
            if archive is None:
                from serialsim.io.tables.looks.xls import xls_looks  # slow to load

                return xls_looks(data, name, values(name))
            if "content.xml" in parts:
                return ods_looks(archive, name, values(name))
            return Looks(has_formats=False)

    def grid(name: str, hidden: bool) -> Grid:
        return Grid(
            lambda: map(list, values(name)),  # copies, which a reader may fill in
            lambda: sum(1 for _ in filled_rows(values(name))),
            cache(lambda: looks(name)),
            sheet=name,
            hidden=hidden,
        )

    sheets = (sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    return [grid(sheet.name, sheet.visible != SheetVisibleEnum.Visible) for sheet in sheets]


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine's Rust is not an Exception
        raise InputError("is damaged, or not a workbook; save it as XLSX or CSV") from None


def _checked(data: bytes) -> bytes:
    """A zip archive, packed again if its writer put backslashes in the names."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if (size := sum(part.file_size for part in archive.infolist())) > grids.UNPACKED_BYTES:
        raise InputError(f"unpacks to {size:,} bytes; the limit is {grids.UNPACKED_BYTES:,}")
    if archive.testzip():  # a part longer than it claims fails its checksum
        raise zipfile.BadZipFile
    if not any("\\" in part.orig_filename for part in archive.infolist()):
        return data
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as mended:
        for part in archive.infolist():
            mended.writestr(part.filename.replace("\\", "/"), archive.read(part))
    return packed.getvalue()


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(_FIRST_DAY, value)
    if isinstance(value, datetime.date):  # 36 hours in the format h:mm come as a day in 1900
        since = datetime.datetime.fromisoformat(value.isoformat()) - _FIRST_DAY
        value = since if datetime.timedelta() <= since <= _LONGEST_DURATION else value
    if isinstance(value, datetime.timedelta):
        return seconds_text(value.total_seconds())
    return str(value)
