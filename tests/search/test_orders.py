"""Order sizes, batches and an uncertain rate."""

import pytest

import serialsim as ss
from serialsim.search.levels_engine import LevelEngine
from tests.search.support import assert_no_cheaper, at_least_95_percent, measured

MIXED = {"values": [1, 2, 5], "weights": [6, 3, 1]}
ONE = ss.Chain(2, [1.5], [1], 0, lost_sale_cost=10, order_size=MIXED)
TWO = ss.Chain(1, [0.5, 1], [1, 0.4], 0.2, lost_sale_cost=8, backorder_cost=1)
TEXTBOOK = ss.Chain(1.5, [2], [20], "inf", backorder_cost=150, order_cost=100, batch="best")


@pytest.mark.parametrize(
    "fields",
    [
        {"order_size": MIXED},
        {"order_size": MIXED, "partial_orders": True, "minimum_order": [1, 6]},
        {"rate": 3, "batch": [4, 8], "order_cost": [2, 3]},
        {"rate": 2, "rate_cv": 0.5},
    ],
)
def test_the_optimum_of_two_stages_is_that_of_brute_force(fields):
    chain = TWO.replace(**fields)
    best = ss.optimize(chain, within=0.01)
    every = measured(chain, [range(10), range(9)], customers=4e4)
    assert best.guarantee != "none"
    assert_no_cheaper(every[best.stock], every.values(), best.within)


def test_orders_a_thousand_times_as_large_get_a_thousand_times_the_stock():
    chain = TWO.replace(order_size=MIXED, batch=[2, 4], lost_sale_cost=20)
    large = chain.replace(order_size=MIXED | {"values": [1000, 2000, 5000]}, batch=[2000, 4000])
    small, scaled = (ss.optimize(each, within=0.01) for each in (chain, large))
    assert scaled.guarantee == "local"
    assert all(level % 1000 == 0 for level in scaled.stock)
    theirs, ours = ss.evaluate_all(chain, [small.stock, [level // 1000 for level in scaled.stock]])
    assert_no_cheaper(ours, [theirs], 0.01)


@pytest.mark.parametrize("rate_cv", [0, 0.5])
def test_a_lumpy_part_is_planned_as_the_exact_method_would(rate_cv):
    chain = ONE.replace(order_size={"mean": 12, "sd": 18}, rate_cv=rate_cv)
    best, exact = ss.optimize(chain, LevelEngine(), within=0.005), ss.optimize(chain, "exact")
    assert best.guarantee != "none"
    assert ss.evaluate(chain, best.stock, "exact").cost <= 1.005 * exact.result.cost


@pytest.mark.parametrize("target", [{"lost_unit_share": 0.05}, {"fill_rate": 0.9}])
def test_a_target_on_units_holds_as_often_as_it_claims(target):
    """Whole orders and no batch, so that the truth is known."""
    chain = ONE.replace(order_size={"mean": 40}, lost_sale_cost=0)
    aim, exact = ss.Target.read(target), ss.optimize(chain, "exact", target=target)

    def is_right(seed):
        best = ss.optimize(
            chain, LevelEngine(), target=target, within=0.02, seed=seed, customers=3e3
        )
        true = ss.evaluate(chain, best.stock, "exact")
        is_fit = aim.shortfall(getattr(true, aim.measure)) <= aim.allowed * (1 + aim.slack)
        return best.guarantee != "none" and is_fit and true.cost <= 1.04 * exact.result.cost

    assert at_least_95_percent([is_right(seed) for seed in range(40)])


def test_a_fill_rate_is_the_least_that_is_allowed():
    best = ss.optimize(ONE, "exact", target={"fill_rate": "99%"})
    one_less = ss.evaluate(ONE, [best.stock[0] - 1], "exact")
    assert one_less.fill_rate < 0.99 <= best.result.fill_rate


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_the_best_batch_is_the_textbooks(method):
    """Stockpyl gives a reorder point of 3 and a batch of 5, at 107.923581."""
    best = ss.optimize(TEXTBOOK, method)
    assert (best.stock, best.chain.batch, best.choices) == ((4,), (5,), {"batch": [5]})
    assert (best.guarantee, best.lower_bound, best.gap) == ("local", None, None)
    assert ss.evaluate(best.chain, best.stock, "exact").cost == pytest.approx(107.923581)


def test_one_open_batch_is_chosen_with_the_stock_of_all_stages():
    chain = TWO.replace(rate=3, batch=[2, "best"], order_cost=[0, 6])
    best = ss.optimize(chain, within=0.01)
    assert best.chain.batch[0] == 2
    chosen = ss.evaluate(best.chain, best.stock, customers=4e4, seed=10**6)
    for batch in (4, 8, 10, 12, 16):
        every = measured(chain.replace(batch=[2, batch]), [range(1, 6), range(5)], customers=4e4)
        assert_no_cheaper(chosen, every.values(), best.within)


def test_stock_may_pass_the_usual_limit_where_orders_are_large():
    best = ss.optimize(ONE.replace(order_size=10**6), within=0.01)
    assert best.stock == (10**6 * ss.optimize(ONE.replace(order_size=1)).stock[0],)


def test_the_papers_search_refuses_what_it_does_not_know():
    with pytest.raises(ss.InputError, match="algorithm: the paper's search is for serial chains"):
        ss.optimize(ONE, algorithm="paper")


def test_a_batch_that_saves_no_order_cost_stays_at_one():
    chain = ONE.replace(order_size=1)
    best = ss.optimize(chain.replace(batch="best"), within=0.005)
    assert (best.stock, best.chain.batch) == (ss.optimize(chain).stock, (1,))
