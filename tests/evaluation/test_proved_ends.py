import numpy as np
import pytest

import serialsim as ss
from serialsim.analytic.sandwich import sandwich

PARTS = ("cost_holding", "cost_lost_sales", "cost_backorders", "cost_pipeline")


def random_case(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 4)
    transit, rate = random.uniform(0.2, 2, size), random.choice([0.5, 5, 50])
    chain = ss.Chain(
        rate,
        transit,
        random.uniform(0.1, 2, size),
        random.choice([0, 0.5, 1.2]) * transit[0],
        lost_sale_cost=random.choice([1, 1e4]),
        backorder_cost=random.choice([0, 3]),
        pipeline_cost=bool(seed % 2),
    )
    loads = rate * transit
    return chain, np.ceil(loads + random.uniform(0, 6) * np.sqrt(loads)).astype(int).tolist()


@pytest.mark.parametrize("seed", range(40))
def test_every_estimate_and_interval_is_inside_and_the_parts_add_up(seed):
    chain, stock = random_case(seed)
    result = ss.evaluate(chain, stock, customers=30_000, seed=seed)
    for name, (least, most) in sandwich(chain, ss.Policy(tuple(stock))).items():
        low, high = result.interval(name)
        room = 1e-12 * max(1, most)
        assert least - room <= low <= getattr(result, name) <= high <= most + room, name
    assert sum(getattr(result, name) for name in PARTS) == pytest.approx(result.cost, rel=1e-8)
    assert np.dot(result.on_hand, chain.holding) == pytest.approx(result.cost_holding, rel=1e-8)


def test_losses_too_rare_to_meet_are_still_counted():
    chain = ss.Chain(100, [1, 1], [1, 1], 0.5, lost_sale_cost=1e9)
    result = ss.evaluate(chain, [100, 140], customers=50_000)
    low, high = result.interval()
    assert 0 < result.lost_share < 1e-8
    assert high < 2 * low


def test_differences_stay_honest_when_only_one_stock_is_moved():
    """Fewer than 88 of 100 has a chance of 0.15% at 95%."""
    chain, stocks = ss.Chain(5, [1, 1], [2, 1], 0, lost_sale_cost=30), [[13, 9], [12, 7]]

    def difference(**run):
        first, second = ss.evaluate_all(chain, stocks, **run)
        return first.estimate("cost") - second.estimate("cost")

    truth = difference(customers=50_000_000, seed=1000).mean
    ends = [difference(customers=5_000, seed=seed).interval for seed in range(100)]
    assert sum(low <= truth <= high for low, high in ends) >= 88


def test_sums_keep_their_proved_ends():
    noisy = ss.Estimate(np.array([0.0, 2.0, 4.0]), ends=(1.5, 3.0))
    assert (noisy * -2 + 1).interval == (-5, -2)
    assert (noisy / 2).interval == (0.75, 1.5)
    assert (noisy + ss.Estimate(np.zeros(3))).interval[1] > 3
