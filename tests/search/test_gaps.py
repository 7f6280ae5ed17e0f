"""`gap` and `move_gap`, and when a search stops."""

import numpy as np
import pytest

import serialsim as ss
from serialsim.search.moves import all_moves
from tests.search.support import at_least_95_percent, measured

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

TWO = ss.Chain(4, [1, 1], [1, 0.6], 0.2, lost_sale_cost=10)
# Customers wait out the first transit, so losses are too rare to simulate.
RARE = ss.Chain(60, [10, 5, 40], [8, 2, 0.0002], 14, lost_sale_cost=3500)


@pytest.fixture(scope="module")
def costs():
    return {stock: r.cost for stock, r in measured(TWO, [range(3, 13), range(9)], 2e6).items()}


@pytest.mark.parametrize(
    "options",
    [
        {"within": 0.05},
        {"budget": 1, "customers": 5000},
        {"budget": 8e5, "within": 1e-5},
        {"algorithm": "paper", "customers": 5000},
    ],
)
def test_no_stock_saves_more_than_the_gap_and_no_move_more_than_its_own(costs, options):
    def holds(seed):
        best = ss.optimize(TWO, seed=seed, **options)
        near = min(costs.get(move.stock, np.inf) for move in all_moves(TWO, best.policy))
        own = costs[best.stock]
        assert best.move_gap <= best.gap < 0.5 * own
        return own - min(costs.values()) <= best.gap and own - near <= best.move_gap

    assert at_least_95_percent([holds(seed) for seed in range(12)])


def test_an_approximation_gets_its_gap_from_the_sandwich(costs):
    best = ss.optimize(TWO, "reduced-load")
    assert costs[best.stock] - best.lower_bound <= best.gap < costs[best.stock]


def test_an_exact_optimum_has_no_gap():
    assert ss.optimize(TWO.replace(tolerance=1), "exact").gap == 0


def test_bounds_alone_can_prove_a_slow_movers_stock():
    chain = ss.Chain(0.01, [0.4, 1, 7], [3, 2.5, 2], 0.2, lost_sale_cost=2000)
    best, every = ss.optimize(chain), measured(chain, [range(3)] * 3)
    assert (best.guarantee, best.work) == ("global", 0)
    assert best.stock == min(every, key=lambda stock: every[stock].cost)


def test_a_gap_that_is_worth_less_than_one_unit_is_not_paid_for():
    chain = RARE.replace(transit_1=4, tolerance=8)  # which needs some stock on a shelf
    with pytest.warns(ss.ResultWarning, match="no other stock saves more than .* no single move"):
        best = ss.optimize(chain, within=1e-6, budget=10**9, customers=10**6)
    assert (best.guarantee, best.stopped_by) == ("none", "budget")
    assert best.move_gap <= best.gap < max(RARE.holding)
    assert best.work < 10**9 / 4


def test_a_whole_cost_below_the_allowance_is_proved_by_its_sandwich():
    best = ss.optimize(RARE, within=1e-5, budget=10**9, customers=10**6)
    assert best.guarantee == "global"
    assert 0 <= best.lower_bound < best.result.interval("cost")[1] <= best.gap


def test_a_part_without_demand_keeps_nothing():
    best = ss.optimize(TWO.replace(rate=0, lost_sale_cost=None), target={"fill_rate": 1})
    assert (best.stock, best.guarantee, best.result.cost, best.gap) == ((0, 0), "global", 0, 0)


def test_a_run_that_doubts_itself_earns_no_guarantee():
    class Unseeded(ss.Demand):
        def arrivals(self):
            random, time = np.random.default_rng(3), 0.0
            while True:
                time += random.exponential(1)
                yield time

    chain = ss.Chain(1, [1], [1], 0, lost_sale_cost=5, demand=Unseeded)
    best = ss.optimize(chain, within=0.5, customers=2000, budget=1e5)
    assert best.result.doubts
    assert (best.stopped_by, best.guarantee, best.gap, best.move_gap) == (
        "converged",
        "none",
        None,
        None,
    )
