"""One part's options for an allocation, from no stock to very high service, found cheaply."""

import dataclasses
import math
from collections.abc import Sequence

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
from .levels import OPTION_TARGETS


def stock_options(
    chain: Chain,
    measure: str = "lost_share",
    method: MethodLike = "simulation",
    *,
    prices: Sequence[float] | None = None,
    today: Policy | None = None,
    seed: int = 0,
) -> list[Option]:
    """Stocks proposed by the reduced-load approximation, and measured by `method`.

    They are no stock, `today`'s, the cheapest, and the cheapest to hold at each level of
    `measure`. `prices` are what a unit at each stage takes of a budget: they add the cheapest to
    buy at each level, and give the options their values. A choice among simulated options
    favours the lucky ones, so measure it again on another seed.
    """
    unpriced = _without_lost_sale_costs(chain)
    chains = [unpriced, *([unpriced.replace(holding=prices)] if prices else [])]
    proposed = [_proposal(chain), *(p for each in chains for p in _ladder(each, measure))]
    proposed += [Policy((0,) * chain.size), *([today] if today else [])]
    found = find_method(method)
    policies = [policy for policy in dict.fromkeys(proposed) if not found.refusal(chain, policy)]
    policies.sort(key=lambda policy: -sum(policy.stock))  # the first sets the warm-up
    results = results_of(chain, policies or proposed, found, Sampling(seed=seed))
    return [_option(result, measure, prices) for result in reversed(results)]


def _ladder(chain: Chain, measure: str) -> list[Policy]:
    return [_proposal(chain, Target(measure, level)) for level in OPTION_TARGETS]


def _proposal(chain: Chain, target: Target | None = None) -> Policy:
    return first_answer(Goal(chain, 0.01, target), Budget(math.inf, math.inf))


def _without_lost_sale_costs(chain: Chain) -> Chain:
    classes = [dataclasses.replace(group, lost_sale_cost=0) for group in chain.classes or ()]
    return chain.replace(lost_sale_cost=0, classes=classes or None, pipeline_cost=False)


def _option(result: Result, measure: str, prices: Sequence[float] | None) -> Option:
    rate = result.chain.rate
    return Option(
        result.cost,
        rate * getattr(result, measure),
        float(np.dot(prices, result.stock)) if prices else 0.0,
        Policy(result.stock, result.reserve),
        rate * result.estimate(measure).standard_error,
    )
