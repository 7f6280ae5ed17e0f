import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.demand.forecast import Forecast
from serialsim.demand.steady import by_seller, steady_fields
from tests.demand.support import history_of

# One part at a slow lumpy store and at a fast one.
FORECAST = Forecast(
    keys=(("A", "north"), ("A", "south")),
    mean=np.array([[3.0, 9, 6], [200, 400, 300]]),
    level_error=np.array([[0.1, 0.2, 0.3], [0.04, 0.06, 0.08]]),
    noise=np.array([[0.05, 0.2, 0.05], [0.02, 0.04, 0.02]]),
    size=np.array([4.0, 2]),
    size_sd=np.array([3.0, 1]),
    flags=[(), ()],
    notices=[(), ()],
)
TREE = ss.Chain(
    [0, 0, 0, 0], [1, 1, 1, 2], [1] * 4, 0, stages=["north", "south", "west", "depot"],
    supplied_by=["depot"] * 3 + [None],
)  # fmt: skip


def assert_moments(drawn, mean, variance):
    """The futures are on the last axis."""
    squares = (drawn - np.expand_dims(mean, -1)) ** 2
    assert np.all(np.abs(drawn.mean(axis=-1) - mean) < 4 * stats.sem(drawn, axis=-1))
    assert np.all(np.abs(squares.mean(axis=-1) - variance) < 4 * stats.sem(squares, axis=-1))


def test_drawn_totals_have_the_forecasts_mean_variance_and_quantiles():
    drawn = FORECAST.totals(np.random.default_rng(0), 20_000).transpose(0, 2, 1)
    assert_moments(drawn, FORECAST.mean, FORECAST.variance)
    real = np.quantile(drawn, [0.1, 0.5, 0.9], axis=-1)
    assert FORECAST.quantiles([0.1, 0.5, 0.9]) == pytest.approx(real, rel=0.03, abs=1)


@pytest.mark.parametrize("rows", [[0], [1], [0, 1]])
def test_the_steady_demand_of_a_stretch_has_the_variance_of_its_customers(rows):
    first, time, size, row = FORECAST.customers(np.random.default_rng(0), 10_000, 0.5, 2.25, 4)
    future = np.repeat(np.arange(10_000), np.diff(first))
    assert time.min() >= 0.5 and time.max() < 2.25
    assert np.all(np.diff(3 * future + time) >= 0) and np.diff(first).max() <= 2 * 3 * 4

    means = FORECAST.mean[rows] @ [0.5, 1, 0.25]
    of_sizes = means @ np.array([4 + 9 / 4, 2 + 1 / 2])[rows]
    variance = of_sizes + (FORECAST.rate_cv(rows, 0.5, 2.25) * means.sum()) ** 2
    assert_moments(np.bincount(future, size * np.isin(row, rows)), means.sum(), variance)


def test_a_users_mean_replaces_ours_and_nothing_else():
    own = FORECAST.with_mean(np.array([[np.nan, 12, 12], [np.nan] * 3]))
    assert own.mean.tolist() == [[3, 12, 12], [200, 400, 300]]
    assert own.order_size(0) == FORECAST.order_size(0)
    assert np.array_equal(own.level_error, FORECAST.level_error)


def test_a_trees_fields_match_the_forecast_at_each_store():
    chain = TREE.replace(**steady_fields(FORECAST, "A", TREE, length=1.0))
    units = [chain.rate * group.share * group.order_size.mean for group in chain.segments]
    assert units == pytest.approx([6, 300, 0], rel=0.002, abs=1e-6)
    assert chain.rate_cv == round(FORECAST.rate_cv([0, 1], 0, 3), 2)

    in_threes = TREE.replace(order_size=3)
    kept = steady_fields(FORECAST, "A", in_threes, length=0.5 * 2, keep=["order_size"])
    assert "order_size" not in kept and kept["rate"][:2] == [2, 100]


def test_a_serial_chain_adds_up_the_locations_and_a_tree_must_know_them():
    history = history_of([[6] * 3, [2] * 3], keys=[("A", "sout"), ("A", "north")])
    assert by_seller(history, {"A": ss.Chain(0, [1], [1], 0)}).units.tolist() == [[8] * 3]
    with pytest.raises(ss.InputError, match="at 'sout', which is none of its stages"):
        by_seller(history, {"A": TREE})
