"""The exact case of a tree with unit orders, in which every customer waits."""

import numpy as np

from serialsim.analytic.counts import Counts
from serialsim.analytic.flows import from_the_top
from serialsim.analytic.solution import Solution
from serialsim.model.chain import Chain
from serialsim.model.policy import Stock


def solution(chain: Chain, stock: Stock) -> Solution:
    """What a stage owes is its latest requests, so it splits binomially, by rate, among those who
    made them. A stage misses its share of that, and Poisson demand over its own transit."""
    rates = chain.echelons(chain.rates)
    on_hand, owed = [Counts.certain(0)] * chain.size, [Counts.certain(0)] * chain.size
    stockouts = np.zeros(chain.size)
    for stage in from_the_top(chain):
        supplier, transit = chain.suppliers[stage], chain.mean_transit[stage]
        missing = Counts.poisson(rates[stage] * transit)
        if supplier is not None and rates[stage]:
            missing = missing.plus(owed[supplier].thinned(rates[stage] / rates[supplier]))
        on_hand[stage], owed[stage] = missing.below(stock[stage]), missing.above(stock[stage])
        if stock[stage] or transit:
            stockouts[stage] = on_hand[stage].chance_of_zero()
        elif supplier is not None:
            stockouts[stage] = stockouts[supplier]
    return Solution.of_sellers(
        chain,
        on_hand,
        lost=np.zeros(len(chain.sellers)),
        waits=np.array([owed[stage].mean / rates[stage] for stage in chain.sellers]),
        stockouts=stockouts[list(chain.sellers)],
    )
