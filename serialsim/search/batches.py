"""Chooses the batches that are `best`: where to start, and which others lie one move away."""

import math
from collections.abc import Sequence

import numpy as np

from serialsim.analytic.flows import fed_by
from serialsim.inputs import limits
from serialsim.model.chain import Chain
from serialsim.search.choices import Batches, Candidate
from serialsim.search.moves import nearest_policy


def starting_batches(chain: Chain) -> list[Batches]:
    """Return the economic order quantities √(2·K·λ/h), each a multiple of the batch below it.

    The stock that a batch adds costs between the stage's echelon holding cost and its whole
    holding cost, so there is a start for each.
    """
    echelon_holding = []
    for holding, supplier in zip(chain.holding, chain.suppliers, strict=True):
        upstream = 0.0 if supplier is None else chain.holding[supplier]
        echelon_holding.append(max(holding - upstream, holding / 4))
    starts = [_economic_batches(chain, holding) for holding in (echelon_holding, chain.holding)]
    return list(dict.fromkeys(starts))


def batch_moves(candidate: Candidate, finely: bool = False) -> list[Candidate]:
    """Return the batches one move away, each with three stocks.

    A larger batch raises a stage's highest position, so its best stock may be lower. `finely` keeps
    even the steps that are too short to gain as much as `within`.
    """
    variant, policy = candidate
    chain = variant.chain
    within = 0 if finely else variant.goal.within
    moves = []
    for batches in _next_batches(chain, variant.open_batches, within):
        other = variant.with_batches(batches)
        aligned = np.array(policy.stock, float)
        for stage, below in enumerate(fed_by(chain)):
            multiple = _multiple_asked(chain, batches, below)
            if below and multiple != _multiple_asked(chain, chain.batch, below):
                # Stock is only of use to the stages below in whole batches of theirs.
                aligned[stage] = multiple * round(aligned[stage] / multiple)
        growth = np.subtract(batches, chain.batch)
        stocks = (policy.stock, aligned - growth / 6, aligned - growth / 2)
        policies = [nearest_policy(other.chain, each).moved({}, policy.reserve) for each in stocks]
        moves += other.candidates(dict.fromkeys(policies))
    return moves


def _economic_batches(chain: Chain, holding: Sequence[float]) -> Batches:
    demand = chain.serves @ [chain.rate * s.share * s.order_size.mean for s in chain.segments]
    nearly_free = min(filter(None, holding), default=1.0) / 100
    fed, batches = fed_by(chain), list(chain.batch)
    for stage in sorted(chain.open_batches, key=lambda each: -len(chain.route(each))):
        ordering = chain.order_cost[stage] * demand[stage]
        wanted = math.sqrt(2 * ordering / (holding[stage] or nearly_free))
        multiple = _multiple_asked(chain, batches, fed[stage])
        batches[stage] = max(1, min(multiple * round(wanted / multiple), limits.ORDER_SIZE))
    return tuple(batches)


def _multiple_asked(chain: Chain, batches: Sequence[int], fed: list[int]) -> int:
    """Return the number that all orders are multiples of, at the stage that feeds `fed`."""
    if fed:
        return math.gcd(*(batches[stage] for stage in fed))
    return math.gcd(*(size for segment in chain.segments for size in segment.order_size.values))


def _next_batches(chain: Chain, open_batches: Sequence[int], within: float) -> list[Batches]:
    """Change one open batch. Those above it stay, become multiples of it, or keep their ratio."""
    fed = fed_by(chain)
    found: list[Batches] = []
    for stage in open_batches:
        old = chain.batch[stage]
        above = [each for each in chain.route(stage)[1:] if each in open_batches]
        for new in _sizes_near(old, _multiple_asked(chain, chain.batch, fed[stage]), within):
            alone = list(chain.batch)
            alone[stage] = new
            nested, scaled = alone.copy(), alone.copy()
            for upper in above:
                nested[upper] = new * max(1, round(chain.batch[upper] / new))
                scaled[upper] = new * max(1, round(chain.batch[upper] / old))
            found += [tuple(alone), tuple(nested), tuple(scaled)]
    distinct = dict.fromkeys(found)
    return [each for each in distinct if each != chain.batch and max(each) <= limits.ORDER_SIZE]


def _sizes_near(batch: int, multiple: int, within: float) -> list[int]:
    """Return 1, half the batch, twice it, and it with 1, 4, 16, .. multiples more or fewer.

    A batch that is off by a share x costs about x²/2 more, so steps below √within are left out.
    """
    count = max(1, round(batch / multiple))
    counts = {count, count // 2, 2 * count}
    step = max(1, int(count * math.sqrt(within)))
    while step <= max(count / 3, 1):
        counts |= {count + step, count - step}
        step *= 4
    sizes = {1, *(multiple * each for each in counts if each > 0)}
    return sorted(sizes - {batch})
