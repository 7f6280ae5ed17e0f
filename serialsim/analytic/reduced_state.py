"""The reduced-state approximation of Berk and Toy (2022).

The chance of a sale is replaced by its mean α̃(x) given the oldest unit's age x, with the other
orders uniform on [0, x]. Each measure is the true formula, averaged under the density of x.
"""

import math
from itertools import product

import numpy as np

from serialsim.analytic.binomial_kernels import MOST_TRIALS
from serialsim.analytic.counts import Counts
from serialsim.analytic.oldest_age import NO_CHANCE, oldest_age
from serialsim.analytic.solution import AnalyticMethod, Solution, least_quote
from serialsim.analytic.uniform_orders import UniformOrders
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Policy, Stock

MOST_STOCK = MOST_TRIALS
MOST_TRANSITS = 256
MOST_TOLERANCES = 1000

Transit = tuple[float, ...]


class ReducedState(AnalyticMethod):
    name = "reduced-state"
    honours = frozenset({"random tolerance", "age preference", "random transit", "uncertain rate"})

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if reason := super().refusal(chain, policy):
            return reason
        random = [time for time in chain.transit if isinstance(time, Distribution)]
        if any(time.smooth is not None for time in random):
            return "it averages over listed transit times only; give values and weights"
        if math.prod(len(time.values) for time in random) > MOST_TRANSITS:
            return f"the transit times have more than {MOST_TRANSITS} combinations"
        if sum(wait < chain.lead_time for wait in chain.tolerance.values) > MOST_TOLERANCES:
            return f"the tolerance has more than {MOST_TOLERANCES:,} values within the lead time"
        if policy and sum(policy.stock) > MOST_STOCK:
            return (
                f"the total stock is {sum(policy.stock):,}, and its limit is {MOST_STOCK:,}; "
                "use reduced-load or simulation"
            )
        return None

    def solves_per_second(self, chain: Chain) -> float:
        stock = min(chain.rate * chain.lead_time, MOST_STOCK)
        tolerances = len(chain.tolerance.values)
        if chain.tolerance.smooth is not None:
            tolerances += 4
        transits, _ = _possible_transits(chain)
        seconds = 6e-8 * chain.size * stock * (stock + 200) * tolerances * len(transits)
        return 1 / (seconds + 1 / super().solves_per_second(chain))

    def solution(self, chain: Chain, stock: Stock) -> Solution:
        transits, shares = _possible_transits(chain)
        shortest = np.array([least_quote(transit, stock) for transit in transits])
        willing = shares * chain.tolerance.survival(shortest)
        if willing.sum() < NO_CHANCE:
            return Solution.without_sales(chain, stock)
        if any(stock):
            orders = [UniformOrders(transit, stock, chain.tolerance) for transit in transits]
            return _with_stock(chain, sum(stock), list(zip(shares, orders, strict=True)))
        # Each unit is ordered for its buyer, and so is new.
        sales = chain.rate * willing * _age_factor(chain, np.zeros(1))
        return Solution(
            on_hand=[Counts.certain(0)] * chain.size,
            lost_rate=chain.rate - sales.sum(),
            backorders=float(sales @ shortest),
            stockout_probability=shares[shortest > 0].sum(),
            backorder_rate=sales[shortest > 0].sum(),
        )


def _with_stock(chain: Chain, total: int, cases: list[tuple[float, UniformOrders]]) -> Solution:
    """`cases` are the possible transit times, each with its chance. `total` is the stock σ."""

    def chance(age: Floats) -> Floats:
        return _age_factor(chain, age) * sum(share * case.accepted(age) for share, case in cases)

    kinks, fading = _age_landmarks(chain)
    kinks += [kink for _, case in cases for kink in case.kinks()]
    age, buying, (weight,) = oldest_age(chain.rate, total, chance, kinks, fading)
    likely = weight > 1e-16
    age, buying, weight = age[likely], buying[likely], weight[likely]

    interested = chain.rate * weight * _age_factor(chain, age)
    in_stock = sum(share * case.in_stock(age) for share, case in cases)
    wait = sum(share * case.accepted_wait(age) for share, case in cases)
    shelves = zip(*(case.on_hand(age, share * weight) for share, case in cases), strict=True)
    return Solution(
        on_hand=[Counts(0, np.sum(parts, axis=0)) for parts in shelves],
        lost_rate=0.0 if chain.everyone_waits else chain.rate * float(weight @ (1 - buying)),
        backorders=float(np.dot(interested, wait)),
        stockout_probability=float(np.dot(weight, 1 - in_stock)),
        backorder_rate=float(chain.rate * weight @ buying - np.dot(interested, in_stock)),
    )


def _possible_transits(chain: Chain) -> tuple[list[Transit], Floats]:
    """Every combination of the stages' transit times, and its chance."""
    laws = [t if isinstance(t, Distribution) else Distribution.fixed(t) for t in chain.transit]
    shares = [math.prod(weights) for weights in product(*(law.weights for law in laws))]
    return list(product(*(law.values for law in laws))), np.array(shares)


def _age_factor(chain: Chain, age: Floats) -> Floats:
    return chain.age_preference(age) if chain.age_preference else np.ones_like(age)


def _age_landmarks(chain: Chain) -> tuple[list[float], float]:
    """Ages between which φ changes gently, and its least value."""
    preference = chain.age_preference
    if preference is None:
        return [], 1.0
    if preference.floor and preference.scale:
        return [preference.scale * times for times in (4, 12, 36)], preference.floor
    return list(preference.ages), min(preference.chances)
