import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.io.tables.dates import date_of, looks_like_date
from serialsim.io.tables.source import Source
from serialsim.io.tables.table_reader import read_table

FORMATS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%Y%m%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"),
    *("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%B %d, %Y, %H:%M:%S"),
    *("%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%d %H:%M:%S.%fZ", "%Y%m%dT%H%M%S", "%d-%m-%y %H:%M:%S"),
    *("%b %d, %Y %I:%M:%S %p PST", "%d %b %y %H:%M:%S", "%d.%m.%y %H:%M:%S"),
]


def dates(*texts, order=None):
    source = Source(pd.DataFrame({"date": texts}), dates=order)
    return read_table(source, ["date"]).dates("date")


def days(*texts, order=None):
    return [str(date_of(day)) for day in dates(*texts, order=order).day]


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(
    st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(FORMATS),
)
def test_each_format_gives_the_instant_that_was_written(moment, form):
    moment = moment.replace(microsecond=0, tzinfo=datetime.UTC)
    text, evidence = moment.strftime(form), datetime.datetime(2024, 1, 31).strftime(form)
    assert looks_like_date(text)
    assert dates(text, evidence).seconds[0] == moment.timestamp()


@pytest.mark.parametrize("zone", ["+02:00", "-0530", "+09", "-00:30"])
def test_an_offset_is_taken_off(zone):
    text = f"2024-03-01 12:00{zone}"
    assert dates(text).seconds[0] == datetime.datetime.fromisoformat(text).timestamp()


def test_months_may_have_german_names():
    assert days("3. März 2024", "01 Okt 2024") == ["2024-03-03", "2024-10-01"]


def test_day_or_month_first_is_never_guessed():
    with pytest.raises(ss.InputError, match=r"'01/02/2024' could have .* `history.dates: day f"):
        dates("01/02/2024")
    with pytest.raises(ss.InputError, match="write all dates alike"):
        dates("01/02/2024", "13/02/2024", "02/13/2024")
    assert days("01/02/2024", order="day first") == ["2024-02-01"]
    assert days("01/02/2024", order="month first") == ["2024-01-02"]


@pytest.mark.parametrize(
    ("texts", "second"),
    [(["2025-06-01", "13/01/2025"], "2025-01-13"), (["2025-06-01", "1/20/2025"], "2025-01-20")],
)
def test_dates_that_a_spreadsheet_has_half_converted_are_refused(texts, second):
    with pytest.raises(ss.InputError, match=r"`history\.dates: half converted`"):
        dates(*texts)
    assert days(*texts, order="half converted") == ["2025-01-06", second]


@pytest.mark.parametrize(
    "text",
    ["2024-02-30", "2024-01-01 25:00", "31/31/2024", "soon", "1.5", "0202-01-05", "2024-13-01"],
)
def test_what_is_no_date_is_refused_by_its_row(text):
    with pytest.raises(ss.InputError, match="row 2, column 'date': expected a date"):
        dates("2024-01-31", text)


@pytest.mark.parametrize("text", ["12.5", "3 days", "1700000000", "45000", "1.234.567", "202411"])
def test_numbers_are_not_taken_for_dates(text):
    assert not looks_like_date(text)


@pytest.mark.parametrize("form", ["01/{month:02}/{year}", "{month}/1/{year}"])
def test_the_first_of_each_month_is_told_by_a_second_year(form):
    texts = [form.format(month=month, year=year) for year in (2023, 2024) for month in range(1, 13)]
    assert days(*texts)[2] == "2023-03-01"
    with pytest.raises(ss.InputError, match="could have the day or the month first"):
        dates(*texts[:12])
