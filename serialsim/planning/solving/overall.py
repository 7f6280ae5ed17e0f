"""One target or one budget for a whole table: lists each case's options, then picks one each."""

import math
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.io.results.tables import GIVEN, Row
from serialsim.model.target import Target
from serialsim.planning.allocation.knapsack import Allocation, Option, meet_target, spend_budget
from serialsim.planning.allocation.options import demand_for, stock_options
from serialsim.planning.cases import Case
from serialsim.planning.settings import Overall
from serialsim.planning.solving.case_rows import stored_policy
from serialsim.planning.solving.measurements import Measurements

_SURE = 1.96  # standard errors


class OutOfReach(InputError):
    """No choice of stocks keeps the overall limit."""


class Offer(NamedTuple):
    """A case's `options`; `scale` turns its figures into the table's time unit."""

    case: Case
    scale: float
    options: Sequence[Row]


def option_rows(found: Measurements, overall: Overall) -> list[Row]:
    """On random numbers of the chain's own, so that the cases' errors cancel in a total, and the
    final measurement owes them nothing."""
    chain, method, today = found.chain, found.methods[found.lead], found.policies.get(GIVEN)
    if chain.open_batches:
        raise InputError("can only be best in a search, and overall runs none", ("batch",))
    prices = {"stock_budget": chain.unit_value, "stock_units": (1.0,) * chain.size}
    own_seed = zlib.crc32(ascii((found.sampling.seed, chain)).encode())
    options = stock_options(
        chain, overall.measure, method, prices=prices.get(overall.kind), today=today, seed=own_seed
    )
    return [option._asdict() for option in options]


def allot(overall: Overall, offers: Sequence[Offer]) -> tuple[list[Case], list[tuple[str, Row]]]:
    """Each case with its allotted stock, and the rows that totals.csv gains."""
    parts = [[_option(row, offer.scale) for row in offer.options] for offer in offers]
    demand = math.fsum(demand_for(o.case.chain, overall.measure) * o.scale for o in offers)
    if overall.is_budget:
        by_cost = overall.minimize == "cost"
        found = spend_budget(parts, overall.limit, "cost" if by_cost else "shortage")
    else:
        found = _safely_within(parts, overall, demand)
    per = 1.0 if overall.minimize == "cost" else demand or 1.0
    facts = {"limit": overall.limit, "bound": found.bound / per, "gap": found.gap / per}
    rows = [("totals", {"measure": f"overall_{name}", "value": facts[name]}) for name in facts]
    pairs = zip(offers, found.chosen, strict=True)
    return [replace(offer.case, allotted=option.policy) for offer, option in pairs], rows


def _option(row: Row, scale: float) -> Option:
    cost, shortage, error = (row[name] * scale for name in ("cost", "shortage", "error"))
    return Option(cost, shortage, row["value"], stored_policy(row["policy"]), error)


def _safely_within(parts: list[list[Option]], overall: Overall, demand: float) -> Allocation:
    """Aims below the limit by the noise in the total. The bound is for the limit itself."""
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
