"""The reduced-load approximation: the chain as a loss network with one count for each stage.

With a tolerance τ, sales are those of a chain without patience that starts at the first stage j
with Λ_j > τ, and has the transit Λ_j − τ and the stock σ_j there. Its counts in transit are taken
as Poisson, given that no customer waits, at loads that make each mean μ times its window.
"""

from itertools import accumulate

import numpy as np

from serialsim.analytic.counts import Counts, pass_down
from serialsim.analytic.load_kernels import balance
from serialsim.analytic.solution import AnalyticMethod, Solution, chance_of_waiting
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Stock
from serialsim.model.rounding import at_most

# Only large chains with two equally overloaded stages end anywhere near this.
_UNSETTLED = 1e-2


class ReducedLoad(AnalyticMethod):
    name = "reduced-load"
    honours = frozenset({"uncertain rate"})

    def solution(self, chain: Chain, stock: Stock) -> Solution:
        tolerance, transit = chain.tolerance.lowest, chain.mean_transit
        lead_times = [0.0, *accumulate(transit)]
        loads = [chain.rate * time for time in transit]
        # The stages so near that a unit from the one above them comes within the tolerance.
        near = sum(at_most(time, tolerance) for time in lead_times[1:])
        if near == chain.size:
            on_hand, owed = pass_down(Counts.certain(0), loads, stock)
            return Solution(on_hand, 0.0, owed.mean, chance_of_waiting(chain, stock, on_hand))
        echelon = sum(stock[: near + 1])
        if echelon == 0:
            return Solution.without_sales(chain, stock)

        promised, *missing = _missing(
            np.array([chain.rate * (lead_times[near + 1] - tolerance), *loads[near + 1 :]]),
            np.array([echelon, *stock[near + 1 :]]),
        )
        slack = promised.below(echelon)
        lost_rate = chain.rate * slack.chance_of_zero()
        # If a shelf still has stock τ later, nobody was lost in between: demand was Poisson.
        loads[near] = chain.rate * max(0.0, tolerance - lead_times[near])
        on_hand, _ = pass_down(promised, loads[: near + 1], stock[: near + 1])
        backorders = sum(units.mean for units in on_hand) - slack.mean
        backorders += (chain.rate - lost_rate) * tolerance
        on_hand += [x.below(level) for x, level in zip(missing, stock[near + 1 :], strict=True)]
        stockout = chance_of_waiting(chain, stock, on_hand)
        return Solution(on_hand, lost_rate, backorders if tolerance else 0.0, stockout)


def _missing(loads: Floats, stock: Ints) -> list[Counts]:
    """The distribution of the units that each stage misses, once the loads are in balance."""
    missing, imbalance = balance(loads, stock)
    if not imbalance < _UNSETTLED:
        raise InputError("reduced-load's loads do not settle here; use simulation", ("method",))
    return missing
