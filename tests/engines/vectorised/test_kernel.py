import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.engines.vectorised import kernel
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.engines.vectorised.gaps import Gaps
from serialsim.engines.vectorised.lanes import LANES
from serialsim.engines.vectorised.systems import end_to_end, merged, tolerance_curve

RANDOM_TOLERANCES = [
    {"values": [0, 0.4, "inf"], "weights": [3, 2, 1]},
    {"distribution": "exponential", "mean": 0.6},
    {"distribution": "gamma", "mean": 0.5, "cv": 2, "always_wait": 0.1, "never_wait": 0.2},
    {"distribution": "uniform", "low": 0.2, "high": 1.5, "longest": 1},
]


def random_case(seed, tolerances):
    draw = np.random.default_rng(seed)
    size = draw.integers(1, 6)
    transit = draw.choice([0, 0.1, 0.2, 0.5, 1.0], size)
    tolerance = tolerances[seed % len(tolerances)]
    chain = ss.Chain(draw.uniform(1, 6), transit, [1] * size, tolerance, lost_sale_cost=10)
    return chain, draw.integers(0, 5, size).tolist()


def test_each_lane_draws_numpys_own_stream():
    gaps = Gaps(np.random.default_rng(1))
    reference = np.random.SFC64()
    reference.state = reference.state | {"state": {"state": gaps.state[7::LANES].copy()}}
    words = reference.random_raw(500)
    halves = np.column_stack([words >> 32, words & 0xFFFFFFFF]).ravel()
    drawn = np.concatenate([gaps.draw(400), gaps.draw(600)])[:, 7]
    assert drawn == pytest.approx(-np.log((halves + 0.5) / 2**32), abs=1e-6)


def test_gaps_are_standard_exponential_and_lanes_are_unrelated():
    drawn = Gaps(np.random.default_rng(2)).draw(20_000)
    assert stats.kstest(drawn.ravel(), "expon").pvalue > 1e-3
    between_lanes = np.corrcoef(drawn.T)[np.triu_indices(LANES, 1)]
    assert abs(between_lanes).max() < 4.5 / np.sqrt(len(drawn))


def purchases_from_full_shelves(chain, system, count):
    """The kernel's purchase times in one lane, and its total wait, both in the chain's units."""
    stages = len(system.stock)
    systems = end_to_end([system])
    dates, shelved, totals = (np.zeros((n, LANES)) for n in (sum(system.stock), stages, 4))
    state = kernel.LaneState(dates, systems.ring[:-1].copy(), shelved, totals)
    curve = tolerance_curve(chain.tolerance, chain.rate, chain.lead_time)
    times = []
    for gaps in Gaps(np.random.default_rng(3)).draw(count):
        kernel.advance(systems, curve, state, gaps[None])
        times.append(totals[kernel.CLOCK, 0] / chain.rate)
    return times, (totals[kernel.WAITED, 0] + count * system.least_quote) / chain.rate


@pytest.mark.parametrize("seed", range(40))
def test_its_purchases_are_bought_in_simpy_with_the_same_waits(seed):
    chain, stock = random_case(seed, [0, 0.1, 0.3, 1, "inf"])
    system = merged(chain, stock)
    if not (system.stock and system.willing):
        stock[0] += 1
        system = merged(chain, stock)
    times, waited = purchases_from_full_shelves(chain, system, 300)
    for method in ("simpy", "simulation"):
        log = ss.replay(chain, stock, times, method=method)
        assert log.bought.all()
        assert log.quote.sum() == pytest.approx(waited, abs=1e-8)


@pytest.mark.parametrize("seed", range(36))
def test_its_measures_agree_with_the_customer_engine(seed):
    from serialsim.engines.compiled.engine import CustomerEngine

    chain, stock = random_case(seed, [0, 0.1, 0.3, 1, "inf", *RANDOM_TOLERANCES])
    ours, theirs = (
        ss.evaluate(chain, stock, engine, customers=400_000, seed=seed)
        for engine in (VectorisedEngine(), CustomerEngine())
    )
    for name in (
        "cost_holding",
        "lost_rate",
        "backorders",
        "stockout_probability",
        "backorder_rate",
    ):
        error = np.hypot(*(result.estimate(name).standard_error for result in (ours, theirs)))
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=4.5 * error + 1e-9)


@pytest.mark.parametrize("seed", range(18))
def test_it_keeps_flow_balance(seed):
    """Σ on_hand = σ − μ·Λ + backorders, though each is summed separately."""
    chain, stock = random_case(seed, [0, 0.1, 0.3, 1, "inf", *RANDOM_TOLERANCES])
    result = ss.evaluate(chain, stock, seed=seed)
    in_transit = (chain.rate - result.lost_rate) * chain.lead_time
    assert sum(result.on_hand) == pytest.approx(
        sum(stock) - in_transit + result.backorders, abs=2e-3
    )


def test_an_empty_stage_is_the_same_as_a_longer_pipe():
    whole = ss.Chain(4, [0.5, 0.25, 1, 0.5], [1] * 4, 0.25, lost_sale_cost=5)
    short = ss.Chain(4, [0.75, 1.5], [1] * 2, 0.25, lost_sale_cost=5)
    first, second = ss.evaluate(whole, [4, 0, 6, 0], seed=1), ss.evaluate(short, [4, 6], seed=2)
    assert first.on_hand[1] == first.on_hand[3] == 0
    error = np.hypot(*(result.estimate("cost").standard_error for result in (first, second)))
    assert first.cost == pytest.approx(second.cost, abs=4 * error)
