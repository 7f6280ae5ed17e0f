"""On random chains, the SimPy engine agrees with its twin and with the formulas."""

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim.engines.compiled import replication as customer_replication
from serialsim.model.run import Run
from tests.engines.simpy.support import (
    SIMPY,
    TWIN,
    assert_near,
    chain_of,
    measured,
    random_case,
)

METHODS = ["simulation", "simpy"]


@pytest.fixture
def short_blocks(monkeypatch):
    """So that a short run crosses from one block of customers to the next many times."""
    monkeypatch.setattr(customer_replication, "BLOCK", 37)


@pytest.mark.parametrize("seed", range(80))
def test_engines_agree_customer_by_customer_and_deliver_as_quoted(seed, short_blocks):
    chain, policy = random_case(seed, extended=seed >= 20)
    twin, simpy = (ss.replay(chain, policy, method=m, customers=300, seed=seed) for m in METHODS)
    pd.testing.assert_frame_equal(twin, simpy, check_exact=True)
    promised = (simpy.time + simpy.quote).where(simpy.bought)
    np.testing.assert_allclose(simpy.delivered, promised, rtol=1e-12)


@pytest.mark.parametrize("seed", range(100, 130))
def test_engines_give_the_same_measures_and_distributions(seed, short_blocks):
    chain, policy = random_case(seed, extended=seed >= 106)
    run = Run(seed, replications=2, warm_up=30, length=150, opening_share=0.6)
    twin, simpy = (engine.measure(chain, [policy], run) for engine in (TWIN, SIMPY))
    np.testing.assert_allclose(twin.table, simpy.table, atol=1e-9)
    shares = (engine.on_hand_distribution(chain, policy, run) for engine in (TWIN, SIMPY))
    for ours, theirs, mean in zip(*shares, twin["on_hand"][0].mean(axis=0), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
        assert ours @ np.arange(len(ours)) == pytest.approx(mean, abs=1e-9)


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
    found = measured(TWIN, chain, policy.stock, 3000, reserve=policy.reserve)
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
