from itertools import product

import numpy as np
import pytest

import serialsim as ss
from serialsim.analytic.bound import applies, least_bound, lower_bound, survivors
from serialsim.analytic.first_stock import first_stock
from serialsim.model.target import Target
from tests.analytic.helpers import SIZES, chain_of, random_case
from tests.reference import KNOWN, KNOWN_OPTIMA


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known.name)
@pytest.mark.parametrize(("lost", "waiting"), [(10, 0), (0, 30), (40, 5)])
def test_it_is_below_the_reference_cost(known, lost, waiting):
    def cost(figures):
        shortage = lost * figures["lost_rate"] + waiting * figures["backorders"]
        return figures["on_hand"].sum() + shortage.item()

    chain = known.chain.replace(lost_sale_cost=lost, backorder_cost=waiting)
    assert lower_bound(chain, known.stock) <= cost(known.true) + 4 * cost(known.standard_error)


@pytest.mark.parametrize("seed", range(40))
def test_it_is_below_the_simulated_cost(seed):
    chain, stock = random_case(seed)
    truth = ss.evaluate(chain, stock, customers=50_000)
    bound = lower_bound(chain, stock)
    assert least_bound(chain) <= truth.cost + 3 * truth.estimate("cost").half_width + 1e-9
    assert bound <= truth.cost + 3 * truth.estimate("cost").half_width + 1e-9


def test_it_is_tight_for_one_stage_with_lost_sales_and_when_everyone_waits():
    assert lower_bound(chain_of(2, [1]), [2]) == pytest.approx(8.8)
    assert least_bound(chain_of(2, [1])) == pytest.approx(3.807339)
    for known in KNOWN_OPTIMA:
        assert least_bound(known.chain) == pytest.approx(known.cost)


@pytest.mark.parametrize("seed", range(32))
def test_the_survivors_are_those_of_brute_force(seed):
    chain, stock = random_case(seed, most_stages=3)
    chain = chain.replace(rate=1, holding=np.add(chain.holding, 1))
    ceiling = min(lower_bound(chain, stock), least_bound(chain) + 4) + 0.123
    bounds = {s: lower_bound(chain, s) for s in product(range(8), repeat=chain.size)}
    assert survivors(chain, ceiling, 10_000) == pytest.approx(
        {stock: bound for stock, bound in bounds.items() if bound < ceiling}
    )


@pytest.mark.parametrize("measure", ["lost_share", "stockout_probability"])
def test_a_target_keeps_every_stock_that_meets_it(measure):
    chain = chain_of(2, [0.5, 1], 0.5, lost_sale_cost=None)
    everything = list(survivors(chain, 5, 1000))
    kept = set(survivors(chain, 5, 1000, Target(measure, 0.1)))
    results = ss.evaluate_all(chain.replace(lost_sale_cost=0), everything, "exact")
    meeting = {result.stock for result in results if getattr(result, measure) <= 0.1}
    assert meeting
    assert meeting <= kept < set(everything)


def test_an_empty_retailer_is_not_pruned():
    chain = chain_of(2, [0.1, 1], 0.1, holding=[50, 1])
    assert (0, 5) in survivors(chain, 3.80734, 100)


def test_it_gives_up_on_too_many_or_endless_survivors():
    chain = chain_of(2, [1, 1])
    count = len(survivors(chain, 9, 1000))
    assert survivors(chain, 9, count) is not None
    assert survivors(chain, 9, count - 1) is None
    assert survivors(chain, np.inf, 1000) is None
    assert survivors(chain.replace(holding=[1, 0]), 9, 1000) is None
    assert survivors(chain_of(16, [1 / 16] * 16), 12, 200_000) is None
    assert survivors(chain_of(5000, [1, 1]), 300, 200_000) is None


def test_the_least_bound_of_a_large_stage_is_its_optimal_cost():
    chain = chain_of(20_000, [1])
    costs = [r.cost for r in ss.evaluate_all(chain, [[s] for s in range(20_200, 20_400)], "exact")]
    assert least_bound(chain) == pytest.approx(min(costs))


def test_it_is_not_claimed_for_other_demand():
    bursty = chain_of(2, [1], gap_cv=2)
    assert not applies(bursty)
    assert least_bound(bursty) == 0
    assert survivors(bursty, 9, 100) is None


@pytest.mark.parametrize("seed", range(48))
def test_the_least_bound_is_below_the_exact_optimum(seed):
    rng = np.random.default_rng(seed)
    tolerance = [0.3, 0.8, {"values": [0.3, 1, "inf"]}, "inf"][seed % 4]
    chain = random_case(seed)[0]
    chain = chain.replace(transit=[0.3, 1], holding=rng.choice([0.5, 1, 3], 2), rate=2)
    chain = chain.replace(tolerance=tolerance)
    results = ss.evaluate_all(chain, list(product(range(8), repeat=2)), "exact")
    assert least_bound(chain) <= min(result.cost for result in results) + 1e-9


@pytest.mark.parametrize("tolerance", [0, 1 / 32])
def test_the_least_bound_of_sixteen_stages_is_near_the_cost(tolerance):
    holding = np.linspace(1, 1 / 16, 16)
    chain = chain_of(16, [1 / 16] * 16, tolerance, holding=holding, lost_sale_cost=10)
    cost = ss.evaluate(chain, first_stock(chain)).estimate("cost")
    assert 0.7 * cost.mean < least_bound(chain) < cost.mean - cost.half_width


WIDER = [
    {"order_size": SIZES},
    {"order_size": SIZES, "partial_orders": True, "tolerance": 0},
    {"batch": 3, "order_cost": 2},
    {"order_size": SIZES, "minimum_order": 4, "batch": 2, "order_cost": 1},
    {"rate_cv": 0.5},
    {"rate_cv": 0.3, "order_size": SIZES, "batch": 4, "tolerance": "inf", "backorder_cost": 9},
]


@pytest.mark.parametrize("fields", WIDER)
@pytest.mark.parametrize("size", [1, 2])
def test_it_holds_for_sizes_batches_and_an_uncertain_rate(fields, size):
    plain = chain_of(1, [0.5, 1][:size], 0.2, holding=[2, 1][:size], backorder_cost=3)
    chain = plain.replace(**fields)
    stocks = list(product([0, 2, 5, 9], repeat=size))
    for result in ss.evaluate_all(chain, stocks, customers=20_000):
        highest = result.cost + 3 * result.estimate("cost").half_width
        assert least_bound(chain) <= highest
        assert lower_bound(chain, result.stock) <= highest + 1e-9

    ceiling = least_bound(chain) + 3
    bounds = {s: lower_bound(chain, s) for s in product(range(16), repeat=size)}
    assert survivors(chain, ceiling, 1_000) == pytest.approx(
        {stock: bound for stock, bound in bounds.items() if bound < ceiling}
    )
