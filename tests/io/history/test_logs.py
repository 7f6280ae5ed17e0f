import datetime

import openpyxl
import pandas as pd
import pytest

import serialsim as ss
from serialsim.io.records import read_record

FORMS = {
    "numbers": "time,quote,bought\n10,0,1\n10.5,1.5,0\n22,2,1",
    "unsorted": "Bought;Time;Quote\nYES;22;2\nno;10,5;1,5\nY;10;0",
    "units": "time (hours),quote,bought\n0,0,true\n12,36 hours,FALSE\n288,2 days,True",
    "dates": "time,quote,bought\n1/3/2024 6:00,0,1\n1/3/2024 18:00,1.5,0\n13/3/2024 6:00,2,1",
    "zones": "time,quote,bought\n2024-03-01T06:00Z,0,1\n2024-03-01T19:00+01:00,1.5,0\n"
    "2024-03-13T01:00-05:00,2,1",
    "promised": "time,quote,bought\n2024-03-01 06:00,2024-03-01,1\n"
    "2024-03-01 18:00,2024-03-03 06:00,0\n2024-03-13 06:00,2024-03-15,1",
}


@pytest.fixture
def read(tmp_path):
    def read(text, time_unit="day", **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_record(tmp_path / "log.csv", time_unit, **options)

    return read


def assert_is_the_sample(log):
    assert log.time.tolist() == [0, 0.5, 12]
    assert log.quote.tolist() == [0, 1.5, 2]
    assert log.bought.tolist() == [True, False, True]
    assert (log.span, log.step) == (12, 0)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_log(read, form):
    assert_is_the_sample(read(FORMS[form]))


def test_a_data_frame_and_a_workbook_give_the_same_log(tmp_path):
    times = [datetime.datetime(2024, 3, day, hour) for day, hour in [(1, 0), (1, 12), (13, 0)]]
    quotes = [datetime.timedelta(days) for days in (0, 1.5, 2)]
    frame = pd.DataFrame({"time": times, "quote": quotes, "bought": [True, False, True]})
    assert_is_the_sample(read_record(frame, "day"))
    assert_is_the_sample(read_record(frame.set_index("time").tz_localize("UTC"), "day"))
    book = openpyxl.Workbook()
    for row in [list(frame), *zip(times, quotes, frame.bought.tolist(), strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_is_the_sample(read_record(tmp_path / "log.xlsx", "day"))


@pytest.mark.parametrize("days", [("2024-03-01", "2024-03-14"), ("20240301", "20240314")])
def test_date_only_stamps_span_their_last_day_too(read, days):
    log = read("time,quote,bought\n{},0,1\n{},0,1".format(*days), "week")
    assert (log.span, log.step, log.week_start) == (2, 1 / 7, 4 / 7)  # from a Friday


def test_bad_rows_are_reported_all_at_once(read):
    with pytest.raises(ss.InputError) as caught:
        read("Time,Quote,Bought\n1,-2,yes\nx,0,maybe\n3,,no\n4,#N/A,no")
    places = {line.split(":")[0] for line in str(caught.value).splitlines()}
    cells = [(2, "Quote"), (3, "Time"), (3, "Bought"), (4, "Quote"), (5, "Quote")]
    assert places == {f"log.csv, row {row}, column '{header}'" for row, header in cells}


@pytest.mark.parametrize(
    ("rows", "unit", "cause"),
    [
        ("01/02/2024,0,1\n03/02/2024,0,1", "day", "column 'time': '01/02/2024' could"),
        ("2024-03-01 06:00Z,0,1\n2024-03-02 06:00,0,1", "day", "row 3.*time zone"),
        ("2024-03-02,2024-03-01,1\n2024-03-03,0,1", "day", "row 2.*before the row's time"),
        ("1,2024-03-01,1\n2,0,1", "day", "needs a date in the time column"),
        ("2024-03-01,0,1\n2024-03-02,0,1", None, "the chain needs a time_unit"),
        ("1,3 days,1\n2,0,1", None, "needs a time_unit"),
        ("1,0,1", None, "two or more different times"),
    ],
)
def test_a_doubtful_log_is_refused(read, rows, unit, cause):
    with pytest.raises(ss.InputError, match=cause):
        read(f"time,quote,bought\n{rows}", unit)


def test_a_unit_that_had_to_be_assumed_is_noted(read):
    assert "read as days" in read(FORMS["dates"], None, pick_unit=True).notices[0].text
    assert read(FORMS["promised"], None, pick_unit=True).notices == ()


@pytest.mark.parametrize(
    "text",
    [
        "date,time,quote,bought\n2024-03-01,06:00,0,1\n2024-03-01,18:00,1.5,0\n2024-03-13,6:00,2,1",
        "Day,Time,quote,bought\n1/3/24,6:00 AM,0,1\n1/3/24,6:00 PM,1.5,0\n13/3/24,6:00 AM,2,1",
        "date,time,quote,bought\n45352,0.25,0,1\n45352,0.75,1.5,0\n45364,0.25,2,1",
        "date,time,quote,bought\n20240301,600,0,1\n20240301,1800,1.5,0\n20240313,0600,2,1",
        "date,quote,bought\n2024-03-01 06:00,0,1\n2024-03-01 18:00,1.5,0\n2024-03-13 06:00,2,1",
        "time,quote,bought\n20240301060000,0,1\n20240301180000,1.5,0\n20240313060000,2,1",
        "time,quote,bought\n1709272800,0,1\n1709316000,1.5,0\n1710309600,2,1",
        "time,quote,bought\n1709272800000,0,1\n1709316000000,1.5,0\n1710309600000,2,1",
        "time,quote,bought\n45352.25,45352.25,1\n45352.75,45354.25,0\n45364.25,45366.25,1",
        "time,quote,bought\n2024-03-01 06:00,0,1\n2024-03-01 18:00,45354.25,0\n"
        "2024-03-13 06:00,45366,1",
    ],
)
def test_dates_may_come_as_numbers_or_apart_from_their_times(read, text):
    log = read(text)
    assert_is_the_sample(log)
    assert log.week_start == 4.25  # a Friday, at six


def test_a_workbook_may_keep_dates_and_times_apart(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "quote", "bought"])
    for day, hour, quote, bought in [(1, 6, 0, "yes"), (1, 18, 1.5, "no"), (13, 6, 2, "yes")]:
        book.active.append([datetime.datetime(2024, 3, day), datetime.time(hour), quote, bought])
    book.save(tmp_path / "log.xlsx")
    assert_is_the_sample(read_record(tmp_path / "log.xlsx", "day"))


@pytest.mark.parametrize(("unit", "start"), [("minute", 45_000), (None, 1_709_272_800)])
def test_numbers_that_may_be_dates_or_times_stay_times_with_a_note(read, unit, start):
    log = read(f"time,quote,bought\n{start},0,1\n{start + 90},0,1", unit)
    assert (log.span, "read as plain times" in log.notices[0].text) == (90, True)


def test_a_date_that_cannot_be_joined_to_its_time_is_a_doubt(read):
    with pytest.raises(ss.InputError, match="cannot be joined to 'date'"):
        read("date,time,quote,bought\n2024-03-01,9,0,1\n2024-03-02,14,0,1")


def test_quantities_are_kept_and_checked(read):
    log = read("time,Quantity,quote,bought\n2,50,0,1\n1,1.5,0,1")
    assert (log.quantity.tolist(), "rounded up" in log.notices[0].text) == ([2, 50], True)
    with pytest.raises(ss.InputError, match="row 3, column 'quantity'"):
        read("time,quantity,quote,bought\n1,1,0,1\n2,-4,0,1")
