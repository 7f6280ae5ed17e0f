"""Figures that are not simply the units sold: running totals, reversals and thousands."""

import pandas as pd
import pytest

import serialsim as ss
from serialsim.io.records import read_record

SALES = [7, 12, 9, 14, 6, 11, 15, 8, 10, 13, 5, 12, 9]
MONTHS = list(pd.period_range("2023-01", periods=13, freq="M").strftime("%Y-%m"))
LIFETIME = (5000 + pd.Series(SALES).cumsum()).tolist()
DAYS = pd.date_range("2024-01-01", periods=13)


def lines(days, quantities):
    return pd.DataFrame({"case": "A", "date": days, "quantity": quantities})


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame([["A", *LIFETIME]], columns=["case", *MONTHS]),
        lines(MONTHS, LIFETIME),
        lines(DAYS, LIFETIME)[::-1],
    ],
    ids=["wide", "long", "by day"],
)
def test_lifetime_totals_are_asked_about_and_their_first_figure_is_no_sale(table):
    with pytest.raises(ss.InputError, match=r"history\.cumulative: true"):
        read_record(table, "week")
    assert read_record({"file": table, "cumulative": True}, "week").units.tolist() == [SALES[1:]]


@pytest.mark.parametrize(
    ("sale", "reversals", "left"),
    [
        (1000, [-990], 10),
        (1000, [-2, -400, -600], 0),
        (1000, [-990, -10], 0),
        (100, [-60], 40),
        (100, [-20], 100),
        (12, [-11], 12),
    ],
)
def test_reversals_are_taken_off_a_large_sale_but_returns_are_not(sale, reversals, left):
    more = lines(DAYS[2 : 3 + len(reversals)], [sale, *reversals])
    history = read_record(pd.concat([lines(DAYS, SALES), more]), "week")
    assert history.units.tolist() == [[*SALES[:2], SALES[2] + left, *SALES[3:]]]


def test_a_reversal_is_found_among_few_other_sales():
    table = pd.DataFrame([["A", 0, 1000, -990, 0, 8]], columns=["case", *MONTHS[:5]])
    assert read_record(table, "week").units.tolist() == [[0, 10, 0, 0, 8]]


THOUSANDS = [f"1.{units:03}" for units in SALES]


def wide_text(header="{}", title=""):
    return f"{title}\ncase,{','.join(map(header.format, MONTHS))}\nA,{','.join(THOUSANDS)}"


def long_text(header, title=""):
    return f"{title}\n" + lines(DAYS, THOUSANDS).to_csv(index=False).replace("quantity", header)


@pytest.mark.parametrize(
    "text",
    [long_text("Qty (000s)"), long_text("Quantity (k)"), wide_text("Units '000 {}")],
    ids=["long", "k", "wide"],
)
def test_a_header_in_thousands_multiplies_its_figures(folder, text):
    assert folder.read(text).units.tolist() == [[1000 + units for units in SALES]]


def test_a_title_in_thousands_is_asked_about(folder):
    history = folder.settled(wide_text(title="Sales in thousands"))
    assert history.units.tolist() == [[1000 + units for units in SALES]]
    assert "may be money" in folder.refusal(wide_text(title="Sales in EUR"))


@pytest.mark.parametrize("title", ["Plant 1000 Thousand Oaks", "Amounts in EUR thousands"])
def test_other_thousands_in_a_title_change_no_quantity(folder, title):
    assert folder.read(long_text("Qty", title)).units.sum() == 14
