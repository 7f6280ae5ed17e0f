"""The stocks that lie one move from a given one."""

import math
from collections.abc import Iterable
from itertools import pairwise, permutations

from serialsim.model.chain import Chain
from serialsim.model.policy import Pairs, Policy


def step_sizes(chain: Chain) -> list[int]:
    """1, 2, 4, .. up to the first that reaches the spread of lead-time demand."""
    spread = math.sqrt(chain.rate * chain.lead_time) * max(1.0, chain.gap_cv)
    return [2**power for power in range(math.ceil(math.log2(max(spread, 1))) + 1)]


def all_moves(chain: Chain, policy: Policy, steps: Iterable[int] | None = None) -> list[Policy]:
    """Add or drop a step at any stage, or move it between any two: what `local` refers to."""
    return _moves(chain, policy, steps or step_sizes(chain), permutations(range(chain.size), 2))


def near_moves(chain: Chain, policy: Policy, steps: Iterable[int]) -> list[Policy]:
    """Like `all_moves`, but only from each stocked stage to the stages next to it, and to the
    next stocked ones. Their number grows with N, not N²."""
    stocked = [stage for stage, level in enumerate(policy.stock) if level]
    pairs = [*pairwise(range(chain.size)), *pairwise(stocked)]
    return _moves(chain, policy, steps, [*pairs, *(pair[::-1] for pair in pairs)])


def additions(chain: Chain, policy: Policy) -> list[Policy]:
    """The moves that can only improve service overall."""
    moves, unreserved = _moves(chain, policy, step_sizes(chain), []), _unreserved(policy)
    return [move for move in moves if _unreserved(move) > unreserved]


def _unreserved(policy: Policy) -> int:
    return sum(policy.stock) - policy.reserve


def _moves(chain: Chain, policy: Policy, steps: Iterable[int], pairs: Pairs) -> list[Policy]:
    pairs = list(pairs)
    found = (move for step in steps for move in policy.moves(chain, step, pairs))
    return [move for move in dict.fromkeys(found) if move != policy]
