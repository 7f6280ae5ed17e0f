"""Plans from a history of 24 months, whose last 8 the check plays again."""

import numpy as np
import pandas as pd
import pytest

import serialsim as ss

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

CHAIN = {"time_unit": "month", "transit": [1], "holding": [1], "unit_value": 20, "tolerance": 0}
PRICED = CHAIN | {"lost_sale_cost": 10}
MONTHS = pd.period_range("2023-01", periods=24, freq="M").astype(str)
STEADY = np.random.default_rng(0).poisson([[2], [4], [6], [9], [0]], (5, 24))


def planned(sales, chain=PRICED, **keys):
    history = pd.DataFrame(sales, columns=MONTHS)
    history.insert(0, "case", [f"p{n}" for n in range(len(sales))])
    plan = ss.plan(history=history, chain=chain, jobs=1, **keys)
    assert not plan.failed
    return plan


def by_measure(plan, table):
    return plan.table(table).set_index("measure")


@pytest.fixture(scope="module")
def steady():
    return planned(STEADY, stock=[14])


@pytest.fixture(scope="module")
def boom():
    return planned(STEADY * np.repeat([1, 3], [20, 4]), stock=[14])


def test_nothing_of_a_later_period_reaches_the_check_of_an_earlier_one(steady, boom):
    calm, busy = (plan.table("period_checks").set_index("period") for plan in (steady, boom))
    promises = [each.loc[:"2024-09", "promised"].tolist() for each in (calm, busy)]
    assert promises[0] == promises[1]
    assert calm.loc["2024-12", "promised"].tolist() != busy.loc["2024-12", "promised"].tolist()


def test_the_check_meets_the_real_sales_and_its_totals_are_those_of_its_parts(steady):
    check, parts = by_measure(steady, "check"), steady.table("part_checks")
    assert parts["delivered_demand_units"].tolist() == pytest.approx(STEADY[:, 16:].mean(axis=1))
    for side in ("promised", "delivered"):
        total = parts.filter(like=side).sum().rename(lambda name: name.partition("_")[2])
        assert check[side]["saving"] == pytest.approx(total["saving"])
        assert check[side]["today_cost"] == pytest.approx(total["cost"] + total["saving"])
        share = total["lost_units"] / total["demand_units"]
        assert check[side]["lost_value_share"] == pytest.approx(share)  # all have one price
    costs = steady.table("period_checks").query("measure == 'cost'")
    assert costs["moving_average"].mean() == pytest.approx(check["moving_average"]["cost"])


def test_a_broken_promise_shows_and_widens_the_range(steady, boom):
    kept, broken = by_measure(steady, "check"), by_measure(boom, "check")
    assert 0.5 < kept["delivered"]["cost"] / kept["promised"]["cost"] < 1.5
    assert broken["delivered"]["lost_unit_share"] > 2 * broken["promised"]["lost_unit_share"]
    cost, wide = (by_measure(boom, "totals").loc[name] for name in ("best_cost", "cost_range"))
    missed = broken["delivered"]["cost"] - broken["promised"]["cost"]
    assert wide["value"] == cost["value"] and cost["high"] < cost["value"] + missed < wide["high"]


def test_the_range_of_a_saving_allows_for_a_peak_that_the_check_never_met():
    """Today's stock is sold out at the peak, so each unit of demand moves the saving by 10."""
    year = np.array([90, 90, *[10] * 10])
    sales = np.random.default_rng(2).poisson(np.tile(year, (1, 2)))
    saving = by_measure(planned(sales, stock=[20]), "totals").loc["saving_range"]
    chance_alone = 1.96 * 10 * np.sqrt(90 / 8)
    assert saving["value"] > 300 and saving["high"] - saving["value"] > chance_alone


def test_each_part_has_its_history_its_forecast_and_its_projected_stock(steady):
    assert steady.table("history")["units"].tolist() == [" ".join(map(str, row)) for row in STEADY]
    forecast, projection = steady.table("forecast"), steady.projection
    assert forecast["period"].tolist() == projection["period"].tolist()
    assert (forecast["period"][0], len(forecast)) == ("2025-01-01", 5 * 12)
    busiest = forecast.query("case == 'p3'").iloc[0]
    assert busiest["units_band_low"] < 9 < busiest["units_band_high"]
    todays = steady.results.query("chosen_by != 'given'")["stock"].astype(int)
    assert projection.groupby("case")["stock_1"].first().tolist() == todays.tolist()


def test_a_part_that_never_sold_is_excess(steady):
    idle = steady.table("plan").set_index("case").loc["p4"]
    assert (idle["best_stock"], idle["excess"], idle["excess_value"]) == ("0", 14, 280)


def test_a_rate_that_is_given_changes_only_the_level():
    lumpy = np.random.default_rng(1).poisson(1, (2, 24)) * 6
    items = pd.DataFrame({"case": ["p0", "p1"], "rate": [30, None]})
    own, fitted = planned(lumpy, cases=items, check=False).results.to_dict("records")
    assert own["demand_units"] == pytest.approx(30, rel=0.1)
    assert own["rate"] < 10 and own["rate_cv"] > 0  # its orders are still large, and unsure
    assert fitted["demand_units"] == pytest.approx(lumpy[1].mean(), rel=0.5)


def test_what_ifs_and_frontiers_start_from_the_forecast():
    keys = {"what_if": {"peak": {"rate": "x2"}}, "frontier": {"fill_rate": [0.8, 0.99]}}
    plan = planned(STEADY[3:4], CHAIN, target={"fill_rate": 0.95}, check=False, **keys)
    peak, stock = plan.table("what_if").iloc[1], int(plan.results["stock"][0])
    assert (peak["target_met"], peak["replanned_target_met"]) == (False, True)
    assert int(peak["stock"]) == stock and 1.5 * stock < int(peak["replanned_stock"]) < 2.2 * stock
    low, high = plan.table("frontier")["stock"].astype(int)
    assert low < stock < high and plan.check.empty


def test_a_grid_gives_each_of_its_cases_the_parts_forecast():
    plan = planned(STEADY[2:4], grid={"transit": [[1], [3]]})
    assert plan.table("forecast").groupby("case")["units"].first().nunique() == 2
    stocks = plan.results["stock"].astype(int).tolist()
    assert stocks[0] < stocks[1] and stocks[2] < stocks[3] and plan.check.empty


def test_an_overall_target_is_met_and_checked_as_a_whole():
    plan = planned(STEADY[:2], CHAIN, overall={"fill_rate": 0.95})
    met = by_measure(plan, "totals").loc["best_fill_rate"]
    assert met["high"] >= 0.95 and met["value"] < 0.98
    assert by_measure(plan, "check")["delivered"]["cases"] == 2


def test_a_given_stock_is_checked_too():
    check = by_measure(planned(STEADY[:2], stock=[40], task="evaluate"), "check")["delivered"]
    in_transit = STEADY[:2, 15:].sum() / 9
    assert check["cost"] == pytest.approx(80 - in_transit, abs=1.5)
    assert check["lost_unit_share"] == 0 and "saving" not in check
