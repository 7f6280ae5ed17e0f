"""A quick search for stock levels, on one fixed set of futures. It proves nothing.

It is a pattern search: try a step up and down at each stage, double a step that gains twice, and
halve one that does not. The stages that feed no other, here called outlets, hardly affect each
other. So all of them are stepped in the same trial, and each takes the step that suits its own
costs. That makes a depot with 20 stores little more work than one with a single store.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Stock
from serialsim.model.target import Target

# Shares of the standard deviation of the demand that a stage has to cover.
_FINEST_STEP, _FINEST_STEP_IN_A_TREE = 1 / 32, 1 / 5
_LEAST_GAIN_IN_A_TREE = 0.003  # of the cost, for a round to be worth another
_MOST_MIXES = 3
_TINY = 1e-12


class Score(NamedTuple):
    """What one stock comes to, by group of futures and by stage.

    `shortage` counts the units or customers that miss the measure of service, out of `demand`.
    """

    cost: Floats
    shortage: Floats
    demand: Floats
    orders: Floats


# The level that is one step away from a stock's, given the stock, the stage and a signed step.
Stepper = Callable[[Stock, int, int], int]


def plain_step(stock: Stock, stage: int, step: int) -> int:
    return max(stock[stage] + step, 0)


class Trials:
    """Scores stocks, and remembers them, so that none is simulated twice."""

    def __init__(self, simulate: Callable[[list[Stock]], list[Score]]) -> None:
        self._simulate = simulate
        self.tried: dict[Stock, Score] = {}

    def scores(self, stocks: Sequence[Stock]) -> list[Score]:
        new = [stock for stock in dict.fromkeys(stocks) if stock not in self.tried]
        if new:
            self.tried.update(zip(new, self._simulate(new), strict=True))
        return [self.tried[stock] for stock in stocks]


@dataclass(frozen=True)
class Aim:
    """The least cost, with shortages at these `prices` by stage, that meets any `target`.

    A step has to gain more than `caution` standard errors.
    """

    target: Target | None = None
    prices: Floats | float = 0.0
    caution: float = 0.0

    def rank(self, score: Score, incumbent: Score) -> tuple[float, float]:
        """By how much a stock misses the target, and then its cost. Less is better."""
        rise = (self._priced(score) - self._priced(incumbent)).sum(axis=1)
        return self.miss(score), float(self._cautious_mean(rise))

    def miss(self, score: Score) -> float:
        """The shortage beyond what the target allows."""
        if self.target is None:
            return 0.0
        beyond = self._beyond(score, self.target)
        if self.target.per == "stage":
            return float(np.maximum(beyond, 0).sum())
        return max(float(beyond.sum()), 0.0)

    def choose(self, scores: Sequence[Score], outlets: list[int], margin: float) -> Ints:
        """For each outlet, the position of its best trial. The first trial changes nothing.

        A total target is to be met with `margin` to spare.
        """
        rises = [self._priced(score) - self._priced(scores[0]) for score in scores]
        cost = np.array([self._cautious_mean(rise) for rise in rises])[:, outlets]
        if self.target is None:
            return cost.argmin(axis=0)
        everywhere = np.array([self._beyond(score, self.target) for score in scores])
        beyond = everywhere[:, outlets]
        if self.target.per == "stage":
            return np.lexsort((cost, np.maximum(beyond, 0)), axis=0)[0]
        room = beyond[0].sum() - everywhere[0].sum() - margin
        return _cheapest_within(cost, beyond, room)

    def _priced(self, score: Score) -> Floats:
        return score.cost + self.prices * score.shortage

    def _cautious_mean(self, rises: Floats) -> Floats:
        mean = rises.mean(axis=0)
        if not self.caution:
            return mean
        return mean + self.caution * rises.std(axis=0, ddof=1) / np.sqrt(len(rises))

    @staticmethod
    def _beyond(score: Score, target: Target) -> Floats:
        return (score.shortage - target.allowed * score.demand).mean(axis=0)


def _cheapest_within(cost: Floats, shortage: Floats, room: float) -> Ints:
    """Pick a row for each column, with the shortages adding up to `room` at most, if they can.

    This is Lagrangian relaxation: raise the price of a shortage until the cheapest rows fit.
    """
    saved = shortage[:, None] - shortage[None]
    break_even = (cost[None] - cost[:, None])[saved > 0] / saved[saved > 0]
    prices = np.append(0.0, np.sort(break_even[break_even >= 0]) * (1 + 1e-9) + _TINY)
    choices = (cost + prices[:, None, None] * shortage).argmin(axis=1)
    totals = np.take_along_axis(shortage, choices, axis=0).sum(axis=1)
    return choices[min(np.count_nonzero(totals > room), len(prices) - 1)]


class Steps(NamedTuple):
    """By stage, the step to begin with and the one to end with."""

    first: Ints
    finest: Ints

    @classmethod
    def of(cls, chain: Chain, sd: Floats, pack: int = 1) -> "Steps":
        """Whole packs, from a third of a standard deviation or from one order, if that is more.

        In a tree the errors of the stages partly cancel, so each is placed less finely.
        """
        share = _FINEST_STEP if len(chain.sellers) == 1 else _FINEST_STEP_IN_A_TREE
        order_sizes = np.ones(chain.size)
        for group in chain.segments:
            if not chain.partial_orders:  # half an order is then of no use
                order_sizes[list(chain.route(group.stage))] = group.order_size.mean
        finest = pack * _power_of_two(share * sd / pack)
        first = pack * _power_of_two(np.maximum(sd / 3, order_sizes) / pack)
        return cls(first, finest)


def _power_of_two(figures: Floats) -> Ints:
    return 2 ** np.floor(np.log2(np.maximum(figures, 1))).astype(np.int64)


def moved(stock: Stock, stages: Sequence[int], steps: Ints, stepper: Stepper = plain_step) -> Stock:
    """The stock with each of these stages moved by its own signed step."""
    levels = list(stock)
    for stage in stages:
        if steps[stage]:
            levels[stage] = stepper(stock, stage, int(steps[stage]))
    return tuple(levels)


def climb(
    chain: Chain,
    trials: Trials,
    aim: Aim,
    start: Stock,
    steps: Steps,
    stepper: Stepper = plain_step,
) -> Stock:
    """The stock from which no finest step gains.

    In a tree the outlets go first. Otherwise the depot would make up for their poor start.
    """
    outlets = chain.outlets
    if 1 < len(outlets) < chain.size:
        is_outlet = np.isin(np.arange(chain.size), outlets)
        coarse = Steps(steps.first * is_outlet, steps.first * is_outlet)
        start = _pattern_search(chain, trials, aim, start, coarse, stepper)
    return _pattern_search(chain, trials, aim, start, steps, stepper)


def _pattern_search(
    chain: Chain, trials: Trials, aim: Aim, start: Stock, steps: Steps, stepper: Stepper
) -> Stock:
    best, visited = start, {start}
    step, last_move = steps.first, np.zeros(chain.size)
    least_gain = _LEAST_GAIN_IN_A_TREE if len(chain.sellers) > 1 else 0.0
    while True:
        nearby = _nearby(chain, trials, aim, best, step, stepper)
        # With caution, gains are not transitive, and a stock that was left must not come back.
        nearby = [best, *(stock for stock in nearby if stock not in visited)]
        scores = trials.scores(nearby)
        ranks = [aim.rank(score, scores[0]) for score in scores]
        miss, rise = min(ranks)
        winner = nearby[ranks.index((miss, rise))]
        move = np.sign(np.subtract(winner, best))
        if miss == ranks[0][0] and -rise <= least_gain * abs(scores[0].cost.sum(axis=1).mean()):
            if (step == steps.finest).all():
                return winner
            move[:] = 0
        goes_on = move * last_move > 0
        stops = (move == 0) | (move * last_move < 0)
        step = np.where(stops, np.maximum(step // 2, steps.finest), step)
        step = np.where(goes_on, 2 * step, step)
        best, last_move = winner, move
        visited.add(best)


def _nearby(
    chain: Chain, trials: Trials, aim: Aim, stock: Stock, step: Ints, stepper: Stepper
) -> list[Stock]:
    """A step either way at each stage that feeds others, or at none, with the outlets' answers."""
    outlets = chain.outlets
    bases = [stock]
    for stage in sorted(set(range(chain.size)) - set(outlets)):
        bases += [moved(stock, [stage], sign * step, stepper) for sign in (1, -1)]
    triples = [
        [base, moved(base, outlets, step, stepper), moved(base, outlets, -step, stepper)]
        for base in dict.fromkeys(bases)
    ]
    found = [each for triple in triples for each in triple]
    trials.scores(found)
    if len(outlets) > 1:
        found += [_mix(trials, aim, triple, outlets) for triple in triples]
    return found


def _mix(trials: Trials, aim: Aim, stocks: list[Stock], outlets: list[int]) -> Stock:
    """The stock in which each outlet has its best level among these.

    Outlets do affect each other a little, so a mix that misses a target is redone with a margin.
    """
    margin = 0.0
    for _ in range(_MOST_MIXES):
        levels = list(stocks[0])
        choices = aim.choose(trials.scores(stocks), outlets, margin)
        for outlet, choice in zip(outlets, choices, strict=True):
            levels[outlet] = stocks[choice][outlet]
        mix = tuple(levels)
        miss = aim.miss(trials.scores([mix])[0])
        if not miss:
            break
        margin = 2 * margin + 1.5 * miss
    return mix
