import math
import pickle

import numpy as np
import pytest
from scipy import stats

import serialsim as ss

BASE = {"rate": 2, "transit": [1, 2], "holding": [1, 0.5], "tolerance": 0}
EXTENDED = BASE | {
    "transit": [1, {"distribution": "weibull", "mean": 2, "cv": 0.5}],
    "tolerance": {"values": [0, 2, "inf"], "weights": [5, 3, 2], "longest": 1.5},
    "stages": ["shop", "depot"],
    "departures": [0, 7],
    "season": {"period": 7, "factors": [3, 1]},
    "gap_cv": 2,
    "age_preference": {"floor": 0.5, "scale": 3},
    "classes": [{"name": "trade", "share": 0.25, "tolerance": 1}, {"share": "75%"}],
}


def tolerance(form):
    return ss.Chain(**BASE | {"tolerance": form}).tolerance


@pytest.mark.parametrize("fields", [BASE, EXTENDED])
def test_a_chain_survives_its_own_plain_form_a_copy_and_pickling(fields):
    chain = ss.Chain(**fields)
    assert (
        ss.Chain(**chain.to_dict()) == chain.replace() == pickle.loads(pickle.dumps(chain)) == chain
    )


def test_chains_that_differ_only_in_costs_are_one_physical_system():
    chain = ss.Chain(**EXTENDED)
    assert (
        chain.replace(holding=[9, 9], lost_sale_cost=3, pipeline_cost=True).physical
        == chain.physical
    )
    assert chain.replace(gap_cv=1).physical != chain.physical


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate": -1}, "rate: must be 0 or more"),
        ({"rate": True}, "rate: expected a number"),
        ({"rate": math.nan}, "rate: expected a number, not NaN"),
        ({"rate": "ınf"}, "rate: expected a number"),
        ({"rate": 10**400}, "rate: must be at most"),
        ({"rate": 1e6}, "rate: demand over the whole transit time"),
        ({"rate": "3/day"}, "needs a time_unit"),
        ({"transit": []}, "transit: is empty"),
        ({"transit": [1, math.inf]}, "transit, item 2: must be finite"),
        ({"transit": [1] * 101}, "too many items"),
        ({"holding": [1]}, "holding: needs one item for each stage: 2, not 1"),
        ({"holding": [1, -1]}, "holding, item 2: must be 0 or more"),
        ({"tolerance": None}, "tolerance: is required"),
        ({"tolerence": 1}, "did you mean 'tolerance'"),
        ({"tolerance": [0, 1]}, "not a list"),
        ({"tolerance": {"values": [0, 1], "weights": [0, 0]}}, "weights: at least one"),
        ({"tolerance": {"distribution": "gama"}}, "did you mean 'gamma'"),
        ({"tolerance": {"distribution": "gamma", "mean": 1}}, "gamma needs mean and sd"),
        ({"tolerance": stats.norm(1, 1)}, "can be negative"),
        ({"tolerance": stats.expon(scale=-1)}, "not valid"),
        ({"pipeline_cost": 1}, "expected true or false"),
        ({"stages": ["a", "a"]}, "used twice"),
        ({"age_preference": {"scale": 2}}, "block all sales"),
        ({"classes": [{"share": 0.5}, {"share": 0.2}]}, "add up to 1"),
        ({"customer": int}, "subclass of serialsim.Customer"),
    ],
)
def test_bad_fields_are_refused_with_their_place(changes, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Chain(**BASE | changes)


@pytest.mark.parametrize("family", ["lognormal", "gamma", "weibull"])
def test_a_family_has_the_mean_and_spread_asked_for(family):
    law = tolerance({"distribution": family, "mean": 3, "sd": 2}).smooth
    assert (law.mean(), law.std()) == pytest.approx((3, 2))


@pytest.mark.parametrize(
    ("form", "waits", "accepted"),
    [
        (0.3, [0, 0.1 + 0.2, 0.3001], [1, 1, 0]),
        ({"values": [2, 0, "inf"], "weights": [3, 5, 2]}, [0, 1, 2, 9], [1, 0.5, 0.5, 0.2]),
        (stats.expon(scale=2), [0, 2], [1, math.exp(-1)]),
        (stats.binom(2, 0.5, loc=1), [1, 2, 3, 4], [1, 0.75, 0.25, 0]),
        (
            {
                "distribution": "uniform",
                "high": 4,
                "always_wait": 0.1,
                "never_wait": 0.1,
                "longest": 2,
            },
            [0, 1, 2, 3],
            [1, 0.7, 0.5, 0.1],
        ),
    ],
)
def test_draws_and_survival_tell_the_same_story(form, waits, accepted):
    assert tolerance(form).survival(waits) == pytest.approx(accepted)
    drawn = tolerance(form).draw((np.arange(10_000) + 0.5) / 10_000)
    assert [(drawn >= wait - 1e-12).mean() for wait in waits] == pytest.approx(accepted, abs=1e-3)
