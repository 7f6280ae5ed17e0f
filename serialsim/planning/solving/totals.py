"""The rows of totals.csv: sums over the cases of a table."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import starmap

from serialsim.io.results.tables import ASSUMPTIONS, BEST, SERVICE, TODAY, Row
from serialsim.model.estimate import ANYWHERE, Estimate
from serialsim.planning.solving.case_rows import CaseRows

Figure = tuple[float, tuple[float, float] | None]  # a mean and its confidence interval

NOTHING = Estimate.certain(0)

_STOCKS = ("today_stock", "best_stock", "change")
_SUMMED = re.compile(
    rf"({'|'.join(_STOCKS)})_[0-9]+|(today|best|order|excess)_value|value_change"
    "|order_now|excess|earmarked_stock"
)
# A sum over only some of the cases would mislead. So each of these is given only if it covers
# every case that has the figure beside it.
_MUST_COVER = {
    **{f"{a}_{n}": "saving" for a in ASSUMPTIONS for n in ("extra_cost", "lost_rate_change")},
    "earmarked_cost": "sharing_notes",
    "sharing_saving": "sharing_notes",
    "earmarked_stock": "sharing_notes",
    "today_value": "today_cost",
    "best_value": "best_cost",
    "value_change": "saving",
    "value_freed": "saving",
    "value_added": "saving",
    "order_value": "order_now",
    "excess_value": "excess",
    "value_without_demand": "idle_stock",
}


def added(total: Estimate, part: Estimate) -> Estimate:
    """Cases share their random numbers, so their errors do not cancel: the sum is taken by
    replication, and the floors for rare events are added whole, not in quadrature.

    A part counts as it is reported: a proved bound may have moved its mean, or cut its floor.
    """
    if part.ends != ANYWHERE and len(part.samples) > 1:
        moved = part.mean - Estimate(part.samples).mean
        part = Estimate(part.samples + moved, min(part.floor, part.standard_error), part.ends)
    summed = total + part
    return Estimate(summed.samples, total.floor + part.floor, summed.ends)


class SumsOverCases:
    """A case without a stock on the `main` side is left out. One that has a best stock but none
    today counts in the `best_` sums alone."""

    def __init__(self, main: str = BEST) -> None:
        self._main = main
        self._sums: dict[str, Estimate] = {}
        self._plain: dict[str, float] = {}
        self.cases: Counter[str] = Counter()  # how many have each figure

    def add(self, case: CaseRows, scale: float) -> None:
        """`scale` turns the case's figures per time unit into the table's."""
        amounts, plan = dict(case.estimates), case.plan
        if "best_cost" in amounts and "saving" not in amounts:
            amounts["uncompared_cost"] = amounts["best_cost"]
        for name, amount in amounts.items():
            self._sums[name] = added(self._sums.get(name, NOTHING), amount * scale)
        figures = {name: item for name, item in plan.items() if _SUMMED.fullmatch(name)}
        if (change := plan.get("value_change")) is not None:
            figures |= {"value_freed": max(0.0, -change), "value_added": max(0.0, change)}
        if case.has_no_demand:
            idle = {"idle_stock": "excess", "value_without_demand": "excess_value"}
            figures |= {name: plan[column] for name, column in idle.items() if column in plan}
            self.cases["idle"] += 1
        for name, item in figures.items():
            self._plain[name] = self._plain.get(name, 0) + item
        self.cases.update(["all", *amounts, *figures])
        self.cases["sharing_notes"] += "sharing_notes" in plan
        self.cases["flagged"] += bool(plan.get("flag"))

    def figure(self, name: str) -> Figure | None:
        """A sum, or a share of all the demand, where any case has it."""
        total, demand = self._sums.get(name), self._sums.get(f"{name}_demand")
        if total is None or not self._is_whole(name) or (demand and not demand.mean):
            return None
        if demand is None:
            return total.mean + 0.0, total.interval
        share = total / demand.mean
        ends = share.interval
        return _share(share.mean), ends and (_share(ends[0]), _share(ends[1]))

    def rows(self) -> list[Row]:
        names = ["today_cost", "best_cost", "saving", "lost_rate_change"]
        names += ["uncompared_cost"] if self.cases["saving"] else []
        names += [*_MUST_COVER, *(f"{side}_{name}" for side in (TODAY, BEST) for name in SERVICE)]
        estimated = [total_row(name, *found) for name in names if (found := self.figure(name))]
        return [*starmap(total_row, self._counts()), *estimated, *starmap(total_row, self._stock())]

    def _is_whole(self, name: str) -> bool:
        return self.cases[name] == self.cases[_MUST_COVER.get(name, name)]

    def _counts(self) -> Iterator[tuple[str, float]]:
        yield "cases", (counted := self.cases[f"{self._main}_cost"])
        yield "cases_left_out", self.cases["all"] - counted
        yield "cases_compared", self.cases["saving"]
        others = {"cases_without_demand": "idle", "cases_flagged": "flagged"}
        yield from ((name, self.cases[kind]) for name, kind in others.items() if self.cases[kind])

    def _stock(self) -> Iterator[tuple[str, float]]:
        for column in _STOCKS:
            by_stage = {n: x for n, x in self._plain.items() if n.startswith(f"{column}_")}
            if by_stage:
                yield column, sum(by_stage.values())
                yield from by_stage.items()
        for name in ("order_now", "excess", *_MUST_COVER):
            if name in self._plain and self._is_whole(name):
                yield name, self._plain[name]


def total_row(measure: str, value: float, ends: tuple[float, float] | None = None) -> Row:
    low, high = ends or (None, None)
    return {"measure": measure, "value": value, "low": low, "high": high}


def _share(figure: float) -> float:
    return min(max(0.0, figure), 1.0)
