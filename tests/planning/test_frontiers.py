from itertools import product

import pytest
from scipy import stats

import serialsim as ss
from serialsim.planning.allocation.knapsack import meet_target, spend_budget
from serialsim.planning.allocation.stock_options import most_held, stock_options

ONE_STAGE = ss.Chain(2, [1], [1], 0)


def erlang_loss(stock, load=2):
    return stats.poisson.pmf(stock, load) / stats.poisson.cdf(stock, load)


def test_a_frontier_has_the_least_stock_for_each_target_once():
    frame = ss.frontier(ONE_STAGE, targets=["1%", 0.3, 0.25, 0.1], method="exact")
    assert frame.target.tolist() == [0.25, 0.1, 0.01]
    least = [next(s for s in range(20) if erlang_loss(s) <= level) for level in frame.target]
    assert frame.total_stock.tolist() == least
    assert frame.lost_share.tolist() == pytest.approx([erlang_loss(s) for s in least])
    assert frame.cost_low.isna().all()


def test_a_simulated_frontier_trades_cost_for_service():
    chain = ss.Chain(2, [1, 1], [1, 0.5], 0.25)
    frame = ss.frontier(chain, "stockout_probability", [0.3, 0.1, 0.02], within=0.01)
    assert len(frame) == 3
    assert frame.cost.is_monotonic_increasing
    assert (frame.stockout_probability_low <= 1.01 * frame.target).all()
    assert (frame.cost_low < frame.cost_high).all()


def test_a_target_that_cannot_be_met_is_left_out_with_a_note():
    with pytest.warns(ss.ResultWarning, match="The target 0 is left out"):
        assert ss.frontier(ONE_STAGE, targets=[0.1, 0]).target.tolist() == [0.1]
    with pytest.raises(ss.InputError, match="cannot be met"):
        ss.frontier(ONE_STAGE, targets=[0])


def test_options_run_from_no_stock_to_very_high_service():
    options = stock_options(ONE_STAGE, method="exact", prices=[30])
    levels = [option.policy.stock[0] for option in options]
    assert levels == list(range(len(levels)))
    assert [o.shortage for o in options] == pytest.approx([2 * erlang_loss(s) for s in levels])
    assert [option.value for option in options] == [30 * level for level in levels]
    assert options[-1].shortage < 2e-4


def test_options_serve_a_shared_target_nearly_as_well_as_all_stocks_would():
    # No tolerance is below the retailer's transit, so these chains have exact measures.
    chains = [ss.Chain(rate, [0.5, 3], [2 * h, h], 0.5) for rate, h in [(0.3, 9), (1, 1)]]
    found = meet_target([stock_options(chain, method="exact") for chain in chains], 0.05 * 1.3)
    stocks = list(product(range(4), range(11)))
    every = [ss.evaluate_all(chain.replace(lost_sale_cost=0), stocks, "exact") for chain in chains]
    met = [a.cost + b.cost for a, b in product(*every) if a.lost_rate + b.lost_rate <= 0.05 * 1.3]
    assert found.cost == pytest.approx(min(met), rel=0.005)


def test_options_for_a_budget_hold_the_best_service_for_every_sum():
    chain = ss.Chain(1, [0.5, 3], [2, 1], 0.5, lost_sale_cost=0)
    options = stock_options(chain, method="exact", prices=[5, 2])
    every = ss.evaluate_all(chain, list(product(range(7), range(16))), "exact")
    for budget in range(0, 31, 3):
        least = min(r.lost_rate for r in every if 5 * r.stock[0] + 2 * r.stock[1] <= budget)
        if least > 1e-4:  # where the options end
            assert spend_budget([options], budget).shortage == pytest.approx(least)


@pytest.mark.parametrize(
    ("fields", "stock"),
    [
        ({"minimum_order": 9}, 3),
        ({"batch": 4, "minimum_order": 6, "order_size": {"values": [1, 3]}}, 3),
        ({"batch": 6, "order_size": 2}, 4),
        ({"minimum_order": 9}, 0),
    ],
)
def test_the_most_held_is_the_fullest_that_the_shelf_gets(fields, stock):
    result = ss.evaluate(ONE_STAGE.replace(lost_sale_cost=1, **fields), [stock], customers=20_000)
    shares = result.on_hand_distribution[0]
    assert most_held(result) == (max(level for level, share in enumerate(shares) if share > 0),)


def test_a_budget_pays_for_whole_minimum_orders():
    options = stock_options(ONE_STAGE.replace(minimum_order=9), prices=[10])
    assert spend_budget([options], 89).chosen[0].policy.stock == (0,)
    assert spend_budget([options], 110).chosen[0].policy.stock == (3,)


def test_a_budget_is_refused_where_a_class_decides_what_to_order():
    class Doubling(ss.Stage):
        def order(self, asked):
            return 2 * asked

    with pytest.raises(ss.InputError, match="stage: cannot be kept to a budget"):
        stock_options(ONE_STAGE.replace(stage=Doubling), prices=[10])
