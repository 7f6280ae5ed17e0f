"""A quick start for a search, for any tree, order sizes, batches and uncertain rate.

All that a stage needs to know of those above it is the mean and variance of their delay. So
dynamic programming finds the least cost at and below each stage on a grid of the two, and the
levels are then chosen from the top down. The work grows in step with the stages.
"""

from typing import NamedTuple

import numpy as np

from serialsim.analytic.flows import fed_by, flows, from_the_top, segments_by_stage
from serialsim.analytic.two_moments import TINY, Outlook, StageModel, Time
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Stock
from serialsim.model.target import Target

_MEANS, _RATIOS = 18, 7  # the grid of delays
_ROUGH, _FINE = 40, 256  # levels tried for each delay on the grid, and for the real one
_FEW_LOST = 0.01
_ROUNDS_OF_PRICES = 3
_PRICES = np.append(0.0, np.geomspace(1e-3, 1e9, 400))
_NO_DELAY = Time(np.zeros((1, 1)), np.zeros((1, 1)))


def first_stock(chain: Chain, target: Target | None = None) -> Stock:
    """A stock near the best, by an approximation that knows the variance of demand.

    Examples
    --------
    >>> first_stock(ss.Chain(2, [1], [1], 0, lost_sale_cost=10))
    (5,)
    """
    if not chain.rate:
        return (0,) * chain.size
    plan = _DynamicProgram(chain, target, None).plan()
    lost = [float(choice.outlook.lost[0, choice.column]) for choice in plan]
    if chain.size > 1 and max(lost) > _FEW_LOST:
        plan = _DynamicProgram(chain, target, [max(1 - share, _FEW_LOST) for share in lost]).plan()
    levels = [int(choice.stock[0, choice.column]) for choice in plan]
    excess = max(1.0, sum(levels) / chain.most_stock)
    return tuple(int(level / excess) for level in levels)


class _Grid(NamedTuple):
    """Delays, by their mean and by the ratio of their variance to it."""

    means: Floats
    ratios: Floats

    @classmethod
    def around(cls, delay: Time) -> "_Grid":
        longest = max(float(delay.mean.max()), TINY)
        ratios = delay.variance / np.maximum(delay.mean, 1e-6 * longest)
        widest = max(float(ratios.max()), 1e-3 * longest)
        means = np.geomspace(min(widest, longest) / 200, longest, _MEANS - 1)
        return cls(np.append(0.0, means), widest * np.linspace(0, 1, _RATIOS) ** 2)

    @property
    def delays(self) -> Time:
        means = np.repeat(self.means, _RATIOS)[:, None]
        return Time(means, means * np.tile(self.ratios, _MEANS)[:, None])

    def between(self, values: Floats, delay: Time) -> Floats:
        """Bilinear interpolation of `values`, which has one for each of `delays`.

        Costs grow about as a standard deviation does, so it is linear in square roots.
        """
        rows = np.interp(np.sqrt(delay.mean), np.sqrt(self.means), np.arange(_MEANS))
        ratios = delay.variance / np.maximum(delay.mean, TINY)
        columns = np.interp(np.sqrt(ratios), np.sqrt(self.ratios), np.arange(_RATIOS))
        row = np.minimum(rows.astype(int), _MEANS - 2)
        column = np.minimum(columns.astype(int), _RATIOS - 2)
        low, high = (
            values[at] + (columns - column) * (values[at + 1] - values[at])
            for at in (row * _RATIOS + column, (row + 1) * _RATIOS + column)
        )
        return low + (rows - row) * (high - low)


class _Choice(NamedTuple):
    """The levels tried at one stage, the cost of each with all that lies below, and the best."""

    stock: Floats
    outlook: Outlook
    cost: Floats
    column: int


class _DynamicProgram:
    """Chooses a level for each stage, given the share of its demand that each has `sold`.

    A target is met by Lagrangian relaxation: a price on each stage's share that misses it.
    """

    def __init__(self, chain: Chain, target: Target | None, sold: list[float] | None) -> None:
        self.chain, self.target = chain, target
        self.order, self.fed = from_the_top(chain), fed_by(chain)
        asked, segments = flows(chain, sold), segments_by_stage(chain)
        self.models = []
        for stage, supplier in enumerate(chain.suppliers):
            share = 1.0 if supplier is None else asked[stage].units / (asked[supplier].units or 1)
            parts = asked[stage], segments[stage], min(1.0, share)
            self.models.append(StageModel(chain, stage, *parts, target.measure if target else None))
        self.prices = np.zeros(chain.size)
        self.grids: dict[int, _Grid] = {}
        self.outlooks: dict[int, Outlook] = {}
        if chain.size == 1:  # no delay is passed on
            return
        for stage in self.order:
            model, supplier = self.models[stage], chain.suppliers[stage]
            delay = _NO_DELAY if supplier is None else self.grids[supplier].delays
            self.outlooks[stage] = model.outlook(delay, self._stocks(stage, delay, _ROUGH))
            if self.fed[stage]:
                self.grids[stage] = _Grid.around(self.outlooks[stage].delay)

    def plan(self) -> list[_Choice]:
        plan = self._cheapest()
        if self.target:
            plan = self._repriced(plan, self.target)
        if self.target and self.grids:  # new prices change the best levels of the stages above
            for _ in range(_ROUNDS_OF_PRICES):
                plan = self._repriced(self._cheapest(), self.target)
        return plan

    def _stocks(self, stage: int, delay: Time, count: int) -> Floats:
        """The levels to try at a stage.

        That is only 0 if its units can go just one way, and are no dearer to hold further down.
        """
        below = stage
        while len(self.fed[below]) == 1 and not self.models[below].segments:
            below = self.fed[below][0]
            if self.chain.holding[below] <= self.chain.holding[stage]:
                return 0 * delay.mean
        return self.models[stage].stocks(delay, count)

    def _cheapest(self) -> list[_Choice]:
        """The best levels at the present prices: costs from the bottom up, then choices down."""
        below: dict[int, Floats] = {}

        def cost(stage: int, outlook: Outlook) -> Floats:
            if stage not in below:
                return outlook.cost
            return outlook.cost + self.grids[stage].between(below[stage], outlook.delay)

        for stage in reversed(self.order):
            supplier = self.chain.suppliers[stage]
            if supplier is not None:
                outlook = self.outlooks[stage]
                least = (cost(stage, outlook) + self.prices[stage] * outlook.missed).min(axis=1)
                below[supplier] = below.get(supplier, 0.0) + least

        plan: dict[int, _Choice] = {}
        delays: dict[int | None, Time] = {None: _NO_DELAY}
        for stage in self.order:
            model, delay = self.models[stage], delays[self.chain.suppliers[stage]]
            stock = np.unique(self._stocks(stage, delay, _FINE))[None]
            outlook = model.outlook(delay, stock)
            costs = cost(stage, outlook)[0]
            column = int((costs + self.prices[stage] * outlook.missed[0]).argmin())
            plan[stage] = _Choice(stock, outlook, costs, column)
            delays[stage] = Time(*(moment[:, column, None] for moment in outlook.delay))
        return [plan[stage] for stage in range(self.chain.size)]

    def _repriced(self, plan: list[_Choice], target: Target) -> list[_Choice]:
        """The least prices at which the sellers meet the target, and their levels at those."""
        chain, plan = self.chain, list(plan)
        limit = target.allowed
        by_unit = target.measure in ("lost_unit_share", "fill_rate")
        together = [list(chain.sellers)]
        if target.per == "stage":
            together = [[stage] for stage in chain.sellers]
        for sellers in together:
            weights = np.array([chain.rates[stage] for stage in sellers])
            if by_unit:
                weights *= [self.models[stage].segments[0].order_size.mean for stage in sellers]
            weights /= weights.sum()
            scale = sum(chain.holding[stage] * self.models[stage].flow.lattice for stage in sellers)
            prices = (scale or 1.0) * _PRICES
            columns, missed = {}, np.zeros(len(prices))
            for stage, weight in zip(sellers, weights, strict=True):
                shares = weight * plan[stage].outlook.missed[0]
                columns[stage] = (plan[stage].cost + prices[:, None] * shares).argmin(axis=1)
                missed += shares[columns[stage]]
            row = min(int(np.count_nonzero(missed > limit)), len(prices) - 1)
            self.prices[sellers] = prices[row] * weights
            for stage in sellers:
                plan[stage] = plan[stage]._replace(column=int(columns[stage][row]))
            if len(sellers) == 1:  # a price passes over levels where the cost is not convex
                choice = plan[sellers[0]]
                shortfall = np.maximum(choice.outlook.missed[0], limit)
                plan[sellers[0]] = choice._replace(column=np.lexsort((choice.cost, shortfall))[0])
        return plan
