"""Chooses the batches that are `best`: where to start, and which others lie next to them."""

import math
from collections.abc import Sequence

import numpy as np

from serialsim.analytic.flows import fed_by
from serialsim.inputs import limits
from serialsim.model.chain import Chain
from serialsim.search.choices import Batches, Candidate, Variant
from serialsim.search.steps import on_grain


def first_batches(chain: Chain) -> list[Batches]:
    """Economic order quantities √(2·K·λ/h), each a multiple of the batch below it in a chain.

    What a stage's batch adds to the stock costs between its echelon holding cost and its whole
    holding cost, so there is a start for each.
    """
    above = [0.0 if at is None else chain.holding[at] for at in chain.suppliers]
    echelon = [max(own - h, own / 4) for own, h in zip(chain.holding, above, strict=True)]
    return list(dict.fromkeys(_economic(chain, holding) for holding in (echelon, chain.holding)))


def _economic(chain: Chain, holding: Sequence[float]) -> Batches:
    units = chain.serves @ [chain.rate * g.share * g.order_size.mean for g in chain.segments]
    least = min(filter(None, holding), default=1.0) / 100  # where holding is free
    fed, batches = fed_by(chain), list(chain.batch)
    for stage in sorted(chain.open_batches, key=lambda at: -len(chain.route(at))):
        wanted = math.sqrt(2 * chain.order_cost[stage] * units[stage] / (holding[stage] or least))
        below = _multiple_for(chain, batches, fed[stage])
        batches[stage] = min(below * round(wanted / below), limits.ORDER_SIZE) or 1
    return tuple(batches)


def _multiple_for(chain: Chain, batches: Sequence[int], fed: list[int]) -> int:
    """What all orders that reach a stage are multiples of."""
    if fed:
        return math.gcd(*(batches[stage] for stage in fed))
    return math.gcd(*(size for group in chain.segments for size in group.order_size.values))


def next_batches(variant: Variant, within: float) -> list[Variant]:
    """One open batch changes by 1, 4, 16, .. units or multiples of the batch below, is halved or
    doubled, or falls to 1. The open batches above it stay as they are, or change in proportion."""
    chain, found = variant.chain, []
    fed = fed_by(chain)
    for stage in variant.open_batches:
        batch = chain.batch[stage]
        above = [at for at in chain.route(stage)[1:] if at in variant.open_batches]
        for other in _sizes_near(batch, _multiple_for(chain, chain.batch, fed[stage]), within):
            alone = {stage: other}
            nested = {at: other * max(1, round(chain.batch[at] / other)) for at in above}
            scaled = {at: other * max(1, round(chain.batch[at] / batch)) for at in above}
            for changes in (alone, alone | nested, alone | scaled):
                found.append(tuple(changes.get(at, own) for at, own in enumerate(chain.batch)))
    possible = (b for b in dict.fromkeys(found) if b != chain.batch and max(b) <= limits.ORDER_SIZE)
    return [variant.with_batches(batches) for batches in possible]


def _sizes_near(batch: int, multiple: int, within: float) -> list[int]:
    """A batch that is off by a share x costs about x²/2 more, so shorter steps are left out."""
    count = max(1, round(batch / multiple))
    finest = max(1, int(count * math.sqrt(within)))
    steps = [step for n in range(16) if (step := finest * 4**n) <= max(count / 3, 1)]
    counts = {count, count // 2, 2 * count, *(count + s * step for step in steps for s in (1, -1))}
    sizes = {1, *(multiple * each for each in counts if each > 0)}
    return sorted(sizes - {batch})


def batch_moves(candidate: Candidate, finely: bool = False) -> list[Candidate]:
    """The next batches, each with three stocks. A larger batch raises a stage's highest
    position, so its own stock may fall."""
    variant, policy = candidate
    chain, moves = variant.chain, []
    for other in next_batches(variant, 0 if finely else variant.goal.within):
        growth = np.subtract(other.chain.batch, chain.batch)
        kept = np.array(policy.stock, float)
        for stage, below in enumerate(fed_by(chain)):  # stock that is a whole number of batches
            before, after = (_multiple_for(chain, v.chain.batch, below) for v in (variant, other))
            if below and before != after:
                kept[stage] = after * round(kept[stage] / after)
        stocks = (policy.stock, kept - growth / 6, kept - growth / 2)
        policies = (on_grain(other.chain, stock).moved({}, policy.reserve) for stock in stocks)
        moves += other.candidates(dict.fromkeys(policies))
    return moves
