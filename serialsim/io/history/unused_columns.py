"""Looks for an unused column that would change the figures, such as a status or a type.

Adding up cancelled lines, receipts and forecasts would give a wrong plan, so the user is asked.
Such a column is known by its header or by its words. Bare codes, yes and no, and the prefixes of
documents' numbers could mean anything. So they are asked about too, unless the header or the other
columns show that they only describe the sale.
"""

import dataclasses
import re

import numpy as np

from serialsim.io.history import kind_words as words
from serialsim.io.history.by_period import are_totals
from serialsim.io.history.counting_units import is_about_units
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import Layout, holds_numbers, is_headed
from serialsim.io.history.rows import Rows, differ_within, filled_by_line
from serialsim.io.tables.faults import some
from serialsim.io.tables.notation import CURRENCY, agree, signs_in
from serialsim.io.tables.table import Table
from serialsim.io.tables.texts import Mask, Texts

_FEW_VALUES = 15
_FEW_CODES = 8
_MOST_KINDS = 60  # under a header that says so: a ledger has dozens of movement types
_SAMPLE = 1000  # rows

_PRICE_UNIT_HEADER = "priceunit|priceper|per|preiseinheit"


def without_doubtful_kinds(rows: Rows, findings: Findings) -> Rows:
    """Raise a doubt for each column of statuses, and keep the rows that its first line would."""
    if rows.times is None and len(rows.keys) == len(rows):
        return rows  # with one row for each part, no row can be a second kind
    for column in rows.layout.unused(rows.table):
        if is_about_units(rows, column) or findings.accepts(rows.table.header(column)):
            continue
        if _is_a_flag(rows, column):
            rows = rows.only(_unflagged(rows, column, findings))
            continue
        is_a_kind = is_headed(rows.table, column, words.KIND_HEADER)
        if is_a_kind:
            rows = _with_each_line_marked(rows, column, findings)
        if len(rows.table.cells[column].distinct) <= (_MOST_KINDS if is_a_kind else _FEW_VALUES):
            rows = rows.only(_of_selling_kinds(rows, column, findings))
        else:
            rows = rows.only(_of_selling_documents(rows, column, findings))
    return rows


def _is_a_flag(rows: Rows, column: str) -> bool:
    """A supplier on only some of a part's lines marks those as its purchases."""
    if is_headed(rows.table, column, words.SUPPLIER_HEADER):
        is_named = rows.table.cells[column].filled.astype(int)
        return rows.varies_within_a_part(is_named, rows.totals > 0)
    return is_headed(rows.table, column, words.FLAG_HEADER)


def _with_each_line_marked(rows: Rows, column: str, findings: Findings) -> Rows:
    """Some shops write an order's status on its first line only."""
    cells = rows.table.cells[column]
    if rows.times is None or cells.filled.all() or not cells.filled[0]:
        return rows
    goes_on = np.diff(rows.times.values, prepend=np.nan) == 0
    kinds = filter(None, cells.distinct.to_pylist())
    if not (cells.filled | goes_on).all() or all(map(words.is_sale, kinds)):
        return rows
    table, filling = filled_by_line(rows.table, column, findings)
    findings.doubt(
        f"is blank after the first line of an order. If it holds for them all, add {filling}. If "
        f"all rows count, add {findings.accepting(table.header(column))}",
        table.place(column),
    )
    return dataclasses.replace(rows, table=table)


def _unflagged(rows: Rows, column: str, findings: Findings) -> Mask:
    """The rows for which a column such as `Cancelled at` is not set."""
    cells, header = rows.table.cells[column], rows.table.header(column)
    is_clear = cells.matching(words.NOT_SET)
    flagged = ~is_clear & (rows.totals > 0)
    if not (flagged.any() and is_clear.any()):
        return np.ones(len(rows), bool)
    unset = [text or None for text in cells.only(is_clear).distinct.to_pylist()]
    findings.doubt(
        f"is set for {flagged.sum():,} rows, which may be no sales. To leave them out, add "
        f"{findings.line(f'where.{header}', unset)}. If they count, add "
        f"{findings.accepting(header)}",
        rows.table.place(column),
    )
    return is_clear


def _of_selling_kinds(rows: Rows, column: str, findings: Findings) -> Mask:
    """The rows whose value in a column of few values may well mean a sale."""
    cells = rows.table.cells[column]
    every_row = np.ones(len(rows), bool)
    kinds = _commonest_first(rows, cells)
    repeats = words.further_steps(kinds)
    sales = [text for text in kinds if words.is_sale(text) and text not in repeats]
    if len(kinds) < 2 or set(kinds) <= {"", *sales}:
        return every_row

    is_two_sided = _holds_directions(rows, column, kinds)
    is_a_ledger = bool(sales) and any(map(words.is_a_movement, kinds))
    is_a_kind = is_two_sided or is_headed(rows.table, column, words.KIND_HEADER)
    # A state may be a place, such as OK, or a status, such as `sale`.
    is_a_status = is_headed(rows.table, column, "state") and any(len(text) > 2 for text in sales)
    is_a_kind = is_a_kind or is_a_status or _holds_codes(rows, column)
    if not is_a_kind and not is_headed(rows.table, column, words.PLACE_HEADER):
        is_a_kind = is_a_ledger or _splits_totals(rows, column, findings)
    is_wide = rows.times is None
    others = [text for text in kinds if words.is_no_sale(text, is_a_kind, is_wide)] + repeats
    varies = rows.varies_within_a_part(cells.codes, rows.totals > 0)
    if not varies and not (is_a_kind and others and not is_wide):
        return every_row

    # Most statuses are stages of a sale, but most of a ledger's movements are none.
    names_the_sales = is_two_sided or (is_a_kind and is_a_ledger)
    if 0 < len(others) < len(kinds) and not names_the_sales:
        _doubt_kinds(rows, column, kinds, {"not": others}, findings)
        return ~cells.among(others)
    if not is_a_kind:
        return _of_selling_documents(rows, column, findings)
    sales = sales or kinds[:1]
    _doubt_kinds(rows, column, kinds, [text or None for text in sales], findings)
    return cells.among(sales)


def _of_selling_documents(rows: Rows, column: str, findings: Findings) -> Mask:
    """The rows whose documents may well be sales, by their prefixes: INV-204 but not GRN-17."""
    every_row = np.ones(len(rows), bool)
    if not _numbers_documents(rows, column):
        return every_row
    cells = rows.table.cells[column].prefixes()
    kinds = _commonest_first(rows, cells)
    others = [text for text in kinds if words.is_no_sale_prefix(text)]
    if others == kinds:
        others = kinds[1:]  # IN may stand for an invoice, and not for goods in
    are_codes = is_headed(rows.table, column, words.DOCUMENT_HEADER) and len(kinds) <= _FEW_CODES
    if are_codes and not others and not _goes_with_the_customer(rows, cells):
        sales = [text for text in kinds if words.is_sale_prefix(text)] or kinds[:1]
        others = [text for text in kinds if words.is_prefix(text) and text not in sales]
    if not others or not rows.varies_within_a_part(cells.codes, rows.totals > 0):
        return every_row
    _doubt_kinds(rows, column, kinds, {"not": others}, findings)
    return ~cells.among(others)


def _numbers_documents(rows: Rows, column: str) -> bool:
    """Whether a column has numbers with prefixes, and its header or a prefix names a document."""
    table, cells = rows.table, rows.table.cells[column]
    if is_headed(table, column, f"{words.PLACE_HEADER}|{words.CUSTOMERS_OWN_HEADER}"):
        return False
    # Some rows show at less cost than all that a column is free text.
    sample = cells.only(np.arange(0, len(rows), len(rows) // _SAMPLE + 1))
    kinds = sample.prefixes().distinct.to_pylist()
    if len(kinds) > _MOST_KINDS:
        return False
    if is_headed(table, column, f"{words.DOCUMENT_HEADER}|{words.KIND_HEADER}|.*order.*"):
        return bool(cells.matching(r".*\pL.*\d.*").any())
    return any(map(words.is_known_prefix, kinds))


def _commonest_first(rows: Rows, cells: Texts) -> list[str]:
    """The distinct cells of those rows that would count as sales."""
    counts = np.bincount(cells.codes[rows.totals > 0], minlength=len(cells.distinct))
    order = np.argsort(-counts, kind="stable")
    return cells.distinct.take(order[counts[order] > 0]).to_pylist()


def _doubt_kinds(
    rows: Rows, column: str, kinds: list[str], condition: object, findings: Findings
) -> None:
    header = rows.table.header(column)
    findings.doubt(
        f"has {some([repr(text) for text in kinds], _FEW_VALUES)}, so some rows may be no sales. "
        f"Say which count, as in {findings.line(f'where.{header}', condition)}. If all do, add "
        f"{findings.accepting(header)}",
        rows.table.place(column),
    )


def _holds_directions(rows: Rows, column: str, kinds: list[str]) -> bool:
    if is_headed(rows.table, column, words.NO_DIRECTION_HEADER):
        return False
    sides = [text.casefold().rstrip(".") for text in kinds if text]
    are_alike = (all(re.fullmatch(pair, side) for side in sides) for pair in words.DIRECTIONS)
    return len(sides) > 1 and any(are_alike)


def _holds_codes(rows: Rows, column: str) -> bool:
    """Whether a column has yes and no or a few bare codes, and nothing explains them."""
    table, cells = rows.table, rows.table.cells[column]
    if len(cells.distinct) > min(_FEW_CODES, len(rows) / 3):
        return False
    is_described = is_headed(table, column, f"{words.DESCRIBING_HEADER}|{words.PLACE_HEADER}")
    if cells.matching(words.YES_OR_NO).all():
        are_amounts = is_described and holds_numbers(table, column)
        is_unexplained = not are_amounts and not is_headed(table, column, words.HARMLESS_QUESTION)
    else:
        are_regions = len(cells.distinct) > 3 and cells.matching(words.COMPASS).all()
        are_codes = cells.matching(words.CODE).all() and not are_regions
        is_unexplained = bool(are_codes) and not is_described
    return is_unexplained and not _goes_with_the_customer(rows, cells)


def _goes_with_the_customer(rows: Rows, cells: Texts) -> bool:
    """Whether each customer has one value, as of a region or a rep. A status would differ."""
    for name in rows.table.extra:
        customers = rows.table.cells[name]
        if not is_headed(rows.table, name, words.CUSTOMER_HEADER) or not customers.filled.all():
            continue
        # It takes several customers who come again to show it, and one may stand in for receipts.
        comes_again = np.bincount(customers.codes) > 1
        regulars = np.unique(customers.codes, return_index=True)[1][comes_again]
        regulars_by_value = np.bincount(cells.codes[regulars], minlength=len(cells.distinct))
        if regulars_by_value.min() > 1 and not differ_within(customers.codes, cells.codes):
            return True
    return False


def _splits_totals(rows: Rows, column: str, findings: Findings) -> bool:
    """Whether this column alone gives a part several totals for one period."""
    if not are_totals(rows, findings.options.period):
        return False
    return rows.has_one_for_each_time(column) and not rows.has_one_for_each_time()


def doubt_prices(table: Table, layout: Layout, findings: Findings) -> None:
    """Raise a doubt if a column puts the prices in several currencies, or makes them per 100."""
    for column in layout.unused(table):
        cells, header = table.cells[column], table.header(column)
        if len(cells.distinct) > _FEW_VALUES or findings.accepts(header):
            continue
        texts = [text for text in cells.distinct.to_pylist() if text]
        are_mixed = all(map(CURRENCY.fullmatch, texts)) and not agree(signs_in(" ".join(texts)))
        are_for_many = is_headed(table, column, _PRICE_UNIT_HEADER) and bool(set(texts) - {"1"})
        if are_mixed or are_for_many:
            findings.doubt(
                f"has {some(texts)}, so the prices may not be for one unit in one currency. Give "
                f"each part a unit_value in the item list, or add {findings.accepting(header)} to "
                "take them as they are",
                table.place(column),
            )
