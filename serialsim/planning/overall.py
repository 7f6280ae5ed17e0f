"""One target or one budget for a whole table: lists each case's options, then picks one each."""

import math
import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.planning.ahead.base_stock import quick_options
from serialsim.planning.allocation.knapsack import Allocation, Option, meet_target, spend_budget
from serialsim.planning.allocation.stock_options import demand_for, stock_options
from serialsim.planning.cases import Case
from serialsim.planning.from_today import is_quick
from serialsim.planning.settings import Overall, Settings

_SURE = 1.96  # standard errors in half of a 95% interval


class OutOfReach(InputError):
    """No choice of stocks keeps the overall limit."""


class Offer(NamedTuple):
    """The stocks that a case could hold, and the `demand` of which their shortage is a share.

    A case that has none gives the reason as its `failure`.
    """

    options: list[Option]
    demand: float
    failure: str | None = None

    def scaled(self, scale: float) -> "Offer":
        """The same offer in another time unit."""
        options = [
            each._replace(
                cost=each.cost * scale, shortage=each.shortage * scale, error=each.error * scale
            )
            for each in self.options
        ]
        return Offer(options, self.demand * scale, self.failure)


class Allotment(NamedTuple):
    """The stock that is chosen for each offer, or None where an offer had none.

    `bound` is a lower bound on the total that is minimised, and this choice lies `gap` above it.
    """

    stocks: list[Policy | None]
    bound: float
    gap: float


def offer_of(case: Case, settings: Settings, method: Method) -> Offer:
    """The case's options, from no stock to very high service.

    They are measured on random numbers of the chain's own. So the cases' errors cancel in a total,
    and the final measurement owes nothing to the luck by which an option was chosen.
    """
    chain, overall = case.chain, settings.overall
    assert overall
    if chain.open_batches:
        raise InputError("can only be best in a search, and overall runs none", ("batch",))
    prices = {"stock_budget": chain.unit_value, "stock_units": (1.0,) * chain.size}.get(
        overall.kind
    )
    seed = zlib.crc32(ascii((settings.seed, chain)).encode())
    if is_quick(case, settings):
        options = quick_options(chain, overall.measure, prices, case.policy, seed)
    else:
        options = stock_options(
            chain, overall.measure, method, prices=prices, today=case.policy, seed=seed
        )
    return Offer(options, demand_for(chain, overall.measure))


def allot(overall: Overall, offers: Sequence[Offer]) -> Allotment:
    """Choose one option of each offer. All must be in the same time unit."""
    parts = [offer.options for offer in offers if offer.options]
    if not parts:
        return Allotment([None] * len(offers), math.nan, math.nan)
    demand = math.fsum(offer.demand for offer in offers)
    minimizes_cost = overall.minimize == "cost"
    if overall.is_budget:
        found = spend_budget(parts, overall.limit, "cost" if minimizes_cost else "shortage")
    else:
        found = _safely_within(parts, overall, demand)
    chosen = iter(found.chosen)
    stocks = [next(chosen).policy if offer.options else None for offer in offers]
    if minimizes_cost or not demand:
        return Allotment(stocks, found.bound, found.gap)
    return Allotment(stocks, found.bound / demand, found.gap / demand)


def _safely_within(parts: list[list[Option]], overall: Overall, demand: float) -> Allocation:
    """Choose options that meet the overall target with a margin for the simulation's noise.

    A first choice shows how noisy the total is, and a second aims below the limit by that margin.
    The bound comes from the first, so that it holds for the limit itself.
    """
    target = Target(overall.measure, overall.limit)
    allowed = target.allowed * demand
    try:
        first = meet_target(parts, allowed)
        # Equal cases drew the same numbers, so their errors add up.
        errors = (count * option.error for option, count in Counter(first.chosen).items())
        found = meet_target(parts, allowed - _SURE * math.hypot(*errors))
    except InputError:
        least = math.fsum(min(option.shortage for option in part) for part in parts) / demand
        raise OutOfReach(
            f"cannot be met, or not surely: the fullest stocks on offer give "
            f"{target.shortfall(least):.6g}. Choose an easier limit, or a target for each case",
            ("overall", overall.kind),
        ) from None
    return found._replace(bound=first.bound, gap=found.cost - first.bound)
