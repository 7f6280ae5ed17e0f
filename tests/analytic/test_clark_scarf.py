from itertools import product

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.analytic.clark_scarf import optimal_stock
from tests.analytic.helpers import chain_of
from tests.reference import KNOWN_OPTIMA


def best(chain):
    return optimal_stock(chain.rate, chain.transit, chain.holding, chain.backorder_cost)


@pytest.mark.parametrize("known", KNOWN_OPTIMA, ids=lambda known: known.name)
def test_the_published_optima(known):
    assert best(known.chain) == known.stock
    assert ss.evaluate(known.chain, known.stock, "exact").cost == pytest.approx(known.cost, 1e-7)


@pytest.mark.parametrize("holding", list(product([1, 2, 3], repeat=3))[::2])
def test_any_order_of_holding_costs_matches_brute_force(holding):
    transit = [0.5, 0.4 * (holding[0] - 1), 1]
    chain = chain_of(1.5, transit, "inf", holding=holding, backorder_cost=9)
    stocks = [best(chain), *product(range(7), range(4), range(4))]
    found, *others = ss.evaluate_all(chain, stocks, "exact")
    assert found.cost <= min(other.cost for other in others) + 1e-12


def test_free_stock_is_ample_and_finite():
    retailer, depot = optimal_stock(4, [1, 2], [1, 0], 9)
    assert retailer == stats.poisson.ppf(0.9, 4)
    assert 20 < depot < 40
    assert optimal_stock(4, [1, 2], [0, 1], 9)[1] == 0


def test_nothing_is_held_if_waiting_is_free_or_never_needed():
    assert optimal_stock(4, [1, 2], [1, 0], 0) == (0, 0)
    assert optimal_stock(4, [0, 0], [2, 1], 9) == (0, 0)


def test_a_large_chain_with_equal_costs_is_one_newsvendor():
    stock = optimal_stock(32_000, np.ones(8), np.ones(8), 19)
    assert stock == (stats.poisson.ppf(0.95, 256_000), *[0] * 7)
