"""One part's options for an allocation, from no stock to very high service, found cheaply."""

import dataclasses
import math

import numpy as np

from ..methods.evaluation import Sampling, results_of
from ..methods.registry import MethodLike, find_method
from ..model.chain import Chain
from ..model.policy import Policy
from ..model.result import Result
from ..model.target import Target
from ..search.budget import Budget
from ..search.goal import Goal
from ..search.start import first_answer
from .allocation import Option

LEVELS = (0.8, 0.6, 0.45, 0.3, 0.2, 0.14, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01, 5e-3, 2e-3, 5e-4, 1e-4)


def stock_options(
    chain: Chain,
    measure: str = "lost_share",
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    seed: int = 0,
) -> list[Option]:
    """Stocks proposed by the reduced-load approximation, and measured by `method`.

    They are the cheapest stock, and the cheapest to hold at each of `LEVELS` of `measure`. An
    option's value is NaN without a `unit_value`. A choice among simulated options favours the
    lucky ones, so measure it again on another seed.
    """
    unpriced = _without_lost_sale_costs(chain)
    goals = [Goal(chain, 0.01), *(Goal(unpriced, 0.01, Target(measure, at)) for at in LEVELS)]
    proposed = [first_answer(goal, Budget(math.inf, math.inf)) for goal in goals]
    policies = list(dict.fromkeys([*proposed, Policy((0,) * chain.size)]))
    policies.sort(key=lambda policy: -sum(policy.stock))  # the first sets the warm-up
    sampling = Sampling.read(customers=customers, seed=seed)
    results = results_of(chain, policies, find_method(method), sampling)
    return [_option(result, measure) for result in reversed(results)]


def _without_lost_sale_costs(chain: Chain) -> Chain:
    classes = [dataclasses.replace(group, lost_sale_cost=0) for group in chain.classes or ()]
    return chain.replace(lost_sale_cost=0, classes=classes or None, pipeline_cost=False)


def _option(result: Result, measure: str) -> Option:
    chain = result.chain
    value = float(np.dot(chain.unit_value, result.stock)) if chain.unit_value else math.nan
    return Option(result.cost, chain.rate * getattr(result, measure), value, Policy(result.stock))
