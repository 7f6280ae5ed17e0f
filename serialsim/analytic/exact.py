"""The true measures, wherever they are known.

In the paper's chain that is where the chance of a sale depends on the oldest unit's age alone:
one stage, everyone waits, no tolerance below Λ_{N−1}, and chains that merge into these. A tree is
exact where everyone waits. The cases with order sizes or batches are in `one_stage_orders`.
"""

import numpy as np

from serialsim.analytic import one_stage_orders
from serialsim.analytic.counts import Counts, pass_down
from serialsim.analytic.flows import from_the_top, spread
from serialsim.analytic.oldest_age import NO_CHANCE
from serialsim.analytic.one_stage import lost_shares, one_stage_ages
from serialsim.analytic.reduced_state import ReducedState
from serialsim.analytic.solution import AnalyticMethod, Solution, chance_of_waiting, least_quote
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, Stock

_SECONDS_PER_WORK = 1e-9


class Exact(AnalyticMethod):
    name = "exact"
    exact = True
    honours = frozenset(
        {
            "random tolerance",
            "age preference",
            "uncertain rate",
            "shared stages",
            "order sizes",
            "partial orders",
            "batches",
        }
    )

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if reason := super().refusal(chain, policy):
            return reason
        stock = policy.stock if policy else (1,) * chain.size
        if chain.supplied_by or not chain.is_one_for_one:
            return _wider_refusal(chain, stock)
        top = _top_stage(chain, stock)
        shortest, longest = least_quote(chain.mean_transit, stock), sum(chain.mean_transit[:top])
        if shortest < longest and np.ptp(chain.tolerance.survival([shortest, longest])) > 0:
            return (
                f"some customers will not wait the {longest:g} that a unit takes from stage "
                f"{chain.stages[top]}, so sales depend on the stock below it, and no exact "
                "solution is known; use simulation, reduced-load or reduced-state"
            )
        if chain.age_preference:
            return ReducedState().refusal(chain, policy)
        return None

    def solves_per_second(self, chain: Chain) -> float:
        if chain.age_preference:
            return ReducedState().solves_per_second(chain)
        seconds = 1 / super().solves_per_second(chain)
        if chain.supplied_by:
            seconds *= chain.size
        if not chain.is_one_for_one and chain.size == 1:
            usual = chain.unit_rate * chain.lead_time + 3 * spread(chain)
            work = min(one_stage_orders.work(chain, int(usual)), one_stage_orders.MOST_WORK)
            seconds += _SECONDS_PER_WORK * work
        return 1 / seconds

    def solution(self, chain: Chain, stock: Stock) -> Solution:
        if chain.supplied_by:
            return _waiting_tree(chain, stock)
        if not chain.is_one_for_one:
            return one_stage_orders.solution(chain, stock[0])
        if chain.age_preference:
            return ReducedState().solution(chain, stock)
        shortest = least_quote(chain.mean_transit, stock)
        # The shares who accept the shortest quote that there can be, and the longest.
        willing, patient = map(float, chain.tolerance.survival([shortest, chain.lead_time]))
        if willing < NO_CHANCE:
            return Solution.without_sales(chain, stock)
        if patient == willing:
            return _every_willing_customer_waits(chain, stock, willing)
        return _some_walk_away(chain, stock, willing)


def _wider_refusal(chain: Chain, stock: Stock) -> str | None:
    if chain.age_preference:
        return "it models an age preference only in a serial chain with unit orders and no batches"
    if not chain.is_one_for_one:
        if chain.size > 1 or chain.supplied_by:
            return "it models order sizes and batches only at a single stage; use simulation"
        return one_stage_orders.refusal(chain, stock[0])
    if not chain.everyone_waits:
        return "it models shared stages only where everyone waits; use simulation or depot-delay"
    return None


def _top_stage(chain: Chain, stock: Stock) -> int:
    """The highest stage that keeps stock and can run out of it.

    One that the supplier refills at once cannot, but its stock still adds to a unit's age.
    """
    for stage in range(chain.size - 1, 0, -1):
        if stock[stage] and (chain.age_preference or any(chain.mean_transit[stage:])):
            return stage
    return 0


def _every_willing_customer_waits(chain: Chain, stock: Stock, willing: float) -> Solution:
    loads = [chain.rate * willing * time for time in chain.mean_transit]
    on_hand, owed = pass_down(Counts.certain(0), loads, stock)
    stockout = chance_of_waiting(chain, stock, on_hand)
    return Solution(on_hand, chain.rate * (1 - willing), owed.mean, stockout)


def _some_walk_away(chain: Chain, stock: Stock, willing: float) -> Solution:
    """The sales are those of one stage with the stock σ and the lead time Λ_N.

    Once the oldest unit has reached the top stage, all who are `willing` buy. So the orders behind
    it are Poisson, cut off at σ − 1, and the stages below pass them down as if everyone waited.
    """
    top = _top_stage(chain, stock)
    total, supply_time = sum(stock[: top + 1]), sum(chain.mean_transit[top:])
    shortest = least_quote(chain.mean_transit, stock)
    kinks = (supply_time, chain.lead_time)
    age, chance, (weight,) = one_stage_ages(
        chain.rate, chain.lead_time, chain.tolerance, total, shortest, kinks
    )
    rate, arrived = chain.rate * willing, age > supply_time

    behind = Counts.poisson(rate * supply_time, most=total - 1)
    ordered = np.zeros(total + 1 - behind.first)
    ordered[: len(behind.mass)] = weight[arrived].sum() * behind.mass
    ordered[-1] = weight[~arrived].sum()
    loads = [*(rate * time for time in chain.mean_transit[:top]), 0.0]
    on_hand, _ = pass_down(Counts(behind.first, ordered), loads, stock[: top + 1])

    # By flow balance, each unit on hand beyond the single stage's is one more backorder.
    quote = np.maximum(0.0, chain.lead_time - age)
    backorders = chain.rate * float(weight @ (chance * quote))
    if top:
        pooled = weight @ (rate * np.maximum(0.0, age - chain.lead_time))
        backorders += sum(units.mean for units in on_hand) - float(pooled)
    on_hand += [Counts.certain(level) for level in stock[top + 1 :]]
    lost_rate = chain.rate * float(weight @ (1 - chance))
    if chain.tolerance.constant is not None:  # Erlang's formula keeps its digits however small
        lost_rate = chain.rate * float(
            lost_shares(chain.rate, chain.lead_time, chain.tolerance, total)
        )
    return Solution(on_hand, lost_rate, backorders, chance_of_waiting(chain, stock, on_hand))


def _waiting_tree(chain: Chain, stock: Stock) -> Solution:
    """A tree with unit orders in which every customer waits, by binomial disaggregation.

    What a stage owes is its latest requests, so it splits binomially, by rate, among those who made
    them. A stage misses its share of that, and Poisson demand over its own transit.
    """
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
