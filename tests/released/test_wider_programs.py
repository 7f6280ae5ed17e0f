"""What release 0.2 added to the public interface, used as its manual describes."""

import pandas as pd
import pytest

import serialsim as ss
from tests.released.support import FILES, SHOP

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

TREE = ss.Chain(
    stages=["north", "south", "depot"],
    supplied_by=["depot", "depot", None],
    rate=[1, 2, 0],
    transit=[0.5, 0.5, 2],
    holding=[1, 1, 0.5],
    tolerance=0,
    lost_sale_cost=10,
)


def test_order_sizes_batches_and_an_uncertain_rate():
    sizes = {"values": [1, 3], "weights": [1, 1]}
    chain = SHOP.replace(order_size=sizes, batch=[1, 6], order_cost=[0, 5], partial_orders=True)
    assert (chain.order_size.mean, list(chain.order_size.values)) == (2, [1, 3])
    result = ss.evaluate(
        chain.replace(minimum_order=[1, 12], rate_cv=0.2), [8, 8], customers=20_000
    )
    assert result.demand_units == pytest.approx(8, rel=0.05)
    assert result.lost_unit_share == pytest.approx(result.lost_units / result.demand_units)
    assert result.cost_ordering == pytest.approx(5 * result.order_rate[1])
    assert 0 < result.fill_rate < 1 and result.doubts == () and result.policy == ((8, 8), 0)


def test_a_tree():
    assert (TREE.rates, TREE.suppliers) == ((1, 2, 0), (2, 2, None))
    assert {name: chain.size for name, chain in TREE.earmarked().items()} == {
        "north": 2,
        "south": 2,
    }
    result = ss.evaluate(TREE, [2, 3, 6], customers=20_000)
    low, high = result.interval("lost_share", stage="north")
    assert low < result.by_stage["north"]["lost_share"] < high
    assert 0 < ss.evaluate(TREE, [2, 3, 6], "depot-delay").lost_share < 1
    frame = ss.replay(TREE, [2, 3, 6], [0.1, 0.2], sizes=[3, 3], at=["north", "south"])
    assert (list(frame["quantity"]), list(frame["units"])) == ([3, 3], [0, 3])


def test_a_search_with_choices_a_target_and_progress():
    chain = ss.Chain(1.5, [2], [20], "inf", backorder_cost=150, order_cost=100, batch="best")
    best = ss.optimize(chain, "exact")
    assert (best.stock, best.chain.batch, list(best.choices)) == ((4,), (5,), ["batch"])
    assert (best.gap or 0, best.move_gap or 0) == pytest.approx((0, 0))
    shop, heard = ss.Chain(2, [1], [1], 0, lost_sale_cost=10), []
    options = {"over": {"transit_1": [1, 0.5]}, "progress": heard.append}
    best = ss.optimize(shop, "exact", target=ss.Target("fill_rate", 0.99), **options)
    assert best.choices == {"transit_1": 0.5} and best.result.fill_rate >= 0.99
    assert all(isinstance(each, ss.Progress) for each in heard)


def test_a_class_keeps_its_own_tallies():
    class Paid(ss.Customer):
        def accepts(self, quote):
            self.charge("fee", 2)
            self.record("asked", 1)
            return quote == 0

    result = ss.evaluate(SHOP.replace(customer=Paid), [3, 4], "simpy", customers=320)
    assert result.tallies["cost_fee"] == pytest.approx(2 * result.tallies["asked"])


def test_a_history_is_fitted_and_replayed():
    sales = pd.read_csv(FILES / "sales.csv").head(1)
    fields = ss.fit(sales).fields()
    assert {"rate", "order_size", "rate_cv"} <= fields.keys()
    given = {"transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 9}
    chain = ss.Chain(**given, **{"time_unit": "month", **fields})
    frame = ss.backtest(chain, [5], sales, best=[25], draws=5)
    assert list(frame["stock"]) == ["5", "25"] and frame["saving"].iloc[1] > 0
