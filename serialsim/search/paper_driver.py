"""`algorithm: paper`: feeds the paper's search with costs, within the budget."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.sharing import measure
from serialsim.model.chain import Chain
from serialsim.model.costs import total_cost
from serialsim.model.distribution import Floats
from serialsim.model.method import Method
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Purpose, Run

from .budget import Budget, Exhausted
from .goal import Goal
from .outcome import Outcome
from .paper import paper_search
from .sampler import Sampler
from .start import first_answer


def paper_outcome(method: Method, goal: Goal, budget: Budget, sampling: Sampling) -> Outcome:
    costs = _Costs(method, goal, budget, sampling)
    try:
        return Outcome(Policy(tuple(paper_search(goal.chain, costs))))
    except Exhausted as stop:
        best = min(costs.seen, key=costs.seen.__getitem__, default=None)
        return Outcome(best or first_answer(goal, budget), "none", stop.by)


class _Costs:
    """Mean costs on one fixed run for each part of the chain. A refused stock is never chosen."""

    def __init__(self, method: Method, goal: Goal, budget: Budget, sampling: Sampling) -> None:
        self.method, self.goal, self.budget, self.sampling = method, goal, budget, sampling
        self.seen: dict[Policy, float] = {}  # of the whole chain
        self._solved: set[tuple[Chain, Policy]] = set()
        self._samplers: dict[Chain, tuple[Sampler, Run]] = {}

    def __call__(self, chain: Chain, stocks: Sequence[Stock]) -> Floats:
        policies = [Policy(tuple(stock)) for stock in stocks]
        fit = [policy for policy in policies if not self.method.refusal(chain, policy)]
        known = dict(zip(fit, self._measured(chain, fit), strict=True)) if fit else {}
        if chain == self.goal.chain:
            self.seen |= known
        return np.array([known.get(policy, np.inf) for policy in policies])

    def _measured(self, chain: Chain, policies: list[Policy]) -> Floats:
        engine = self.method.simulator(chain)
        if engine is None:
            new = {(chain, policy) for policy in policies} - self._solved
            self.budget.check_work(len(new))
            self.budget.check_time()
            self.budget.spent += len(new)
            self._solved |= new
            return total_cost(chain, measure(self.method.engine(chain), chain, policies, Run()))[
                :, 0
            ]
        if chain not in self._samplers:
            sampler = Sampler(
                engine, replace(self.goal, chain=chain), self.budget, self.sampling.seed
            )
            planner = sampler.planner(policies[0])
            customers = self.sampling.customers or planner.usual_customers(self.sampling.seconds)
            self._samplers[chain] = sampler, planner.run(customers, Purpose.SEARCH)
        sampler, run = self._samplers[chain]
        return sampler.scores(policies, run)[0].mean(axis=1)
