from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import serialsim as ss
from serialsim.analytic.load_kernels import balance, blur
from tests.analytic.helpers import EXPONENTIAL, chain_of, figures
from tests.reference import KNOWN


def test_the_worked_example():
    result = ss.evaluate(chain_of(4, [0.5, 1], 0.25), [3, 4], "reduced-load")
    expected = [1.024581, 0.950951, 0.563124, 0.130847, 0.406043]
    assert figures(result)[:5] == pytest.approx(expected, abs=1e-6)


def by_enumeration(rate, windows, stock):
    """The lost rate and the top stage's stock on hand, by plain iteration over all the states."""
    counts = np.array(list(product(*map(range, np.cumsum(stock) + 1))))
    slack = (np.cumsum(stock) - counts.cumsum(axis=1)).min(axis=1)
    counts, slack = counts[slack >= 0], slack[slack >= 0]
    loads, factorials = rate * np.array(windows), special.gammaln(counts + 1).sum(axis=1)
    for _ in range(5000):
        chance = special.softmax(counts @ np.log(loads) - factorials)
        sales = rate * chance[slack > 0].sum()
        ratios = sales * np.array(windows) / (chance @ counts)
        if np.abs(ratios - 1).max() < 1e-10:
            return rate - sales, chance @ np.maximum(0, stock[-1] - counts[:, -1])
        loads = loads * ratios
    raise AssertionError("the plain iteration did not settle")


@pytest.mark.parametrize(
    ("rate", "transit", "stock"),
    [
        (4, [0.5, 1, 0.2], [3, 2, 2]),
        (60, [0.5, 1, 0.2], [3, 0, 2]),
        (500, [0.3, 0.3, 0.3], [1, 6, 1]),
        (400, [0.8, 0.8], [270, 300]),
    ],
)
def test_it_matches_plain_iteration_over_all_states(rate, transit, stock):
    result = ss.evaluate(chain_of(rate, transit, 0.1), stock, "reduced-load")
    expected = by_enumeration(rate, [transit[0] - 0.1, *transit[1:]], stock)
    assert (result.lost_rate, result.on_hand[-1]) == pytest.approx(expected, abs=1e-5)


def test_its_cost_is_near_the_true_reference_cost():
    for known in (known for known in KNOWN if not known.chain.features):
        truth = known.true["on_hand"].sum() + 10 * known.true["lost_rate"].item()
        cost = ss.evaluate(known.chain, known.stock, "reduced-load").cost
        assert cost == pytest.approx(truth, rel=0.1), known.name


@pytest.mark.parametrize("stock", [[0, 3, 4], [2, 2, 3]])
def test_a_tolerance_beyond_the_retailer_leaves_the_sales_of_a_shorter_chain(stock):
    result = ss.evaluate(chain_of(4, [0.3, 0.5, 1], 0.55), stock, "reduced-load")
    shorter = ss.evaluate(chain_of(4, [0.5, 1], 0.25), [sum(stock[:2]), stock[2]], "reduced-load")
    assert result.lost_rate == pytest.approx(shorter.lost_rate)
    assert sum(result.on_hand) - result.backorders == pytest.approx(7 - sum(result.in_transit))


@pytest.mark.parametrize("scale", [1, 30, 1000, 30_000])
def test_the_loads_settle_at_any_size_and_overload(scale):
    rng = np.random.default_rng(scale)
    for _ in range(40):
        loads = scale * rng.exponential(size=8) * [1, *rng.choice([0, 0.01, 1, 1], 7)]
        stock = loads * rng.choice([1, 0.9, 0.5, 0.01]) + np.sqrt(loads) * rng.normal(size=8)
        assert balance(loads, np.maximum(stock, np.eye(8)[0]).astype(np.int64))[1] < 1e-7


def test_a_very_large_chain_matches_its_exact_solution():
    chain, stock = chain_of(128_000, [1, 1, 0], 0), [256_300, 0, 0]
    expected = figures(ss.evaluate(chain, stock, "exact"))
    assert figures(ss.evaluate(chain, stock, "reduced-load")) == pytest.approx(expected, 1e-5, 1e-6)


def test_interpolated_sums_match_direct_ones():
    values = np.random.default_rng(0).random(900) ** 20
    kernel = stats.poisson.pmf(np.arange(9200, 10_800), 10_000)
    direct = np.correlate(values, kernel, "full")
    found = np.empty(len(direct))
    blur(values, kernel, 1 - len(kernel), 10_000.0, found, np.empty((2, len(direct))))
    assert found == pytest.approx(direct, abs=1e-8 * direct.max())


def test_a_random_tolerance_is_refused():
    with pytest.raises(ss.InputError, match="random tolerance"):
        ss.evaluate(chain_of(2, [1], EXPONENTIAL), [2], "reduced-load")
