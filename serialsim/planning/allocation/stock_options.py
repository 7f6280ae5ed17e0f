"""Lists one part's options for an allocation, from no stock to very high service, at little cost.

The search's first guesses propose a few stocks. Short runs then try the neighbours of every stock
on the convex hull of cost against service, until the hull moves no more.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from serialsim.analytic.flows import least_order
from serialsim.evaluation.evaluate import results_of
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import RunPlanner, Sampling
from serialsim.evaluation.shared_measures import measure as measure_policies
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.allocation.knapsack import Option, efficient, hull
from serialsim.planning.orders import has_own_ordering_rule
from serialsim.search.goal import Goal
from serialsim.search.moves import all_moves, grain, step_sizes
from serialsim.search.start import starting_policies

_PROPOSED_SHORTFALLS = (0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4)
_SCOUTING_CUSTOMERS = 30_000  # for each stock
_SCOUTING_SECONDS = 3  # for all stocks, at the engine's nominal speed
_MOST_SCOUTED = 1_500
_FINAL_RUN_GROWTH = 4  # each option is measured on a run so many times as long

Front = Callable[[Sequence[float], Sequence[float]], list[int]]  # `efficient` or `hull`


def demand_for(chain: Chain, measure: str) -> float:
    """Return what a measure of service is a share of: units, or customers, per time unit."""
    return chain.unit_rate if measure in ("lost_unit_share", "fill_rate") else chain.rate


def most_held(result: Result) -> tuple[int, ...]:
    """Return, by stage, the most units that the policy has on the shelf and on order together.

    A stage orders as soon as it is below its base stock, and a whole batch or minimum order then
    takes it above. A stage that never orders keeps just its base stock.
    """
    return highest_positions(result.chain, result.policy, result.order_rate)


def highest_positions(
    chain: Chain, policy: Policy, order_rates: Sequence[float]
) -> tuple[int, ...]:
    """Return what `most_held` does, from a policy and how often each of its stages orders."""
    least_shortfall = grain(chain)
    highest = list(policy.stock)
    for stage in range(chain.size):
        if order_rates[stage] > 0:
            highest[stage] += max(least_order(chain, stage) - least_shortfall, 0)
    return tuple(highest)


def stock_options(
    chain: Chain,
    measure: str = "lost_share",
    method: MethodLike = "simulation",
    *,
    prices: Sequence[float] | None = None,
    today: Policy | None = None,
    seed: int = 0,
) -> list[Option]:
    """Return the stocks that trade cost, or a budget, best against `measure`: the leanest first.

    `prices` are what a unit at each stage takes of a budget, which pays for `most_held`. No stock
    at all is always an option, and so is `today`'s. A choice among simulated options favours the
    lucky ones, so measure it again on another seed.
    """
    if prices and has_own_ordering_rule(chain):
        cause = (
            "cannot be kept to a budget, since the most stock that its own order, review or place "
            "can hold is not known; use a service target"
        )
        raise InputError(cause, ("stage",))
    method = find_method(method)
    no_stock = Policy((0,) * chain.size)
    if not chain.rate:
        return [_option(results_of(chain, [no_stock], method, Sampling())[0], measure, prices)]
    always = [no_stock, today] if today else [no_stock]
    proposed = _proposals(chain, measure, prices)
    scout = _Scout(chain, measure, method, prices, seed)
    policies = scout.usable([*scout.explore([*proposed, *always]), *always])
    policies.sort(key=lambda policy: -sum(policy.stock))  # the first sets the warm-up
    sampling = Sampling(customers=_FINAL_RUN_GROWTH * scout.customers or None, seed=seed)
    # If the method refuses every stock, measuring the proposals makes it say why.
    results = results_of(chain, policies or proposed, method, sampling)
    return [_option(result, measure, prices) for result in reversed(results)]


def _proposals(chain: Chain, measure: str, prices: Sequence[float] | None) -> list[Policy]:
    """Guess the cheapest stock, and for each level of service the least holding cost and value."""
    classes = [replace(group, lost_sale_cost=0) for group in chain.classes or ()]
    holding_only = chain.replace(lost_sale_cost=0, classes=classes or None, pipeline_cost=False)
    chains = [holding_only, holding_only.replace(holding=prices)] if prices else [holding_only]
    goals = [
        _goal(each, measure, shortfall) for each in chains for shortfall in _PROPOSED_SHORTFALLS
    ]
    goals.append(Goal(chain, within=0.01))
    return [starting_policies(goal)[0] for goal in goals]


def _goal(chain: Chain, measure: str, shortfall: float) -> Goal:
    limit = Target(measure, 0.0).shortfall(shortfall)
    return Goal(chain, within=0.01, target=Target(measure, limit))


class _Scout:
    """Tries stocks in short runs. `customers` is the length of each, and 0 if none is simulated."""

    def __init__(
        self, chain: Chain, measure: str, method: Method, prices: Sequence[float] | None, seed: int
    ) -> None:
        self.chain, self.method, self.prices, self.seed = chain, method, prices, seed
        self.customers = 0
        self._goal = _goal(chain, measure, shortfall=1.0)
        self._tried: dict[Policy, Option] = {}  # with its shortfall in place of a shortage

    def usable(self, policies: Sequence[Policy]) -> list[Policy]:
        distinct = dict.fromkeys(policies)
        return [policy for policy in distinct if not self.method.refusal(self.chain, policy)]

    def explore(self, proposed: Sequence[Policy]) -> list[Policy]:
        """Return the efficient stocks among all that were tried."""
        run, most = self._plan(fullest=max(proposed, key=lambda policy: sum(policy.stock)))
        step = max(1, step_sizes(self.chain)[-1] // 8)
        new = self.usable(proposed)
        if not new:
            return []
        while new and len(self._tried) < most:
            self._try(new, run)
            moves: list[Policy] = []
            for policy in self._front(hull):
                if self._tried[policy].shortage > _PROPOSED_SHORTFALLS[-1]:
                    moves += all_moves(self.chain, policy, [step])
            new = self.usable([move for move in moves if move not in self._tried])
            room = max(most - len(self._tried), 1)
            if len(new) > room:  # thin them out evenly
                new = new[:: math.ceil(len(new) / room)]
        return self._front(efficient)

    def _plan(self, fullest: Policy) -> tuple[Run, int]:
        """Return the run for each stock, and how many stocks may get one."""
        engine = self.method.simulator(self.chain)
        if engine is None:
            return Run(), _MOST_SCOUTED
        planner = RunPlanner(engine, self.chain, fullest, self.seed)
        self.customers = max(_SCOUTING_CUSTOMERS, planner.fewest_customers)
        affordable = _SCOUTING_SECONDS * engine.customers_per_second(self.chain) / self.customers
        return planner.run(self.customers, Purpose.SEARCH), min(
            _MOST_SCOUTED, math.ceil(affordable)
        )

    def _try(self, policies: Sequence[Policy], run: Run) -> None:
        batch = measure_policies(self.method.engine(self.chain), self.chain, policies, run)
        costs, shortfalls = self._goal.scores(batch).mean(axis=2).tolist()
        order_rates = batch["order_rate"].mean(axis=1)
        for row, policy in enumerate(policies):
            value = 0.0
            if self.prices:
                value = np.dot(self.prices, highest_positions(self.chain, policy, order_rates[row]))
            self._tried[policy] = Option(costs[row], shortfalls[row], value)

    def _front(self, keep: Front) -> list[Policy]:
        """Under a budget, value is traded against both service and cost."""
        policies, options = list(self._tried), self._tried.values()
        costs = [option.cost for option in options]
        shortfalls = [option.shortage for option in options]
        if self.prices:
            values = [option.value for option in options]
            kept = keep(values, shortfalls) + keep(values, costs)
        else:
            kept = keep(shortfalls, costs)
        return [policies[position] for position in dict.fromkeys(kept)]


def _option(result: Result, measure: str, prices: Sequence[float] | None) -> Option:
    demand = demand_for(result.chain, measure)
    service = result.estimate(measure)
    return Option(
        cost=result.cost,
        shortage=demand * Target(measure, 0.0).shortfall(getattr(result, measure)),
        value=float(np.dot(prices, most_held(result))) if prices else 0.0,
        policy=result.policy,
        error=demand * service.standard_error,
    )
