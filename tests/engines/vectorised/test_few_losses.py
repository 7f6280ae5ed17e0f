import threading
from dataclasses import replace

import numpy as np
import pytest

import serialsim as ss
from serialsim import threads
from serialsim.engines.vectorised import few_losses
from serialsim.engines.vectorised.engine import VectorisedEngine, run_systems
from serialsim.engines.vectorised.kernel import CLOCK, LOST
from serialsim.engines.vectorised.systems import merged, tolerance_curve
from serialsim.model.run import Purpose, Run

RUN = Run(seed=3, replications=32, warm_up=8_192, length=32_768)
CASES = [
    (0, (340, 610, 1_120)),
    (0, (1_000, 0, 1_040)),
    (0.1, (230, 640, 1_080)),
    (0.5, (0, 470, 1_090)),
    (0.5, (7, 470, 1_090)),
]


def chain_of(tolerance, transit=(0.3, 0.6, 1.1)):
    return ss.Chain(1_000, transit, [1] * len(transit), tolerance, lost_sale_cost=50)


def loses_few(chain, stock):
    return few_losses.suits(merged(chain, stock), chain.rate * chain.tolerance.constant, RUN)


@pytest.mark.parametrize("purpose", [Purpose.MEASURE, Purpose.SEARCH])
@pytest.mark.parametrize(("tolerance", "stock"), CASES)
def test_it_loses_the_very_customers_of_the_full_recursion(tolerance, stock, purpose, monkeypatch):
    chain, run = chain_of(tolerance), replace(RUN, purpose=purpose)
    curve = tolerance_curve(chain.tolerance, chain.rate, chain.lead_time)
    assert loses_few(chain, stock)
    ours = run_systems([merged(chain, stock)], curve, run)
    monkeypatch.setattr(few_losses, "suits", lambda *_: False)
    full = run_systems([merged(chain, stock)], curve, run)
    assert full.by_system[0, LOST].mean() > 10
    assert ours.by_system[0, [CLOCK, LOST]] == pytest.approx(full.by_system[0, [CLOCK, LOST]])

    differences = np.vstack([ours.by_system[0, 2:], ours.shelved])
    differences -= np.vstack([full.by_system[0, 2:], full.shelved])
    one_unit_for_a_lead_time = chain.rate * chain.lead_time / RUN.replications
    errors = differences.std(axis=1, ddof=1) / RUN.replications**0.5
    assert np.all(abs(differences.mean(axis=1)) <= 4 * errors + one_unit_for_a_lead_time)


@pytest.mark.parametrize("stock", [(20, 1_420), (50, 1_400), (0, 1_480)])
def test_its_intervals_hold_the_exact_values(stock):
    chain = chain_of(0.03, transit=(0.03, 1.4)).replace(backorder_cost=2)
    assert loses_few(chain, stock)
    exact, ours = (ss.evaluate(chain, stock, method) for method in ("exact", "simulation"))
    for name in ("cost", "cost_holding", "lost_rate", "backorders", "stockout_probability"):
        error = abs(getattr(ours, name) - getattr(exact, name))
        assert error <= 2.5 * ours.estimate(name).half_width + 1e-9, name


def test_an_overloaded_stock_takes_the_full_recursion():
    assert not loses_few(chain_of(0), (250, 600, 1_000))


def test_a_stock_has_the_same_bits_in_any_company_and_on_any_number_of_threads(monkeypatch):
    monkeypatch.setenv(threads.VARIABLE, "3")
    stocks = [(340, 610, 1_120), (250, 600, 1_000), (1_000, 0, 1_040), (340, 3_000, 9_000)]
    chain, policies = chain_of(0), list(map(ss.Policy, stocks))
    together = VectorisedEngine().measure(chain, policies, RUN).table
    with threads.limited_to(1):
        alone = [VectorisedEngine().measure(chain, [policy], RUN).table[0] for policy in policies]
    assert np.array_equal(together, alone)


def test_intervals_on_hand_cover_where_losses_are_too_rare_to_see():
    chain, stock = chain_of(0.1, transit=(0.1, 1)), (60, 1_050)
    truth = ss.evaluate(chain, stock, "exact").on_hand[1]
    results = [ss.evaluate(chain, stock, seed=seed, customers=200_000) for seed in range(40)]
    errors = [(r.on_hand[1] - truth) / r.estimate("on_hand", stage="2").half_width for r in results]
    assert np.count_nonzero(np.abs(errors) > 1) <= 6  # a chance of 0.3% at 95%


def test_an_interrupt_ends_the_threads_of_an_endless_run(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setenv(threads.VARIABLE, "2")
    monkeypatch.setattr(threads, "wait", interrupt)
    before, endless = set(threading.enumerate()), replace(RUN, replications=64, length=10**9)
    with pytest.raises(KeyboardInterrupt):
        VectorisedEngine().measure(chain_of(0), [ss.Policy((250, 600, 1_000))], endless)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
