"""Each built-in extension against a closed form. Other tests hold SimPy to the compiled."""

import numpy as np
import pytest
from scipy import integrate, stats

import serialsim as ss
from serialsim.engines.quantiles import largest_draw, quantile, quantile_table
from tests.engines.simpy.support import COMPILED, assert_near, chain_of, erlang_b, measured

LAWS = [
    {"values": [0, 0.5, 1, 2, "inf"], "weights": [1, 2, 3, 1, 2]},
    {"distribution": "exponential", "mean": 0.5},
    {"distribution": "uniform", "low": 0.2, "high": 1.5},
    {"distribution": "lognormal", "mean": 0.7, "cv": 2, "longest": 3},
    {"distribution": "gamma", "mean": 0.7, "cv": 3, "always_wait": 0.2, "never_wait": 0.1},
    {"distribution": "weibull", "mean": 0.8, "shape": 4},
    stats.triang(0.3, scale=2),
]


@pytest.mark.parametrize("given", LAWS)
def test_the_quantile_table_draws_as_scipy_does(given):
    law = chain_of(1, [1], given).tolerance
    tails = np.geomspace(1e-9, 0.5, 2000)
    uniforms = np.r_[tails, 1 - tails, np.random.default_rng(0).random(2000)]
    drawn = [quantile(quantile_table(law), 0, uniform) for uniform in uniforms]
    np.testing.assert_allclose(drawn, law.draw(uniforms), rtol=1e-4, atol=1e-6)
    ends = [quantile(quantile_table(law), 0, uniform) for uniform in (0.0, 1 - 2**-53)]
    assert law.lowest <= ends[0] <= ends[1] <= largest_draw(law)


def _one_unit_lost_share(rate, chance):
    """With one unit, sales are renewals: `chance(x)` is that of a sale x after the last."""
    ages = np.linspace(0, 60, 600_001)
    unsold = np.exp(-rate * integrate.cumulative_trapezoid(chance(ages), ages, initial=0))
    return 1 - 1 / (rate * np.trapezoid(unsold, ages))


@pytest.mark.parametrize("given", LAWS)
def test_random_tolerance(given):
    """With no stock every quote is the transit time, and with one unit it falls from there."""
    chain = chain_of(2, [0.9], given)
    assert_near(
        measured(COMPILED, chain, [0], 5000)["lost_rate"], 2 * (1 - chain.tolerance.survival(0.9))
    )
    share = _one_unit_lost_share(2, lambda age: chain.tolerance.survival(np.maximum(0.9 - age, 0)))
    assert_near(measured(COMPILED, chain, [1], 5000)["lost_rate"], 2 * share)


def test_a_share_who_always_wait_is_partial_backordering():
    """Orders outstanding are a birth-and-death process, whose births slow in a stock-out."""
    chain = chain_of(3, [1], {"values": [0], "always_wait": 0.4})
    orders = np.arange(60)
    chances = stats.poisson.pmf(orders, 3) * 0.4 ** np.maximum(orders - 2, 0)
    chances /= chances.sum()
    found = measured(COMPILED, chain, [2], 10_000)
    assert_near(found["lost_rate"], 3 * 0.6 * chances[2:].sum())
    assert_near(found["backorders"], chances @ np.maximum(orders - 2, 0))


@pytest.mark.parametrize(
    "curve", [{"floor": 0.2, "scale": 1.5}, {"ages": [1.2, 1.5, 3], "chances": [0.9, 0.5, 0.2]}]
)
def test_age_preference(curve):
    chain = chain_of(2, [0.4, 0.6], age_preference=curve)
    share = _one_unit_lost_share(2, lambda age: (age >= 1) * chain.age_preference(age))
    assert_near(measured(COMPILED, chain, [1, 0], 10_000)["lost_rate"], 2 * share)


def test_without_overtaking_random_transit_is_held_behind_slower_units():
    """P(realised ≤ w) = F(w)·exp(−λ·E[(D − w)⁺]): no earlier unit may be later."""
    chain = chain_of(16, [{"distribution": "exponential", "mean": 0.25}], "inf", overtaking=False)
    late = integrate.quad(lambda w: 1 + np.expm1(-4 * w) * np.exp(-4 * np.exp(-4 * w)), 0, 20)[0]
    found = measured(COMPILED, chain, [0], 10_000)
    assert_near(found["in_transit"], 16 * late)
    assert_near(found["backorders"], 16 * late)


def test_a_refused_transit_time_does_not_block_later_sales():
    found = measured(COMPILED, chain_of(2, [{"values": [1, 50]}], 1), [0], 2000)
    assert_near(found["lost_rate"], 1)
    assert_near(found["in_transit"], 1)


@pytest.mark.parametrize("length", [3, 2000])
def test_departures_add_half_an_interval_however_short_the_run(length):
    chain = chain_of(2, [1], "inf", departures=[4])
    found = measured(COMPILED, chain, [0], length, replications=256)
    assert_near(found["backorders"], 2 * (1 + 4 / 2))


@pytest.mark.parametrize("rate", [0.05, 5])
@pytest.mark.parametrize(("overtaking", "held"), [(True, 0), (False, 1.5 / 4 + 0.5 / 8)])
def test_each_departure_has_its_own_duration_whatever_the_demand(rate, overtaking, held):
    """One that takes 0 may be held for 1.5 by a slow one before it, or 0.5 by one before that."""
    chain = chain_of(rate, [{"values": [0, 2.5]}], "inf", departures=[1], overtaking=overtaking)
    journey = 2.5 / 2 + held
    assert_near(measured(COMPILED, chain, [0], 10_000)["backorders"], rate * (0.5 + journey))


def test_a_unit_that_arrives_as_a_departure_leaves_catches_it():
    chain = chain_of(1, [0.1, 0.1], "inf", departures=[0.1, 0.1])
    log = ss.replay(chain, [0, 0], np.arange(500) * 0.1 + 0.05)
    np.testing.assert_allclose(log.quote, 0.25)


@pytest.mark.parametrize("length", [30, 110, 5000])
def test_seasons_whether_a_run_is_shorter_or_longer_than_a_period(length):
    """When everyone waits, orders outstanding are Poisson with the last lead time's demand."""
    factors = np.array([0, 3, 1, 0])
    chain = chain_of(4, [2], "inf", season={"period": 20, "factors": factors})
    rates = 4 * np.repeat(factors, 500)
    loads = np.convolve(np.tile(rates, 2), np.full(200, 0.01))[2000:4000]
    on_hand = sum(stats.poisson.cdf(count, loads).mean() for count in range(10))
    found = measured(COMPILED, chain, [10], length, replications=256)
    assert_near(found["on_hand"], on_hand)
    assert_near(found["backorders"], on_hand - 10 + 4 * 2)


def test_a_season_brings_nobody_in_its_closed_parts():
    chain = chain_of(4, [1], season={"period": 4, "factors": [0, 3, 1, 0]})
    counts = np.bincount((ss.replay(chain, [1], customers=8000).time % 4).astype(int), minlength=4)
    assert counts[0] == counts[3] == 0
    assert stats.binomtest(counts[1], 8000, 0.75).pvalue > 1e-4


@pytest.mark.parametrize("cv", [0.3, 3])
def test_gamma_gaps(cv):
    """With one unit, each sale is followed by the renewals of one transit time, all lost."""
    lost = stats.gamma.cdf(1, np.arange(1, 2000) / cv**2, scale=cv**2 / 2).sum()
    found = measured(COMPILED, chain_of(2, [1], gap_cv=cv), [1], 10_000)
    assert_near(found["lost_rate"], 2 * lost / (1 + lost))


def test_classes_without_a_reserve_share_the_losses():
    chain = chain_of(4, [1], classes=[{"share": 0.25}, {"share": 0.75}])
    found = measured(COMPILED, chain, [4], 10_000)
    assert_near(found["class_lost_rate"], erlang_b(4, 4) * np.array([1, 3]))
    np.testing.assert_allclose(found["class_lost_rate"].sum(axis=1), found["lost_rate"])


@pytest.mark.parametrize("reserve", [1, 3, 5])
def test_a_reserve_is_the_critical_level_rule(reserve):
    """Orders outstanding are a birth-and-death process, whatever the law of transit times."""
    chain = chain_of(4, [1], classes=[{"share": 0.25}, {"share": 0.75}])
    orders, open_to_all = np.arange(6), 5 - reserve
    chances = stats.poisson.pmf(orders, 4) * 0.25 ** np.maximum(orders - open_to_all, 0)
    chances /= chances.sum()
    out = np.array([chances[5], chances[open_to_all:].sum()])
    found = measured(COMPILED, chain, [5], 20_000, reserve=reserve)
    assert_near(found["class_stockout_probability"], out)
    assert_near(found["class_lost_rate"], out * [1, 3])


def test_with_all_stock_reserved_others_wait_for_their_own_order():
    chain = chain_of(4, [1], classes=[{"share": 0.5}, {"share": 0.5, "tolerance": "inf"}])
    found = measured(COMPILED, chain, [2], 10_000, reserve=2)
    assert_near(found["class_lost_rate"], [2 * erlang_b(2, 2), 0])
    assert_near(found["class_backorders"], [0, 2])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"departures": [1e-9]}, "departures for each customer"),
        ({"season": {"period": 1e12, "factors": [1, 2]}}, "one period"),
    ],
)
def test_a_calendar_that_cannot_be_simulated_is_refused(fields, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.replay(chain_of(1, [1], **fields), [1], [0.5])
