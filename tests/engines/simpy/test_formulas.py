"""On random chains, the engines agree with the formulas, and settle ties alike."""

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from tests.engines.simpy.support import (
    COMPILED,
    assert_near,
    chain_of,
    measured,
    random_case,
)

METHODS = ["simulation", "simpy"]


@pytest.mark.parametrize("seed", range(30))
def test_quotes_follow_from_the_times_of_past_purchases(seed):
    """r = max(0, max_k (t_(n−σ_k) + Λ_k) − t)"""
    chain, policy = random_case(seed)
    log = ss.replay(chain, policy, customers=200, method="simpy", seed=seed)
    sums = list(zip(np.cumsum(policy.stock), np.cumsum(chain.transit), strict=True))
    purchases = []
    for row in log.itertuples():
        times = [*purchases, row.time]
        dates = [times[-1 - stock] + lead for stock, lead in sums if stock < len(times)]
        quote = max([row.time, *dates]) - row.time
        assert row.quote == pytest.approx(quote, abs=1e-10)
        assert row.bought == (quote <= row.tolerance + 1e-10)
        purchases = times if row.bought else purchases


@pytest.mark.parametrize("seed", range(20))
def test_flow_balance(seed):
    """Units on hand and in transit, less those owed to customers, are the total stock."""
    chain, policy = random_case(seed, extended=seed >= 8)
    found = measured(COMPILED, chain, policy.stock, 3000, reserve=policy.reserve)
    units = found["on_hand"].sum(axis=1) + found["in_transit"].sum(axis=1) - found["backorders"]
    assert_near(units, sum(policy.stock))


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_stage_only_adds_its_transit_time(method):
    tolerance = {"distribution": "exponential", "mean": 0.5}
    split, merged = chain_of(4, [0.3, 0.4, 0.6], tolerance), chain_of(4, [0.7, 0.6], tolerance)
    pd.testing.assert_frame_equal(
        ss.replay(split, [3, 0, 2], customers=500, method=method),
        ss.replay(merged, [3, 2], customers=500, method=method),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [0, 1e3, 1e9])
def test_a_quote_equal_to_the_tolerance_is_accepted_however_late(method, start):
    times = start + np.arange(200) * 0.37
    assert ss.replay(chain_of(2, [0.1, 0.2], 0.3), [0, 0], times, method=method).bought.all()
    assert not ss.replay(chain_of(2, [0.1, 0.2], 0.299), [0, 0], times, method=method).bought.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", [1, 0.1, 0.3])
def test_a_unit_that_arrives_with_a_customer_is_in_stock(method, gap):
    log = ss.replay(chain_of(1, [gap]), [1], gap * np.arange(1, 25), method=method)
    assert len(log) == 24
    assert log.bought.all()
    assert not log.quote.any()
