"""A closer look at one case, which only small experiments get: nearby stocks, and the quotes."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from serialsim.model.estimate import Estimate
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.planning.measurements import Measurements

_MOST_SECONDS = 10  # at the engine's nominal speed, so that the same cases skip on any machine
_MOST_SOLVED_STOCK = 200  # an analytical method has no nominal speed
_BANDS = 20  # of equal width, into which the quotes above 0 are sorted
_BATCHES = 20  # of customers, for the method of batch means


class Neighbour(NamedTuple):
    """A stock that differs from the best by `change` units at one `stage`.

    The best stock itself is listed too, with no stage and no change.
    """

    stage: str | None
    change: int
    result: Result
    cost_change: Estimate


class QuoteBand(NamedTuple):
    """The customers whose quote lay above `start` and up to `end`, and the share who bought."""

    start: float
    end: float
    customers: int
    share: Estimate
    bought_share: Estimate | None


class _Move(NamedTuple):
    stage: str | None
    change: int
    policy: Policy


def neighbours(found: Measurements, best: Result) -> list[Neighbour]:
    """The best stock, and those one and two steps away at each stage, on the same customers."""
    method = found.methods[found.lead]
    moves = [move for move in _moves(best) if not method.refusal(best.chain, move.policy)]
    if _is_too_dear(best, method, len(moves)):
        return []
    results = found.beside_best([move.policy for move in moves])
    least = results[0].estimate("cost")
    return [
        Neighbour(move.stage, move.change, result, result.estimate("cost") - least)
        for move, result in zip(moves, results, strict=True)
    ]


def _moves(best: Result) -> Iterator[_Move]:
    """Yield the best stock, and then the stocks one and two steps from it at each stage.

    A step is a quarter of the standard deviation of the stage's demand over the lead time.
    """
    chain, policy = best.chain, best.policy
    squares = [group.share * group.order_size.second_moment for group in chain.segments]
    deviations = np.sqrt(chain.rate * chain.lead_time * (chain.serves @ squares))
    yield _Move(None, 0, policy)
    for position, stage in enumerate(chain.stages):
        step = max(1, round(float(deviations[position]) / 4))
        for change in (-2 * step, -step, step, 2 * step):
            if best.stock[position] + change >= 0:
                yield _Move(stage, change, policy.moved({position: change}))


def _is_too_dear(best: Result, method: Method, stocks: int) -> bool:
    """Say whether measuring so many more `stocks` would take too long."""
    if best.customers:
        return stocks * best.customers > _MOST_SECONDS * method.work_per_second(best.chain)
    return sum(best.stock) > _MOST_SOLVED_STOCK


def quote_bands(result: Result, seed: int) -> list[QuoteBand]:
    """The share of customers in each band of quotes, from one long replay, by batch means."""
    from serialsim.evaluation.replay import replay  # with pandas, which few workers need

    chain = result.chain
    if chain.rate_cv:  # one replay has only one rate
        return []
    # For so many customers, what happened to one still matters to another.
    units = sum(result.stock) + sum(np.maximum(chain.batch, chain.minimum_order) - 1)
    memory = math.ceil(chain.rate * chain.lead_time) + math.ceil(units / chain.mean_size)
    counted = 10_000 if chain.subclasses else 100_000
    if 5 * memory > counted // _BATCHES:  # the batches would not be independent
        return []
    customers = 20 * memory + counted
    log = replay(chain, result.policy, customers=customers, seed=seed)
    if len(log) < customers:  # a user's demand may end
        return []

    def share_of(flags: np.ndarray) -> Estimate:
        return Estimate(flags.reshape(_BATCHES, -1).mean(axis=1), floor=1 / counted)

    quotes = log["quote"].to_numpy()[-counted:]
    bought = log["bought"].to_numpy(dtype=bool)[-counted:]
    bands = []
    for start, end, inside in _bands_of(quotes):
        share = share_of(inside)
        bought_share = share_of(inside & bought) / share if inside.any() else None
        bands.append(QuoteBand(start, end, int(inside.sum()), share, bought_share))
    return bands


def _bands_of(quotes: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
    """Yield the start and the end of each band of quotes, and a mask of the quotes in it.

    The first band is for quotes of 0, and bands of equal width follow up to the longest quote. A
    last band is for infinite quotes, where no unit was offered.
    """
    yield 0.0, 0.0, quotes == 0
    finite = np.isfinite(quotes)
    longest = quotes[finite].max(initial=0.0)
    if longest:
        for start, end in pairwise(np.linspace(0, longest, _BANDS + 1).tolist()):
            yield start, end, (start < quotes) & (quotes <= end)
    if not finite.all():
        yield math.inf, math.inf, ~finite
