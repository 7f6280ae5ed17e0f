"""Where a race goes next when its incumbent misses the target."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from serialsim.analytic.flows import spread
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.search.branches import Branches
from serialsim.search.choices import Candidate
from serialsim.search.moves import additions, all_moves
from serialsim.search.racing.sampler import Sampler
from serialsim.search.steps import grain


def with_better_service(sampler: Sampler, missing: Candidate, run: Run) -> Candidate:
    """The cheapest move that seems to meet the target, or else the one nearest to it.

    More stock is the cure, unless customers mind its age. What has missed before is not tried
    again, so the search ends.
    """
    variant, policy = missing
    goal, chain = variant.goal, variant.chain
    goal.require_headroom(policy)
    sampler.missed.add(missing)
    if chain.supplied_by:
        moves = Branches(goal, partial(sampler.batch, variant, run=run)).proposals(policy)
    elif chain.age_preference:
        moves = all_moves(chain, policy, within=goal.within)
    else:
        moves = additions(chain, policy, goal.within)
    options = [missing, *(c for c in variant.candidates(moves) if c not in sampler.missed)]
    scores = sampler.scores(options, run).mean(axis=2)
    cost, misses = scores[0], goal.misses(scores[1:])
    best = min(range(1, len(options)), key=lambda row: (misses[row], cost[row]), default=0)
    if misses[best] < misses[0] or (best and misses[0] == 0):
        return options[best]
    runs_out = sampler.batch(variant, [policy], run)["stockout_probability"].any()
    if chain.age_preference or not runs_out:
        raise goal.unreachable("no change of stock comes any closer")
    return Candidate(
        variant, _doubled(missing, scores[1:, 0] >= min(scores[1:, 0].max(), goal.limit))
    )


def _doubled(candidate: Candidate, is_short: NDArray[np.bool_]) -> Policy:
    """Perhaps stock is not the cause. Doubling that of the sellers who are short settles it."""
    chain, policy = candidate.variant.chain, candidate.policy
    unit = grain(chain)
    more = unit * math.ceil(spread(chain) / len(chain.sellers) / unit + 1)
    pairs = zip(chain.sellers, np.broadcast_to(is_short, len(chain.sellers)), strict=True)
    return policy.moved({seller: policy.stock[seller] + more for seller, short in pairs if short})
