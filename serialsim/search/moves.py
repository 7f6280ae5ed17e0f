"""The moves of a local search: the stocks that lie one small change from a given one.

A move shifts a number of units, its step. Steps double from one unit up to the standard deviation
of demand, so that a search takes about as many moves at any scale.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, permutations, product

import numpy as np

from serialsim.analytic.flows import fed_by, least_order, spread
from serialsim.model.chain import Chain
from serialsim.model.policy import Pairs, Policy
from serialsim.search.tuning import MOVES

Steps = Sequence[int] | None  # None stands for all the steps that suit the chain
Changes = Mapping[int, int]  # the units to add, by stage


def grain(chain: Chain) -> int:
    """Return the number that every order and batch is a multiple of. So is the best stock."""
    if not chain.has_order_sizes or chain.partial_orders or chain.subclasses:
        return 1
    sizes = {size for segment in chain.segments for size in segment.order_size.values}
    lots = {*chain.batch, *(least_order(chain, stage) for stage in range(chain.size))}
    return math.gcd(*sizes, *(lots - {1}))


def nearest_policy(chain: Chain, stock: Iterable[float]) -> Policy:
    """Round any levels to the nearest stock that is possible and a multiple of the grain."""
    unit = grain(chain)
    levels = np.maximum(list(stock), 0)
    most = chain.most_stock - unit * chain.size  # with room to round up
    if levels.sum() > most:
        levels = levels * (most / levels.sum())
    return Policy(tuple(unit * round(level / unit) for level in levels.tolist()))


def step_sizes(chain: Chain, stage: int | None = None) -> list[int]:
    """Return 1, 2, 4, .. grains, up to the spread of demand in the chain or at one stage."""
    unit = grain(chain)
    doublings = math.ceil(math.log2(max(spread(chain, stage) / unit, 1)))
    return [unit * 2**power for power in range(doublings + 1)]


def lot_steps(chain: Chain, stages: Iterable[int]) -> list[int]:
    """Return these stages' batches and the common order sizes. The cost has dips that far apart."""
    steps = {least_order(chain, stage) for stage in stages}
    for sizes in {segment.order_size for segment in chain.segments}:
        for size, weight in zip(sizes.values, sizes.weights, strict=True):
            if size * weight >= MOVES.common_size_share * sizes.mean:
                steps.add(size)
    return sorted(steps - {1})


def all_moves(chain: Chain, policy: Policy, steps: Steps = None, within: float = 0) -> list[Policy]:
    """Return the moves that a `local` guarantee speaks of.

    A move adds or drops a step at one stage. In a serial chain it may also shift a step between any
    two stages. In a tree it may shift one between a stage and one above it, or between a depot and
    all that it feeds.
    """
    return _moves(chain, policy, steps, within, permutations(range(chain.size), 2))


def near_moves(chain: Chain, policy: Policy, steps: Steps) -> list[Policy]:
    """Return the moves that shift stock only to the next stage, or to the next that has stock.

    Their number grows with N, where that of all moves grows with N².
    """
    stocked = [stage for stage, level in enumerate(policy.stock) if level]
    upward = [*pairwise(range(chain.size)), *pairwise(stocked)]
    downward = [(upper, lower) for lower, upper in upward]
    return _moves(chain, policy, steps, 0, upward + downward)


def box_moves(chain: Chain, policy: Policy, step: int) -> list[Policy]:
    """Return all moves of one step, and those that change several stages by that step at once."""
    moves = all_moves(chain, policy, [step])
    for changes in product((0, step, -step), repeat=chain.size):
        move = policy.moved(dict(enumerate(changes)))
        if min(move.stock) >= 0:
            moves.append(move)
    return moves


def needs_box_moves(chain: Chain) -> bool:
    """Say whether they are few, and the cost is uneven enough to hide a gain from single moves."""
    is_uneven = bool(chain.supplied_by) or not chain.is_one_for_one
    return is_uneven and chain.size <= MOVES.most_stages_for_box_moves


def is_large_tree(chain: Chain) -> bool:
    """Say whether all its moves are too many to try, other than in a proof."""
    return bool(chain.supplied_by) and chain.size > MOVES.small_tree_size


def additions(chain: Chain, policy: Policy, within: float = 0) -> list[Policy]:
    """Return the moves that add unreserved stock, and so can only improve service overall."""

    def unreserved(each: Policy) -> int:
        return sum(each.stock) - each.reserve

    moves = _moves(chain, policy, None, within, [])
    return [move for move in moves if unreserved(move) > unreserved(policy)]


def repeated(policy: Policy, start: Policy, end: Policy) -> Policy | None:
    """Apply to `policy` the move that led from `start` to `end`, if it has the stock for that."""
    changes = {stage: level - start.stock[stage] for stage, level in enumerate(end.stock)}
    moved = policy.moved(changes, end.reserve - start.reserve)
    return moved if min(moved.stock) >= 0 else None


def shared_out(policy: Policy, depot: int, fed: Sequence[int], step: int) -> Changes:
    """Shift a step from a depot to each stage that it feeds, or back if the step is negative.

    A stage that holds less gives up what it has.
    """
    changes = {stage: max(step, -policy.stock[stage]) for stage in fed}
    changes[depot] = max(-sum(changes.values()), -policy.stock[depot])
    return changes


def _moves(chain: Chain, policy: Policy, steps: Steps, within: float, pairs: Pairs) -> list[Policy]:
    """`pairs` are the stages (from, to) between which a serial chain may shift stock."""
    finest = _finest_step(chain, policy, within)
    moves: list[Policy] = []
    if chain.supplied_by:
        moves += map(policy.moved, _tree_changes(chain, policy, steps, finest))
    else:
        pairs = list(pairs)
        for step in steps or _usual_steps(chain, None, range(chain.size), finest):
            moves += policy.moves(chain, step, pairs)
    distinct = dict.fromkeys(moves)
    return [move for move in distinct if move != policy and sum(move.stock) <= chain.most_stock]


def _finest_step(chain: Chain, policy: Policy, within: float) -> float:
    """With sizes, batches or an uncertain rate, stock may run to millions of units.

    Steps that change it by less than a share of `within`/2 are then left out.
    """
    if chain.is_one_for_one and not chain.rate_cv:
        return 0.0
    return within / 2 * min(spread(chain), sum(policy.stock))


def _usual_steps(
    chain: Chain, stage: int | None, batched_stages: Iterable[int], finest: float
) -> list[int]:
    *shorter, longest = step_sizes(chain, stage)
    kept = [step for step in shorter if step >= finest]
    return [*kept, longest, *lot_steps(chain, batched_stages)]


def _tree_changes(chain: Chain, policy: Policy, steps: Steps, finest: float) -> Iterator[Changes]:
    """Each stage has steps of its own, since a depot's demand spreads far wider than a dealer's."""
    stock, fed = policy.stock, fed_by(chain)
    finest /= len(chain.sellers)
    steps_by_stage = [
        steps or _usual_steps(chain, stage, [stage, *fed[stage]], finest)
        for stage in range(chain.size)
    ]
    for stage in range(chain.size):
        for step in steps_by_stage[stage]:
            spare = min(step, stock[stage])
            yield {stage: step}
            yield {stage: -spare}
            for above in chain.route(stage)[1:]:
                taken = min(step, stock[above])
                yield {stage: taken, above: -taken}
                yield {stage: -spare, above: spare}
        for step in sorted({step for below in fed[stage] for step in steps_by_stage[below]}):
            yield shared_out(policy, stage, fed[stage], step)
            yield shared_out(policy, stage, fed[stage], -step)
