"""The plan of one case: its best stock beside today's, and what the change is worth.

A plan is plain data. It holds no chain and no class of the user's, so it can be stored, and the
plans of a table can be added up without solving any case again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from serialsim.inputs.notices import Kind, Notice
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy, Stock
from serialsim.model.result import Result
from serialsim.model.target import TARGET_MEASURES, Target
from serialsim.planning.ahead.part import PartPlan
from serialsim.planning.allocation.stock_options import demand_for, most_held
from serialsim.planning.comparison import Comparison
from serialsim.planning.measurements import is_same_stock
from serialsim.planning.orders import least_order
from serialsim.search.options import SearchOptions

ASSUMPTIONS = ("all_wait", "none_wait")  # what simpler tools take for granted about customers


@dataclass(frozen=True)
class HeldStock:
    """The cost, the service and the value of holding one stock.

    `service` has each measure that a target may name. Each is a share, and `demand` has the units
    or customers per time unit that it is a share of. `value` is the worth of the most units that
    the policy can hold, batches included.
    """

    policy: Policy
    cost: Estimate
    service: Mapping[str, Estimate]
    demand: Mapping[str, float]
    value: float | None = None
    meets_target: bool | None = None

    @classmethod
    def of(cls, result: Result, target: Target | None) -> "HeldStock":
        prices = result.chain.unit_value
        return cls(
            result.policy,
            result.estimate("cost"),
            service={measure: result.estimate(measure) for measure in TARGET_MEASURES},
            demand={measure: demand_for(result.chain, measure) for measure in TARGET_MEASURES},
            value=float(np.dot(prices, most_held(result))) if prices else None,
            meets_target=meets(result, target) if target else None,
        )


class Difference(NamedTuple):
    """The figures of a `stock` less those of the best, on the same customers."""

    stock: Stock
    cost: Estimate
    lost_rate: Estimate

    @classmethod
    def of(cls, other: Result, best: Result) -> "Difference":
        if is_same_stock(other, best):
            other = best  # then there is no error at all, not even a floor
        cost = other.estimate("cost") - best.estimate("cost")
        return cls(other.stock, cost, other.estimate("lost_rate") - best.estimate("lost_rate"))


class Earmarking(NamedTuple):
    """The total stock and cost if each of a tree's sellers had a serial chain of its own.

    If they could not be found, they are None and the notices say why.
    """

    notices: tuple[Notice, ...]
    stock: int | None = None
    cost: Estimate | None = None


class Choices(NamedTuple):
    """What the search chose together with a stock: values from `over`, and batches.

    `places` has each chosen value's index in its list, since a value may be a user's class, which
    cannot be stored.
    """

    places: Mapping[str, int] = {}
    batch: tuple[int, ...] | None = None

    def fields(self, options: SearchOptions) -> dict[str, Any]:
        """The choices as arguments of `Chain.replace`."""
        over = dict(options.over)
        chosen = {key: over[key][place] for key, place in self.places.items()}
        if self.batch:
            chosen["batch"] = list(self.batch)
        return chosen


@dataclass(frozen=True)
class CasePlan:
    """The answer for one case, by its lead `method`. With a `failure`, some figures are missing.

    Attributes
    ----------
    best, today : HeldStock or None
        Without a search there is only today's stock, which is the given one.
    change : Difference or None
        Today's stock against the best.
    assumed : mapping
        For each of the `ASSUMPTIONS`, the stock that a simpler tool would hold.
    per_stage_extra_cost : float or None
        Where a total target starves a stage: what it would cost to meet the target at each.
    ahead : PartPlan or None
        With a forecast: today's orders, and the stock over the coming periods.
    flags : tuple of str
        Why the forecast may serve this part badly.
    """

    method: str
    failure: str | None = None
    target: Target | None = None
    unit_rate: float = 0.0
    best: HeldStock | None = None
    today: HeldStock | None = None
    change: Difference | None = None
    choices: Choices = field(default_factory=Choices)
    guarantee: str = "none"
    gap: float | None = None
    reason: str = ""
    assumed: Mapping[str, Difference] = field(default_factory=dict)
    earmarking: Earmarking | None = None
    per_stage_extra_cost: float | None = None
    comparisons: tuple[Comparison, ...] = ()
    ahead: PartPlan | None = None
    flags: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def held(self) -> HeldStock | None:
        """The stock to hold: the best, or without a search the given one."""
        return self.best or self.today

    @property
    def is_doubted(self) -> bool:
        """Whether the figures of the stock to hold failed a check, so that nothing is ordered."""
        return any(notice.kind is Kind.DOUBT for notice in self.notices)

    def differences(self) -> dict[str, Estimate]:
        """What other stocks would cost and lose beside the best, by their names in the results."""
        found = {}
        if self.change:
            found["saving"] = self.change.cost
            found["lost_rate_change"] = self.change.lost_rate * -1.0
        for name, difference in self.assumed.items():
            found[f"{name}_extra_cost"] = difference.cost
            found[f"{name}_lost_rate_change"] = difference.lost_rate
        if self.best and self.earmarking and self.earmarking.cost:
            found["earmarked_cost"] = self.earmarking.cost
            found["sharing_saving"] = self.earmarking.cost - self.best.cost
        return found

    def levels(self) -> dict[str, Stock]:
        """By stage, the two stocks and the change from today's to the best."""
        found = {}
        if self.today:
            found["today_stock"] = self.today.policy.stock
        if self.best:
            found["best_stock"] = self.best.policy.stock
        if self.today and self.best:
            pairs = zip(self.today.policy.stock, self.best.policy.stock, strict=True)
            found["change"] = tuple(new - old for old, new in pairs)
        return found

    def values(self) -> dict[str, float]:
        """What the two stocks are worth, and the change in that."""
        found = {}
        for name, stock in (("today_value", self.today), ("best_value", self.best)):
            if stock and stock.value is not None:
                found[name] = stock.value
        if len(found) == 2:
            found["value_change"] = found["best_value"] - found["today_value"]
        return found


class Shortfall(NamedTuple):
    """The share that goes wrong under a target's measure, and the low end of its interval."""

    mean: float
    least: float


def worst_shortfall(result: Result, target: Target) -> Shortfall:
    """The shortfall of all customers or, for a target `per` stage, that of the worst stage."""
    chain = result.chain
    stages: list[str | None] = [None]
    if target.per == "stage" and chain.supplied_by:
        stages = [chain.stages[at] for at in chain.sellers if chain.rates[at]]
    found = [Shortfall(0.0, 0.0)]
    for stage in stages if chain.rate else ():
        mean = result.estimate(target.measure, stage=stage).mean
        ends = result.interval(target.measure, stage=stage) or (mean,)
        found.append(Shortfall(target.shortfall(mean), min(map(target.shortfall, ends))))
    return max(found)


def meets(result: Result, target: Target) -> bool:
    """A stock meets its target unless the whole of its interval misses it."""
    return is_within(target, worst_shortfall(result, target).least)


def is_within(target: Target, shortfall: float) -> bool:
    """Whether a shortfall keeps to the target, with the slack that a search has too."""
    return shortfall <= target.allowed * (1 + target.slack)


def reason_for(best: Result, today: Result | None, target: Target | None, is_allotted: bool) -> str:
    """Why a plan changes a part's stock, in one sentence. Without today's stock there is none."""
    if not best.chain.rate and not any(best.stock):
        return "It has no demand, so any stock of it is excess."
    if today is None:
        return ""
    if today.chain != best.chain:
        return _reason_with_other_choices(best, today, target)
    if is_same_stock(today, best):
        return "Today's stock is already the best."
    holds_more = best.cost_holding > today.cost_holding
    if is_allotted and holds_more:
        return "Under the overall limit, stock does more good here than in other parts."
    if is_allotted:
        return "Under the overall limit, stock does more good in other parts than here."
    if target and worst_shortfall(today, target).mean > target.allowed:
        return "Today's stock misses the target."
    added = sum(best.stock) - sum(today.stock)
    if added == 0 or (added > 0) != holds_more:
        return "The stock does more good when it is placed differently."
    if holds_more:
        return "More stock costs less than the shortages that it prevents."
    if target:
        return "Less stock still meets the target, and costs less."
    return "Part of today's stock costs more to hold than the shortages that it prevents."


def _reason_with_other_choices(best: Result, today: Result, target: Target | None) -> str:
    """Say how the orders change, and what that saves. Of a user's own choices, nothing is known."""
    if target and worst_shortfall(today, target).mean > target.allowed:
        return "Today's stock misses the target."
    stages = range(best.chain.size)
    growth = sum(least_order(best.chain, at) - least_order(today.chain, at) for at in stages)
    before, after = _costs_by_kind(today), _costs_by_kind(best)
    kind = max(before, key=lambda kind: before[kind] - after[kind])
    if not growth or after[kind] >= before[kind]:
        return ""
    orders = "Larger orders" if growth > 0 else "Smaller orders"
    if added := sum(best.stock) - sum(today.stock):
        orders += ", placed earlier," if added > 0 else ", placed later,"
    return f"{orders} cut the cost of {kind} by {1 - after[kind] / before[kind]:.0%}."


def _costs_by_kind(result: Result) -> dict[str, float]:
    return {
        "holding": result.cost_holding,
        "shortages": result.cost_lost_sales + result.cost_backorders,
        "ordering": result.cost_ordering,
    }
