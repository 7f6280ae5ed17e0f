import numpy as np
import pytest
from scipy import integrate, stats

from serialsim.analytic.one_stage import lost_shares
from serialsim.model.distribution import Distribution
from tests.analytic.helpers import EXPONENTIAL, chain_of


def tolerance(spec):
    return chain_of(1, [1], spec).tolerance


@pytest.mark.parametrize("load", [0.01, 4, 1000, 256_000])
def test_a_constant_tolerance_gives_erlangs_formula(load):
    stocks = np.maximum(0, load + np.sqrt(load) * np.array([-3, 0, 1, 5])).astype(int)
    expected = stats.poisson.pmf(stocks, load) / stats.poisson.cdf(stocks, load)
    assert lost_shares(load, 1.5, Distribution.fixed(0.5), stocks) == pytest.approx(expected, 1e-7)


def test_extreme_stocks_neither_overflow_nor_underflow():
    shares = lost_shares(256_000, 1, Distribution.fixed(0), [0, 1, 2_000_000])
    assert shares == pytest.approx([1, 256_000 / 256_001, 0])


@pytest.mark.parametrize("spec", [0.3, {"values": [0.3, 2]}])
def test_a_tie_is_accepted(spec):
    assert not lost_shares(2, 0.1 + 0.2, tolerance(spec), [0, 1]).any()


@pytest.mark.parametrize(("rate", "stock"), [(4, 1), (4, 5), (4, 40), (300, 250), (3000, 2500)])
def test_an_exponential_tolerance_matches_direct_integration(rate, stock):
    age = np.linspace(1e-12, 1 + (3 * stock + 40) / rate, 400_001)
    chance = np.exp(-np.maximum(0, 1 - age) / 0.4)
    logs = (stock - 1) * np.log(age) - rate * (0.4 * chance + np.maximum(0, age - 1))
    density = np.exp(logs - logs.max())
    expected = integrate.simpson(density * (1 - chance)) / integrate.simpson(density)
    assert lost_shares(rate, 1, tolerance(EXPONENTIAL), stock) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("rate", [0.1, 30, 256_000])
def test_the_quadrature_finds_erlangs_formula_at_any_load(rate):
    nearly_constant = tolerance({"values": [0.25, 0.25 + 1e-12]})
    stocks = (rate * np.array([0, 0.001, 0.3, 0.749, 0.75, 0.752, 2])).astype(int) + 1
    expected = lost_shares(rate, 1, Distribution.fixed(0.25), stocks)
    assert lost_shares(rate, 1, nearly_constant, stocks) == pytest.approx(expected, abs=1e-8)


def test_without_stock_those_who_will_not_wait_are_lost():
    assert lost_shares(3, 1, tolerance(EXPONENTIAL), [0]) == pytest.approx([1 - np.exp(-2.5)])
