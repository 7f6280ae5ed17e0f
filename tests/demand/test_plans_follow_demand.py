"""Plans from small histories whose right answer is plain to a planner."""

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from tests.demand.support import compound

CHAIN = {
    "time_unit": "month",
    "unit_value": 100,
    "transit": [1],
    "holding_rate": "25%/year",
    "margin": "40%",
    "tolerance": 0,
}
STEADY = [30, 27, 36, 31, 34, 27, 27, 23, 25, 34, 31, 30, 32, 29, 32, 31, 36, 30, 33, 24, 24]


def by_month(rows):
    frame = pd.DataFrame.from_dict(rows, orient="index")
    frame.columns = pd.period_range("2023-01", periods=frame.shape[1], freq="M").astype(str)
    return frame.rename_axis("case").reset_index()


def planned(sales, in_stock=None, chain=None, items=None, **keys):
    """Each part's `stock` and `order_now`, from empty shelves."""
    history = {"file": by_month(sales)}
    if in_stock:
        history["in_stock"] = by_month(in_stock)
    cases = pd.DataFrame({"case": list(sales), "on_hand": 0, **(items or {})})
    plan = ss.plan(cases=cases, history=history, chain=CHAIN | (chain or {}), check=False, **keys)
    results = plan.results.set_index("case")
    results["order_now"] = plan.orders.set_index("case")["order_now"]
    return results.astype({"stock": int})


def test_a_peak_that_was_seen_twice_is_stocked_for():
    sales = [10, 15, 30, 22, 29, 14, 13, 17, 17, 23, 103, 98, 15, 16, 19, 17, 25, 24, 14, 18, 19]
    sales += [28, 86, 99, 22, 22, 15, 18, 11, 17, 21, 19, 25, 18]
    assert planned({"A": sales}).stock["A"] == pytest.approx(125, rel=0.15)


def test_a_trend_is_carried_on():
    up = [11, 13, 6, 10, 34, 16, 22, 13, 21, 33, 27, 39, 32, 37, 49, 54, 54, 63, 77, 76, 93, 108]
    down = [267, 213, 217, 205, 187, 192, 188, 164, 148, 146, 131, 129, 117, 121, 93, 94, 86, 65]
    sales = {"up": [*up, 133, 148], "down": [*down, 58, 52, 30, 37, 22, 9]}
    stock = planned(sales, chain={"transit": [3]}).stock
    # The next three months will sell about 512 and next to nothing.
    assert 512 < stock["up"] < 700 and stock["down"] < 25


def test_a_part_that_stopped_is_not_ordered_and_months_out_of_stock_are_unknown():
    sales = {
        "steady": [*STEADY, 37, 26, 32],
        "stopped 8": STEADY[:16] + [0] * 8,
        "stopped 12": STEADY[:12] + [0] * 12,
        "marked": [*STEADY, 0, 0, 0],
        "unmarked": [*STEADY, 0, 0, 0],
        "came back": [*STEADY[:19], 0, 0, 0, 26, 32],
    }
    in_stock = {case: [True] * 21 + [case != "marked"] * 3 for case in sales}
    plans = planned(sales, in_stock)
    assert plans.order_now["stopped 8"] == plans.order_now["stopped 12"] == 0
    for case in ("marked", "came back"):
        assert plans.stock[case] == pytest.approx(plans.stock["steady"], rel=0.15)
    assert plans.stock["unmarked"] > plans.stock["steady"] / 2


def test_a_given_rate_changes_only_the_level():
    sales = compound(np.random.default_rng(0), np.full(24, 4), 10).tolist()
    ours = planned({"A": sales}).iloc[0]
    theirs = planned({"A": sales}, items={"rate": ours.demand_units}).iloc[0]
    # Single units at that rate would need a stock of about 1.3 times their mean.
    assert theirs.stock == pytest.approx(ours.stock, rel=0.1)
    assert theirs.stock > 1.7 * ours.demand_units


def test_one_sale_of_two_units_in_years_calls_for_about_two():
    patient = {"transit": ["71 days"], "tolerance": "inf", "margin": None}
    sales = {"rare": [0] * 32 + [2] + [0] * 23, "lumpy": [0, 0, 40, 0, 3, 0, 0, 150] * 7}
    assert planned(sales, chain=patient, target={"fill_rate": 0.95}).stock["rare"] in (2, 3, 4)


def test_a_store_without_a_row_is_one_that_sold_nothing_and_a_depot_sells_nothing():
    stages = ["north", "south", "west", "depot"]
    tree = {"stages": stages, "supplied_by": ["depot"] * 3 + [None], "transit": [0.1] * 3 + [1]}
    sales = {"north": [0, 1, 0, 0] * 3, "south": [0, 0, 1] * 4, "west": [0] * 12, "depot": [0] * 12}
    wide = by_month(sales).rename(columns={"case": "location"})
    wide.insert(0, "case", "A")
    whole, sold = (
        ss.plan(history=rows, chain=CHAIN | tree, check=False).table("forecast")
        for rows in (wide, wide.head(2))
    )
    pd.testing.assert_frame_equal(whole, sold)
    assert whole.groupby("stage")["units"].min().gt(0).to_dict() == dict.fromkeys(stages[:3], True)


def test_a_late_open_order_neither_swells_todays_order_nor_empties_the_shelf():
    late = pd.DataFrame({"case": ["A"], "quantity": [120], "due": ["9 months"]})
    keys = {"cases": pd.DataFrame({"case": ["A"], "on_hand": 60}), "check": False}
    keys |= {"history": by_month({"A": STEADY}), "chain": CHAIN | {"departures": [1]}}
    alone, waiting = ss.plan(**keys), ss.plan(**keys, open_orders=late)
    assert waiting.orders.order_now[0] == pytest.approx(alone.orders.order_now[0], abs=5)
    assert waiting.projection.fill_rate.min() > alone.projection.fill_rate.min() - 0.03
