import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.io.tables.dates import Calendar, date_of, looks_like_date

FORMATS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%Y%m%d %H:%M:%S", "%d.%m.%Y %H:%M:%S"),
    *("%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%B %d, %Y, %H:%M:%S"),
    *("%a, %d %b %Y %H:%M:%S GMT", "%Y-%m-%d %H:%M:%S.%fZ"),
]


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
    st.sampled_from(FORMATS),
)
def test_each_format_gives_the_instant_that_was_written(moment, form):
    moment = moment.replace(microsecond=0, tzinfo=datetime.UTC)
    text, evidence = moment.strftime(form), datetime.datetime(2024, 1, 31).strftime(form)
    assert looks_like_date(text)
    assert Calendar([text, evidence]).read(text).seconds == moment.timestamp()


@pytest.mark.parametrize("zone", ["+02:00", "-0530", "+09"])
def test_an_offset_is_taken_off(zone):
    text = f"2024-03-01 12:00{zone}"
    assert Calendar([]).read(text).seconds == datetime.datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize("others", [[], ["13/02/2024", "02/13/2024"]])
def test_day_or_month_first_is_never_guessed(others):
    with pytest.raises(ss.InputError, match=r"'01/02/2024' could have .* year-month-day"):
        Calendar(["01/02/2024", *others]).read("01/02/2024")


@pytest.mark.parametrize("text", ["2024-02-30", "2024-01-01 25:00", "31/31/2024", "soon", "1.5"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(ss.InputError, match="expected a date"):
        Calendar([text]).read(text)


@pytest.mark.parametrize("text", ["12.5", "3 days", "1700000000", "45000", "1.234.567", "202411"])
def test_numbers_are_not_taken_for_dates(text):
    assert not looks_like_date(text)


@pytest.mark.parametrize("form", ["01/{month:02}/{year}", "{month}/1/{year}"])
def test_the_first_of_each_month_is_told_by_a_second_year(form):
    texts = [form.format(month=month, year=year) for year in (2023, 2024) for month in range(1, 13)]
    assert date_of(Calendar(texts).read(texts[2]).day) == datetime.date(2023, 3, 1)
    with pytest.raises(ss.InputError, match="could have the day or the month first"):
        Calendar(texts[:12]).read(texts[2])
