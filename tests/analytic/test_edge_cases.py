"""What every analytical method must get right."""

import numpy as np
import pytest

import serialsim as ss
from tests.analytic.helpers import chain_of, figures, random_case

METHODS = ["exact", "reduced-state", "reduced-load"]

CASES = {
    "zero transit": (chain_of(2, [0, 0]), [1, 0], {"lost_rate": 0, "on_hand": (1, 0), "cost": 1}),
    "zero transit, no stock": (chain_of(2, [0, 0]), [0, 0], {"cost": 0, "stockout_probability": 0}),
    "stock at the retailer": (
        chain_of(2, [1, 2], holding=[1, 0.5]),
        [3, 0],
        {"lost_share": 0.590164, "cost": 12.344262},
    ),
    "stock out of reach": (
        chain_of(2, [1, 2], holding=[1, 0.5]),
        [0, 3],
        {"lost_share": 1, "on_hand": (0, 3), "cost": 21.5},
    ),
    "empty retailer next door": (
        chain_of(2, [0, 1]),
        [0, 2],
        {"stockout_probability": 0.4, "cost": 8.8},
    ),
    "long lead time": (
        chain_of(1, [50]),
        [5],
        {"lost_share": 0.902120, "on_hand": (0.106016,), "cost": 9.127219},
    ),
    "empty, all wait": (chain_of(2, [1, 2], "inf"), [0, 0], {"mean_wait": 3, "backorders": 6}),
    "empty, none wait": (chain_of(2, [1, 2]), [0, 0], {"cost": 20, "backorders": 0}),
    "cost terms": (chain_of(2, [1]), [2], {"cost_holding": 0.8, "cost_lost_sales": 8}),
    "large means": (chain_of(1000, [1]), [1000], {"lost_share": 0.0248119}),
    "large means, all wait": (
        chain_of(1000, [1], "inf"),
        [1000],
        {"on_hand": (12.614611,), "backorders": 12.614611},
    ),
    "tie": (chain_of(2, [0.1, 0.2], 0.3), [0, 0], {"lost_rate": 0, "backorders": 0.6}),
    "tie with stock": (chain_of(2, [0.1, 0.2, 1], 0.3), [0, 0, 2], {"lost_share": 0.4}),
    "overload": (chain_of(1e6, [1]), [1], {"lost_rate": 1e12 / (1e6 + 1)}),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_known_answers(method, case):
    chain, stock, expected = CASES[case]
    result = ss.evaluate(chain, stock, method)
    for name, value in expected.items():
        assert getattr(result, name) == pytest.approx(value, abs=1e-6), name


@pytest.mark.parametrize("method", METHODS[1:])
def test_distributions_add_up_and_give_the_means(method):
    for seed in range(40):
        result = ss.evaluate(*random_case(seed, [0, 0.3, "inf"]), method)
        for shares, level, mean in zip(
            result.on_hand_distribution, result.stock, result.on_hand, strict=True
        ):
            assert len(shares) == level + 1
            assert shares.min() >= 0
            assert (shares.sum(), shares @ np.arange(level + 1)) == pytest.approx((1, mean))


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_empty_stage_merges_with_the_one_below(method):
    split = ss.evaluate(chain_of(5, [0.3, 0.2, 0.6, 0.4], 0.1), [3, 0, 4, 0], method)
    merged = ss.evaluate(chain_of(5, [0.5, 1], 0.1), [3, 4], method)
    assert np.delete(figures(split), [1, 3]) == pytest.approx(figures(merged))


@pytest.mark.parametrize("method", METHODS)
def test_other_demand_is_refused(method):
    with pytest.raises(ss.InputError, match="non-Poisson gaps"):
        ss.evaluate(chain_of(2, [1], gap_cv=2), [2], method)
