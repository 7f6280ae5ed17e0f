import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.analytic.compound import Packs
from serialsim.analytic.recent_sales import recent_sales
from tests.analytic.helpers import SIZES, assert_matches_simulation, chain_of

PAIRS = {"values": [2, 4, 10], "weights": [6, 3, 1]}
WAITING = {"tolerance": "inf", "backorder_cost": 2}


def test_whole_orders_have_the_kaufman_roberts_losses():
    result = ss.evaluate(chain_of(2, [1.5], 0.4, order_size=SIZES), [8], "exact")
    assert (result.lost_rate, result.lost_units) == pytest.approx((0.191325, 0.561919), abs=1e-6)


def test_a_batch_where_everyone_waits_has_the_textbook_cost():
    chain = chain_of(1.5, [2], "inf", holding=[20], backorder_cost=150, order_cost=100, batch=5)
    assert ss.evaluate(chain, [4], "exact").cost == pytest.approx(107.923581)


def test_a_batch_where_nobody_waits_loses_its_shortage_in_each_cycle():
    result = ss.evaluate(chain_of(2, [1.5], batch=5), [3], "exact")
    assert result.lost_rate == pytest.approx(0.399727, abs=1e-6)


def test_an_uncertain_rate_is_averaged_over():
    result = ss.evaluate(chain_of(2, [1.5], rate_cv=0.5), [4], "exact")
    assert (result.lost_rate, *result.on_hand) == pytest.approx((0.537120, 1.805680), abs=1e-6)


@pytest.mark.parametrize("windows", [1.3, 2, 2.6, 4.1])
def test_recent_unit_sales_are_poisson_below_the_stock(windows):
    packs = Packs(1, np.array([1]), np.array([1.0]))
    expected = stats.poisson.cdf(np.arange(5), 2 * windows) / stats.poisson.cdf(5, 2)
    assert recent_sales(packs, 2.0, windows, 5).at_end[:-1] == pytest.approx(expected)


def test_an_overloaded_stage_does_not_underflow():
    pairs = ss.evaluate(chain_of(5_000, [1], order_size=2), [2_001], "exact")
    units = ss.evaluate(chain_of(5_000, [1]), [1_000], "exact")
    assert pairs.lost_share == pytest.approx(units.lost_share)
    assert pairs.on_hand[0] == pytest.approx(2 * units.on_hand[0] + 1)


@pytest.mark.parametrize(
    ("fields", "stock"),
    [
        *(({"order_size": SIZES, "tolerance": t}, s) for t in (0, 0.4, 1.1) for s in (0, 3, 7)),
        ({"order_size": PAIRS, "tolerance": 0.5}, 11),
        ({"order_size": PAIRS, "tolerance": 0.5}, 1),
        ({"order_size": {"mean": 30, "sd": 50}}, 200),
        *(({"batch": 2, "minimum_order": 3}, stock) for stock in (0, 1, 4)),
        *((WAITING | {"order_size": SIZES, "batch": 3}, stock) for stock in (0, 6)),
        (WAITING | {"order_size": SIZES, "batch": 3, "transit": [0]}, 1),
        (WAITING | {"order_size": SIZES, "batch": 2, "minimum_order": 3}, 4),
        (WAITING | {"order_size": PAIRS, "minimum_order": 7}, 5),
        (WAITING | {"order_size": PAIRS, "minimum_order": 2}, 5),
        (WAITING | {"order_size": PAIRS, "batch": 6}, 7),
        (WAITING | {"order_size": PAIRS, "batch": 6, "partial_orders": True}, 7),
        (WAITING | {"order_size": PAIRS, "batch": 3, "partial_orders": True}, 8),
        (WAITING | {"minimum_order": 4, "rate_cv": 0.3}, 2),
    ],
)
def test_every_measure_matches_simulation(fields, stock):
    chain = chain_of(2, [1.5], order_cost=1).replace(**fields)
    assert_matches_simulation(ss.evaluate(chain, [stock], "exact"))


@pytest.mark.parametrize("fields", [{"order_size": SIZES}, {"batch": 5}, WAITING | {"batch": 5}])
def test_the_distribution_on_hand_has_the_mean_on_hand(fields):
    result = ss.evaluate(chain_of(2, [1.5]).replace(**fields), [3], "exact")
    (shares,) = result.on_hand_distribution
    assert (shares.sum(), shares @ np.arange(len(shares))) == pytest.approx((1, *result.on_hand))


@pytest.mark.parametrize(
    ("fields", "stock", "reason"),
    [
        ({"order_size": SIZES, "partial_orders": True}, [4], "partial orders"),
        ({"order_size": SIZES, "tolerance": {"values": [0, 1]}}, [4], "random tolerance"),
        ({"order_size": SIZES, "tolerance": 1.4}, [60], "too many states"),
        ({"order_size": SIZES, "batch": 9}, [4], "batches"),
        ({"batch": 3}, [4], "at most one batch"),
        ({"batch": 3, "tolerance": 0.1}, [2], "nobody waits"),
        ({"batch": 3, "transit": [1, 1], "holding": [1, 1]}, [2, 2], "single stage"),
    ],
)
def test_it_refuses_what_is_not_exact(fields, stock, reason):
    with pytest.raises(ss.InputError, match=reason):
        ss.evaluate(chain_of(2, [1.5]).replace(**fields), stock, "exact")
