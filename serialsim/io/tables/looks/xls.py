"""What a sheet of Excel 97 to 2003 shows beyond its values, as xlrd reads it."""

import io

import xlrd

from serialsim.io.tables.grids import Looks, Values, put
from serialsim.io.tables.number_formats import formatted


def xls_looks(data: bytes, name: str, values: Values) -> Looks:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )
    sheet = book.sheet_by_name(name)
    codes = [book.format_map[style.format_key].format_str or "General" for style in book.xf_list]
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                put(values, row, column, xlrd.error_text_from_code.get(cell.value, "#N/A"))
            elif cell.ctype == xlrd.XL_CELL_NUMBER and codes[cell.xf_index] != "General":
                put(values, row, column, formatted(cell.value, codes[cell.xf_index]))
    return Looks(
        [((top, left), (end - 1, right - 1)) for top, end, left, right in sheet.merged_cells],
        {row for row, info in sheet.rowinfo_map.items() if info.hidden},
        {column for column, info in sheet.colinfo_map.items() if info.hidden},
    )
