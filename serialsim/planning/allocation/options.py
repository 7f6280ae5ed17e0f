"""One part's options for an allocation, from no stock to very high service, found cheaply."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from serialsim.evaluation.evaluate import Sampling, results_of
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import Planner
from serialsim.evaluation.sharing import measure as measure_all
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.allocation.knapsack import Option, efficient, hull
from serialsim.search.budget import Budget
from serialsim.search.goal import Goal
from serialsim.search.moves import all_moves
from serialsim.search.start import first_answer
from serialsim.search.steps import step_sizes

_LEVELS = (0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4)
_SCOUTED_CUSTOMERS = 30_000
_LONGER = 4  # the run of each option, against that of a stock that is only scouted
_SCOUTING_SECONDS = 3  # at the engine's nominal speed
_MOST_SCOUTED = 1_500

Front = Callable[[Sequence[float], Sequence[float]], list[int]]


def demand_for(chain: Chain, measure: str) -> float:
    """What a measure of service is a share of: units, or customers, per time unit."""
    return chain.unit_rate if measure in ("lost_unit_share", "fill_rate") else chain.rate


def stock_options(
    chain: Chain,
    measure: str = "lost_share",
    method: MethodLike = "simulation",
    *,
    prices: Sequence[float] | None = None,
    today: Policy | None = None,
    seed: int = 0,
) -> list[Option]:
    """The stocks that trade cost, or a budget, best against `measure`, as `method` measures them.

    The reduced-load approximation proposes a few, and short runs improve on them and fill the
    gaps. `prices` are what a unit at each stage takes of a budget. A choice among simulated
    options favours the lucky ones, so measure it again on another seed.
    """
    found, shortfall = find_method(method), Target(measure, 0.0).shortfall
    kept = [Policy((0,) * chain.size), *([today] if today else [])]
    if not chain.rate:
        return [_option(results_of(chain, kept[:1], found, Sampling())[0], measure, prices)]
    unpriced = _without_lost_sale_costs(chain)
    chains = [unpriced, *([unpriced.replace(holding=prices)] if prices else [])]
    targets = [Target(measure, shortfall(level)) for level in _LEVELS]
    proposed = [_proposal(each, target) for each in chains for target in targets]
    scout = _Scout(Goal(chain, 0.01, Target(measure, shortfall(1.0))), found, prices, seed)
    policies = scout.usable([*scout.explore([*proposed, _proposal(chain), *kept]), *kept])
    policies.sort(key=lambda policy: -sum(policy.stock))  # the first sets the warm-up
    sampling = Sampling(customers=_LONGER * scout.customers or None, seed=seed)
    results = results_of(chain, policies or proposed, found, sampling)
    return [_option(result, measure, prices) for result in reversed(results)]


class _Scout:
    """Tries the neighbours of every stock on the convex hull, until that moves no more."""

    def __init__(
        self, goal: Goal, method: Method, prices: Sequence[float] | None, seed: int
    ) -> None:
        self.goal, self.chain, self.method = goal, goal.chain, method
        self.engine, self.prices, self.seed = method.engine(goal.chain), prices, seed
        self.customers = 0  # in each stock's run
        self.scores: dict[Policy, list[float]] = {}  # the cost and the measure

    def usable(self, policies: Sequence[Policy]) -> list[Policy]:
        return [p for p in dict.fromkeys(policies) if not self.method.refusal(self.chain, p)]

    def explore(self, proposed: Sequence[Policy]) -> list[Policy]:
        """The efficient stocks among all that were tried."""
        run, most = self._plan(max(proposed, key=lambda policy: sum(policy.stock)))
        step = max(1, step_sizes(self.chain)[-1] // 8)
        new = self.usable(proposed)
        while new:
            scores = self.goal.scores(measure_all(self.engine, self.chain, new, run)).mean(axis=2)
            self.scores.update(zip(new, scores.T.tolist(), strict=True))
            growing = [p for p in self._front(hull) if self.scores[p][1] > _LEVELS[-1]]
            moves = [move for policy in growing for move in all_moves(self.chain, policy, [step])]
            new = self.usable([move for move in moves if move not in self.scores])
            room = most - len(self.scores)
            new = new[:: math.ceil(len(new) / room)] if new and room > 0 else []
        return self._front(efficient) if self.scores else []

    def _plan(self, fullest: Policy) -> tuple[Run, int]:
        """The run for each stock, and how many stocks may get one."""
        if not (simulator := self.method.simulator(self.chain)):
            return Run(), _MOST_SCOUTED
        planner = Planner(simulator, self.chain, fullest, self.seed)
        self.customers = customers = max(_SCOUTED_CUSTOMERS, planner.fewest_customers)
        affordable = _SCOUTING_SECONDS * simulator.customers_per_second(self.chain) / customers
        return planner.run(customers, Purpose.SEARCH), min(_MOST_SCOUTED, int(affordable))

    def _front(self, keep: Front) -> list[Policy]:
        policies = list(self.scores)
        costs, shortages = zip(*self.scores.values(), strict=True)
        if self.prices:
            values = np.dot([policy.stock for policy in policies], self.prices).tolist()
            kept = keep(values, shortages) + keep(values, costs)
        else:
            kept = keep(shortages, costs)
        return [policies[position] for position in dict.fromkeys(kept)]


def _proposal(chain: Chain, target: Target | None = None) -> Policy:
    return first_answer(Goal(chain, 0.01, target), Budget(math.inf, math.inf))


def _without_lost_sale_costs(chain: Chain) -> Chain:
    classes = [dataclasses.replace(group, lost_sale_cost=0) for group in chain.classes or ()]
    return chain.replace(lost_sale_cost=0, classes=classes or None, pipeline_cost=False)


def _option(result: Result, measure: str, prices: Sequence[float] | None) -> Option:
    rate = demand_for(result.chain, measure)
    return Option(
        result.cost,
        rate * Target(measure, 0.0).shortfall(getattr(result, measure)),
        float(np.dot(prices, result.stock)) if prices else 0.0,
        result.policy,
        rate * result.estimate(measure).standard_error,
    )
