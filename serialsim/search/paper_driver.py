"""`algorithm: paper`: feeds the paper's search with costs, within the budget."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from serialsim.evaluation.evaluate import Sampling
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, require_honoured
from serialsim.model.policy import Policy, Stock
from serialsim.model.run import Purpose
from serialsim.search.budget import Budget, Exhausted
from serialsim.search.choices import Candidate, Variant
from serialsim.search.descent import Descent
from serialsim.search.goal import Goal
from serialsim.search.outcome import Outcome
from serialsim.search.paper import paper_search
from serialsim.search.racing.sampler import Sampler
from serialsim.search.start import first_answer

Oracle = Callable[[Sequence[Policy]], Floats]  # gives their costs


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
        self._oracles: dict[Chain, Oracle] = {}

    def __call__(self, chain: Chain, stocks: Sequence[Stock]) -> Floats:
        policies = [Policy(stock) for stock in stocks]
        fit = [policy for policy in policies if not self.method.refusal(chain, policy)]
        if fit and chain not in self._oracles:
            self._oracles[chain] = self._oracle(replace(self.goal, chain=chain), fit[0])
        known = dict(zip(fit, self._oracles[chain](fit), strict=True)) if fit else {}
        if chain == self.goal.chain:
            self.seen |= known
        return np.array([known.get(policy, np.inf) for policy in policies])

    def _oracle(self, goal: Goal, first: Policy) -> Oracle:
        method, sampling = self.method.engine(goal.chain), self.sampling
        if not (engine := method.simulator(goal.chain)):
            return Descent(method, goal, self.budget, first).costs
        sampler, variant = Sampler(engine, self.budget, sampling.seed), Variant(goal)
        planner = sampler.planner(Candidate(variant, first))
        customers = sampling.customers or planner.usual_customers(sampling.seconds)
        run = planner.run(customers, Purpose.SEARCH)
        return lambda policies: sampler.scores(variant.candidates(policies), run)[0].mean(axis=1)
