"""Confidence limits on an incumbent's cost, which set a proof's allowance and what it prunes."""

from typing import NamedTuple

from scipy.special import stdtrit

from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose
from serialsim.simulation.rare_events import error_floors

from .race import LOOKS
from .sampler import Sampler

_GROWTH = 4
_WIDEST = 0.2  # of the cost's scale


class CostLimits(NamedTuple):
    """The most that the cost may be, and the least that `within` may be a share of."""

    highest: float
    least_scale: float


def cost_limits(sampler: Sampler, policy: Policy, attempt: int, risk: float) -> CostLimits:
    """From one fresh run, which pilots make long enough: with rare losses a short one leaves an
    allowance too small for any race to reach."""
    chain, planner = sampler.goal.chain, sampler.planner(policy)

    def limits(customers: float, purpose: Purpose) -> tuple[float, float]:
        run = planner.run(customers, purpose, attempt * (LOOKS + 1) + LOOKS)
        floor = sampler.goal.scores(error_floors(chain, [policy], customers))[0, 0, 0]
        cost = Estimate(sampler.scores([policy], run)[0, 0], floor)
        margin = -float(stdtrit(run.replications - 1, risk / 2)) * cost.standard_error
        return cost.mean - margin, cost.mean + margin

    affordable, fewest = sampler.budget.left / 20, planner.fewest_customers
    usual = max(sampler.engine.default_customers / 2, 4 * fewest)
    customers = max(min(usual, affordable), fewest)
    while 2 * _GROWTH * customers <= affordable:
        low, high = limits(customers, Purpose.SEARCH)
        if high - low <= _WIDEST * cost_scale(chain, (low + high) / 2):
            break
        customers *= _GROWTH
    low, high = limits(customers, Purpose.CONFIRM)
    nearest_to_nothing = min(max(low, pipeline_constant(chain)), high)
    return CostLimits(high, cost_scale(chain, nearest_to_nothing))
