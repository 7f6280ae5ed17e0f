import pytest

import serialsim as ss
from serialsim.search.budget import Budget
from serialsim.search.cost_limits import cost_limits
from serialsim.search.goal import Goal
from serialsim.search.sampler import Sampler
from serialsim.simulation.vectorised.engine import VectorisedEngine

# Seven customers in a million are lost, and they are nearly all of the cost.
RARE = ss.Chain(2, [1], [1e-3], 0, lost_sale_cost=1e5)
STOCK = ss.Policy((11,))
TRUE_COST = ss.evaluate(RARE, STOCK, "exact").cost


def limits(budget, seed):
    return cost_limits(
        Sampler(VectorisedEngine(), Goal(RARE, 1e-3), Budget(budget), seed), STOCK, 1, 0.01
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_lower_limit_below_zero_does_not_widen_the_allowance(seed):
    found = limits(1e5, seed)
    assert found.least_scale <= TRUE_COST <= found.highest


def test_rare_losses_get_a_run_that_is_long_enough():
    found = limits(1e10, seed=0)
    assert 0.75 * TRUE_COST < found.least_scale <= TRUE_COST <= found.highest < 1.25 * TRUE_COST
