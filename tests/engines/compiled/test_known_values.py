"""Sizes, batches and trees against exact values, and against another program's long runs."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from tests.engines.simpy.support import COMPILED, assert_near, chain_of, measured

CASES = json.loads(
    (Path(__file__).parents[2] / "reference/orders.json").read_text(encoding="utf-8")
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    chain = ss.Chain(holding=[1] * len(case["stock"]), lost_sale_cost=10, **case["chain"])
    found = measured(COMPILED, chain, case["stock"], 20_000, warm_up=500)
    for name, expected in case["values"].items():
        samples = found["waiting"] / chain.rate if name == "mean_wait" else found[name]
        rounding = 5e-6
        assert_near(samples, expected, np.hypot(case["standard_errors"][name], rounding))


def test_whole_orders_at_one_stage_follow_kaufman_roberts():
    chain = chain_of(2, [1.5], 0.4, order_size={"values": [1, 2, 5], "weights": [6, 3, 1]})
    found = measured(COMPILED, chain, [8], 20_000)
    assert_near(found["lost_rate"], 0.191325)
    assert_near(found["lost_units"], 0.561919)


def test_with_a_batch_and_everyone_waiting_the_position_is_uniform():
    found = measured(COMPILED, chain_of(1.5, [2], "inf", batch=5), [4], 20_000)
    cost = 20 * found["on_hand"][:, 0] + 150 * found["backorders"] + 100 * found["order_rate"][:, 0]
    assert_near(cost, 107.923581)


def test_with_a_batch_and_nobody_waiting_each_cycle_loses_alike():
    assert_near(measured(COMPILED, chain_of(2, [1.5], batch=5), [3], 20_000)["lost_rate"], 0.399727)


def test_what_a_depot_owes_splits_binomially():
    chain = chain_of([1, 2, 0.5, 0], [0.5, 0.3, 1, 2], "inf", supplied_by=[4, 4, 4, None])
    found = measured(COMPILED, chain, [2, 1, 1, 6], 20_000)
    assert_near(found["on_hand"], [1.171328, 0.301164, 0.494278, 0.593308])
    assert_near(found["backorders"], 1.160078)


def test_a_thousand_dealers_under_an_empty_depot_are_each_a_stage_alone():
    rates = [*np.tile([1.0, 3.0], 500), 0]
    chain = chain_of(rates, [0.25] * 1000 + [0.75], "inf", supplied_by=[1001] * 1000 + [None])
    on_hand = measured(COMPILED, chain, [2] * 1000 + [0], 20_000, warm_up=3000)["on_hand"]
    expected = stats.poisson.cdf([[0], [1]], [1, 3]).sum(axis=0)
    assert_near(on_hand[:, :1000].reshape(-1, 500, 2).mean(axis=1), expected)
