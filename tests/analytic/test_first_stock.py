import math

import numpy as np
import pytest

import serialsim as ss
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.analytic.first_stock import first_stock
from serialsim.analytic.flows import flows, spread
from serialsim.analytic.two_moments import Lumpy
from serialsim.model.target import TARGET_MEASURES, Target
from tests.analytic.helpers import SIZES, TOLERANCES, chain_of


def dealers(rates, **fields):
    count = len(rates)
    return chain_of(
        [*rates, 0],
        [0.286] * count + [3.14],
        0.143,
        holding=[2.98] * count + [2.16],
        lost_sale_cost=180,
        supplied_by=[count + 1] * count + [None],
        **fields,
    )


@pytest.mark.parametrize("span", [0, 3])
def test_a_lumpy_amount_has_the_excess_of_its_samples(span):
    rng = np.random.default_rng(0)
    amounts = rng.gamma(2, 1.5, 200_000) * (rng.random(200_000) < 0.6)
    over = amounts - 2 - span * rng.random(200_000)
    fitted = Lumpy.fit(np.array(1.8), np.array(0.6 * 13.5 - 1.8**2), np.array(0.6))
    for power, moment in enumerate(fitted.excess(2.0, span)):
        samples = over**power * (over > 0)
        assert moment == pytest.approx(samples.mean(), abs=4 * samples.std() / len(over) ** 0.5)


@pytest.mark.parametrize("rate", [0.05, 2, 40, 5_000])
@pytest.mark.parametrize("tolerance", [0, 0.3])
def test_one_stage_starts_near_its_exact_optimum(rate, tolerance):
    chain = chain_of(rate, [1], tolerance, lost_sale_cost=40, backorder_cost=5)
    best = ss.optimize(chain, method="exact").result.cost
    assert ss.evaluate(chain, first_stock(chain), "exact").cost <= 1.03 * best


@pytest.mark.parametrize("rate", [1, 16, 3_000])
def test_a_long_chain_starts_near_the_clark_scarf_optimum(rate):
    chain = chain_of(rate, [0.25] * 4, "inf", holding=[1, 0.75, 0.5, 0.25], backorder_cost=20)
    best = optimal_stock(rate, chain.transit, chain.holding, 20)
    ours, theirs = (ss.evaluate(chain, s, "exact").cost for s in (first_stock(chain), best))
    assert ours <= 1.04 * theirs


def test_eight_dealers_start_near_their_simulated_optimum():
    *shelves, depot = first_stock(dealers([6] * 8))
    assert shelves == [5] * 8
    assert abs(depot - 168) <= 2


def test_orders_a_thousand_times_as_large_get_a_thousand_times_the_stock():
    small = chain_of(2, [0.5, 1], holding=[1, 0.4], order_size=SIZES, batch=[1, 4])
    large = small.replace(order_size=SIZES | {"values": [1000, 2000, 5000]}, batch=[1000, 4000])
    assert first_stock(large) == tuple(1000 * level for level in first_stock(small))
    assert [flow.lattice for flow in flows(large)] == [1000, 1000]


def test_the_spread_counts_sizes_and_the_uncertain_rate():
    chain = chain_of(2, [0.5, 1], order_size=SIZES, rate_cv=0.5)
    assert spread(chain) == pytest.approx(math.sqrt(3 * 4.3 + (0.5 * 3 * 1.7) ** 2))


def test_a_target_for_each_stage_stocks_a_small_dealer_that_the_total_neglects():
    chain = dealers([0.05, 20]).replace(lost_sale_cost=0)
    total, each = (
        first_stock(chain, Target("lost_share", 0.02, per=per)) for per in ("total", "stage")
    )
    assert total[0] == 0 < each[0]


@pytest.mark.parametrize("seed", range(48))
def test_any_chain_gets_a_valid_stock_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 4))
    chain = chain_of(
        rng.choice([1e-4, 1, 30, 1e4]),
        rng.choice([0, 0.2, 3], size),
        TOLERANCES[seed % len(TOLERANCES)],
        holding=rng.choice([0, 0.5, 2], size),
        backorder_cost=rng.choice([0, 9]),
        order_size=[1, 6, SIZES, {"mean": 900, "sd": 3000}][rng.integers(4)],
        partial_orders=bool(rng.integers(2)),
        batch=rng.choice([1, 1, 7, 5000], size),
        minimum_order=rng.choice([1, 1, 40], size),
        rate_cv=rng.choice([0, 0.4, 3]),
    )
    target = Target(TARGET_MEASURES[seed % 4], rng.choice([0, 0.05, 0.9])) if seed % 3 else None
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        stock = first_stock(chain, target)
    assert len(stock) == size
    assert min(stock) >= 0
    assert sum(stock) <= chain.most_stock
