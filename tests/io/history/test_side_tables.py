"""What goes with a history: today's date, stock-outs, periods left out and the user's forecast."""

import datetime

import numpy as np
import pandas as pd
import pytest

from serialsim.io.experiment.loading import load_experiment
from serialsim.io.records import read_record

NAN = np.nan
MONTHS = "case,2024-01,2024-02,2024-03,2024-04\nA,31,29,30,32\n007,5,6,4,5"
STORES = "case,location,2024-01,2024-02\nA,East,30,30\nA,West,10,10\nB,East,1,2"
# One unit on each day of the twelve weeks from Monday 1 January, in lines that are not totals.
DAYS = pd.DataFrame({"case": "A", "date": pd.date_range("2024-01-01 10:00", periods=84), "qty": 1})


@pytest.mark.parametrize(
    ("today", "periods", "gap"),
    [("2024-05-01", 4, 0), ("2024-04-30", 4, 0), ("2024-04-16", 3, 0.5), ("2024-07-01", 4, 2)],
)
def test_today_ends_a_table_or_leaves_a_gap_after_it(folder, today, periods, gap):
    history = folder.read(MONTHS, f"today: {today}")
    assert (len(history.labels), history.gap, str(history.today)) == (periods, gap, today)


def test_today_is_the_day_after_the_history_unless_given(folder):
    assert folder.read(MONTHS).today == datetime.date(2024, 5, 1)
    assert folder.read(DAYS).today == datetime.date(2024, 3, 25)
    on_weekdays = DAYS[DAYS.date.dt.day_of_week < 5]
    assert folder.read(on_weekdays).today == datetime.date(2024, 3, 25)


def test_nothing_from_today_on_reaches_a_history(folder):
    later = DAYS.assign(date=DAYS.date + pd.Timedelta(days=84), qty=500, price=99)
    both = pd.concat([DAYS.assign(price=2), later, later.assign(case="B")])
    whole, cut = (folder.read(lines, "today: 2024-03-25") for lines in (both, both[:84]))
    assert (whole.digest(), whole.prices) == (cut.digest(), {"A": 2})


def test_a_period_that_the_clock_has_not_reached_is_no_sale(folder):
    months = pd.period_range(end=datetime.date.today(), periods=4, freq="M") + 1
    months = months.insert(0, months[0] - 1)
    history = folder.read(f"case,{','.join(map(str, months))}\nA,5,6,7,8,9")
    assert history.units[0, :3].tolist() == [5, 6, 7]
    assert history.today <= datetime.date.today() + datetime.timedelta(1)


def test_the_past_is_cut_with_all_that_goes_with_it(folder):
    flags = "case,2024-01,2024-03\nA,no,no"
    keys = ("history.in_stock: flags.csv", "forecast: own.csv", "today: 2024-06-01")
    past = folder.read(MONTHS, *keys, flags=flags, own="case,2024-06\nA,1").first(2)
    assert (past.today, past.gap, past.forecast) == (datetime.date(2024, 3, 1), 0, None)
    assert past.out_of_stock.tolist() == [[True, False], [False, False]]


@pytest.mark.parametrize(
    ("key", "flags"),
    [
        ("in_stock", "case,2024-01,2024-02,2024-03,2024-04,2024-05\n7,True,False,False,True,False"),
        ("in_stock", "sku,Mar-24,Feb-24,Jan-24\nA,1,1,1\n007,0,0,12"),
        ("in_stock", "case,date,in stock\n007,2024-02-10,no\n007,2024-03-31,no\nA,2024-03-01,yes"),
        ("in_stock", "date,A,007\n2024-02-01,yes,no\n2024-03-01,yes,no"),
        ("out_of_stock", "case,month,days\n007,2024-01,0\n007,2024-02,3\n007,2024-03,31"),
    ],
)
def test_stock_outs_may_come_in_any_layout(folder, key, flags):
    history = folder.read(MONTHS, f"history.{key}: flags.csv", flags=flags)
    assert history.out_of_stock.tolist() == [[False] * 4, [False, True, True, False]]
    assert history.units[1].tolist() == [5, 6, 4, 5]


@pytest.mark.parametrize(
    ("header", "cells", "keys"),
    [
        ("Days out of stock", (0, 30, 0), ""),
        ("In stock", ("yes", "no", ""), ""),
        ("Shelf", (4, 0, 2), "history.in_stock: Shelf"),
    ],
)
def test_stock_outs_may_be_a_column_of_the_history(folder, header, cells, keys):
    rows = [f"A,2024-0{month},9,{cell}" for month, cell in enumerate(cells, start=1)]
    history = folder.read("\n".join([f"case,month,quantity,{header}", *rows]), keys)
    assert (history.out_of_stock.tolist(), history.unused) == ([[False, True, False]], ())


def test_stock_outs_are_put_on_the_periods_of_order_lines(folder):
    history = folder.read(DAYS, "history.in_stock: flags.csv", flags="case,Jan-24,Feb-24\nA,1,0")
    assert np.flatnonzero(history.out_of_stock).tolist() == [4, 5, 6, 7, 8]


def test_a_sum_of_locations_is_out_of_stock_only_if_much_of_it_is(folder):
    sales = "case,location,2024-01,2024-02,2024-03\nA,big,90,20,90\nA,small,0,2,2"
    flags = "case,location,2024-01,2024-02,2024-03\nA,big,1,0,1\nA,small,0,1,1"
    history = folder.read(sales, "history.in_stock: flags.csv", flags=flags)
    assert history.regrouped({("A", ""): [0, 1]}).out_of_stock.tolist() == [[False, True, False]]


def test_stock_outs_without_dates_go_by_the_names_of_periods(folder):
    keys = ("history.in_stock: flags.csv", "history.from: 2")
    history = folder.read("case,w1,w2,w3,w4\nA,5,6,7,8", *keys, flags="case,W1,W2,W3\nA,0,1,0")
    assert history.out_of_stock.tolist() == [[False, True, False]]


@pytest.mark.parametrize(
    ("given", "units"),
    [
        ("Feb-24", [[31, NAN, 30, 32], [5, NAN, 4, 5]]),
        ("[2024-01 to 2024-02, 2024-04-15, 2019-01]", [[NAN, NAN, 30, NAN], [NAN, NAN, 4, NAN]]),
        ("{7: [3], all: {from: 2023-11, until: 2024-01}}", [[NAN, 29, 30, 32], [NAN, 6, NAN, 5]]),
    ],
)
def test_periods_that_are_left_out_are_unknown(folder, given, units):
    np.testing.assert_equal(folder.read(MONTHS, f"history.leave_out: {given}").units, units)


def test_lines_in_a_period_that_is_left_out_go_too(folder):
    history = folder.read(DAYS, "history.leave_out: [2024-01-09]")
    assert (np.isnan(history.units[0, 1]), len(history.lines[0])) == (True, 77)


@pytest.mark.parametrize(
    "forecast",
    [
        "case,2024-04,2024-05,2024-06\nA,99,40,50\nunknown,1,1,1",
        "Part no,Forecast May-24,Forecast Jun-24\na,40,50\n7,,",
        "case,month,forecast\nA,2024-05,40\nA,2024-06,50",
        "unique_id,ds,AutoETS,AutoETS-lo-80,AutoETS-hi-80\nA,2024-05-31,40,1,90\nA,2024-06-30,50,1,90",
        "case,May,June\nA,40,50",
        "case,1,2\nA,40,50",
    ],
)
def test_a_forecast_may_come_in_any_layout(folder, forecast):
    history = folder.read(MONTHS, "forecast: own.csv", own=forecast)
    np.testing.assert_allclose(history.forecast, [[40, 50], [NAN, NAN]])


def test_a_forecast_with_several_models_asks_for_one(folder):
    own = "unique_id,ds,Naive,Theta\nA,2024-05-01,40,7\nA,2024-06-01,50,8"
    assert folder.settled(MONTHS, "forecast: own.csv", own=own).forecast[0].tolist() == [40, 50]


def test_a_forecast_by_month_is_spread_over_weeks(folder):
    history = folder.read(DAYS, "forecast: own.csv", own="case,2024-03,2024-04\nA,62,90")
    np.testing.assert_allclose(history.forecast, [[14, 21, 21, 21, 21, 21]])


@pytest.mark.parametrize(("headers", "skipped"), [("m5,m6", 0), ("m6,m7", 1), ("m1,m2", 0)])
def test_a_forecast_without_dates_goes_on_from_the_historys_numbers(folder, headers, skipped):
    history = folder.read(
        "case,m1,m2,m3,m4\nA,5,6,7,8", "forecast: own.csv", own=f"case,{headers}\nA,1,2"
    )
    np.testing.assert_equal(history.forecast, [[NAN] * skipped + [1, 2]])


def test_a_forecast_is_split_between_locations_or_names_them(folder):
    history = folder.read(STORES, "forecast: own.csv", own="case,2024-03\nA,100")
    np.testing.assert_allclose(history.forecast, [[75], [25], [NAN]])
    history = folder.read(STORES, "forecast: own.csv", own="case,location,2024-03\nB,west,6")
    assert (history.keys[-1], history.forecast[-1].tolist()) == (("B", "West"), [6])


@pytest.mark.parametrize(
    ("keys", "table", "cause"),
    [
        ("forecast: own.csv", "case,2023-01,2023-02\nA,1,2", "no figure for a period after"),
        ("forecast: own.csv", "case,2024-05,2024-06\nZ,1,2", "none of its parts"),
        ("history.in_stock: own.csv", "case,2020-01,2020-02\nA,1,0", "no period of the history"),
        ("history.in_stock: own.csv", "case,2024-01,2024-02\nA,1,maybe", "row 2, column '2024-02'"),
        ("history.leave_out: {Z: [2024-01]}", "", "leave_out, Z: is no part"),
        ("history.leave_out: [2024-04 to 2024-01]", "", "comes before"),
        ("today: 2199-06-01", "", "too long before 2199-06-01"),
        ("today: 2023-06-01", "", "no period that is over by 2023-06-01"),
    ],
)
def test_what_does_not_fit_the_history_is_refused(folder, keys, table, cause):
    assert cause in folder.refusal(MONTHS, keys, own=table)


def test_dataframes_and_parquet_are_read_as_files_are(folder):
    chain = {
        "time_unit": "week",
        "transit": [2],
        "holding": [1],
        "lost_sale_cost": 9,
        "tolerance": 0,
    }
    flags = pd.DataFrame({"case": "A", "date": pd.to_datetime(["2024-01-09"]), "in_stock": False})
    own = pd.DataFrame({"unique_id": "A", "ds": pd.to_datetime(["2024-03-25"]), "ETS": 9.5})
    DAYS.to_parquet(folder.path / "sales.parquet")
    for file in (DAYS, str(folder.path / "sales.parquet")):
        keys = {"chain": chain, "history": {"file": file, "in_stock": flags}, "forecast": own}
        history = load_experiment(keys).history
        assert (history.units.tolist(), history.forecast.tolist()) == ([[7] * 12], [[9.5]])
        assert np.flatnonzero(history.out_of_stock).tolist() == [1]


def test_a_dataframe_may_have_an_index_pandas_periods_and_missing_values():
    weeks = pd.period_range("2024-01-01", periods=3, freq="W")
    history = read_record(pd.DataFrame([[1.5, NAN, 2.5]], ["A"], weeks), "week")
    assert (history.units.tolist(), str(history.today)) == ([[2, 0, 2]], "2024-01-22")
