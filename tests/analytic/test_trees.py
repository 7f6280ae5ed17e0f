import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.analytic.counts import Counts
from tests.analytic.helpers import EXPONENTIAL, assert_matches_simulation, chain_of, figures

DEPOT = chain_of([1, 2, 0.5, 0], [0.5, 0.3, 1, 2], "inf", supplied_by=[4, 4, 4, None])
THREE_LEVELS = chain_of(
    [1.5, 1, 2, 0.5, 0], [0.3, 0, 0.6, 0.7, 1.5], "inf", supplied_by=[4, 4, 5, 5, None]
)


@pytest.mark.parametrize(("mean", "share"), [(0.5, 0.3), (40, 1), (3_000, 0.01), (3_000, 0.6)])
def test_a_thinned_poisson_count_is_poisson(mean, share):
    kept = Counts.poisson(mean).thinned(share)
    assert kept.mass == pytest.approx(stats.poisson.pmf(kept.values, mean * share), abs=1e-12)


def test_what_a_depot_owes_splits_binomially():
    result = ss.evaluate(DEPOT, [2, 1, 1, 6], "exact")
    expected = (1.171328, 0.301164, 0.494278, 0.593308, 1.160078)
    assert (*result.on_hand, result.backorders) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("stock", [(2, 1, 3, 2, 7), (1, 0, 0, 3, 0), (0, 0, 2, 0, 9)])
def test_three_levels_match_simulation_and_the_approximation(stock):
    exact = ss.evaluate(THREE_LEVELS, stock, "exact")
    assert_matches_simulation(exact)
    approximate = ss.evaluate(THREE_LEVELS, stock, "depot-delay")
    assert figures(approximate) == pytest.approx(figures(exact), abs=3e-3)
    assert approximate.estimate("backorders", stage="4").mean == pytest.approx(
        exact.estimate("backorders", stage="4").mean, abs=1e-3
    )


def test_exact_refuses_a_tree_that_loses_customers():
    with pytest.raises(ss.InputError, match="depot-delay"):
        ss.evaluate(DEPOT.replace(tolerance=0), [2, 1, 1, 6], "exact")


@pytest.mark.parametrize("tolerance", [0, 0.4, EXPONENTIAL])
@pytest.mark.parametrize(("depot", "delay"), [(0, 2), (60, 0)])
def test_depot_delay_is_exact_under_a_depot_that_is_empty_or_never_is(tolerance, depot, delay):
    tree = ss.evaluate(DEPOT.replace(tolerance=tolerance), [2, 3, 1, depot], "depot-delay")
    alone = [
        ss.evaluate(chain_of(rate, [transit + delay], tolerance), [level], "exact")
        for rate, transit, level in zip([1, 2, 0.5], [0.5, 0.3, 1], [2, 3, 1], strict=True)
    ]
    assert tree.on_hand[:3] == pytest.approx([each.on_hand[0] for each in alone])
    for name in ("lost_rate", "backorders", "backorder_rate"):
        expected = sum(getattr(each, name) for each in alone)
        assert getattr(tree, name) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("tolerance", "stock", "lost_rate"),
    [(0, [2, 2, 1, 6], 0.70946), ([0.2, 0.3, 1.5, 0], [2, 0, 1, 6], 0.94891)],
)
def test_depot_delay_is_near_the_reference_losses(tolerance, stock, lost_rate):
    result = ss.evaluate(DEPOT.replace(tolerance=tolerance), stock, "depot-delay")
    assert result.lost_rate == pytest.approx(lost_rate, rel=0.06)


@pytest.mark.parametrize("seed", range(24))
def test_depot_delay_settles_however_overloaded(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, 30, 1_000])
    rates = scale * np.array(THREE_LEVELS.rates)
    chain = THREE_LEVELS.replace(rate=rates, tolerance=rng.choice([0, 0.3, 0.8]))
    demand = chain.echelons(chain.rates) * chain.mean_transit
    stock = np.ceil(demand * rng.choice([0, 0.3, 1, 1.5], 5)).astype(int)
    result = ss.evaluate(chain, stock, "depot-delay")
    assert 0 <= result.lost_share <= result.stockout_probability + 1e-9
    assert np.all(result.on_hand <= stock + 1e-9)
