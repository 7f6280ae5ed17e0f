"""Reads what a sheet in one of Excel's two binary formats shows beside its values.

xlrd reads XLS, the format of Excel 97 to 2003. No library gives these things for XLSB. A part of
such a file is a run of records, each with a kind and a length, and Microsoft's specification
[MS-XLSB] has their layouts.
"""

import io
import struct
import zipfile
from collections.abc import Iterator

from serialsim.inputs.notices import warning
from serialsim.io.tables.grids import Appearance
from serialsim.io.tables.sheets import (
    BUILT_IN_FORMATS,
    Values,
    formatted,
    number_at,
    put,
    require_fit,
)
from serialsim.io.tables.xlsx import linked_parts

_FIRST_OWN_FORMAT = 50  # the lower numbers are built in


# The kinds of record in XLSB.
_ROW = 0
_FILLED_CELLS = range(2, 12)
_ERROR_CELLS = (3, 11)
_FONT = 43
_NUMBER_FORMAT = 44
_STYLE = 47
_COLUMNS = 60
_SHEET = 156
_MERGED = 176
_CELL_STYLES_BEGIN = 617

_HIDDEN_ROW, _HIDDEN_COLUMN, _STRUCK = 0x10, 0x01, 0x08
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


class Xls:
    def __init__(self, data: bytes) -> None:
        self._data = data

    def check_extent(self, sheet: str) -> None:
        """The format itself allows no more than 65,536 rows and 256 columns."""

    def appearance(self, sheet: str, values: Values) -> Appearance:
        import xlrd  # slow to load

        try:
            book = xlrd.open_workbook(
                file_contents=self._data,
                formatting_info=True,
                on_demand=True,
                logfile=io.StringIO(),
                ignore_workbook_corruption=True,
            )
            cells = book.sheet_by_name(sheet)
        except Exception:  # xlrd is stricter than calamine, and than Excel
            told = "only its values can be read; if it has hidden rows or errors, save it as XLSX"
            return Appearance(notices=[warning(told)])

        codes = {
            n: form.format_str for n, form in book.format_map.items() if n >= _FIRST_OWN_FORMAT
        }
        codes |= BUILT_IN_FORMATS
        struck = set()
        for row in range(cells.nrows):
            for column, cell in enumerate(cells.row(row)):
                style, number = book.xf_list[cell.xf_index], number_at(values, row, column)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    put(values, row, column, xlrd.error_text_from_code.get(cell.value, "#N/A"))
                elif number is not None and codes.get(style.format_key):
                    put(values, row, column, formatted(cell.value, codes[style.format_key]))
                if cell.value != "" and book.font_list[style.font_index].struck_out:
                    struck.add((row, column))
        return Appearance(
            [((top, left), (end - 1, right - 1)) for top, end, left, right in cells.merged_cells],
            {row for row, info in cells.rowinfo_map.items() if info.hidden},
            {column for column, info in cells.colinfo_map.items() if info.hidden},
            struck,
        )


class Xlsb:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        links = linked_parts(archive, "xl/_rels/workbook.bin.rels")
        self._parts = {}
        for kind, record in self._records("xl/workbook.bin"):
            if kind == _SHEET:
                link, end = _text(record, 8)
                self._parts[_text(record, end)[0]] = links.get(link, "")

    def check_extent(self, sheet: str) -> None:
        row = height = width = filled = 0
        for kind, record in self._records(self._parts[sheet]):
            if kind == _ROW:
                row = _whole(record)
            elif kind in _FILLED_CELLS:
                height, width = max(height, row + 1), max(width, _whole(record) + 1)
                filled += 1
        require_fit(sheet, height, width, filled)

    def appearance(self, sheet: str, values: Values) -> Appearance:
        codes, struck_styles = self._styles()
        merged, hidden_rows, struck = [], set(), set()
        hidden_columns: set[int] = set()
        row = 0
        for kind, record in self._records(self._parts[sheet]):
            if kind == _ROW:
                row = _whole(record)
                if record[11] & _HIDDEN_ROW:
                    hidden_rows.add(row)
            elif kind in _FILLED_CELLS:
                column, style = _whole(record), int.from_bytes(record[4:7], "little")
                number = number_at(values, row, column)
                if kind in _ERROR_CELLS:
                    put(values, row, column, _ERRORS.get(record[8], "#N/A"))
                elif number is not None and style in codes:
                    put(values, row, column, formatted(number, codes[style]))
                if style in struck_styles:
                    struck.add((row, column))
            elif kind == _COLUMNS and record[16] & _HIDDEN_COLUMN:
                first, last = struct.unpack_from("<HxxH", record)
                hidden_columns.update(range(first, last + 1))
            elif kind == _MERGED:
                top, bottom, left, right = struct.unpack_from("<4I", record)
                merged.append(((top, left), (bottom, right)))
        return Appearance(merged, hidden_rows, hidden_columns, struck)

    def _styles(self) -> tuple[dict[int, str], set[int]]:
        """The number format of each cell style that has one, and the styles that strike through."""
        if "xl/styles.bin" not in self._archive.namelist():
            return {}, set()
        formats, fonts = dict(BUILT_IN_FORMATS), []
        styles: list[tuple[int, ...]] = []  # the number of a format, and of a font
        for kind, record in self._records("xl/styles.bin"):
            if kind == _NUMBER_FORMAT:
                formats[int.from_bytes(record[:2], "little")] = _text(record, 2)[0]
            elif kind == _FONT:
                fonts.append(record[2] & _STRUCK)
            elif kind == _CELL_STYLES_BEGIN:  # those before were named styles
                styles.clear()
            elif kind == _STYLE:
                styles.append(struct.unpack_from("<xxHH", record))
        codes = {at: formats[form] for at, (form, _) in enumerate(styles) if form in formats}
        return codes, {at for at, (_, font) in enumerate(styles) if any(fonts[font : font + 1])}

    def _records(self, part: str) -> Iterator[tuple[int, bytes]]:
        data, at = self._archive.read(part), 0
        while at < len(data):
            kind, at = _varying(data, at)
            length, at = _varying(data, at)
            yield kind, data[at : at + length]
            at += length


def _varying(data: bytes, at: int) -> tuple[int, int]:
    """A number of up to four bytes, and where it ends. A byte's top bit says that more follow."""
    number = 0
    for shift in range(0, 28, 7):
        number |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            break
    return number, at


def _whole(record: bytes, at: int = 0) -> int:
    return int.from_bytes(record[at : at + 4], "little")


def _text(record: bytes, at: int) -> tuple[str, int]:
    """A text that follows the count of its characters, and where it ends."""
    end = at + 4 + 2 * _whole(record, at)
    return record[at + 4 : end].decode("utf-16-le", errors="replace"), end
