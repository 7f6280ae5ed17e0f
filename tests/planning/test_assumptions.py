from itertools import product

import pytest
from scipy import stats

import serialsim as ss
from serialsim.model.target import Target
from serialsim.planning.assumptions import if_all_wait, if_none_wait

ONE_STAGE = ss.Chain(4, [2], [1], 1, lost_sale_cost=10)
DEMAND = stats.poisson(8)


def on_hand(stock):
    return sum((stock - count) * DEMAND.pmf(count) for count in range(stock))


def test_if_all_wait_each_stock_out_costs_a_lost_sale():
    best = min(range(30), key=lambda stock: on_hand(stock) + 4 * 10 * DEMAND.sf(stock - 1))
    assert if_all_wait(ONE_STAGE, None, 0).stock == (best,)


@pytest.mark.parametrize("price", [0.5, 3, 40])
def test_priced_stock_outs_in_two_stages_agree_with_brute_force(price):
    chain = ss.Chain(2, [0.5, 2], [1, 0.4], 0.1, lost_sale_cost=price)
    every = ss.evaluate_all(chain.replace(tolerance="inf"), product(range(8), range(12)), "exact")
    best = min(every, key=lambda result: result.cost + 2 * price * result.stockout_probability)
    assert if_all_wait(chain, None, 0).stock == best.stock


def test_a_backorder_cost_gives_the_newsvendor_stock():
    assert if_all_wait(ONE_STAGE.replace(backorder_cost=3), None, 0).stock == (DEMAND.ppf(0.75),)


def test_a_target_limits_the_stock_outs():
    chain = ONE_STAGE.replace(lost_sale_cost=None)
    assert if_all_wait(chain, Target("lost_share", 0.05), 0).stock == (DEMAND.ppf(0.95) + 1,)


def test_if_none_wait_the_stock_is_that_of_erlangs_loss_system():
    def cost(stock):
        lost = DEMAND.pmf(stock) / DEMAND.cdf(stock)
        return stock - 8 * (1 - lost) + 4 * 10 * lost

    assert if_none_wait(ONE_STAGE, None, 0).stock == (min(range(30), key=cost),)


def test_a_stock_out_is_not_priced_where_the_search_would_not_see_it():
    tree = ss.Chain(
        [1, 1, 0], [1, 1, 2], [1, 1, 0.5], 0, lost_sale_cost=9, supplied_by=[3, 3, None]
    )
    with pytest.raises(ss.InputError, match="price on a stock-out"):
        if_all_wait(tree, None, seed=0)


def test_two_like_classes_get_the_stock_of_one():
    classes = [{"name": name, "share": 0.5, "tolerance": 1} for name in "ab"]
    for choose in (if_all_wait, if_none_wait):
        (level,) = choose(ONE_STAGE.replace(classes=classes), None, 0).stock
        assert level == choose(ONE_STAGE, None, 0).stock[0]
