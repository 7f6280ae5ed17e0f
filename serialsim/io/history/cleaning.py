"""Keeps those rows of an export that are sales, each once.

Exports also hold open orders, receipts, refunds, cancelled lines, subtotals and repeats. Where the
table itself shows which rows those are, they are left out with a note. Otherwise it is a doubt.
"""

import numpy as np
import pandas as pd

from serialsim.io.history.by_period import are_totals
from serialsim.io.history.counting_units import in_one_unit
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import holds_numbers, is_headed
from serialsim.io.history.periods import read_label
from serialsim.io.history.reversals import MANY_BELOW_ZERO
from serialsim.io.history.rows import Rows
from serialsim.io.history.unused_columns import without_doubtful_kinds
from serialsim.io.tables.dates import date_of, day_of
from serialsim.io.tables.faults import some
from serialsim.io.tables.texts import Mask
from serialsim.model.distribution import Floats

_AMOUNT_HEADER = (
    r".*(?:amount|sales|revenue|price|betrag|umsatz|montant|importe)(?:eur|usd|gbp)?|"
    r"(?:line|net|gross|sub)?(?:total|value|wert)?(?:eur|usd|gbp)?"
)
_NO_AMOUNT_HEADER = r".*(?:discount|rebate|tax|fee|cost|promo|adjust).*|"
_RETURN = r".*(?:return|refund|credit|retour|gutschrift).*"
_PLAINLY_ALL = r"alle?(?: .*)?|\(all\)|total|overall|gesamt|sum|\*"
_ALL = rf"{_PLAINLY_ALL}|total[ -].*|.* total"
_ORDER_HEADER = (
    r"(?:sales)?(?:order|invoice|document|doc|beleg|receipt|transaction|so|auftrags?|rechnungs?)"
    r"(?:no|nr|number|nummer|id|ref|reference)?|(?:order)?lineid"
)
_LINE_HEADER = r"(?:order|invoice|so)?(?:line|lineitem|pos|position)(?:no|nr|number|id)?"
_MANY_REPEATS = 0.15  # of the lines that have an order's number; a till repeats a few itself
_LONG_STRETCH = 24  # distinct lines in a row, which chance does not all double
_FEW_LINES = 20
_LONE_SHARE = 0.02  # of the lines, since all those of one order share its date
_LONE_GAP = 28  # days
_YEAR = 366  # days


def sales_among(rows: Rows, findings: Findings) -> Rows:
    """The rows that are sales or returns, with sales above 0 and in one unit for each part."""
    rows = _before_today(rows, findings)
    rows = _with_sales_above_zero(rows, findings)
    rows = _without_refunds(rows, findings)
    rows = _without_subtotals(rows, findings)
    rows = without_doubtful_kinds(rows, findings)
    rows = _without_repeats(rows, findings)
    return _without_lone_dates(in_one_unit(rows, findings), findings)


def _before_today(rows: Rows, findings: Findings) -> Rows:
    days = rows.times.days if rows.times else None
    if days is None:
        return rows
    limit = findings.options.limit
    is_past = days < day_of(limit)
    if not is_past.any():
        raise findings.mistake(f"has no row before {limit}, and nothing later can be a sale yet")
    if not is_past.all():
        findings.note(f"rows dated {limit} or later are no sales yet, and are left out")
    return rows.only(is_past)


def _with_sales_above_zero(rows: Rows, findings: Findings) -> Rows:
    """A stock ledger writes its issues below 0, and its receipts above."""
    sign = findings.options.sign
    below, above = rows.figures[rows.figures < 0], rows.figures[rows.figures > 0]
    if sign is None and len(below) and not len(above):
        findings.note("all its figures are below 0, and are read as the units sold")
        sign = "negative"
    if sign is None and _may_be_a_ledger(rows, below, above):
        findings.doubt(
            f"{len(below):,} figures are below 0 and {len(above):,} above. If those below are the "
            f"sales, as in a stock ledger, add {findings.line('sign', 'negative')}. If they are "
            f"returns, add {findings.line('sign', 'positive')}"
        )
        sign = "negative"
    return rows.with_figures(-rows.figures) if sign == "negative" else rows


def _may_be_a_ledger(rows: Rows, below: Floats, above: Floats) -> bool:
    if len(below) > len(above):
        return True
    # A ledger's issues about match its receipts. Medians, since one large reversal does so too.
    are_many = len(below) > MANY_BELOW_ZERO * (len(below) + len(above))
    if len(below) < 5 or not (are_many or -np.median(below) * len(below) > above.sum() / 2):
        return False
    is_below = rows.totals < 0
    columns = (rows.table.cells[name] for name in rows.layout.unused(rows.table))
    return not any(cells.matching(_RETURN)[is_below].all() for cells in columns)


def _without_refunds(rows: Rows, findings: Findings) -> Rows:
    """Some shops write a refund with a quantity above 0, and only its amount below."""
    table, layout = rows.table, rows.layout
    if not layout.quantity:
        return rows
    amounts = [name for name in layout.unused(table) if is_headed(table, name, _AMOUNT_HEADER)]
    amounts = [name for name in amounts if not is_headed(table, name, _NO_AMOUNT_HEADER)]
    is_sale = rows.totals > 0
    for column in filter(None, [layout.price, *amounts]):
        is_refund = is_sale & table.cells[column].matching(r"\D{0,4}[-(−]\D{0,4}\d.*|.*\d ?-")
        if 0 < is_refund.sum() < is_sale.sum() / 2:
            rule = f"lines whose '{table.header(column)}' is below 0 are refunds, and are left out"
            findings.count(rule, is_refund.sum())
            return rows.only(~is_refund)
    return rows


def _without_subtotals(rows: Rows, findings: Findings) -> Rows:
    """Leave out rows such as `All locations`, which add up a part's other rows."""
    table, layout = rows.table, rows.layout
    columns = [name for name in (layout.location, *layout.unused(table)) if name]
    is_timed = rows.times and not (rows.times.step or rows.times.labels)
    if not columns or is_timed:
        return rows
    figures = np.nan_to_num(rows.figures)
    has_figures = figures.any(axis=1)
    # A group is a part's rows for one time. A row that adds up the others is half of its total.
    parts = table.cells[layout.case].codes if layout.case else np.zeros(len(rows))
    groups = pd.DataFrame(figures).groupby([parts, rows.moments])
    is_sum = np.isclose(2 * figures, groups.transform("sum"), rtol=1e-4).all(axis=1) & has_figures
    others_in_group = np.bincount(groups.ngroup(), has_figures)[groups.ngroup()] - 1
    is_in_company = has_figures & (others_in_group > 0)
    sums_of_several = np.where(others_in_group > 1, np.count_nonzero(figures, axis=1), 0)

    for column in columns:
        cells, header = table.cells[column], table.header(column)
        if findings.accepts(header):
            continue
        is_always_a_sum = np.bincount(cells.codes, is_in_company & ~is_sum)[cells.codes] == 0
        # Unless its label says so, it takes several sums of several rows to rule out chance.
        is_no_chance = np.bincount(cells.codes, sums_of_several)[cells.codes] > 5
        says_all = cells.matching(_ALL)
        is_subtotal = is_sum & is_always_a_sum & (says_all | is_no_chance)
        if column != layout.location:  # `Total orders` may be one measure among others
            says_all = cells.matching(_PLAINLY_ALL)
        doubted = says_all & is_in_company
        if is_subtotal.any():
            named = some(list(map(repr, cells.only(is_subtotal).distinct.to_pylist())))
            findings.note(f"the rows {named} add up each part's other rows, and are left out")
            return rows.only(~is_subtotal)
        if doubted.any() and not says_all.all() and are_totals(rows, findings.options.period):
            labels = cells.only(doubted).distinct.to_pylist()
            findings.doubt(
                f"{some(list(map(repr, labels)))} may add up a part's other rows. To leave such "
                f"rows out, add {findings.line(f'where.{header}', {'not': labels})}. If they are "
                f"sales of their own, add {findings.accepting(header)}",
                table.place(column, doubted),
            )
            return rows.only(~doubted)
    return rows


def _without_repeats(rows: Rows, findings: Findings) -> Rows:
    """Leave out the rows that came twice because two exports overlap."""
    table, choice = rows.table, findings.options.repeated_lines
    if choice == "keep" or len(rows.keys) == len(rows):
        return rows
    orders = [name for name in table.extra if is_headed(table, name, _ORDER_HEADER)]
    lines = [name for name in table.extra if is_headed(table, name, _LINE_HEADER)]
    lines = [name for name in lines if holds_numbers(table, name)]
    names_lines = bool(orders and lines) and len({*orders, *lines}) > 1
    cells = pd.DataFrame({name: table.cells[name].codes for name in table.layout}, copy=False)
    exact_repeats = cells.duplicated().to_numpy() & (rows.totals != 0)
    repeats = exact_repeats
    if names_lines:
        # A later export of an order's line may differ in other cells, such as its status.
        same_line = list({*orders, *lines, *rows.layout.used})
        repeats = cells.duplicated(same_line).to_numpy() & (rows.totals != 0)
    if not repeats.any():
        return rows

    if names_lines and (repeats == exact_repeats).all():
        choice = "drop"  # one order has no two lines of one number
    are_suspect = orders and (choice or names_lines or repeats.mean() > _MANY_REPEATS)
    if not are_suspect and not _has_one_total_each(rows.only(~repeats), findings):
        # Two customers may well buy the same on one day.
        copies = cells.groupby(list(cells), sort=False)
        group, earlier_copies = copies.ngroup().to_numpy(), copies.cumcount().to_numpy()
        count = np.bincount(group)[group]
        length = _LONG_STRETCH // 3 if orders else _LONG_STRETCH
        repeats = _in_doubled_stretch(rows, count, length) & (2 * earlier_copies >= count)
    if choice:
        findings.count("rows that repeat another are left out", repeats.sum())
    elif repeats.any():
        findings.doubt(
            "each repeats another row, as when two exports overlap. To count them "
            f"once, add {findings.line('repeated_lines', 'drop')}. If they are further sales, add "
            f"{findings.line('repeated_lines', 'keep')}",
            table.place(rows=repeats),
        )
    return rows.only(~repeats)


def _has_one_total_each(rows: Rows, findings: Findings) -> bool:
    """Whether the rows are totals, of which no part should have two for one period."""
    if rows.times is None:
        return True
    if np.ptp(rows.totals) == 0 or not are_totals(rows, findings.options.period):
        return False
    return rows.has_one_for_each_time()


def _in_doubled_stretch(rows: Rows, count: Floats, length: int) -> Mask:
    """Mark the rows of any run of days with `length` distinct rows, each with an even `count`."""
    assert rows.times is not None
    day = np.unique(np.floor(rows.times.values), return_inverse=True)[1]
    has_odd_row = np.bincount(day, count % 2) > 0
    stretch = np.where(has_odd_row, 0, np.cumsum(has_odd_row) + 1)[day]
    distinct_rows = np.bincount(stretch, 1 / count)
    doubled = (stretch > 0) & (distinct_rows[stretch] > length - 0.5)
    is_always_so = doubled.all() and np.ptp(rows.totals) == 0
    return doubled & (not is_always_so)


def _without_lone_dates(rows: Rows, findings: Findings) -> Rows:
    """A mistyped year would stretch the history with months in which nothing was sold."""
    days = rows.times.days if rows.times else None
    if days is None or findings.accepts("lone_date"):
        return rows
    # The user's own `from` and `until` settle it.
    first, after = -np.inf, np.inf
    start = read_label(findings.options.start or "", findings.source)
    until = read_label(findings.options.until or "", findings.source)
    if start and start.days:
        first = day_of(start.days[0])
    if until and until.days:
        after = day_of(until.days[1])
    is_near = (days >= first - _YEAR) & (days < after + _YEAR)
    if is_near.any() and not is_near.all() and are_totals(rows, findings.options.period):
        rows, days = rows.only(is_near), days[is_near]  # the others would break the run of periods
    asked = np.floor(days[(days >= first) & (days < after)])
    if len(asked) < _FEW_LINES:
        return rows

    distinct, counts = np.unique(asked, return_counts=True)
    gaps = np.diff(distinct)
    rows_before = np.cumsum(counts)[:-1]
    few = max(3, _LONE_SHARE * len(asked))
    near_start, near_end = rows_before <= few, len(asked) - rows_before <= few
    near_start[:1] = near_end[-1:] = True  # any number of rows may share a stand-in, as 1970-01-01
    inner = gaps[~near_start & ~near_end]
    if len(inner) < 5:
        return rows
    # Between fewer dates, chance alone makes wider gaps.
    is_wide = gaps > max(_LONE_GAP, inner.max() * (3 if len(inner) >= _FEW_LINES else 8))
    near_end[:-2] = False  # sales on three days are a season that has begun again
    lone = np.zeros(len(rows), bool)
    if (is_wide & near_start).any():
        day = distinct[1:][is_wide & near_start].max()
        lone |= _doubted_dates(rows, (days >= first) & (days < day), "from", day, findings)
    if (is_wide & near_end).any():
        day = distinct[:-1][is_wide & near_end].min()
        lone |= _doubted_dates(rows, (days >= day + 1) & (days < after), "until", day, findings)
    return rows.only(~lone)


def _doubted_dates(rows: Rows, lone: Mask, bound: str, day: float, findings: Findings) -> Mask:
    column = rows.layout.time or ""
    typed = some(rows.table.cells[column].only(lone).distinct.to_pylist())
    date = str(date_of(int(day)))
    side = "begin" if bound == "from" else "end"
    findings.doubt(
        f"{typed} is far from the other dates, which {side} on {date}. If it is mistyped, mend it "
        f"or add {findings.line(bound, date)}. If it is right, add "
        f"{findings.accepting('lone_date')}",
        rows.table.place(column, lone),
    )
    return lone
