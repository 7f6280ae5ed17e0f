"""Both engines against values that are known from elsewhere."""

import gc
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.model.run import Run
from tests.engines.simpy.support import COMPILED, SIMPY, assert_near, chain_of, measured
from tests.reference import KNOWN, MEASURES

both_engines = pytest.mark.parametrize(
    ("engine", "length"), [(SIMPY, 300), (COMPILED, 20_000)], ids=["simpy", "compiled"]
)


@pytest.mark.parametrize(
    ("engine", "length", "known"),
    [pytest.param(COMPILED, 20_000, known, id=known.name) for known in KNOWN]
    + [pytest.param(SIMPY, 300, known, id=f"{known.name}, in SimPy") for known in KNOWN[::4]],
)
def test_reference_values(engine, length, known):
    """The engines give the same sales, so the slow one takes only some of the chains."""
    warm_up = 4 * sum(known.stock) + (20 if engine is SIMPY else 2000)
    found = measured(engine, known.chain, known.stock, length, warm_up=warm_up)
    for name in MEASURES:
        assert_near(found[name], known.true[name], known.standard_error[name])


@both_engines
def test_stage_order(engine, length):
    chain = chain_of(2, [1, 2])
    assert_near(measured(engine, chain, [3, 0], length)["lost_rate"], 2 * 0.590164)
    none_served = measured(engine, chain, [0, 3], 50)
    assert (none_served["lost_rate"] == 2).all()
    assert (none_served["on_hand"] == [0, 3]).all()


@both_engines
def test_zero_transit_loses_nothing(engine, length):
    found = measured(engine, chain_of(2, [0, 0]), [1, 0], 50)
    assert not found["lost_rate"].any()
    np.testing.assert_allclose(found["on_hand"].mean(axis=0), [1, 0], atol=1e-12)


@both_engines
def test_an_empty_chain(engine, length):
    patient = measured(engine, chain_of(2, [1, 2], "inf"), [0, 0], 50, warm_up=0)
    np.testing.assert_allclose(patient["backorders"], 6)
    np.testing.assert_allclose(patient["in_transit"].mean(axis=0), [2, 4])
    assert (measured(engine, chain_of(2, [1, 2]), [0, 0], 50)["lost_rate"] == 2).all()


@both_engines
def test_long_lead_time(engine, length):
    found = measured(engine, chain_of(1, [50]), [5], 3 * length, warm_up=length * 5)
    assert_near(found["lost_rate"], 0.902120)
    assert_near(found["on_hand"], 0.106016)


def test_large_means():
    lost = measured(COMPILED, chain_of(1000, [1]), [1000], 100_000, warm_up=20_000)
    assert_near(lost["lost_rate"], 24.8119)
    waiting = measured(COMPILED, chain_of(1000, [1], "inf"), [1000], 100_000, warm_up=2000)
    assert_near(waiting["on_hand"], 12.614611)
    assert_near(waiting["backorders"], 12.614611)


def test_on_hand_distribution_of_a_loss_system_is_a_cut_poisson():
    chain, policy = chain_of(2, [1]), ss.Policy((3,))
    runs = (Run(seed, replications=1, warm_up=50, length=10_000) for seed in range(32))
    shares = np.array([COMPILED.on_hand_distribution(chain, policy, run)[0] for run in runs])
    assert_near(shares, stats.poisson.pmf([3, 2, 1, 0], 2) / stats.poisson.cdf(3, 2))


def test_only_the_opening_share_of_the_first_lead_time_is_admitted():
    run = Run(replications=32, length=1000, opening_share=0.25)
    found = COMPILED.measure(chain_of(1000, [1]), [ss.Policy((2000,))], run)
    assert_near(found["on_hand"][0], 2000 - 0.25 * 1000 / 2)


@pytest.mark.parametrize(("engine", "short"), [(SIMPY, 1500), (COMPILED, 50_000)])
@pytest.mark.slow
def test_memory_does_not_grow_with_the_run(engine, short):
    def peak(length):
        gc.collect()
        tracemalloc.start()
        measured(engine, chain_of(4, [0.5, 1], 0.3), [3, 4], length, replications=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(6 * short) < 1.3 * peak(short)
