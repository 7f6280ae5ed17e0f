import pytest

import serialsim as ss
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.evaluation.run_plans import Sampling
from serialsim.search.budget import Budget
from serialsim.search.choices import Candidate, Variant
from serialsim.search.goal import Goal
from serialsim.search.racing.pruning import simulated_limits
from serialsim.search.racing.sampler import Sampler

# Seven customers in a million are lost, and they are nearly all of the cost.
RARE = ss.Chain(2, [1], [1e-3], 0, lost_sale_cost=1e5)
STOCK = ss.Policy((11,))
TRUE_COST = ss.evaluate(RARE, STOCK, "exact").cost


def limits(budget, seed):
    """The ends, of which the lower is given as the allowance that it earns."""
    candidate = Candidate(Variant(Goal(RARE, within=1)), STOCK)
    found = simulated_limits(
        Sampler(VectorisedEngine(), Budget(budget), Sampling(seed=seed)), candidate, 1, 0.01
    )
    return 2 * found.least_allowance(candidate.variant.goal), found.high


@pytest.mark.parametrize("seed", range(5))
def test_a_lower_limit_below_zero_does_not_widen_the_allowance(seed):
    low, high = limits(1e5, seed)
    assert low <= TRUE_COST <= high


def test_rare_losses_get_a_run_that_is_long_enough():
    low, high = limits(1e10, seed=0)
    assert 0.75 * TRUE_COST < low <= TRUE_COST <= high < 1.25 * TRUE_COST
