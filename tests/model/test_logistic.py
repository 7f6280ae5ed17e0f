import math

import numpy as np
import pytest

import serialsim as ss

LOGISTIC = {"distribution": "logistic", "mean": 0.5, "scale": 0.4}
CHAIN = ss.Chain(3, [1.5], [1], LOGISTIC, lost_sale_cost=9)


def test_its_mass_below_zero_never_waits():
    waits = np.array([1e-9, 0.5, 2])
    assert CHAIN.tolerance.survival(0) == 1
    assert CHAIN.tolerance.survival(waits) == pytest.approx(1 / (1 + np.exp((waits - 0.5) / 0.4)))
    assert CHAIN.tolerance.mean == pytest.approx(0.4 * math.log(1 + math.exp(0.5 / 0.4)))


@pytest.mark.parametrize("more", [{}, {"classes": [{"share": 0.5}, {"share": 0.5}]}])
def test_both_fast_engines_agree_with_the_exact_case(more):
    truth = ss.evaluate(CHAIN, [4], "exact")
    for name in ("lost_rate", "backorders"):
        found = ss.evaluate(CHAIN.replace(**more), [4]).estimate(name)
        assert abs(found.mean - getattr(truth, name)) < 4 * found.standard_error + 1e-6


def test_it_earns_a_global_guarantee():
    assert ss.optimize(CHAIN.replace(transit=[0.5, 1], holding=[1, 0.5])).guarantee == "global"
