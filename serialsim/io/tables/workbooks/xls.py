"""Reads what a sheet of Excel 97 to 2003 shows beside its values, by way of xlrd."""

import io

from serialsim.inputs.notices import warning
from serialsim.io.tables.grids import Appearance
from serialsim.io.tables.workbooks.sheets import BUILT_IN_FORMATS, Values, formatted, number_at, put

_FIRST_OWN_FORMAT = 50  # the lower numbers are built in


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
