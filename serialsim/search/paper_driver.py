"""`algorithm: paper`: feeds the paper's search with costs, within the budget."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.sharing import measure
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import total_cost
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Purpose, Run

from .budget import Budget, Exhausted
from .choices import Candidate, Variant
from .goal import Goal
from .outcome import Outcome
from .paper import paper_search
from .racing.sampler import Sampler
from .start import first_answer


def paper_outcome(method: Method, variant: Variant, budget: Budget, sampling: Sampling) -> Outcome:
    goal, chain = variant.goal, variant.chain
    if chain.supplied_by or not chain.is_one_for_one:
        cause = "the paper's search is for serial chains without order sizes or batches; use auto"
        raise InputError(cause, ("algorithm",))
    require_honoured(method, chain)
    costs = _Costs(method, goal, budget, sampling)
    try:
        return Outcome(Candidate(variant, Policy(paper_search(chain, costs))))
    except Exhausted as stop:
        best = min(costs.seen, key=costs.seen.__getitem__, default=None)
        return Outcome(Candidate(variant, best or first_answer(goal, budget)), "none", stop.by)


class _Costs:
    """Mean costs on one fixed run for each part of the chain. A refused stock is never chosen."""

    def __init__(self, method: Method, goal: Goal, budget: Budget, sampling: Sampling) -> None:
        self.method, self.goal, self.budget, self.sampling = method, goal, budget, sampling
        self.seen: dict[Policy, float] = {}  # of the whole chain
        self._solved: set[tuple[Chain, Policy]] = set()
        self._samplers: dict[Chain, tuple[Sampler, Variant, Run]] = {}

    def __call__(self, chain: Chain, stocks: Sequence[Stock]) -> Floats:
        policies = [Policy(stock) for stock in stocks]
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
            return np.array([self._solution(chain, policy) for policy in policies])
        if chain not in self._samplers:
            sampler = Sampler(engine, self.budget, self.sampling.seed)
            variant = Variant(replace(self.goal, chain=chain))
            planner = sampler.planner(Candidate(variant, policies[0]))
            customers = self.sampling.customers or planner.usual_customers(self.sampling.seconds)
            self._samplers[chain] = sampler, variant, planner.run(customers, Purpose.SEARCH)
        sampler, variant, run = self._samplers[chain]
        return sampler.scores(variant.candidates(policies), run)[0].mean(axis=1)

    def _solution(self, chain: Chain, policy: Policy) -> float:
        self.budget.check_time()
        self.budget.spent += (chain, policy) not in self._solved
        self._solved.add((chain, policy))
        return total_cost(chain, measure(self.method.engine(chain), chain, [policy], Run())).item()
