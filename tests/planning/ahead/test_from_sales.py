"""Whole plans from small sales tables, each with a shape of demand that a plain mean gets wrong."""

import numpy as np
import pandas as pd
import pytest

import serialsim as ss

CHAIN = {
    "time_unit": "month",
    "transit": [1],
    "unit_value": 100,
    "holding_rate": "25%",
    "tolerance": 0,
}
STEADY = [30, 27, 36, 31, 34, 27, 27, 23, 25, 34, 31, 30]
STEADY += [32, 29, 32, 31, 36, 30, 33, 24, 24, 37, 26, 32]
FILL_RATE = {"fill_rate": 0.95}


def by_month(sales, first="2024-01"):
    table = pd.DataFrame.from_dict(sales, orient="index")
    table.columns = pd.period_range(first, periods=table.shape[1], freq="M").astype(str)
    return table.rename_axis("case").reset_index()


def plan_of(sales, chain=None, first="2024-01", history=None, cases=None, **keys):
    cases = pd.DataFrame({"case": list(sales), "on_hand": 0} | (cases or {}))
    chain = CHAIN | ({} if "target" in keys else {"margin": "40%"}) | (chain or {})
    history = {"file": by_month(sales, first)} | (history or {})
    return ss.plan(cases=cases, history=history, chain=chain, jobs=1, **{"check": False} | keys)


def orders_of(*arguments, **keys):
    return plan_of(*arguments, **keys).orders.set_index("case")


def test_a_peak_that_was_seen_twice_is_stocked_for():
    years = [
        [10, 15, 30, 22, 29, 14, 13, 17, 17, 23, 103, 98],
        [15, 16, 19, 17, 25, 24, 14, 18, 19, 28, 86, 99],
        [22, 22, 15, 18, 11, 17, 21, 19, 25, 18],
    ]
    order = orders_of({"A": np.concatenate(years)}, first="2023-01").loc["A"]
    assert 110 <= order["stock"] <= 145
    assert order["order_now"] >= 100


def test_a_trend_is_carried_through_the_lead_time():
    up = [11, 13, 6, 10, 34, 16, 22, 13, 21, 33, 27, 39]
    up += [32, 37, 49, 54, 54, 63, 77, 76, 93, 108, 133, 148]
    down = [267, 213, 217, 205, 187, 192, 188, 164, 148, 146, 131, 129]
    down += [117, 121, 93, 94, 86, 65, 58, 52, 30, 37, 22, 9]
    stock = orders_of({"up": up, "down": down}, {"transit": [3]})["stock"]
    assert 512 <= stock["up"] <= 750
    assert stock["down"] <= 30


@pytest.mark.parametrize("aim", [{}, {"target": FILL_RATE}], ids=["costs", "target"])
def test_a_part_that_stopped_selling_is_not_ordered(aim):
    sales = {"steady": STEADY, "8": STEADY[:16] + [0] * 8, "12": STEADY[:12] + [0] * 12}
    ordered = orders_of(sales, **aim)["order_now"]
    assert ordered["steady"] >= 28
    assert ordered["8"] == ordered["12"] == 0


def test_months_out_of_stock_count_as_unknown():
    sales = {"steady": STEADY, "short": [*STEADY[:21], 0, 0, 0]}
    in_stock = by_month({"steady": [True] * 24, "short": [True] * 21 + [False] * 3})
    stock = orders_of(sales, history={"in_stock": in_stock})["stock"]
    assert 44 <= stock["steady"] <= 52
    assert stock["short"] == pytest.approx(stock["steady"], rel=0.1)


def test_a_given_rate_changes_only_the_level():
    lumpy = [0, 60, 5, 0, 90, 20, 0, 45, 70, 0, 10, 60, 35, 0, 0, 80, 15, 0, 55, 40, 0, 65]
    own, given = (
        plan_of({"A": lumpy}, cases=cases, target=FILL_RATE).results.astype({"stock": int}).iloc[0]
        for cases in ({}, {"rate": 30})
    )
    assert given["demand_units"] == pytest.approx(30, rel=0.05)
    assert given["stock"] / 30 == pytest.approx(own["stock"] / own["demand_units"], rel=0.2)


def test_one_sale_of_2_units_in_56_months_is_stocked_near_2():
    sales = {"once": [0] * 40 + [2] + [0] * 15}
    stock = orders_of(sales, {"tolerance": "inf"}, first="2020-01", target=FILL_RATE)["stock"]
    assert 1 <= stock["once"] <= 4


def test_orders_that_are_made_up_from_totals_may_be_filled_in_part():
    sales = {"A": [0, 0, 40, 0, 0, 0, 25, 0, 0, 60, 0, 0, 0, 35, 0, 0, 50, 0, 0, 0, 30, 0, 45, 0]}
    usual, partial, whole = (
        orders_of(sales, chain)["stock"]["A"]
        for chain in ({}, {"partial_orders": True}, {"partial_orders": False})
    )
    assert usual == partial < whole
    assert usual == pytest.approx(76, rel=0.2)


def test_nothing_after_today_reaches_a_plan_or_its_check():
    plans = [
        plan_of({"A": STEADY[:12] + later}, today="2025-01-01", check=True)
        for later in ([], [900, 0, 5])
    ]
    for table in ("orders", "projection", "check"):
        assert len(plans[0].table(table))
        pd.testing.assert_frame_equal(*(plan.table(table) for plan in plans))


def test_the_same_sales_by_the_day_and_by_the_month_give_about_the_same_order():
    days = pd.date_range("2024-01-01", "2025-12-31")
    sold = pd.Series(np.random.default_rng(1).poisson(3, len(days)), days)
    daily = pd.DataFrame([["A", *sold]], columns=["case", *days.strftime("%Y-%m-%d")])
    monthly = {"A": sold.resample("MS").sum().tolist()}
    by_day = orders_of(monthly, history={"file": daily})["order_now"]["A"]
    assert by_day == pytest.approx(orders_of(monthly)["order_now"]["A"], rel=0.15)
