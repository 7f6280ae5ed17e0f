import pytest

import serialsim as ss
from serialsim.planning.ahead.base_stock import choose_stock, measure_stock, quick_options
from serialsim.planning.ahead.part import CurrentPolicy
from serialsim.planning.ahead.simulated import SteadyRun

SHOP = ss.Chain(30, [1], [2], 0, lost_sale_cost=40)
WAITING = {"tolerance": "inf", "backorder_cost": 9}


def assert_holds(result, measure, true_value):
    estimate = result.estimate(measure)
    assert abs(estimate.mean - true_value) <= 4 * estimate.standard_error


@pytest.mark.parametrize(
    "chain",
    [
        SHOP,
        SHOP.replace(rate=0.2),
        SHOP.replace(rate=3, rate_cv=0.6, tolerance=0.4),
        SHOP.replace(rate=150, rate_cv=0.3),
        ss.Chain(4, [1, 2], [1, 0.5], **WAITING),
    ],
    ids=["steady", "slow", "unsure and patient", "fast", "two stages"],
)
def test_the_stock_costs_within_2_percent_of_the_exact_optimum(chain):
    found = choose_stock(chain, None).result
    exact = ss.evaluate(chain, found.stock, "exact")
    assert exact.cost <= 1.02 * ss.optimize(chain, "exact").result.cost
    assert found.cost == pytest.approx(exact.cost, rel=0.08)
    assert_holds(found, "cost", exact.cost)


def test_batches_and_order_costs_meet_the_textbook_value():
    chain = ss.Chain(1.5, [2], [20], "inf", backorder_cost=150, order_cost=100, batch=5)
    found = choose_stock(chain, None).result
    assert found.stock == (4,)
    assert_holds(found, "cost", 107.923581)


def test_a_trees_measures_meet_the_exact_ones():
    tree = ss.Chain([1, 2, 0.5, 0], [0.5, 0.3, 1, 2], [1] * 4, "inf", supplied_by=[4, 4, 4, None])
    result = measure_stock(tree, ss.Policy((2, 1, 1, 6))).result
    assert_holds(result, "backorders", 1.160078)
    assert result.on_hand == pytest.approx([1.171328, 0.301164, 0.494278, 0.593308], abs=0.06)


@pytest.mark.parametrize("rate", [0.5, 20, 150])
def test_a_target_is_met_and_not_by_much_more_than_it_must_be(rate):
    chain = ss.Chain(rate, [1], [1], 0, rate_cv=0.3, lost_sale_cost=0)
    found = choose_stock(chain, ss.Target("fill_rate", 0.95)).result
    (stock,) = found.stock
    fill_rates = [ss.evaluate(chain, [level], "exact").fill_rate for level in (stock - 1, stock)]
    assert found.fill_rate >= 0.95
    assert fill_rates[0] < 0.96
    assert fill_rates[1] > 0.94


def test_a_fast_mover_takes_no_more_customers_than_a_slow_one_and_says_so():
    slow, fast = (SHOP.replace(rate=rate, rate_cv=0.2) for rate in (1, 50_000))
    runs = [SteadyRun.within(chain, None, 30_000, 8) for chain in (slow, fast)]
    assert runs[1].customers <= 1.01 * runs[0].customers
    found = choose_stock(fast, None).result
    assert found.demand_units == pytest.approx(50_000)
    assert found.order_rate[0] == pytest.approx(50_000 * (1 - found.lost_share), rel=0.01)
    assert "approximations" in found.notes[0]


STORES = ss.Chain(
    rate=[0.05, 0.3, 0.3, 1, 2, 6, 0],
    transit=[0.2] * 6 + [2],
    holding=[2] * 7,
    tolerance=0,
    supplied_by=[7] * 6 + [None],
    rate_cv=0.3,
    lost_sale_cost=0,
)


@pytest.mark.parametrize("target", [None, ss.Target("fill_rate", 0.9)])
def test_no_single_unit_more_or_less_gains_2_percent_in_a_tree(target):
    chain = STORES if target else STORES.replace(lost_sale_cost=40)
    policy = choose_stock(chain, target).result.policy
    pairs = [(6, store) for store in range(6)] + [(store, 6) for store in range(6)]
    found, *nearby = ss.evaluate_all(
        chain, [policy, *policy.moves(chain, 1, pairs)], customers=100_000
    )
    if target:
        assert found.fill_rate > 0.89
        nearby = [each for each in nearby if each.fill_rate >= 0.9]
    assert found.cost <= 1.02 * min(each.cost for each in nearby)


def test_a_target_for_each_stage_holds_at_each():
    found = choose_stock(STORES, ss.Target("fill_rate", 0.9, per="stage")).result
    assert min(found.estimate("fill_rate", stage=name).mean for name in "123456") >= 0.9


def test_the_current_policy_is_measured_on_the_same_customers_and_with_its_own_fields():
    choice = choose_stock(SHOP, None, CurrentPolicy(ss.Policy((60,))))
    saving = choice.current.estimate("cost") - choice.result.estimate("cost")
    exact = [
        ss.evaluate(SHOP, each.stock, "exact").cost for each in (choice.current, choice.result)
    ]
    assert abs(saving.mean - (exact[0] - exact[1])) <= 4 * saving.standard_error
    min_max = CurrentPolicy(ss.Policy((60,)), {"minimum_order": 41})
    on_hand = choose_stock(SHOP, None, min_max).current.on_hand[0]
    assert on_hand == pytest.approx(60 + 20 - 30, rel=0.05)


def test_an_open_batch_is_left_to_the_full_search():
    chain = ss.Chain(1.5, [2], [20], "inf", backorder_cost=150, order_cost=100, batch="best")
    choice = choose_stock(chain, None)
    assert choice.optimum.chain.batch[0] in (4, 5, 6)


def test_options_run_from_no_stock_to_high_service():
    chain = SHOP.replace(rate=3, batch=2)
    options = quick_options(chain, "lost_share", prices=[10], current=ss.Policy((17,)))
    assert (options[0].value, options[0].shortage) == (0, pytest.approx(3))
    assert (options[-1].policy.stock, options[-1].value) == ((17,), 180)
    for option in options[1:5]:
        exact = ss.evaluate(chain, option.policy, customers=200_000)
        assert abs(option.shortage - exact.lost_rate) <= 4 * option.error + 0.005
        assert option.cost == pytest.approx(exact.cost, rel=0.1)


def test_a_fast_movers_random_lead_times_meet_erlangs_formula():
    chain = SHOP.replace(
        rate=400, transit=[{"distribution": "exponential", "mean": 1}], rate_cv=0.2
    )
    exact = ss.evaluate(chain.replace(transit=[1]), [430], "exact")
    found = measure_stock(chain, ss.Policy((430,))).result
    assert found.lost_unit_share == pytest.approx(exact.lost_unit_share, rel=0.15)
