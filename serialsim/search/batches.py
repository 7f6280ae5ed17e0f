"""Chooses the batches that are `best`: where to start, and which others lie next to them."""

import math
from collections.abc import Iterator

import numpy as np

from serialsim.analytic.flows import fed_by
from serialsim.inputs import limits
from serialsim.model.chain import Chain

from .choices import Batches, Candidate, Variant
from .steps import on_grain

_FINEST_CHANGE = 1 / 24  # of a batch. The cost is flat around the best, so less gains under 0.1%.


def first_batches(chain: Chain) -> list[Batches]:
    """Economic order quantities √(2·K·λ/h), each a multiple of the batch below it in a chain.

    What a stage's batch adds to the stock costs between its echelon holding cost and its whole
    holding cost, so there is a start for each.
    """
    above = [0.0 if at is None else chain.holding[at] for at in chain.suppliers]
    echelon = [max(own - h, own / 4) for own, h in zip(chain.holding, above, strict=True)]
    return list(dict.fromkeys(_economic(chain, holding) for holding in (echelon, chain.holding)))


def _economic(chain: Chain, holding: "list[float] | tuple[float, ...]") -> Batches:
    units = chain.serves @ [chain.rate * g.share * g.order_size.mean for g in chain.segments]
    least = min(filter(None, holding), default=1.0) / 100  # where holding is free
    fed, batches = fed_by(chain), list(chain.batch)
    for stage in sorted(chain.open_batches, key=lambda at: -len(chain.route(at))):
        wanted = math.sqrt(2 * chain.order_cost[stage] * units[stage] / (holding[stage] or least))
        below = _multiple_for(chain, batches, fed[stage])
        batches[stage] = min(below * round(wanted / below), limits.ORDER_SIZE) or 1
    return tuple(batches)


def _multiple_for(chain: Chain, batches: "list[int] | Batches", fed: list[int]) -> int:
    """What all orders that reach a stage are multiples of."""
    if fed:
        return math.gcd(*(batches[stage] for stage in fed))
    return math.gcd(*(size for group in chain.segments for size in group.order_size.values))


def next_batches(variant: Variant) -> list[Variant]:
    """One open batch changes by 1, 2, 4, .. units or multiples of the batch below, is halved or
    doubled, or falls to 1. The open batches above it stay as they are, or change in proportion."""
    chain, found = variant.chain, []
    fed = fed_by(chain)
    for stage in variant.open_batches:
        batch = chain.batch[stage]
        above = [at for at in chain.route(stage)[1:] if at in variant.open_batches]
        for other in _sizes_near(batch, _multiple_for(chain, chain.batch, fed[stage])):
            alone = {stage: other}
            nested = {at: other * max(1, round(chain.batch[at] / other)) for at in above}
            scaled = {at: other * max(1, round(chain.batch[at] / batch)) for at in above}
            for changes in (alone, alone | nested, alone | scaled):
                found.append(tuple(changes.get(at, own) for at, own in enumerate(chain.batch)))
    possible = (b for b in dict.fromkeys(found) if b != chain.batch and max(b) <= limits.ORDER_SIZE)
    return [variant.with_batches(batches) for batches in possible]


def _sizes_near(batch: int, multiple: int) -> Iterator[int]:
    count = max(1, round(batch / multiple))
    steps = [1 << n for n in range(count.bit_length()) if 1 << n >= _FINEST_CHANGE * count]
    counts = {count, count // 2, 2 * count, *(count + s * step for step in steps for s in (1, -1))}
    sizes = {1, *(multiple * each for each in counts if each > 0)}
    yield from sorted(sizes - {batch})


def batch_moves(candidate: Candidate) -> list[Candidate]:
    """The next batches, each with three stocks. A larger batch raises a stage's highest position
    and the spread of what it orders, so its own stock may fall, and its supplier's rise."""
    variant, policy = candidate
    chain, moves = variant.chain, []
    for other in next_batches(variant):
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
