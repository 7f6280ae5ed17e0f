"""The disruption example's recovery curve."""

from pathlib import Path

import numpy as np
from scipy.stats import poisson

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from tests.engines.simpy.support import chain_of

MODELS = Path(__file__).parents[2] / "models"


def test_the_backlog_follows_the_demand_since_the_outage_began():
    """Where everyone waits, the backorders are E[(D − S)⁺], with D the open orders."""
    pipe = {"class": f"{MODELS}/disruption.py:Disruption", "lasts": 6, "catch_up": 1e6}
    frame = ss.project(chain_of(2, [1], "inf", pipe=pipe), [4], 20, step=1).frame
    times = (np.arange(2000) + 0.5) / 100
    open_for = np.where((times > 11) & (times < 17), times - 10, np.minimum(times, 1))
    counts = np.arange(80)[:, None]
    expected = (np.maximum(counts - 4, 0) * poisson.pmf(counts, 2 * open_for)).sum(axis=0)
    errors = (frame["backorders_high"] - frame["backorders"]) / 1.97
    assert (abs(frame["backorders"] - expected.reshape(20, -1).mean(axis=1)) <= 4.5 * errors).all()


def test_the_experiment_file_runs_dry_and_recovers():
    (case,) = load_experiment(MODELS / "disruption.yaml").cases
    fill_rate = ss.project(case.chain, [5, 14], 70, step=10).frame["fill_rate"]
    assert fill_rate[3] < 0.01
    assert min(fill_rate[0], fill_rate[6]) > 0.9
