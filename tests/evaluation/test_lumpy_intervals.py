import pytest
from scipy import stats

import serialsim as ss

ONE_STAGE = ss.Chain(2, [1.5], [1], 0, lost_sale_cost=10, backorder_cost=3)
RARE_AND_LARGE = {"values": [1, 400], "weights": [4000, 1]}


@pytest.mark.filterwarnings("ignore:A run of")
@pytest.mark.parametrize(
    ("fields", "stock", "customers"),
    [
        ({"order_size": RARE_AND_LARGE}, 12, 4_000),
        ({"order_size": RARE_AND_LARGE}, 12, 40_000),
        ({"order_size": {"mean": 5, "sd": 12}}, 150, 4_000),
        ({"batch": 300, "order_cost": 500, "tolerance": "inf"}, 2, 10_000),
    ],
)
def test_intervals_cover_as_often_as_they_claim(fields, stock, customers):
    chain = ONE_STAGE.replace(**fields)
    truth = ss.evaluate(chain, [stock], "exact")
    runs = [ss.evaluate(chain, [stock], customers=customers, seed=seed) for seed in range(100)]
    for name in ("cost", "cost_holding", "lost_unit_share", "fill_rate"):
        ends = [run.interval(name) for run in runs]
        held = sum(low <= getattr(truth, name) <= high for low, high in ends)
        assert stats.binomtest(held, len(runs), 0.95, alternative="less").pvalue > 1e-3, name
