"""The compiled engine equals the SimPy engine, and its figures depend on nothing but the run."""

import numpy as np
import pytest

import serialsim as ss
from serialsim import threads
from serialsim.engines.compiled import engine, opening, replication
from serialsim.engines.draws import Draws, Given, Window
from serialsim.engines.futures import SUMS, Candidates, Futures
from serialsim.model.run import Run
from tests.engines.compiled.random_chains import random_network, random_schedule, random_start
from tests.engines.simpy.support import COMPILED, SIMPY, chain_of


@pytest.fixture
def cramped(monkeypatch, seed):
    """So that a short run crosses many blocks of customers, and its queues of lots must grow.

    Half the time, every stage with random transit above it keeps its lots in a heap.
    """
    usual = opening.queue_slots

    def few_slots(chain, stock, in_lots, start=None):
        slots = usual(chain, stock, in_lots, start)
        return np.minimum(slots, 4) if in_lots else slots

    monkeypatch.setattr(replication, "BLOCK", 37)
    monkeypatch.setattr(opening, "queue_slots", few_slots)
    monkeypatch.setattr(opening, "_MOST_PASSED", 0 if seed // 6 % 2 else 10)


@pytest.mark.parametrize("seed", range(120))
def test_the_same_sales_customer_by_customer(seed, cramped):
    chain, policy = random_network(seed)
    compiled, simpy = (
        e.replay(Draws(chain, Run(seed)), policy, Given(150)) for e in (COMPILED, SIMPY)
    )
    for name, ours, theirs in zip(compiled._fields, compiled, simpy, strict=True):
        np.testing.assert_array_equal(ours, theirs, err_msg=name)


@pytest.mark.parametrize("seed", range(200, 236))
def test_the_same_measures_and_distributions(seed, cramped):
    chain, policy = random_network(seed)
    run = Run(seed, 0, 0, 2, warm_up=20, length=70, opening_share=0.6, opening_age=1.5, stagger=9)
    compiled, simpy = (each.measure(chain, [policy], run) for each in (COMPILED, SIMPY))
    np.testing.assert_allclose(compiled.table, simpy.table, atol=1e-9)
    shares = (each.on_hand_distribution(chain, policy, run) for each in (COMPILED, SIMPY))
    for ours, theirs, mean in zip(*shares, compiled["on_hand"][0].mean(axis=0), strict=True):
        longest = max(len(ours), len(theirs))
        ours, theirs = (np.pad(each, (0, longest - len(each))) for each in (ours, theirs))
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
        assert ours @ np.arange(longest) == pytest.approx(mean, abs=1e-9)


@pytest.mark.parametrize("seed", range(400, 436))
def test_the_same_sales_from_any_start_under_any_schedule(seed, cramped):
    chain, policy = random_network(seed)
    given = Given(60, schedule=random_schedule(seed, policy), start=random_start(seed, chain))
    compiled, simpy = (e.replay(Draws(chain, Run(seed)), policy, given) for e in (COMPILED, SIMPY))
    for name, ours, theirs in zip(compiled._fields, compiled, simpy, strict=True):
        np.testing.assert_array_equal(ours, theirs, err_msg=name)


@pytest.mark.parametrize("seed", range(500, 536))
def test_the_same_futures_step_by_step(seed, cramped):
    chain, policy = random_network(seed)
    start = random_start(seed, chain) if seed % 4 else None
    one = Candidates.of(random_schedule(seed, policy))
    stocks = np.concatenate([one.stock, one.stock + 2])
    candidates = Candidates(one.dates, stocks, one.reserve)
    futures = Futures(*Draws(chain, Run(seed)).futures(3, 7.0))
    edges = np.array([seed % 2 * 0.3, 0.7, 1.4, 2.1, 6.0])
    compiled, simpy = (
        each.player(chain, futures, start, seed).play(candidates, edges, 2)
        for each in (COMPILED, SIMPY)
    )
    for name in SUMS:
        ours, theirs = getattr(compiled, name), getattr(simpy, name)
        np.testing.assert_allclose(ours, theirs, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("seed", range(300, 312))
def test_a_policy_has_the_same_bits_in_any_batch_on_any_threads(seed, monkeypatch):
    chain, policy = random_network(seed)
    policies = [ss.Policy(tuple(n + more for n in policy.stock)) for more in (0, 40, 1, 3, 2)]
    run = Run(seed, replications=5, warm_up=20, length=300)
    with threads.limited_to(1):
        alone = np.concatenate([COMPILED.measure(chain, [each], run).table for each in policies])
    monkeypatch.setenv(threads.VARIABLE, "3")
    monkeypatch.setattr(engine, "_LEAST_THREADED", 0)
    np.testing.assert_array_equal(COMPILED.measure(chain, policies, run).table, alone)
    monkeypatch.setattr(
        engine, "_MOST_SECONDS", 2.5 * engine.BLOCK / COMPILED.customers_per_second(chain)
    )
    np.testing.assert_array_equal(COMPILED.measure(chain, policies, run).table, alone)


@pytest.mark.parametrize("method", ["simulation", "simpy"])
def test_a_reserve_is_kept_where_the_one_stage_that_sells_is_not_listed_first(method):
    classes = [{"share": 1e-9}, {"share": 1 - 1e-9}]
    tree = chain_of([0, 1], [9, 9], supplied_by=[None, 1], classes=classes)
    log = ss.replay(tree, [0, 3], [1, 2, 3], method=method, reserve=1)
    assert log.bought.tolist() == [True, True, False]


@pytest.mark.parametrize("seed", [0, 6])  # in a ring, and in a heap
@pytest.mark.parametrize("reserve", range(4))
def test_a_single_unit_may_overtake_any_part_of_the_reserve(reserve, seed, cramped):
    transit = [{"distribution": "exponential", "mean": 1}] * 2
    chain = chain_of(4, transit, 1, classes=[{"share": 0.5}] * 2)
    ours, theirs = (
        ss.replay(chain, [3, 1], customers=200, method=method, reserve=reserve)["quote"]
        for method in ("simulation", "simpy")
    )
    np.testing.assert_array_equal(ours, theirs)


def test_orders_a_million_times_as_large_take_the_same_room_and_scale_every_figure():
    def scaled(k):
        sizes = {"values": [k, 2 * k, 5 * k], "weights": [6, 3, 1]}
        chain = chain_of(3, [0.4, 1], 0.25, order_size=sizes, batch=[2 * k, 7 * k])
        slots = opening.queue_slots(chain, np.array([6 * k, 9 * k]), in_lots=True)
        return slots, COMPILED.measure(chain, [ss.Policy((6 * k, 9 * k))], Run(length=2000))

    (few, small), (slots, large) = scaled(1), scaled(10**6)
    np.testing.assert_array_equal(slots, few)
    np.testing.assert_allclose(large["lost_rate"], small["lost_rate"])
    np.testing.assert_allclose(large["on_hand"], 10**6 * small["on_hand"])


def test_given_customers_are_measured_over_the_window_alone():
    """3 units go at time 1 and are back at 5. Of the 4 asked for at 8, one comes at 12."""
    draws, window = Draws(chain_of(1, [4], "inf"), Run()), Window(0.0, 0.0, 10.0)
    given = np.array([1.0, 8.0]), np.array([3, 4])
    found = COMPILED.measure_given(draws, [ss.Policy((3,))], window, given[0], sizes=given[1])
    assert found["on_hand"].item() == pytest.approx(3 * (1 + 3 + 2) / 10)
    assert found["in_transit"].item() == pytest.approx((3 * 4 + 4 * 2) / 10)
    assert found["demand_units"].item() == pytest.approx(0.7)
    assert found["fill_rate"].item() == pytest.approx(3 / 7)
    nobody = COMPILED.measure_given(draws, [ss.Policy((3,))], window, np.empty(0))
    assert nobody["on_hand"].item() == 3
