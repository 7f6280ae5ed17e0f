"""The example ordering policies, each against a value that does not come from our engines."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

import serialsim as ss
from serialsim.evaluation.fastest_engine import customer_engine
from serialsim.io.experiment.loading import load_experiment
from tests.engines.simpy.support import SIMPY, assert_near, chain_of, erlang_b, measured

MODELS = Path(__file__).parents[2] / "models"


def example(reference, **parameters):
    return {"class": str(MODELS / reference), **parameters}


def compiled(chain, stock):
    found = measured(customer_engine(chain), chain, stock, 50_000, warm_up=500)
    assert customer_engine(chain).name == "compiled"
    return found


@pytest.mark.parametrize(
    ("stage", "transit", "stock", "lost", "on_hand"),
    [
        (example("capped_base_stock.py:CappedBaseStock", cap=5), 2, 17, 0.503, 4.501),
        (example("capped_base_stock.py:CappedBaseStock", cap=5), 4, 26, 0.540, 4.723),
        (example("constant_order.py:ConstantOrder", quantity=4), 4, 20, 1.000, 3.019),
    ],
)
def test_the_lost_sales_test_bed(stage, transit, stock, lost, on_hand):
    """The values are from another simulation, of 6 million periods, and are good to 0.005."""
    chain = chain_of(5, [transit], 0, departures=[1], stage=stage)
    found = compiled(chain, [stock])
    for name, value in (("lost_units", lost), ("on_hand", on_hand)):
        figures = found[name].ravel()
        error = figures.std(ddof=1) / np.sqrt(len(figures))
        assert abs(figures.mean() - value) < 4 * error + 0.005


def test_echelon_batches_follow_chen_and_zheng():
    """Where everyone waits, the depot's echelon level is uniform less its lead-time demand.

    The shop's position is that level, less the whole batches that can stay at the depot.
    """
    stages = [
        example("echelon_batches.py:EchelonBatches", reorder_point=point, quantity=quantity)
        for point, quantity in ((2, 2), (6, 4))
    ]
    found = compiled(chain_of(2, [1, 3], "inf", stage=stages), [4, 6])

    demand = np.arange(40)
    levels = np.arange(7, 11)[:, None] - demand
    chances = poisson.pmf(demand, 2 * 3) / 4
    at_depot = 2 * np.maximum(0, (levels - 3) // 2)
    at_shop = np.maximum(0, (levels - at_depot)[..., None] - demand) @ poisson.pmf(demand, 2 * 1)
    assert_near(found["on_hand"], [(chances * at_shop).sum(), (chances * at_depot).sum()])
    assert_near(found["order_rate"], [2 / 2, 2 / 4])


def test_spaced_orders_wait_as_in_a_queue_with_constant_service():
    """By the Pollaczek–Khinchine formula, the mean delay is ρ·gap / (2(1 − ρ))."""
    chain = chain_of(2, [1], "inf", pipe=example("spaced_orders.py:SpacedOrders", gap=0.3))
    assert_near(compiled(chain, [0])["backorders"], 2 * (1 + 0.6 * 0.3 / (2 * 0.4)))


def test_the_express_takes_erlangs_overflow():
    """At most stock − cover units are further away than the express, for 3 − 1 time units each."""
    pipe = example("expediting.py:Expediting", express_time=1, express_cost=4, cover=2)
    chain = chain_of(2, [3], "inf", pipe=pipe, quotes="estimates")
    found, share = measured(SIMPY, chain, [6], 300, warm_up=30), erlang_b(4, 2 * 2)
    assert_near(found.tally("cost_express"), 4 * 2 * share)
    assert_near(found["in_transit"], 2 * (3 - 2 * share))


@pytest.mark.parametrize(
    "name",
    ["capped_base_stock", "constant_order", "echelon_batches", "spaced_orders", "expediting"],
)
def test_each_experiment_file_runs_its_class_without_a_warning(name, recwarn):
    case = load_experiment(MODELS / f"{name}.yaml").cases[-1]
    log = ss.replay(case.chain, case.policy or [9] * case.chain.size, customers=50, method="simpy")
    assert case.chain.subclasses and log.bought.any()
    assert not recwarn.list
