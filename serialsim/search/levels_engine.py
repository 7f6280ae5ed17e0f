"""An engine for a single stage with order sizes or batches, which runs many levels at once.

It is several times quicker than the engine for any chain, and has a control variate. Only the
search uses it, since it does not measure waits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.measures import Measures
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.rounding import at_most
from serialsim.model.run import Run
from serialsim.search import levels_kernel as kernel

_MOST_DEMAND = 10_000  # customers in a lead time
_LARGEST_LOT = 10**7  # units in a mean order or a batch, so that sums cannot overflow
_GUIDE_SLICES = 1024
_LEVELS_AT_ONCE = 64  # each has a ring buffer

_MOST_PACKS = 512  # in the highest stock that the control variate tells apart
_FOURIER_POINTS = 4 * _MOST_PACKS
_DAMPING = 20.0  # e^-20 of the transform's tail wraps round
_FEWEST_SHORTAGES = 4  # in a replication: a regression on fewer trusts itself too much


class LevelEngine(Simulator):
    """Runs the levels of a single stage on the same customers."""

    name = "levels"
    honours = frozenset({"order sizes", "partial orders", "batches", "uncertain rate"})

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if reason := super().refusal(chain, policy):
            return reason
        tolerance = chain.tolerance.lowest
        if chain.size > 1 or chain.is_one_for_one or at_most(chain.lead_time, tolerance):
            return "it is for one stage with order sizes or batches, which can lose customers"
        if tolerance and chain.has_order_sizes and not chain.partial_orders:
            return "it does not hold units back for an unfinished order"
        largest_lot = max(chain.mean_size, *chain.batch, *chain.minimum_order)
        if largest_lot > _LARGEST_LOT or chain.rate * chain.lead_time > _MOST_DEMAND:
            return "it is too large"
        return None

    def customers_per_second(self, chain: Chain) -> float:
        return 3e8

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        levels = [policy.stock[0] for policy in policies]
        control = _ShortageControl(chain)
        firsts = range(0, len(levels), _LEVELS_AT_ONCE)
        groups = [levels[first : first + _LEVELS_AT_ONCE] for first in firsts]
        totals = np.concatenate([_totals(control, group, run) for group in groups], axis=1)
        per_customer = totals / run.length
        lost, unfilled, buyers, stockouts, on_hand, owed, orders = control.adjusted(
            per_customer[: kernel.CONTROL_SHORT],
            per_customer[kernel.CONTROL_SHORT],
            levels,
            run.length,
        )
        measures = Measures(
            on_hand=on_hand[..., None],
            lost_rate=chain.rate * (1 - buyers),
            backorders=owed,
            stockout_probability=stockouts,
            lost_units=chain.rate * lost,
            fill_rate=1 - unfilled / chain.mean_size,
            order_rate=chain.rate * orders[..., None],
        )
        return Batch.pack(chain, measures)


def _totals(control: "_ShortageControl", levels: Sequence[int], run: Run) -> Floats:
    """Run these levels, and return the kernel's totals: (total, level, replication)."""
    chain, order_size = control.chain, control.chain.order_size
    demand = chain.rate * chain.lead_time
    stage = kernel.StageRules(
        transit=demand,
        tolerance=chain.rate * chain.tolerance.lowest,
        partial_orders=chain.partial_orders,
        batch=chain.batch[0],
        minimum_order=chain.minimum_order[0],
        opening_share=run.opening_share,
    )
    cumulative = np.append(np.cumsum(order_size.weights)[:-1], 1.0)
    guide = np.searchsorted(cumulative, np.arange(_GUIDE_SLICES) / _GUIDE_SLICES)
    sizes = kernel.SizeTable(
        np.array(order_size.values, np.int64), control.packs, cumulative, guide
    )
    # The rings hold a block of customers, and more than ever come in the lead time before it.
    slots = 2 ** int(kernel.BLOCK + demand + 12 * math.sqrt(demand) + 64).bit_length()
    arrivals = kernel.Arrivals(np.empty(slots), *np.zeros((4, slots), np.int64))
    state = kernel.Levels(
        stock=np.array(levels, np.int64),
        control_stock=control.stock_in_packs(levels),
        sold=np.zeros(len(levels), np.int64),
        ordered_before=np.zeros((len(levels), slots), np.int64),
    )

    random = run.generator(0)
    staggers = run.stagger * random.random((run.replications, 2)).mean(axis=1)  # triangular
    totals = np.zeros((run.replications, len(levels), kernel.TOTALS))
    for own_totals, stagger in zip(totals, staggers, strict=True):
        state.sold[:] = state.ordered_before[:, 0] = arrivals.packs_before[0] = 0
        warm_up = run.warm_up + int(stagger)
        kernel.replicate(stage, sizes, arrivals, state, random, warm_up, run.length, own_totals)
    return totals.transpose().copy()


@dataclass
class _ShortageControl:
    """A control variate: the shortages of the same stage if everyone waited, whose mean is known.

    It counts in packs of units, so that its demand has a few hundred values at any scale. It need
    only run short when the real stage does. How unlucky it was then says how unlucky the stage was.
    """

    chain: Chain

    @cached_property
    def packs(self) -> Ints:
        """Each order size, in packs."""
        return np.round(np.array(self.chain.order_size.values) / self._pack_size).astype(np.int64)

    def stock_in_packs(self, levels: Sequence[int]) -> Ints:
        """A stage that orders many units at once runs short about as if it kept a quarter more."""
        lot = max(*self.chain.batch, *self.chain.minimum_order)
        packs = np.round(np.add(levels, (lot - 1) / 4) / self._pack_size)
        return np.minimum(packs, _MOST_PACKS).astype(np.int64)

    def adjusted(
        self, means: Floats, shortages: Floats, levels: Sequence[int], length: int
    ) -> Floats:
        """Take from `means` (total, level, replication) their regression on the control's luck.

        Each replication's slope is fitted to the other replications, so that it stays unbiased.
        """
        expected = self._mean_shortage[self.stock_in_packs(levels), None]
        luck = shortages - expected
        x = luck - luck.mean(axis=-1, keepdims=True)
        y = means - means.mean(axis=-1, keepdims=True)
        count = luck.shape[-1]

        def sum_over_others(products: Floats) -> Floats:
            return products.sum(axis=-1, keepdims=True) - products * count / (count - 1)

        order_size = self.chain.order_size
        packs_per_shortage = order_size.second_moment / order_size.mean / self._pack_size
        squares = sum_over_others(x * x)
        is_usable = (expected * length > _FEWEST_SHORTAGES * packs_per_shortage) & (squares > 1e-18)
        slopes = sum_over_others(x * y) / np.where(is_usable, squares, np.inf)
        return means - slopes * luck

    @cached_property
    def _load(self) -> float:
        """The mean customers in the part of the transit time that nobody tolerates."""
        return self.chain.rate * (self.chain.lead_time - self.chain.tolerance.lowest)

    @cached_property
    def _pack_size(self) -> int:
        size = self.chain.order_size
        highest = self._load * size.mean + 6 * math.sqrt((self._load + 1) * size.second_moment)
        return math.ceil(highest / _MOST_PACKS)

    @cached_property
    def _mean_shortage(self) -> Floats:
        """The packs that a customer finds missing, for each stock s.

        That is E[k] − E[(s − D)⁺] + E[(s − D − k)⁺], for an order k and the compound Poisson demand
        D before it. The chances of D come from its Fourier transform. Only those below s matter, so
        exponential tilting damps the tail that would wrap round.
        """
        weights = np.array(self.chain.order_size.weights)
        damping = np.exp(-_DAMPING * np.arange(_FOURIER_POINTS) / _FOURIER_POINTS)
        capped = np.minimum(self.packs, _FOURIER_POINTS)
        chances = np.bincount(capped, weights, _FOURIER_POINTS + 1)[:_FOURIER_POINTS]
        order = np.fft.rfft(chances * damping)
        demand = np.exp(self._load * (order - 1))
        change_by_order = np.fft.irfft(demand * (order - 1)) / damping
        return weights @ self.packs + np.append(0, change_by_order[:_MOST_PACKS].cumsum().cumsum())
