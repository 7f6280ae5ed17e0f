import numpy as np
import pytest
from scipy import stats

from serialsim import Estimate

SAMPLES = np.random.default_rng(1).normal(10, 1, size=(2, 64))


def test_the_interval_is_students():
    expected = stats.ttest_1samp(SAMPLES[0], 0).confidence_interval()
    assert Estimate(SAMPLES[0]).interval == pytest.approx(expected)


def test_a_difference_is_paired():
    expected = stats.ttest_rel(*SAMPLES).confidence_interval()
    assert (Estimate(SAMPLES[0]) - Estimate(SAMPLES[1])).interval == pytest.approx(expected)


def test_a_ratio_has_the_delta_methods_error():
    ratio = Estimate(SAMPLES[0]) / Estimate(SAMPLES[1])
    top, bottom = SAMPLES.mean(axis=1)
    gradient = np.array([1 / bottom, -top / bottom**2])
    assert ratio.mean == pytest.approx(top / bottom)
    assert ratio.standard_error**2 == pytest.approx(gradient @ np.cov(SAMPLES) @ gradient / 64)


def test_runs_of_different_widths_add_up():
    total = sum([Estimate(SAMPLES[0]), Estimate(SAMPLES[1, :32]), Estimate.certain(5)])
    assert total.mean == pytest.approx(SAMPLES[0].mean() + SAMPLES[1, :32].mean() + 5)


def test_only_a_simulated_figure_has_an_interval():
    assert Estimate.certain(3).interval is None
    assert Estimate(np.zeros(32), floor=0.1).interval[1] > 0.2


def test_a_share_can_be_taken_from_one():
    lost = Estimate(np.array([0.25, 0.5, 0.75]), ends=(0.25, 1.0))
    assert ((1 - lost).mean, (1 - lost).interval[1]) == (0.5, 0.75)
