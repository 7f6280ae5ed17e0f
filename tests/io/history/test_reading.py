import datetime

import numpy as np
import openpyxl
import pytest

import serialsim as ss
from serialsim.io.history.periods import split_header
from serialsim.io.records import read_record
from tests.io.history.support import counted

LINES = """part,time,quantity,price
A,2024-01-01 09:00,3,2
B,2024-01-03 10:00,1,7
A,2024-01-07 23:00,2,2
A,2024-01-09 12:00,-2,2
A,2024-01-16 12:00,4,9
B,2024-01-21 12:00,0,7
A,2024-01-23 12:00,8,0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, time_unit="week", **options):
        (tmp_path / "sales.csv").write_text(text, encoding="utf-8")
        keys = {key.replace("start", "from"): value for key, value in options.items()}
        return read_record({"file": tmp_path / "sales.csv", **keys}, time_unit)

    return read


@pytest.mark.parametrize(
    ("headers", "period"),
    [
        ("Nov-98,Dec-98,Jan-99,Feb-99", "month"),
        ("Nov-99,Dec-99,Jan-00,Feb-00", "month"),
        ("2023-11,2023-12,2024-01,2024-02", "month"),
        ("202311,202312,202401,202402", "month"),
        ("11/2023,12/2023,01/2024,02/2024", "month"),
        ("November,December,January,February", "month"),
        ("Sales Nov 2023,Sales Dec 2023,Sales Jan 2024,Sales Feb 2024", "month"),
        ("month 3,month 4,month 5,month 6", "month"),
        ("2023-11-30,2023-12-31,2024-01-31,2024-02-29", "month"),
        ("week 51,week 52,Week 1,Week 2", "week"),
        ("week 52,week 53,week 1,week 2", "week"),
        ("2020-W52,2020-W53,2021-W01,2021-W02", "week"),
        ("01/01/2024,08/01/2024,15/01/2024,22/01/2024", "week"),
        ("202351,202352,202401,202402", "week"),
        ("2024-11,2024-12,2024-13,2024-14", "week"),
        ("W51-23,W52-23,W01-24,W02-24", "week"),
        ("11/23,12/23,01/24,02/24", "month"),
        ("01/11/2023,01/12/2023,01/01/2024,01/02/2024", "month"),
        ("Nov-23 sales,Dec-23 sales,Jan-24 sales,Feb-24 sales", "month"),
        ("Q3 2023,Q4 2023,Q1 2024,Q2 2024", "quarter"),
        ("2020,2021,2022,2023", "year"),
    ],
)
def test_periods_are_told_from_their_headers_in_either_order(read, headers, period):
    backwards = ",".join(reversed(headers.split(",")))
    for names, cells in [(headers, "1,0,2,5"), (backwards, "5,2,0,1")]:
        history = read(f"sku,colour,{names},total\nA,red,{cells},8")
        assert (history.units_of("A").tolist(), history.period) == ([1, 0, 2, 5], period)
        assert (history.unused, history.notices) == (("colour", "total"), [])


def test_the_first_column_names_the_parts_if_no_header_is_known(read):
    history = read("Sales by month,,\nTeile-Nr.,Jan-24,Feb-24\n007,1,2\n008,0,3")
    assert (history.cases, history.units.tolist()) == (("007", "008"), [[1, 2], [0, 3]])


@pytest.mark.parametrize("header", ["transit 2", "stock_1", "margin", "volume m3", "market 24"])
def test_other_headers_are_no_periods(header):
    assert split_header(header) is None


def test_a_workbook_may_have_years_above_its_weeks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["SKU nr", "Demand", 2023, 2024, 2024])
    book.active.append([None, "week 51", "week 52", "week 1", "week 2"])
    book.active.append([7, 1, 0, 2, 5])
    book.save(tmp_path / "a.xlsx")
    history = read_record({"file": tmp_path / "a.xlsx", "columns": {"case": "SKU nr"}}, "day")
    assert (history.units_of("7").tolist(), history.length("day")) == ([1, 0, 2, 5], 7)


def test_each_rule_for_an_untidy_table_is_counted(read):
    history = read(
        "case,m1,m2,m3,m5,m6\nreturn,2,-1,0,1,1\nhalves,0.5,0.5,0.2,0,0\n"
        "new,,,3,0,1\nended,1,4,,,\ngap,1,,0,2,0\ngap,1,0,0,0,0"
    )
    expected = {
        "return": [2, 0, 0, 0, 1, 1],
        "halves": [1, 0, 1, 0, 0, 0],
        "new": [0, 0, 3, 0, 0, 1],
        "ended": [1, 4, 0, 0, 0, 0],
        "gap": [2, 0, 0, 0, 2, 0],
    }
    np.testing.assert_equal({case: history.units_of(case) for case in history.cases}, expected)
    rules = ["returns", "fractions", "blanks", "skips"]
    assert [counted(history, rule) for rule in rules] == [1, 3, 5, 1]


def test_the_blanks_of_a_pivot_table_are_zeros(read):
    history = read("case,m1,m2,m3,m4\nA,,2,,\nB,1,,,3")
    assert history.units.tolist() == [[0, 2, 0, 0], [1, 0, 0, 3]]


@pytest.mark.parametrize(("last", "periods"), [(10, 12), (4, 11)])
def test_a_last_period_that_is_cut_short_is_left_out(read, last, periods):
    cells = np.random.default_rng(0).poisson([10] * 11 + [last], (60, 12))
    rows = [f"p{n}," + ",".join(map(str, row)) for n, row in enumerate(cells)]
    history = read("\n".join(["case," + ",".join(f"month {n + 1}" for n in range(12)), *rows]))
    assert len(history.labels) == periods


@pytest.mark.parametrize(
    ("start", "until"),
    [("Dec-23", "2024-01"), (2, 3), (datetime.date(2023, 12, 1), "31.01.2024")],
)
def test_from_and_until_name_periods_that_are_kept(read, start, until):
    history = read("case,Nov-23,Dec-23,Jan-24,Feb-24\nA,1,0,2,5", start=start, until=until)
    assert (history.labels, history.units.tolist()) == (("Dec-23", "Jan-24"), [[0, 2]])


def test_order_lines_are_counted_into_periods(read):
    history = read(LINES, period="week", start="2024-01-01")
    assert history.labels == ("2024-01-01", "2024-01-08", "2024-01-15")
    assert history.units.tolist() == [[5, 0, 4], [1, 0, 0]]
    assert [own["size"].tolist() for own in history.lines] == [[3, 2, 4], [1]]
    assert history.prices == {"A": 2, "B": 7}
    assert [counted(history, rule) for rule in ("below 0", "0 or none", "cut short")] == [1, 1, 1]


@pytest.mark.parametrize("until", ["2024-01-14", "week 2", "2 weeks", datetime.date(2024, 1, 14)])
def test_until_takes_in_its_whole_day(read, until):
    assert read(LINES, period="week", until=until).units.tolist() == [[5, 0], [1, 0]]


def test_months_are_the_calendars(read):
    text = "case,time,quantity\nA,2024-01-02,1\nA,2024-01-31,2\nA,2024-02-01,4\nA,2024-03-29,8"
    history = read(text, period="monthly")
    assert (history.labels[1], history.units.tolist()) == ("2024-02", [[3, 4, 8]])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", ["2023-11", "2023-12", "2024-01", "2024-03"]),
        ("date", ["2023-11-01", "2023-12-01", "2024-01-01", "2024-03-01"]),
        ("time", ["202311", "202312", "202401", "202403"]),
        ("time (months)", [11, 12, 13, 15]),
        ("year,month", ["2023,11", "2023,12", "2024,1", "2024,3"]),
    ],
)
def test_a_row_for_each_period_holds_totals(read, header, times):
    history = read(f"case,{header},qty\n" + "\n".join(f"A,{time},3" for time in times))
    assert (history.units.tolist(), history.period) == ([[3, 3, 3, 0, 3]], "month")
    assert history.lines is None


def test_rows_that_are_all_dated_the_first_of_a_month_are_added_up(read):
    rows = (f"A,2024-0{month}-01,{units}" for month in range(1, 5) for units in (month, 10))
    history = read("\n".join(["case,date,quantity", *rows]))
    assert (history.units.tolist(), history.period) == ([[11, 12, 13, 14]], "month")


@pytest.mark.parametrize(("unit", "are_totals"), [("week", True), ("day", False)])
def test_one_row_for_each_whole_week_is_no_single_order(read, unit, are_totals):
    history = read("case,time,quantity\n" + "\n".join(f"A,{n},60" for n in range(1, 9)), unit)
    assert (history.units.tolist(), history.lines is None) == ([[60] * 8], are_totals)


@pytest.mark.parametrize(("third", "are_totals"), [(0, True), (1, False)])
def test_rows_by_day_are_totals_if_they_list_zeros(read, third, are_totals):
    rows = (f"A,2024-01-0{day},{units}" for day, units in enumerate([2, 5, third, 3], start=1))
    history = read("case,date,quantity\n" + "\n".join(rows))
    assert (history.units.tolist(), history.lines is None) == ([[2, 5, third, 3]], are_totals)


@pytest.mark.parametrize("header", ["Week", "Month", "Day"])
def test_a_date_is_used_before_a_period_beside_it(read, header):
    history = read(f"case,Date,{header},qty\nA,2023-01-02,1,3\nA,2024-01-07,1,4")
    assert (len(history.labels), history.units[0, [0, -1]].tolist()) == (53, [3, 4])


def test_rows_without_a_year_may_pass_a_new_year_once(read):
    rows = [f"A,{month},{at}" for at, month in enumerate([*range(7, 13), *range(1, 7)])]
    assert read("\n".join(["case,month,qty", *rows])).units.tolist() == [[*range(12)]]
    with pytest.raises(ss.InputError, match="months come round again"):
        read("\n".join(["case,month,qty", *rows, *rows]))


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("case,m1,m2\nA,1,x", {}, "row 2, column 'm2': expected a number"),
        ("case,Jan-24,2024-01\nA,1,2", {}, "are for one period"),
        ("case,m1,m2\nA,1,2", {"period": "week"}, "period: is week, but .* month"),
        ("case,m1,m2\nA,1,2", {"until": "month 9"}, "until: 'month 9' is outside"),
        ("case,m1,m2\nA,1,2", {"start": 2, "until": 1}, "until: comes before"),
        ("case,date,quantity\nA,,7\nB,,1", {}, "column 'date': is blank"),
        ("case,m1,m2\nA,0,0", {}, "has no sales"),
        ("case,m1,m2,m3\nA,-4,9,-2", {}, "history.sign: negative"),
        ("case,feb-24,mar-24,abr-24,may-24\nA,1,2,3,4", {}, "'abr-24' stands where a period"),
        ("sku,price,m1,m2\nA,5,1,2", {"columns": {"location": "Store"}}, "has no column 'Store'"),
        ("m1,m2,m3\n1,2,3\n4,5,6", {}, "which part each row is for"),
        ("case,when,quantity\nA,1,2", {}, "neither a column of times nor periods"),
        ("case,time,Who\nA,1,Ann", {}, "has no column of quantities"),
        (LINES + "A,soon,1,1", {}, "row 9, column 'time': expected a date"),
        (LINES, {"period": "month"}, "set a shorter `period`"),
        (LINES, {"start": "2025-01-01"}, "no line lies between"),
    ],
)
def test_a_doubtful_history_is_refused(read, text, options, cause):
    with pytest.raises(ss.InputError, match=cause):
        read(text, **options)
