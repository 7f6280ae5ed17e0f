"""The exact cases of one stage with order sizes or batches.

They are: everyone waits; whole orders and a constant tolerance without batches; and unit orders
from customers who never wait, with a batch that is no smaller than the stock.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtrc

from serialsim.analytic.compound import Packs
from serialsim.analytic.counts import Counts
from serialsim.analytic.flows import least_order
from serialsim.analytic.recent_sales import RecentSales, recent_sales
from serialsim.analytic.recent_sales import work as work_of_recent_sales
from serialsim.analytic.solution import Solution
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.ordering import units_to_order

MOST_WORK = 5e8  # multiplications

_WORK_PER_FFT_POINT = 200
_NONE_KNOWN = "no exact solution is known for {}; use simulation"


def refusal(chain: Chain, stock: int) -> str | None:
    if not chain.everyone_waits:
        if chain.tolerance.constant is None:
            return _NONE_KNOWN.format("order sizes or batches with a random tolerance")
        if "partial orders" in chain.features:
            return _NONE_KNOWN.format("partial orders, unless everyone waits")
        if "batches" in chain.features and (
            chain.has_order_sizes or chain.tolerance.constant or stock > least_order(chain, 0)
        ):
            return _NONE_KNOWN.format(
                "batches, unless everyone waits, or nobody waits, each takes one unit and the "
                "stock is at most one batch"
            )
    if work(chain, stock) > MOST_WORK:
        return "it has too many states to solve exactly at this stock; use simulation"
    return None


def work(chain: Chain, stock: int) -> float:
    """About how many multiplications `solution` takes, at the highest likely rate."""
    transit, rate = chain.lead_time, chain.rate * (1 + 6 * chain.rate_cv) ** 2
    if chain.everyone_waits:
        packs = _packs(chain, stock)
        positions = least_order(chain, 0) // packs.pack
        length = packs.most(rate * transit) + int(packs.sizes[-1])
        convolving = (_WORK_PER_FFT_POINT + positions / 4) * length
        if chain.has_order_sizes and least_order(chain, 0) > chain.batch[0]:
            return convolving + 2 * positions**3  # the positions are a Markov chain
        return convolving
    packs, window = Packs.of(chain.order_size), transit - chain.tolerance.lowest
    if window < transit and stock >= packs.pack:
        return work_of_recent_sales(packs, rate * window, transit / window, stock // packs.pack)
    return (stock // packs.pack + least_order(chain, 0)) * (20.0 + len(packs.sizes))


def solution(chain: Chain, stock: int) -> Solution:
    if chain.everyone_waits:
        return _everyone_waits(chain, stock)
    if "batches" in chain.features:
        return _one_order_at_a_time(chain, stock)
    return _whole_orders(chain, stock)


def _packs(chain: Chain, stock: int) -> Packs:
    """The order sizes, in the largest pack that also divides the batch and the minimum order."""
    steps = [step for step in (chain.batch[0], least_order(chain, 0)) if step > 1]
    if chain.partial_orders:  # odd units of stock matter only to those who take part of an order
        steps.append(stock)
    return Packs.of(chain.order_size, *steps)


def _everyone_waits(chain: Chain, stock: int) -> Solution:
    """What a customer can have within a time u is the position of L − u ago, less demand since.

    `free` is that for u = 0, and `sooner` is its mean over all u up to L.
    """
    packs, transit = _packs(chain, stock), chain.lead_time
    extra, ordering = _positions(chain, packs)
    free, sooner = (
        Counts(1 - len(demand), demand[::-1]).plus(Counts(stock // packs.pack, extra))
        for demand in packs.demand(chain.rate * transit)
    )
    asked = packs.weights * packs.sizes / packs.mean
    waits = transit * (1 - sooner.at_least(packs.sizes))
    at_once = free.at_least(packs.sizes) if transit else np.ones(len(asked))
    if chain.partial_orders:
        ranks = np.arange(1, packs.sizes[-1] + 1)
        shares = np.cumsum(free.at_least(ranks))[packs.sizes - 1] / packs.sizes
        filled = float(asked @ shares) if transit else 1.0
        backorders = packs.pack * free.below(0).mean
    else:
        filled, backorders = float(asked @ at_once), chain.unit_rate * float(asked @ waits)
    more: dict[str, ArrayLike] = {
        "on_hand": [max(0.0, stock % packs.pack + packs.pack * free.mean + backorders)],
        "fill_rate": filled,
        "lost_units": 0.0,
        "waiting": chain.rate * packs.weights @ waits,
        "order_rate": [chain.rate * ordering],
    }
    on_hand = [] if chain.has_order_sizes else [free.above(0)]
    return Solution(on_hand, 0.0, backorders, 1 - float(packs.weights @ at_once), more=more)


def _positions(chain: Chain, packs: Packs) -> tuple[Floats, float]:
    """The distribution of the position's packs above the stock, and the chance of an order."""
    batch, least = (max(1, n // packs.pack) for n in (chain.batch[0], least_order(chain, 0)))
    if least == batch or not chain.has_order_sizes:
        step = math.gcd(least, *packs.sizes.tolist())
        chances = np.where(np.arange(least) % step == 0, step / least, 0.0)
    else:
        after = np.arange(least)[:, None] - packs.sizes
        after += np.vectorize(units_to_order)(after, 0, batch, least)
        chances = _long_run(after, packs.weights)
    return chances, float(packs.weights @ chances.cumsum()[np.minimum(packs.sizes, least) - 1])


def _long_run(after: Ints, weights: Floats) -> Floats:
    """The long-run distribution of a Markov chain from state 0, by squaring its matrix.

    `after[state, k]` is where an order of the k-th size leads, with the chance `weights[k]`.
    """
    steps = np.array([np.bincount(row, weights, len(after)) for row in after])
    steps = (steps + np.eye(len(after))) / 2  # so that it cannot be periodic
    for _ in range(30):
        steps = steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    return steps[0]


def _whole_orders(chain: Chain, stock: int) -> Solution:
    """Whole orders and a constant tolerance: the Kaufman-Roberts loss system.

    An order of k is quoted at most u if no more than S − k units were sold in the last L − u. By
    size, `bought` is the chance of that for u = τ, `at_once` for u = 0, and `sooner` its mean over
    the times between.
    """
    packs, transit, tolerance = Packs.of(chain.order_size), chain.lead_time, chain.tolerance.lowest
    level, customers = stock // packs.pack, chain.rate * (transit - tolerance)
    logs = packs.log_at_most(customers, level)
    within = np.exp(logs - logs[-1])
    recent = RecentSales(within, within)
    if tolerance and level:
        recent = recent_sales(packs, customers, transit / (transit - tolerance), level)
    room = np.maximum(0, level - packs.sizes)
    bought, at_once, sooner = (
        np.where(packs.sizes <= level, chances[room], 0.0) for chances in (within, *recent)
    )
    lost = np.where(packs.sizes <= level, -np.expm1(logs[room] - logs[-1]), 1.0)
    asked, waits = packs.weights * packs.sizes / packs.mean, tolerance * (bought - sooner)
    backorders = chain.unit_rate * float(asked @ waits)
    more: dict[str, ArrayLike] = {
        "on_hand": [
            max(0.0, stock - chain.unit_rate * float(asked @ bought) * transit + backorders)
        ],
        "fill_rate": asked @ at_once,
        "lost_units": chain.unit_rate * asked @ lost,
        "waiting": chain.rate * packs.weights @ waits,
        "order_rate": [chain.rate * packs.weights @ bought],
    }
    on_hand = []
    if not tolerance and packs.pack == 1:
        on_hand = [Counts(0, np.diff(within, prepend=0.0)[::-1])]
    lost_rate, waiting = (chain.rate * float(packs.weights @ x) for x in (lost, bought - at_once))
    return Solution(
        on_hand, lost_rate, backorders, (lost_rate + waiting) / chain.rate, waiting, more
    )


def _one_order_at_a_time(chain: Chain, stock: int) -> Solution:
    """Each order finds S − 1 on the shelf, so the time between orders is a renewal cycle.

    Counted in customers, it spends P(D ≥ S − j) at a level 0 < j < S, and e = E[max(0, D − S + 1)]
    at 0. Once the batch has come, it spends one at each level from there down to S.
    """
    if not stock:
        return Solution.without_sales(chain, (0,))._replace(more={"order_rate": [0.0]})
    batch, demand = least_order(chain, 0), Counts.poisson(chain.rate * chain.lead_time)
    shortage = demand.above(stock - 1).mean
    before = pdtrc(np.arange(stock - 1)[::-1], chain.rate * chain.lead_time)
    after = demand.below(stock - 1).at_least(np.arange(stock - batch, stock))
    cycle, lost = batch + shortage, shortage / (batch + shortage)
    on_hand = Counts(0, np.hstack([shortage, before, after]) / cycle)
    return Solution(
        [on_hand], chain.rate * lost, 0.0, lost, more={"order_rate": [chain.rate / cycle]}
    )
