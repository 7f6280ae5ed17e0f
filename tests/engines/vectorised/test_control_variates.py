import numpy as np
import pytest

from serialsim.engines.vectorised.control_variates import adjust_all


def test_the_regression_leaves_each_replication_out():
    draw = np.random.default_rng(1)
    controls = draw.normal(size=(3, 32))
    totals = draw.normal(size=(2, 3)) @ controls + draw.normal(size=(2, 32))
    expected = totals.copy()
    for left_out in range(32):
        design = np.delete(np.vstack([controls, np.ones(32)]), left_out, axis=1).T
        slopes = np.linalg.lstsq(design, np.delete(totals, left_out, axis=1).T)[0][:3]
        expected[:, left_out] -= controls[:, left_out] @ slopes
    others = np.vstack([controls[1:], controls[0] + controls[1], np.zeros(32)])
    adjust_all(
        totals[None], controls[:1], others, np.array([0, 4]), np.arange(4), np.empty((7, 32))
    )
    assert totals == pytest.approx(expected)
