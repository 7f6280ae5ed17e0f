from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from serialsim.demand.sales.fitting import fit_demand
from serialsim.io.history.records import read_record
from serialsim.planning.history import check
from serialsim.planning.history.orders import real_orders
from tests.io.history.support import by_week, compound

SHOP = ss.Chain(
    1, [2], [1], 0, time_unit="week", lost_sale_cost=10, unit_value=5, partial_orders=True
)
# An order of 3 in the middle of each of nine weeks.
LINES = pd.DataFrame({"case": "A", "time": np.arange(9) + 0.5, "quantity": 3})


def test_the_held_back_periods_are_replayed_after_a_warm_up():
    history = read_record({"file": LINES, "period": 1, "from": 0, "until": 9}, "week")
    short, ample = check.delivered(SHOP, [ss.Policy((4,)), ss.Policy((7,))], history, "A")
    # Four units sell 3, 1, 3, 1, ..: weeks 7 to 9 get 3, 1 and 3, and the shelf stays empty.
    assert short == pytest.approx([10 * 2 / 3, 3, 2 / 3, 7 / 3, 15, 5 * 2 / 3])
    assert ample == pytest.approx([1, 3, 0, 3, 15, 0])


def test_a_trees_sales_are_replayed_where_they_were_made():
    tree = SHOP.replace(
        rate=[1, 1, 0], transit=[1] * 3, holding=[1] * 3, unit_value=[2, 3, 1],
        supplied_by=[3, 3, None],
    )  # fmt: skip
    history = by_week([[1] * 9, [4] * 9, [0] * 8 + [3]], case="A", location=["1", "2", "3"])
    (found,) = check.delivered(tree, [ss.Policy((50, 0, 0))], history, "A", cases=100)
    assert found[1:] == pytest.approx([6, 5, 1, 2 + 12 + 1, 12 + 1])


def test_totals_are_cut_into_orders_as_the_model_would_have_made_them():
    units = compound(np.random.default_rng(0), np.full(4000, 1.5), 4)
    chain = SHOP.replace(order_size={"mean": 4})
    with_lines = by_week(units[:1500])
    orders = real_orders(chain, with_lines, 0, np.random.default_rng(1))
    assert np.bincount(orders.times.astype(int), orders.sizes, 1500).tolist() == list(units[:1500])
    counts = Counter(np.minimum(orders.sizes, 9).tolist())
    expected = np.append(stats.geom.pmf(range(1, 9), 1 / 4), stats.geom.sf(8, 1 / 4))
    seen = [counts[size] for size in range(1, 10)]
    assert stats.chisquare(seen, expected * sum(seen)).pvalue > 0.001


@pytest.mark.filterwarnings("ignore:.*too short")
def test_a_promise_is_kept_on_demand_that_drifts():
    random = np.random.default_rng(0)
    rates = np.exp(random.normal(0, 0.7, (80, 1)) + np.cumsum(random.normal(0, 0.06, (80, 78)), 1))
    history = by_week(compound(random, rates, 3))
    fits = fit_demand(history.earlier(), dict.fromkeys(history.cases, SHOP)).parts
    costs = []
    for case, fit in fits.items():
        chain, stock = SHOP.replace(**fit.fields), round(3 * fit.unit_rate + 4)
        promise = check.promised(ss.evaluate(chain, [stock], customers=4_000))
        (real,) = check.delivered(chain, [ss.Policy((stock,))], history, case, cases=400)
        costs.append([promise.cost, real.cost])
    promised, delivered = np.transpose(costs)
    assert delivered.mean() == pytest.approx(
        promised.mean(), abs=3 * stats.sem(delivered - promised)
    )


def test_the_variance_of_a_cost_has_the_rate_and_the_luck_in_it():
    chain = SHOP.replace(rate=2, order_size=3, rate_cv=0.5)
    variance = check.saving_variance(chain, None, ss.Policy((0,)), by_week([1] * 30))
    # All of the ten weeks' orders are lost, at 30 each. 200 draws give a variance to about 13%.
    assert variance == pytest.approx(30**2 * (2 / 10 + (2 * 0.5) ** 2), rel=0.4)


def test_the_range_of_a_saving_covers_a_bias_that_the_check_found():
    assert check.saving_range(100, [9, 16], []) == pytest.approx((100 - 9.8, 100 + 9.8), abs=0.01)
    assert check.saving_range(100, [1], [-3, -4]) == pytest.approx((93 - 9.8, 109.8), abs=0.01)


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_fit_and_backtest_take_a_history():
    theirs = LINES.rename(columns={"case": "code", "quantity": "pieces"})
    source = {"file": theirs, "columns": {"case": "code", "quantity": "pieces"}}
    source |= {"period": 1, "from": 0, "until": 9}
    fit = ss.fit(source, time_unit="week")
    assert SHOP.replace(**fit.fields()).unit_rate == pytest.approx(3, rel=0.01)
    assert "understate" in fit.to_yaml()
    frame = ss.backtest(SHOP, [4], source, best=[6], draws=2)
    assert frame["lost_units"].tolist() == pytest.approx([8, 0])
    assert frame["fill_rate"].tolist() == pytest.approx([19 / 27, 1])


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_a_logs_quantities_are_fitted_and_replayed():
    log = pd.DataFrame({"time": range(0, 300, 10), "Quantity": 50, "quote": 0, "bought": "yes"})
    assert ss.fit(log).fields()["order_size"] == 50
    frame = ss.backtest(SHOP.replace(partial_orders=False), [1], log, best=[50], draws=2)
    assert frame["lost_share"].tolist() == [1, 0]
    assert frame["lost_units"].tolist() == pytest.approx([1500, 0])
