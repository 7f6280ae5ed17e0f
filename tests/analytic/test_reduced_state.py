import numpy as np
import pytest

import serialsim as ss
from tests.analytic.helpers import EXPONENTIAL, TOLERANCES, chain_of, figures
from tests.reference import KNOWN, MEASURES


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known.name)
def test_the_reference_values(known):
    result = ss.evaluate(known.chain, known.stock, "reduced-state")
    for name in MEASURES:
        assert getattr(result, name) == pytest.approx(known.reduced_state[name], abs=1e-5), name
    assert result.interval("cost") is None


def by_sampling(chain, stock, transits, seed):
    """The definition itself: uniform orders at each age of a grid, and each quote worked out."""
    rng, step = np.random.default_rng(seed), 0.01
    age = np.arange(step / 2, 9, step)[:, None]
    orders = rng.random((len(age), 100, sum(stock)))
    orders[..., -1] = 1
    orders.sort(axis=2)
    echelon_ages = (orders * age[..., None])[..., np.cumsum(stock) - 1] * (np.cumsum(stock) > 0)
    lead_times = np.cumsum(transits, axis=1)[np.arange(100) % len(transits)]
    quote = np.maximum(0, (lead_times - echelon_ages).max(axis=2))
    buys = chain.tolerance.survival(quote)
    buys *= chain.age_preference(age) if chain.age_preference else 1
    chance = buys.mean(axis=1)
    density = age[:, 0] ** (sum(stock) - 1) * np.exp(
        -chain.rate * step * (np.cumsum(chance) - chance / 2)
    )
    parts = [1 - buys, buys * quote, buys * (quote > 0)]
    return [chain.rate * np.average(part.mean(axis=1), weights=density) for part in parts]


def assert_matches_sampling(chain, stock, transits):
    samples = np.array([by_sampling(chain, stock, transits, seed) for seed in range(8)])
    result = ss.evaluate(chain, stock, "reduced-state")
    error = samples.mean(axis=0) - [result.lost_rate, result.backorders, result.backorder_rate]
    grid_error = 1e-4
    assert np.all(np.abs(error) <= 6 * samples.std(axis=0, ddof=1) / np.sqrt(8) + grid_error)


@pytest.mark.parametrize("tolerance", TOLERANCES[4:])
@pytest.mark.parametrize("stock", [(2, 1, 2), (0, 2, 1)])
def test_random_tolerances_match_the_definition(tolerance, stock):
    assert_matches_sampling(chain_of(6, [0.2, 0.4, 0.5], tolerance), stock, [[0.2, 0.4, 0.5]])


def test_age_preference_and_random_transit_match_the_definition():
    transit = [0.3, {"values": [0.2, 1], "weights": [3, 1]}]
    chain = chain_of(5, transit, 0.1, age_preference={"floor": 0.6, "scale": 1})
    assert_matches_sampling(chain, (2, 2), [[0.3, 0.2]] * 3 + [[0.3, 1]])


def test_a_level_age_preference_thins_the_demand():
    picky = chain_of(8, [0.5, 1], 0.2, age_preference={"ages": [0], "chances": [0.5]})
    result = ss.evaluate(picky, [3, 4], "reduced-state")
    thinned = ss.evaluate(chain_of(4, [0.5, 1], 0.2), [3, 4], "reduced-state")
    assert figures(result) == pytest.approx(figures(thinned) + np.array([0, 0, 4, 0, 0, 0]))


def test_a_unit_that_goes_stale_is_followed_to_great_ages():
    # One unit and no transit: it sells within 1 at the rate 20, and otherwise at 20e-9.
    preference = {"ages": [1, 1 + 1e-9], "chances": [1, 1e-9]}
    result = ss.evaluate(chain_of(20, [0], age_preference=preference), [1], "reduced-state")
    life = (1 - np.exp(-20)) / 20 + np.exp(-20) / 20e-9
    assert 20 - result.lost_rate == pytest.approx(1 / life)


def test_a_smooth_tolerance_is_the_limit_of_listed_ones():
    chain = chain_of(16, [0.25] * 3, {"distribution": "uniform", "high": 0.5})
    listed = [chain.replace(tolerance={"values": (np.arange(n) + 0.5) / n / 2}) for n in (30, 60)]
    coarse, fine = (figures(ss.evaluate(each, [4, 3, 4], "reduced-state")) for each in listed)
    smooth = ss.evaluate(chain, [4, 3, 4], "reduced-state")
    assert figures(smooth) == pytest.approx((4 * fine - coarse) / 3, abs=1e-5)


def test_rounding_in_the_lead_time_does_not_cut_off_an_overloaded_chain():
    transit = np.array([300, 1000, 1, 1000])  # in thousandths, the sum depends on its order
    whole = ss.evaluate(chain_of(0.05, transit), [8, 1, 1, 1], "reduced-state")
    rounded = ss.evaluate(chain_of(50, transit / 1000), [8, 1, 1, 1], "reduced-state")
    assert rounded.on_hand == pytest.approx(whole.on_hand)
    assert rounded.lost_share == pytest.approx(whole.lost_share)


@pytest.mark.parametrize(("family", "cv"), [("gamma", 4), ("lognormal", 3), ("weibull", 0.2)])
def test_skewed_and_narrow_tolerances_keep_their_accuracy(family, cv):
    chain = chain_of(3000, [1], {"distribution": family, "mean": 0.003, "cv": cv})
    expected = figures(ss.evaluate(chain, [8], "exact"))
    assert figures(ss.evaluate(chain, [8], "reduced-state")) == pytest.approx(expected, 1e-8, 1e-5)


@pytest.mark.parametrize("rate", [30, 200, 3000])
def test_large_stocks_keep_their_accuracy(rate):
    chain, stock = chain_of(rate, [0.25, 0.25, 1], 0.6), [60, 40, 200]
    expected = figures(ss.evaluate(chain, stock, "exact"))
    assert figures(ss.evaluate(chain, stock, "reduced-state")) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("transit", "stock", "reason"),
    [
        ([1, 1], [600, 401], "limit is 1,000"),
        ([EXPONENTIAL], [2], "listed transit times"),
        ([{"values": [1, 2]}] * 9, [1] * 9, "256 combinations"),
    ],
)
def test_refusals_say_why(transit, stock, reason):
    with pytest.raises(ss.InputError, match=reason):
        ss.evaluate(chain_of(2, transit), stock, "reduced-state")


def test_a_large_chain_with_a_smooth_tolerance_matches_its_exact_solution():
    chain = chain_of(200, [0.2, 0.8], {"distribution": "uniform", "low": 0.2, "high": 0.4})
    ours, exact = (ss.evaluate(chain, [30, 130], name) for name in ("reduced-state", "exact"))
    assert figures(ours) == pytest.approx(figures(exact), rel=1e-6, abs=1e-9)
