"""Where a race goes next when its incumbent misses the target."""

import math

import numpy as np

from serialsim.model.policy import Policy
from serialsim.model.run import Run

from .moves import additions, all_moves
from .sampler import Sampler


def with_better_service(sampler: Sampler, policy: Policy, run: Run) -> Policy:
    """The cheapest move that seems to meet the target, or else the one nearest to it.

    More stock is the cure, unless customers mind its age. What has missed before is not tried
    again, so the search ends.
    """
    goal, chain = sampler.goal, sampler.goal.chain
    goal.require_headroom(policy)
    sampler.missed.add(policy)
    moves = all_moves if chain.age_preference else additions
    options = [policy, *(move for move in moves(chain, policy) if move not in sampler.missed)]
    cost, service = sampler.scores(options, run).mean(axis=2)
    misses = np.maximum(service - goal.limit, 0.0)
    best = min(range(1, len(options)), key=lambda row: (misses[row], cost[row]), default=0)
    if misses[best] < misses[0] or (best and misses[0] == 0):
        return options[best]
    if chain.age_preference or not sampler.runs_out(policy, run):
        raise goal.unreachable("no change of stock comes any closer")
    # Perhaps stock is not the cause. Doubling the retailer's soon settles that.
    more = math.ceil(math.sqrt(chain.rate * chain.lead_time))
    return policy.moved({0: policy.stock[0] + more + 1})
