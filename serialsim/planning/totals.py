"""Adds up the cases of a table: their costs, their service, their stock and their orders."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from serialsim.model.estimate import ANYWHERE, Estimate
from serialsim.planning.plans import ASSUMPTIONS, CasePlan, HeldStock
from serialsim.planning.purchasing import OrderLine, order_sums

NOTHING = Estimate.certain(0)

# A sum over only some of the cases would mislead. So each of these is given only if it covers
# every case that has the figure beside it.
_MUST_COVER = {
    **{f"{name}_extra_cost": "saving" for name in ASSUMPTIONS},
    **{f"{name}_lost_rate_change": "saving" for name in ASSUMPTIONS},
    "earmarked_cost": "earmarking_tried",
    "sharing_saving": "earmarking_tried",
    "earmarked_stock": "earmarking_tried",
    "today_value": "today_cost",
    "best_value": "best_cost",
    "value_change": "saving",
    "value_freed": "saving",
    "value_added": "saving",
    "order_value": "order_now",
    "transfer_value": "transfer_now",
    "excess_value": "excess",
    "value_without_demand": "excess_without_demand",
}


class Total(NamedTuple):
    """One sum over the cases, with its confidence interval if it was simulated."""

    measure: str
    value: float
    interval: tuple[float, float] | None = None


def added(total: Estimate, part: Estimate) -> Estimate:
    """The sum of two cases' figures.

    Cases may share their random numbers, and then their errors do not cancel. So the sum is taken
    by replication, and the floors for rare events are added whole, not in quadrature.
    """
    if part.ends != ANYWHERE and len(part.samples) > 1:
        # It counts as it is reported: a proved bound may have moved its mean, or cut its floor.
        moved = part.mean - Estimate(part.samples).mean
        part = Estimate(part.samples + moved, min(part.floor, part.standard_error), part.ends)
    summed = total + alike(part, total)
    return Estimate(summed.samples, total.floor + part.floor, summed.ends)


def alike(part: Estimate, other: Estimate) -> Estimate:
    """Return `part` with the same mean and standard error, in a form that adds to `other`.

    Estimates are added replication by replication, so one's count must divide the other's. Where it
    does not, the samples of `part` are repeated or cut to the other's count, and rescaled.
    """
    fewer, more = sorted((len(part.samples), len(other.samples)))
    if more % fewer == 0:
        return part
    count, mean = len(other.samples), part.samples.mean()
    pattern = np.resize(part.samples - mean, count)
    pattern -= pattern.mean()
    if not pattern.any():
        pattern = np.linspace(-1, 1, count)
    spread = part.samples.std(ddof=1) * math.sqrt(count / len(part.samples))
    return replace(part, samples=mean + pattern * spread / pattern.std(ddof=1))


class Sums:
    """Sums of estimates by name, where a share is weighted by the demand that it is a share of."""

    def __init__(self) -> None:
        self._sums: dict[str, Estimate] = {}
        self._demand: dict[str, float] = defaultdict(float)
        self.cases: Counter[str] = Counter()  # how many are in each sum

    def add(self, name: str, figure: Estimate) -> None:
        self._sums[name] = added(self._sums.get(name, NOTHING), figure)
        self.cases[name] += 1

    def add_stock(self, prefix: str, stock: HeldStock, scale: float) -> None:
        """Add the cost and the service of one case. `scale` converts its time unit."""
        self.add(f"{prefix}cost", stock.cost * scale)
        for measure, share in stock.service.items():
            demand = stock.demand[measure] * scale
            self.add(prefix + measure, share * demand)
            self._demand[prefix + measure] += demand

    def totals(self) -> Iterator[Total]:
        for name, total in self._sums.items():
            if name not in self._demand:
                yield Total(name, total.mean + 0.0, total.interval)  # never -0.0
            elif self._demand[name]:
                yield _share(name, total / self._demand[name])


def _share(name: str, share: Estimate) -> Total:
    """Make the total of a share, with its mean and its interval kept between 0 and 1."""

    def possible(figure: float) -> float:
        return min(max(0.0, figure), 1.0)

    if share.interval is None:
        return Total(name, possible(share.mean))
    low, high = share.interval
    return Total(name, possible(share.mean), (possible(low), possible(high)))


class TableTotals:
    """The totals of a table, which takes its cases one at a time.

    A case without an answer is left out. One that has a best stock, but none today, counts in the
    `best_` sums alone.
    """

    def __init__(self) -> None:
        self._sums = Sums()
        self._amounts: dict[str, float] = defaultdict(int)  # units and values, which have no error
        self._cases: Counter[str] = Counter(cases=0, cases_left_out=0, cases_compared=0)
        self._covered: Counter[str] = Counter()

    def add(self, plan: CasePlan, orders: Sequence[OrderLine], scale: float) -> None:
        """Add one case. `scale` converts its figures per time unit to the table's time unit."""
        if not plan.held:
            self._cases["cases_left_out"] += 1
            return
        self._count(plan)
        for side, stock in (("today", plan.today), ("best", plan.best)):
            if stock:
                self._sums.add_stock(f"{side}_", stock, scale)
        for name, figure in plan.differences().items():
            self._sums.add(name, figure * scale)
        if plan.best and not plan.today:
            self._sums.add("uncompared_cost", plan.best.cost * scale)
        for name, amount in _amounts_of(plan, orders).items():
            self._amounts[name] += amount
            self._covered[name] += 1

    def totals(self) -> list[Total]:
        found = [Total(name, count) for name, count in self._cases.items()]
        found += self._sums.totals()
        found += [Total(name, amount) for name, amount in self._amounts.items()]
        return [total for total in found if self._is_worth_giving(total.measure)]

    def _count(self, plan: CasePlan) -> None:
        assert plan.held
        kinds = {
            "cases": True,
            "cases_compared": plan.change is not None,
            "cases_without_demand": not plan.unit_rate,
            "cases_flagged": bool(plan.flags),
            "cases_doubted": plan.is_doubted,
            "cases_missing_target": plan.held.meets_target is False,
        }
        self._cases.update(name for name, applies in kinds.items() if applies)
        if plan.earmarking:
            self._covered["earmarking_tried"] += 1

    def _is_worth_giving(self, name: str) -> bool:
        """Say whether a sum is reported. One that misses cases that it should cover is not."""
        covered = self._covered + self._sums.cases
        if name == "uncompared_cost":
            return covered["saving"] > 0
        if name == "excess_without_demand":
            return False
        return covered[name] == covered[_MUST_COVER.get(name, name)]


def _amounts_of(plan: CasePlan, orders: Sequence[OrderLine]) -> dict[str, float]:
    """The units and the values that one case adds to the totals."""
    amounts: dict[str, float] = {}
    for name, levels in plan.levels().items():
        amounts[name] = sum(levels)
        amounts |= {f"{name}_{stage}": level for stage, level in enumerate(levels, start=1)}
    amounts |= plan.values()
    if "value_change" in amounts:
        amounts["value_freed"] = max(0.0, -amounts["value_change"])
        amounts["value_added"] = max(0.0, amounts["value_change"])
    if plan.earmarking and plan.earmarking.stock is not None:
        amounts["earmarked_stock"] = plan.earmarking.stock
    amounts |= order_sums(plan, orders)
    if not plan.unit_rate and "excess" in amounts:
        amounts["excess_without_demand"] = amounts["excess"]
        if "excess_value" in amounts:
            amounts["value_without_demand"] = amounts["excess_value"]
    return amounts
