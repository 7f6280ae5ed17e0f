"""A plan whose policy of today was given as a Min and a Max, and the sheets that a buyer gets."""

import re
from zipfile import ZipFile

import numpy as np
import openpyxl
import pytest

from serialsim.demand.forecast import Forecast
from serialsim.io.results.plan_rows import forecast_rows
from serialsim.planning.cases import ComingDemand
from serialsim.report.page import write_report
from tests.experiment.support import rows
from tests.report.support import Page, edit_table, run, said, write_csv
from tests.report.test_workbook import sheet

pytestmark = pytest.mark.usefixtures("blank_charts")

WAITING = {"tolerance": "inf", "lost_sale_cost": None, "backorder_cost": 9, "unit_value": 10}
EXACT = {"methods": ["exact"]}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """With a lead-time demand of 2, the best base stock is 4: Min 3 and Max 4."""
    folder = tmp_path_factory.mktemp("min_max")
    parts = [
        {"case": "a", "Min": 1, "Max": 11, "Bin": "007", "Weight": "2.5", "Why": "habit"},
        {"case": "b", "Min": 2, "Max": 2, "Bin": "12", "Weight": "", "Why": ""},
    ]
    write_csv(folder / "parts.csv", [part | {"on_hand": 20} for part in parts])
    return run(folder, WAITING, cases="parts.csv", today="2027-01-04", **EXACT)


def test_todays_min_and_max_are_numbers_as_typed_and_no_base_stock_stands_for_them(out):
    plan = {row["Part"]: row for row in sheet(out)}
    levels = ("Today's Min", "Today's Max", "Min", "Max")
    assert [plan["a"][name] for name in levels] == [1, 11, 3, 4]
    assert [plan["b"][name] for name in levels] == [2, 2, 3, 4]
    assert not {"Today's stock", "Change"} & set(plan["a"])
    assert (plan["a"]["Bin"], plan["a"]["Weight"], plan["a"]["Your Why"]) == ("007", 2.5, "habit")
    assert {"Today's Min", "Today's Max", "Best Min", "Best Max"} <= set(Page(out).texts["th"])


def test_units_and_value_both_count_up_to_max(out):
    text = said(out)
    assert re.search(r"Value of the stock +130 +80\n +Units of stock, at most +13 +8\n", text)
    assert "top up to" not in text and "Guarantee" not in text


def test_the_reason_says_how_the_orders_change(out):
    """Today's position is even over 2 to 11, which holds 4.58 units. The best holds 2.08."""
    (reason,) = (row["reason"] for row in rows(out, "plan") if row["case"] == "a")
    assert reason == "Smaller orders, placed earlier, cut the cost of holding by 55%."


def test_the_plan_sheet_reads_back_as_an_item_list(out, tmp_path):
    cases = {"file": str(out / "plan.xlsx"), "sheet": "Plan", "columns": {"case": "Part"}}
    again = run(tmp_path, WAITING, cases=cases, **EXACT)
    assert [(row["Today's Min"], row["Today's Max"]) for row in sheet(again)] == [(3, 4)] * 2


def test_the_plan_is_dated_and_an_empty_list_says_so_outside_its_cells(out):
    assert "The plan is dated 2027-01-04." in said(out)
    buy = openpyxl.load_workbook(out / "plan.xlsx")["Buy"]
    assert buy.oddHeader.right.text == "Plan of 2027-01-04" and buy.max_row == 1
    with ZipFile(out / "plan.xlsx") as parts:
        assert b"Nothing needs ordering" in parts.read("xl/drawings/drawing1.xml")
    assert not {"supplier", "send_now"} & set(rows(out, "orders")[0])


def test_under_departures_the_lead_time_is_as_typed_and_min_and_max_are_explained(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"case": "a", "Min": 1, "Max": 9}])
    chain = {"time_unit": "week", "transit": [2], "departures": [1]}
    out = run(tmp_path, chain, task="evaluate", cases="parts.csv", simulation={"customers": 5000})
    page = Page(out)
    assert "2 weeks" in page.texts["span"] and "Min 1, Max 9" in page.text
    assert "an order of Max − Min whenever a sale takes the position to Min" in page.text
    assert (
        "Stock-out probability" not in page.text and "The parts of the cost" not in page.texts["h3"]
    )


def test_a_users_own_rule_has_no_min_or_max(tmp_path):
    out = run(tmp_path, on_hand=[1], **EXACT)
    edit_table(out, "stages", min="", max="", safety_stock="")
    write_report(out)
    assert not {"Min", "Max", "Safety stock"} & set(sheet(out)[0])
    assert "its rule decides what is ordered" in said(out)


def test_a_missed_target_is_said_to_be_todays(tmp_path):
    out = run(tmp_path, stock=[2], target={"lost_share": 0.05}, **EXACT)
    assert "Today's stock misses the target of 0.05" in said(out)


def test_a_trees_forecast_has_the_band_of_its_total():
    """Two stores with Poisson demand of 50 sell Poisson(100), whose band is 87 to 113."""
    none = np.zeros((2, 1))
    keys = (("a", "north"), ("a", "south"))
    forecast = Forecast(keys, none + 50, none, none, np.ones(2), np.zeros(2), [(), ()], [(), ()])
    north, _ = forecast_rows(ComingDemand(forecast, 1, 0, 1), ["week 1"])
    assert (north["total_band_low"], north["total_band_high"]) == (87, 113)


def test_todays_min_and_max_stay_as_typed_at_each_stage_beside_a_larger_minimum_order(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"case": "a", "Min": "2 2", "Max": "4 2"}])
    chain = {"transit": [1, 1], "holding": [2, 1], "minimum_order": [5, 1]}
    out = run(tmp_path, chain, task="evaluate", cases="parts.csv", simulation={"customers": 5000})
    typed = [(row["today_min"], row["today_max"]) for row in rows(out, "stages")]
    assert typed == [("2", "4"), ("2", "2")]
