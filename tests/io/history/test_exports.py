"""Real exports of one set of sales. Each must give those sales, at once or by its doubts' lines."""

import numpy as np
import pandas as pd
import pytest

from serialsim.io.records import read_record
from tests.io.history.support import sold

_random = np.random.default_rng(3)
_days = np.r_[0, np.sort(_random.integers(0, 140, 158)), 139]
LINES = pd.DataFrame(
    {
        "case": _random.choice(["A-1", "0047"], 160),
        "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(_days, "D"),
        "quantity": _random.integers(1, 4, 160),
    }
)
BY_WEEK = {
    part: np.bincount(_days[own.index] // 7, own.quantity, 20).tolist()
    for part, own in LINES.groupby("case")
}
OTHERS = LINES[5::4].assign(quantity=8)  # rows that are no sales

MONTHS = pd.period_range("2023-01", periods=24, freq="M")
BY_MONTH = {"A-1": _random.poisson(25, 24).tolist(), "0047": _random.poisson(9, 24).tolist()}
UNITS = np.array(list(BY_MONTH.values()))


def mixed(column, sale, other, others=OTHERS):
    both = [LINES.assign(**{column: sale}), others.assign(**{column: other})]
    return pd.concat(both).sort_values("date", kind="stable")


def wide(headers=MONTHS, units=UNITS, **columns):
    table = pd.DataFrame(units, columns=list(map(str, headers)))
    return pd.concat([pd.DataFrame({"case": list(BY_MONTH), **columns}), table], axis=1)


def beside(*tables):
    return pd.concat([tables[0], *(table.iloc[:, 1:] for table in tables[1:])], axis=1)


def long(table):
    ids = [name for name in table if name[0].isalpha()]
    return table.melt(ids, var_name="month", value_name="quantity")


def named_once(lines, headings):
    rows = []
    for part, own in lines.groupby("case"):
        rows += [f"{part},,"] if headings else []
        for at, line in enumerate(own.itertuples()):
            name = "" if headings or at else part
            rows.append(f"{name},{line.date:%d.%m.%Y},{line.quantity}")
        rows += [f"Total for {part},,{own.quantity.sum()}"] if headings else []
    return "\n".join(["Product,Date,Qty", *rows])


def in_packs(size):
    """Every third line counts halves or so of a pack, so that only its factor makes it whole."""
    is_pack = LINES.index % 3 == 0
    return LINES.assign(quantity=LINES.quantity / np.where(is_pack, size, 1)), is_pack


def with_unit(size, pack, piece, header):
    lines, is_pack = in_packs(size)
    return lines.assign(**{header: np.where(is_pack, pack, piece)})


def with_lines(*lines):
    more = pd.DataFrame(lines, columns=LINES.columns).astype({"date": LINES.date.dtype})
    return pd.concat([LINES, more])


def with_documents(header, sale, other):
    return mixed(header, list(map(sale.format, LINES.index)), list(map(other.format, OTHERS.index)))


NUMBERED = LINES.assign(**{"Order no": 700 + LINES.index})
ISSUES = LINES.assign(quantity=-LINES.quantity)
RECEIPTS = LINES[5::20].assign(quantity=40)
DATE_ONCE = LINES.assign(date=LINES.date.dt.date.where(~LINES.date.duplicated()))
FIRST_DAYS = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.cumsum([0] + [4, 4, 5] * 8), "W")
YEAR_TO_DATE = UNITS.reshape(2, 2, 12).cumsum(axis=2).reshape(2, 24)
COMING = pd.period_range("2025-01", periods=3, freq="M")
SHARES = [wide(units=UNITS // 3, location="East"), wide(units=UNITS - UNITS // 3, location="West")]

LINES_THAT_ARE_READ = {
    "all below zero": ISSUES,
    "trailing minus": LINES.assign(quantity=LINES.quantity.astype(str) + "-"),
    "refunds by amount": mixed("product sales", 20, -20),
    "refunds by price": mixed("price", 20, -20),
    "refunds by a net amount": mixed("Net EUR", "20.00", "(20.00)"),
    "part as a heading without a header": named_once(LINES, headings=True).removeprefix("Product"),
    "order lines twice": pd.concat([NUMBERED, NUMBERED[60:100]]).assign(**{"Line no": 1}),
    "part as a heading": named_once(LINES, headings=True),
    "part on its first line": named_once(LINES, headings=False),
    "zeros lost": LINES.assign(case=LINES.case.where(LINES.index < 80, LINES.case.str.lstrip("0"))),
    "capitals and spaces": LINES.assign(
        case=LINES.case.where(LINES.index < 80, LINES.case.str.lower())
    ),
    "reversal": with_lines(("A-1", "2024-03-05", 400), ("A-1", "2024-03-05", -400)),
    "later credit note": with_lines(("0047", "2024-02-05", 90), ("0047", "2024-03-20", -90)),
    "returns": with_lines(("A-1", "2024-03-05", -5), ("0047", "2024-04-01", -4)),
    "after the clock": with_lines(("A-1", "2124-03-05", 2)),
    "open orders": mixed(
        "Status", "closed", "open", OTHERS.assign(date=pd.Timestamp("2150-01-01"))
    ),
    "unit in the cell": LINES.assign(quantity=LINES.quantity.astype(str) + " Nos"),
    "pieces in the cell": LINES.assign(quantity=[f"{n}pc{'s' * (n > 1)}" for n in LINES.quantity]),
    "pieces in some cells": LINES.assign(
        quantity=LINES.quantity.astype(str) + np.resize(["", "", " Unit(s)"], 160)
    ),
    "zone letters": LINES.assign(date=LINES.date.dt.strftime("%b %d, %Y 9:05:00 PM PST")),
    "other zone letters": LINES.assign(date=LINES.date.dt.strftime("%Y-%m-%d 07:30 (CEST)")),
    "dates in three columns": LINES.assign(
        Year=LINES.date.dt.year, Month=LINES.date.dt.month, Day=LINES.date.dt.day
    ).drop(columns="date"),
    "other headers": LINES.set_axis(["Part no", "Order date", "Qty ordered"], axis=1),
    "harmless columns": LINES.assign(
        Status=np.resize(["Shipped", "Invoiced"], 160),
        Payment=np.resize(["Credit card", "Bank transfer", "Cash"], 160),
        Customer=np.resize(["Plan B Ltd", "Acme"], 160),
        State=np.resize(["TX", "OK", "IN"], 160),
        Gift=np.resize(["Y", "N"], 160),
        Project=np.resize(["P1", "P2"], 160),
        Freight=np.resize([0, 5], 160),
        Rep=np.resize(["AB", "CD"], 160),
        Rgn=np.resize(list("NESW"), 160),
        Whse=np.resize(["A", "B"], 160),
        Client=np.resize(range(20), 160),
        KG=np.resize(["K", "G"], 160),  # each client has one
        Card=np.resize(["Debit", "Credit"], 160),
        Doc=[f"{'SO' if n % 3 else 'INV'}-{n}" for n in range(160)],
        **{"Your ref": [f"{'SO' if n % 3 else 'PO'}-{n}" for n in range(160)]},
        Channel=np.resize(["B2B", "B2C"], 160),
        **{"Qty packed": LINES.quantity, "Order type": np.resize(["Web", "Phone"], 160)},
        Unit=np.where(LINES.case == "A-1", "EA", "KG"),
        **{"Customer type": np.resize(["retail", "trade"], 160)},
    ),
}
LINES_IN_DOUBT = {
    "voided": mixed("Financial Status", "paid", "voided"),
    "cancelled at": mixed("Cancelled at", "", "2024-06-01"),
    "status on the first line": pd.concat(
        [LINES.assign(Status="paid"), OTHERS.assign(Status="voided"), OTHERS.assign(Status="")]
    ).sort_index(kind="stable"),
    "status in a comment": mixed("Remark", "", "Order cancelled"),
    "ledger": pd.concat([ISSUES.assign(Mvt=601), LINES.assign(Mvt=101), RECEIPTS.assign(Mvt=561)]),
    "ledger with few receipts": pd.concat([ISSUES, RECEIPTS]),
    "ledger with scrap": pd.concat(
        [ISSUES.assign(Mvt=601), RECEIPTS.assign(Mvt=101), ISSUES[::9].assign(Mvt=551)]
    ),
    "bare codes": mixed("Kz", "RE", "GS"),
    "receipts by their prefix": with_documents("Source", "INV-{0}/SO-{0}", "GRN-{0}/PO-{0}"),
    "unknown prefixes": with_documents("Invoice no", "53{}", "C53{}"),
    "debit and credit": mixed("D/C", "C", "D"),
    "debit and credit in words": mixed("Stock posting", "Credit", "Debit"),
    "yes and no": mixed("Flag", "Nein", "Ja"),
    "ones and zeros": mixed("Gebucht?", 1, 0),
    "orders beside their invoices": mixed("Type", "Invoice", "Sales Order", LINES),
    "lines with a supplier": mixed("Supplier", "", "Bolt Co"),
    "states": mixed("state", "sale", "sent"),
    "bare signs": mixed("Dir", "-", "+"),
    "movements in words": mixed("Details", "Goods issue to customer", "Stock receipt"),
    "purchases": mixed("Type", "Customer invoice", "Vendor invoice"),
    "bare numbers": mixed("Mov", 261, 101),
    "status in another language": mixed("Статус", "Отгружен", "Отменен"),
    "movements, known and unknown": mixed(
        "Entry Type", "Sale", ["Purchase", "Pos. Adj.", "Made"] * 13
    ),
    "reason for a return": mixed("Return reason", "", "Damaged"),
    "packs in another language": with_unit(12, "douzaine", "pièce", "Unité"),
    "lines twice with a later status": pd.concat(
        [NUMBERED.assign(Status="Shipped"), NUMBERED[::9].assign(Status="Invoiced")]
    ).assign(Line=1),
    "impossible dates": LINES.to_csv(index=False) + "A-1,0202-03-05,2\nA-1,2024-02-30,2",
    "stand-in dates": with_lines(*[("A-1", "1970-01-01", n + 1) for n in range(9)]),
    "hyphen lost": LINES.assign(
        case=LINES.case.where(LINES.index < 80, LINES.case.str.replace("-", ""))
    ),
    "refunds by type": mixed("type", "Order", "Refund"),
    "credit memos": mixed("Document Type", "Invoice", "Credit Memo"),
    "dozens": with_unit(12, "Dozens", "Units", "Unit of Measure"),
    "boxes": with_unit(10, "Box of 10", "EA", "Sold as"),
    "unit factors": with_unit(4, 4, 1, "Conversion factor"),
    "orders twice": pd.concat([NUMBERED, NUMBERED[60:100]]),
    "weeks twice": pd.concat([LINES, LINES[(_days >= 50) & (_days < 90)]]).sort_values("date"),
    "date once": DATE_ONCE,
    "date and customer once": DATE_ONCE.assign(Who=DATE_ONCE.date.notna().map({True: "Ann"})),
    "early year": with_lines(("A-1", "2014-03-05", 2)),
    "late year": with_lines(("A-1", "2025-03-05", 2)),
    "barcode": with_lines(("A-1", "2024-03-05", 40063813)),
    "two huge quantities": with_lines(("A-1", "2024-03-05", 10**12), ("0047", "2024-03-07", 9999)),
    "unknown header for the part": LINES.rename(columns={"case": "Ref"}),
    "unknown header for the units": LINES.rename(columns={"quantity": "Anz"}).assign(Net=9.5),
    "two dates": LINES.rename(columns={"date": "Ordered"}).assign(
        Due=LINES.date + pd.Timedelta(days=9)
    ),
    "all at once": pd.concat(
        [
            with_unit(12, "Dozens", "Units", "Unit").assign(Status="paid"),
            OTHERS.assign(Status="cancelled", Unit="Units"),
            with_lines(("A-1", "2004-03-05", 2))[-1:].assign(Status="paid", Unit="Units"),
        ]
    ),
}

TABLES_THAT_ARE_READ = {
    "total for each part": long(pd.concat([wide(location="All locations"), *SHARES])),
    "total by another name": pd.concat([*SHARES, wide(location="Company")]),
    "total in an unused column": pd.concat([*SHARES, wide(location="All")]).rename(
        columns={"location": "Channel"}
    ),
    "total by another name in rows": long(pd.concat([*SHARES, wide(location="Firm")])).rename(
        columns={"location": "Branch"}
    ),
    "totals among the months": pd.concat(
        [long(wide()), pd.DataFrame({"case": ["A-1"], "month": "Total", "quantity": 600})]
    ),
    "a row for each year": pd.concat(
        wide(MONTHS[:12].strftime("%b"), UNITS[:, at : at + 12], Year=2023 + at // 12)
        for at in (12, 0)
    ),
    "thirteen periods": wide([f"{2023 + n // 13}-{n % 13 + 1:02}" for n in range(24)]),
    "thirteen named periods": wide([f"P{n % 13 + 1} {2023 + n // 13}" for n in range(24)]),
    "four four five": wide(FIRST_DAYS[:-1].date),
    "four four five in rows": long(wide(FIRST_DAYS[:-1].date)).rename(columns={"month": "date"}),
    "fiscal labels": wide([f"FY{24 + n // 12} P{n % 12 + 1:02}" for n in range(24)]),
    "short fiscal labels": wide([f"{24 + n // 12}P{n % 12 + 1:02}" for n in range(24)]),
    "pieces in the cells": wide(units=np.char.add(UNITS.astype(str), " pcs")),
    "fiscal months": wide(
        (MONTHS + 6)
        .strftime("%b")
        .map("FY24 {}".format)[:12]
        .append((MONTHS + 6).strftime("%b").map("FY25 {}".format)[12:])
    ),
    "fiscal quarters too": wide(
        [f"FY{24 + n // 12} Q{n % 12 // 3 + 1} P{n % 12 + 1}" for n in range(24)]
    ),
    "fiscal year and period": long(wide())
    .assign(month=np.repeat(MONTHS.month, 2), FY=np.repeat(MONTHS.year, 2))
    .rename(columns={"month": "Fiscal Period"}),
    "periods of three digits": long(wide(MONTHS.strftime("%Y0%m"))),
    "a word before the figures": wide(MONTHS.strftime("Sales %m/%Y")),
    "sales and stock": beside(
        wide(MONTHS.strftime("Sales %Y-%m")), wide(MONTHS.strftime("Stock %Y-%m"), UNITS * 3)
    ),
    "forecast columns": beside(
        wide(MONTHS.strftime("Actual %b-%y")),
        wide(COMING.strftime("Forecast %b-%y"), [[50] * 3] * 2),
    ),
    "budget columns": beside(wide(), wide(COMING.strftime("%Y-%m (budget)"), [[50] * 3] * 2)),
    "year to date": wide(MONTHS.strftime("YTD %b-%y"), YEAR_TO_DATE),
    "units and revenue": beside(
        wide(MONTHS.strftime("Units %Y-%m")), wide(MONTHS.strftime("Revenue %Y-%m"), UNITS * 40)
    ),
    "quantity and sales": beside(
        wide(MONTHS.strftime("%b %Y Sales"), UNITS * 9.5), wide(MONTHS.strftime("%b %Y Qty"))
    ),
    "last month cut short": beside(wide(), wide(COMING[:1], [[3], [1]])),
    "last month blank": beside(wide(), wide(COMING[:1], [[None], [None]])),
    "dates in rows": pd.DataFrame(
        {"datum": MONTHS.to_timestamp(), **BY_MONTH, "Year": MONTHS.year}
    ),
    "months in rows": pd.DataFrame({"When": MONTHS.strftime("%b-%y"), **BY_MONTH}),
    "statsforecast": long(wide(MONTHS.to_timestamp().date)).set_axis(
        ["unique_id", "ds", "y"], axis=1
    ),
    "dates as numbers": wide((MONTHS.to_timestamp() - pd.Timestamp("1899-12-30")).days),
    "first column": wide().rename(columns={"case": "Ref"}),
}
TABLES_IN_DOUBT = {
    "forecast rows": pd.concat(
        [wide(Field="Total orders"), wide(units=UNITS + 1, Field="Forecast total")]
    ),
    "plan rows": pd.concat([wide(Field="Total orders"), wide(units=UNITS + 1, Field="Plan")]),
    "a total that is no sum": pd.concat([wide(Shop="A"), wide(units=UNITS + 1, Shop="All shops")]),
    "revenue rows": pd.concat([wide(Values="Units"), wide(units=UNITS * 40, Values="Revenue")]),
    "scenarios": long(pd.concat([wide(Scenario="Actual"), wide(units=UNITS + 1, Scenario="V2")])),
    "unknown kinds of row": pd.concat([wide(AF="A"), wide(units=UNITS + 1, AF="F")]),
    "months twice": pd.concat([long(wide()), long(wide())[20:26]]),
    "rows twice": pd.concat([wide(), wide()[:1]]),
    "unknown columns": beside(wide(), wide(COMING.strftime("Outlook %Y-%m"), [[50] * 3] * 2)),
    "quarter to date": wide(
        MONTHS.strftime("QTD %Y-%m"), UNITS.reshape(2, 8, 3).cumsum(axis=2).reshape(2, 24)
    ),
    "running totals": wide(units=YEAR_TO_DATE),
    "totals since the start": wide(units=UNITS.cumsum(axis=1)),
    "zeros to come": beside(wide(), wide(COMING, [[0] * 3] * 2)),
    "cut short, then zeros": beside(wide(), wide(COMING, [[3, 0, 0], [1, 0, 0]])),
    "last year's rows": pd.concat(
        [wide(Line="This year"), wide(units=UNITS + 1, Line="Last year")]
    ),
    "mistyped month": pd.concat([long(wide()), long(wide(["2013-05"], [[5], [5]]))]),
    "numbered periods": wide(range(1, 25)),
    "named periods": wide([f"Period {n + 1}" for n in range(24)]),
    "counted back": wide([f"M-{n + 1}" for n in range(24)], UNITS[:, ::-1]),
}


@pytest.mark.parametrize("name", LINES_THAT_ARE_READ)
def test_order_lines_with_one_sensible_reading_are_read(folder, name):
    assert sold(folder.read(LINES_THAT_ARE_READ[name])) == BY_WEEK


@pytest.mark.parametrize("name", LINES_IN_DOUBT)
def test_each_doubt_about_order_lines_gives_the_line_that_settles_it(folder, name):
    assert sold(folder.settled(LINES_IN_DOUBT[name])) == BY_WEEK


@pytest.mark.parametrize("name", TABLES_THAT_ARE_READ)
def test_totals_with_one_sensible_reading_are_read(folder, name):
    assert sold(folder.read(TABLES_THAT_ARE_READ[name])) == BY_MONTH


@pytest.mark.parametrize("name", TABLES_IN_DOUBT)
def test_each_doubt_about_totals_gives_the_line_that_settles_it(folder, name):
    assert sold(folder.settled(TABLES_IN_DOUBT[name])) == BY_MONTH


@pytest.mark.parametrize(
    "name", ["voided", "cancelled at", "orders twice", "weeks twice", "barcode", "unit factors"]
)
def test_the_last_line_of_a_doubt_keeps_every_row(folder, name):
    lines = LINES_IN_DOUBT[name]
    history = folder.settled(lines, choice=-1)
    assert history.units.sum() == pytest.approx(lines.quantity.sum(), abs=2)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("early year", "row 162, column 'date': 2014-03-05"),
        ("barcode", "row 162, column 'quantity': 40,063,813"),
        ("two huge quantities", "row 162, column 'quantity': 1,000,000,000,000"),
    ],
)
def test_a_lone_date_or_quantity_is_named_by_its_row(folder, name, place):
    assert place in folder.refusal(LINES_IN_DOUBT[name])


def test_a_far_total_is_named_and_can_be_left_out(folder):
    table = wide()
    table.loc[1, "2023-05"] = 4006381
    assert "row 3, column '2023-05'" in folder.refusal(table)
    np.testing.assert_equal(
        folder.settled(table).units, np.where(table.iloc[:, 1:] > 999, np.nan, UNITS)
    )


@pytest.mark.parametrize(
    ("name", "weeks", "in_a_year"),
    [
        ("thirteen periods", 4, 13),
        ("thirteen named periods", 4, 13),
        ("four four five", 52 / 12, 12),
        ("fiscal labels", 365 / 84, 12),
        ("fiscal months", 365 / 84, 12),
    ],
)
def test_fiscal_periods_have_their_lengths(folder, name, weeks, in_a_year):
    history = folder.read(TABLES_THAT_ARE_READ[name])
    assert (history.length("week"), round(history.periods_in_year)) == (
        pytest.approx(weeks),
        in_a_year,
    )


def test_unequal_periods_go_on_as_they_began(folder):
    history = folder.read(TABLES_THAT_ARE_READ["four four five"])
    assert history.lengths_of(21, 27) * history.length("week") == pytest.approx([4, 4, 5] * 2)
    assert (history.today, history.date_of(27)) == tuple(
        (FIRST_DAYS[[-1, -1]] + pd.to_timedelta([0, 13], "W")).date
    )
    by_last_days = folder.read(
        wide((FIRST_DAYS[1:] - pd.Timedelta(days=1)).strftime("Ending %Y-%m-%d"))
    )
    np.testing.assert_equal(by_last_days.edges, history.edges)


@pytest.mark.parametrize("name", ["4.00638E+12", "5,90123E+12"])
def test_names_that_lost_their_digits_are_refused(folder, name):
    assert "last digits are lost" in folder.refusal(LINES.replace("0047", name))


def test_moving_totals_are_not_taken_for_sales(folder):
    assert "does not say units sold" in folder.refusal(wide(MONTHS.strftime("MAT %Y-%m")))


@pytest.mark.parametrize("spelling", ["'A-1", "A–1", "A-1 Hex bolt"])
def test_a_listed_part_under_a_like_name_is_asked_about(folder, spelling):
    history = folder.settled(LINES.replace("A-1", spelling), items="case\nA-1\n0047")
    assert sold(history) == BY_WEEK


@pytest.mark.parametrize("cells", ["5k,3k,4k", "2 boxes,3 boxes,40", "2 boxes,3 pcs,4 pcs"])
def test_words_that_change_a_figure_are_not_dropped(folder, cells):
    assert "expected a number" in folder.refusal(f"case,2024-01,2024-02,2024-03\nA,{cells}")


def test_marks_between_digits_keep_parts_apart(folder):
    assert len(folder.read(LINES.replace({"A-1": "1-11", "0047": "11-1"})).cases) == 2


def test_a_column_says_when_stock_ran_out_only_if_it_changes(folder):
    table = long(wide())
    assert folder.read(table.assign(**{"In stock": [0, 12] * 24})).out_of_stock is None
    history = folder.read(table.assign(Available=np.where(table.index == 4, "N", "Y")))
    assert np.argwhere(history.out_of_stock).tolist() == [[0, 2]]


def test_months_that_a_busy_table_skips_are_asked_about(folder):
    history = folder.settled(wide().drop(columns=["2023-06", "2023-07"]))
    assert np.flatnonzero(np.isnan(history.units_of("A-1"))).tolist() == [5, 6]


def test_a_large_figure_below_zero_cancels_the_sale_before_it(folder):
    history = folder.read("case,m1,m2,m3,m4,m5,m6\nA,30,28,1031,-970,33,29")
    assert history.units.tolist() == [[30, 28, 61, 0, 33, 29]]


@pytest.mark.parametrize("parts", [["P1", "P2"], ["2004", "2005"], ["45292", "45299"]])
def test_beside_dates_in_rows_no_header_is_a_period(folder, parts):
    table = pd.DataFrame(UNITS.T, MONTHS.to_timestamp(), parts).reset_index(names="date")
    assert sold(folder.read(table)) == dict(zip(parts, UNITS.tolist(), strict=True))


def _demand(kind, random, parts, periods, in_a_year):
    time = np.arange(periods) + random.integers(in_a_year)
    season = np.sin(2 * np.pi * time / in_a_year)
    level = random.lognormal(2, 1, (parts, 1))
    if kind == "lumpy":
        sizes = np.ceil(level * random.lognormal(0, 1.3, (parts, periods)))
        return sizes * (random.random(sizes.shape) < 0.3)
    shape = {
        "intermittent": np.full(periods, 0.03),
        "seasonal": 1 + 0.9 * season,
        "one season": np.maximum(4 * season - 1, 0),
        "rising": np.linspace(0, 30, periods),
        "falling": np.linspace(5, 0.5, periods),
    }[kind]
    return random.poisson(level * shape)


@pytest.mark.parametrize(
    "kind", ["lumpy", "intermittent", "seasonal", "one season", "rising", "falling"]
)
def test_clean_histories_raise_no_doubt_and_lose_no_period(kind):
    random = np.random.default_rng(0)
    for parts in (1, 3, 30):
        units = _demand(kind, random, parts, 30, 12)
        units[0, 15] += 1
        table = pd.DataFrame(units, columns=pd.period_range("2022-01", periods=30, freq="M"))
        table = table.rename_axis("case").reset_index()
        assert read_record(table, "week").units.tolist() == units.tolist()

    for parts in (1, 10):
        part, day = np.nonzero(units := _demand(kind, random, parts, 500, 365))
        dates = pd.Timestamp("2022-01-01") + pd.to_timedelta(day, "D")
        lines = pd.DataFrame({"case": part, "date": dates, "quantity": units[part, day]})
        assert read_record({"file": lines, "period": "day"}, "week").units.sum() == units.sum()
