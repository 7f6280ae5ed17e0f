"""Writes plan.xlsx, the plan to hand on. The same results give the same bytes."""

import io
import math
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from statistics import median

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from serialsim.report.blocks import Report
from serialsim.report.plan_sheets import (
    MEANINGS,
    CellKind,
    Sheet,
    SheetColumn,
    order_sheets,
    plan_sheets,
)
from serialsim.report.run_results import RunResults, solved
from serialsim.report.sections.orders import orders_in_brief, transfers_in_brief
from serialsim.report.sections.problems import told, unused_columns
from serialsim.report.sections.trust import assumptions
from serialsim.report.wording import Cell, counted, money, shortened

_MOST_ROWS = 1_048_575  # below a header, in Excel
_LONGEST_TEXT = 32_767
_NARROWEST, _WIDEST = 9, 45  # letters
_PORTRAIT_WIDTH, _LANDSCAPE_WIDTH = 125, 190  # letters that are still legible across a page
_HEADER = {"bold": True, "text_wrap": True, "valign": "bottom", "bg_color": "#f2f6fa", "bottom": 1}
_FORMATS = {
    CellKind.TEXT: "@",
    CellKind.UNITS: "#,##0",
    CellKind.CHANGE: "+#,##0;-#,##0;0",
    CellKind.SHARE: "0.0%",
    CellKind.MONEY: "#,##0.00",
    CellKind.OWN: "General",
    CellKind.DATE: "yyyy-mm-dd",
}
_TITLES = {"Buy": "What to buy", "Transfers": "What to transfer"}
_NO_DATE = datetime(1980, 1, 1)
_ROUNDING = "Costs and savings are rounded. The CSV files have their confidence intervals."


def has_plan(results: RunResults) -> bool:
    """Whether the run chose a stock or gives orders. A grid's cases are only alternatives."""
    if results.setup.grid or solved(results.answers).empty:
        return False
    return results.searched or results.has_orders


def workbook(results: RunResults, report: Report) -> bytes:
    sheets = order_sheets(results) | plan_sheets(results)
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": _NO_DATE})
        for name, sheet in sheets.items():
            # A sheet with no rows still gets its header, and a very long one goes on in another.
            for turn, first in enumerate(range(0, len(sheet[0].cells) or 1, _MOST_ROWS)):
                part = [c._replace(cells=c.cells[first : first + _MOST_ROWS]) for c in sheet]
                added = _add_sheet(book, f"{name} {turn + 1}" if turn else name, part)
                _label_pages(added, name, results)
                if not sheet[0].cells:
                    _say_why_empty(added, results)
        texts = dict.fromkeys(filter(None, _about(results, report, sheets)))
        _add_text_sheet(book, "About", list(texts))
    return file.getvalue()


def _label_pages(sheet: Worksheet, name: str, results: RunResults) -> None:
    """Put the title, date and total around the printed page, so that the cells stay a table."""
    dated = f"Plan of {results.setup.today}" if results.setup.today else ""
    total = ""
    if name == "Buy" and not results.purchases.empty:
        total = f"In all: {counted(len(results.purchases), 'line')}"
        value = results.purchases["order_value"].sum(skipna=False)
        if value > 0:
            total += f", worth {money(Cell(f'{value:,.2f}'), results)}"
    title = f"{_TITLES.get(name, name)} ({shortened(results.setup.file, 60)})"
    # Here & starts a code: L and R for a side, B for bold, P and N for the page and the pages.
    title, total = (shortened(text, 100).replace("&", "&&") for text in (title, total))
    sheet.set_header(f"&L&B{title}&R{dated}", {"margin": 0.3})
    sheet.set_footer(f"&L&B{total}&RPage &P of &N", {"margin": 0.3})


def _say_why_empty(sheet: Worksheet, results: RunResults) -> None:
    """It stands in a text box, since a program would read a cell as an order."""
    text = orders_in_brief(results) or "No order can be given. The sheet About says why."
    sheet.insert_textbox(1, 0, text, {"width": 420, "height": 36, "y_offset": 8})
    sheet.print_area(0, 0, 4, sheet.dim_colmax)


def _about(results: RunResults, report: Report, sheets: Mapping[str, Sheet]) -> Iterator[str]:
    """The workbook is handed on alone, so it says all that was warned of or assumed."""
    yield from (report.answer.headline, report.answer.detail, transfers_in_brief(results))
    yield from report.warnings
    yield from map(told, results.notices())
    if results.setup.unused_columns:
        yield unused_columns(results.setup.unused_columns)
    yield from assumptions(results)
    yield _ROUNDING
    headers = [column.header for sheet in sheets.values() for column in sheet]
    meanings = dict(MEANINGS)
    if results.has_own_rule:
        meanings["Base stock"] = "The level that your own ordering rule works from."
    for name, meaning in meanings.items():
        starts = (f"{name} at ", f"{name},", f"{name} in (")
        if any(header == name or header.startswith(starts) for header in headers):
            yield f"{name}: {meaning}"


def _add_text_sheet(book: Workbook, name: str, texts: list[str]) -> None:
    sheet, style = book.add_worksheet(name), book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, _PORTRAIT_WIDTH)
    sheet.fit_to_pages(1, 0)
    for row, text in enumerate(texts):
        lines = math.ceil(len(text) / _PORTRAIT_WIDTH)
        sheet.set_row(row, min(15 * lines + 3, 400))  # not every program fits a row to its text
        sheet.write_string(row, 0, text[:_LONGEST_TEXT], style)


def _add_sheet(book: Workbook, name: str, columns: Sheet) -> Worksheet:
    sheet = book.add_worksheet(name)
    widths = [_width(column) for column in columns]
    for place, column in enumerate(columns):
        heading = _HEADER | (
            {"align": "left", "indent": 1} if column.kind is CellKind.TEXT else {"align": "right"}
        )
        sheet.write_string(0, place, column.header, book.add_format(heading))
        _write_cells(book, sheet, place, column, widths[place])
    rows = len(columns[0].cells)
    sheet.set_row(0, 48)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, rows, len(columns) - 1)

    # On paper: one page across, with the leading columns that fit on it legibly.
    if sum(widths) > _PORTRAIT_WIDTH:
        sheet.set_landscape()
    fitting = sum(sum(widths[: place + 1]) <= _LANDSCAPE_WIDTH for place in range(len(widths)))
    sheet.print_area(0, 0, rows, max(fitting, 1) - 1)
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    sheet.set_paper(9)  # A4
    sheet.set_margins(0.4, 0.4, 0.6, 0.6)
    return sheet


def _write_cells(
    book: Workbook, sheet: Worksheet, place: int, column: SheetColumn, width: int
) -> None:
    decimals = _decimals(column)
    pattern = _FORMATS.get(column.kind) or f"#,##0.{'0' * decimals}".rstrip(".")
    style = book.add_format(
        {"num_format": pattern, "indent": 1 if column.kind is CellKind.TEXT else 0}
    )
    sheet.set_column(place, place, width, style)
    for row, cell in enumerate(column.cells, start=1):
        if not isinstance(cell, str):
            if math.isfinite(cell):
                sheet.write_number(row, place, round(cell, decimals) + 0.0, style)
        elif cell and column.kind is CellKind.DATE:
            sheet.write_datetime(row, place, date.fromisoformat(cell), style)
        elif cell:
            sheet.write_string(row, place, cell[:_LONGEST_TEXT], style)


def _decimals(column: SheetColumn) -> int:
    """The decimals to keep. An amount keeps three digits of a typical one in its column."""
    if column.kind is CellKind.SHARE:
        return 3
    if column.kind is not CellKind.AMOUNT:
        return 9
    sizes = [abs(cell) for cell in map(float, column.cells) if 0 < abs(cell) < math.inf]
    return min(max(2 - math.floor(math.log10(median(sizes or [100]))), 0), 6)


def _width(column: SheetColumn) -> int:
    texts = (cell if isinstance(cell, str) else f"{cell:,.2f}" for cell in column.cells)
    longest = max(map(len, [*texts, *column.header.split()]))
    return min(max(longest + 3, _NARROWEST, len(column.header) // 3 + 5), _WIDEST)
