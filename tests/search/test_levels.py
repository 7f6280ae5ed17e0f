import numpy as np
import pytest

import serialsim as ss
from serialsim.search.levels_engine import LevelEngine

MIXED = {"values": [1, 2, 5], "weights": [6, 3, 1]}
ONE = ss.Chain(2, [1.5], [1], 0, lost_sale_cost=10, backorder_cost=2, order_cost=[3])
MEASURES = ["cost", "cost_holding", "cost_ordering", "lost_share", "lost_unit_share", "fill_rate"]


@pytest.mark.parametrize(
    ("fields", "stock"),
    [
        ({"order_size": MIXED}, 6),
        ({"order_size": MIXED, "batch": [4], "pipeline_cost": True}, 3),
        ({"order_size": MIXED, "partial_orders": True, "tolerance": 0.4, "batch": [3]}, 0),
        ({"order_size": {"mean": 300}, "partial_orders": True, "minimum_order": [700]}, 900),
        ({"batch": [3], "minimum_order": [7], "tolerance": 0.5, "rate_cv": 0.5}, 2),
    ],
)
def test_it_agrees_with_the_customer_engine(fields, stock):
    chain = ONE.replace(**fields)
    ours = ss.evaluate(chain, [stock], LevelEngine(), customers=1e6)
    theirs = ss.evaluate(chain, [stock], customers=4e5, seed=1)
    for measure in [*MEASURES, "stockout_probability", "backorders"]:
        errors = [result.estimate(measure).standard_error for result in (ours, theirs)]
        assert getattr(ours, measure) == pytest.approx(
            getattr(theirs, measure), abs=4.5 * np.hypot(*errors)
        )


def test_a_level_has_the_same_figures_in_any_company():
    chain, levels = ONE.replace(order_size=MIXED, batch=[4]), [[n] for n in range(7, 47)]
    together = ss.evaluate_all(chain, levels, LevelEngine(), customers=1e4)
    (_, alone) = ss.evaluate_all(chain, [levels[0], levels[35]], LevelEngine(), customers=1e4)
    assert together[35].cost == alone.cost


@pytest.mark.parametrize(
    "fields",
    [
        {"order_size": MIXED, "tolerance": 0.4},
        {"order_size": MIXED, "gap_cv": 2},
        {"batch": [2], "tolerance": {"distribution": "exponential", "mean": 1}},
        {"batch": [2], "tolerance": 1.5},
    ],
)
def test_what_it_does_not_model_is_left_to_the_customer_engine(fields):
    assert LevelEngine().refusal(ONE.replace(**fields))
