"""Writes plan.xlsx, the plan to hand on. The same results give the same bytes."""

import io
import math
from datetime import datetime
from statistics import median

from xlsxwriter import Workbook

from serialsim.report.blocks import Report
from serialsim.report.plan_sheets import MEANINGS, Kind, Sheet, SheetColumn, plan_sheets
from serialsim.report.run_results import RunResults, solved

_MOST_ROWS = 1_048_575  # below a header, in Excel
_LONGEST_TEXT = 32_767
_NARROWEST, _WIDEST = 11, 60  # letters
_HEADER = {"bold": True, "text_wrap": True, "valign": "bottom", "bg_color": "#f2f6fa", "bottom": 1}
_FORMATS = {
    Kind.TEXT: ("@", 0),
    Kind.UNITS: ("#,##0", 0),
    Kind.CHANGE: ("+#,##0;-#,##0;0", 0),
    Kind.SHARE: ("0.0%", 3),
}
_NO_DATE = datetime(1980, 1, 1)
_ROUNDING = "Figures are rounded. report.html and the CSV files have their confidence intervals."


def has_plan(results: RunResults) -> bool:
    """A grid's cases are alternatives, and no plan."""
    return results.searched and not results.setup.grid and not solved(results.answers).empty


def workbook(results: RunResults, report: Report) -> bytes:
    sheets = plan_sheets(results)
    notes = [report.answer.headline, report.answer.detail, *report.warnings, _ROUNDING]
    headers = [column.header for sheet in sheets.values() for column in sheet]
    notes += [
        f"{name}: {meaning}"
        for name, meaning in MEANINGS.items()
        if any(header.startswith(name) for header in headers)
    ]
    with Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": _NO_DATE})
        for name, sheet in sheets.items():
            for turn, first in enumerate(range(0, len(sheet[0].cells), _MOST_ROWS)):
                part = [c._replace(cells=c.cells[first : first + _MOST_ROWS]) for c in sheet]
                _add_sheet(book, f"{name} {turn + 1}" if turn else name, part)
        about = book.add_worksheet("About")
        about.set_column(0, 0, 110, book.add_format({"text_wrap": True, "valign": "top"}))
        for row, note in enumerate(filter(None, notes)):
            about.write_string(row, 0, note[:_LONGEST_TEXT])
    return file.getvalue()


def _add_sheet(book: Workbook, name: str, columns: Sheet) -> None:
    sheet = book.add_worksheet(name)
    for place, column in enumerate(columns):
        is_text, (pattern, decimals) = column.kind is Kind.TEXT, _look(column)
        heading = book.add_format(_HEADER | {"align": "left" if is_text else "center"})
        sheet.write_string(0, place, column.header, heading)
        style = book.add_format({"num_format": pattern})
        for row, cell in enumerate(column.cells, start=1):
            if isinstance(cell, str):
                if cell:
                    sheet.write_string(row, place, cell[:_LONGEST_TEXT], style)
            elif math.isfinite(cell):
                sheet.write_number(row, place, round(cell, decimals) + 0.0, style)
        sheet.set_column(place, place, _width(column), style)
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(columns[0].cells), len(columns) - 1)


def _look(column: SheetColumn) -> tuple[str, int]:
    """The number format, and the decimals to keep. Amounts keep three digits of a typical one."""
    if column.kind is not Kind.AMOUNT:
        return _FORMATS[column.kind]
    sizes = [abs(cell) for cell in map(float, column.cells) if 0 < abs(cell) < math.inf]
    decimals = min(max(2 - math.floor(math.log10(median(sizes or [100]))), 0), 6)
    return f"#,##0.{'0' * decimals}".rstrip("."), decimals


def _width(column: SheetColumn) -> int:
    texts = (cell if isinstance(cell, str) else f"{cell:,.2f}" for cell in column.cells)
    longest = max(map(len, [*texts, *column.header.split()]))
    return min(max(longest + 2, _NARROWEST, len(column.header) // 3 + 5), _WIDEST)
