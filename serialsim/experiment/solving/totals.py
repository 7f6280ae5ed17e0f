"""The rows of totals.csv: sums over the cases of a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from serialsim.model.estimate import Estimate
from serialsim.model.target import TARGET_MEASURES
from serialsim.results.tables import ASSUMPTIONS, BEST, TODAY, Row

from .case_rows import CaseRows

_STOCK_COLUMN = re.compile(r"((today|best)_stock|change)_[0-9]+|(today|best)_value|value_change")


class SumsOverCases:
    """Cases share their random numbers, so their errors do not cancel: each sum is taken by
    replication, and the floors for rare events are added whole, not in quadrature.

    A case without a stock on the `main` side is left out. One that has a best stock but none
    today counts in the `best_` sums alone.
    """

    def __init__(self, main: str = BEST) -> None:
        self._main = main
        self._sums: dict[str, Estimate] = {}
        self._stock: dict[str, float] = {}
        self._cases: Counter[str] = Counter()

    def add(self, case: CaseRows, scale: float) -> None:
        """`scale` turns the case's figures per time unit into the table's."""
        amounts = dict(case.estimates)
        if "best_cost" in amounts and "saving" not in amounts:
            amounts["uncompared_cost"] = amounts["best_cost"]
        self._cases.update(["all", *amounts])
        for name, amount in amounts.items():
            before, part = self._sums.get(name, Estimate.certain(0)), amount * scale
            self._sums[name] = Estimate((before + part).samples, before.floor + part.floor)
        for name, item in case.tables["plan"][0].items():
            if _STOCK_COLUMN.fullmatch(name):
                self._cases[name] += 1
                self._stock[name] = self._stock.get(name, 0) + item

    def rows(self) -> list[Row]:
        stock = _plain([*self._units(), *self._values()])
        return [*_plain(self._counts()), *self._estimated(), *stock]

    def _counts(self) -> Iterator[tuple[str, float]]:
        yield "cases", (counted := self._cases[f"{self._main}_cost"])
        yield "cases_left_out", self._cases["all"] - counted
        yield "cases_compared", self._cases["saving"]

    def _estimated(self) -> Iterator[Row]:
        names = ["today_cost", "best_cost", "saving", "lost_rate_change"]
        names += ["uncompared_cost"] if self._cases["saving"] else []
        for assumption in ASSUMPTIONS:  # a sum over only some of the cases would mislead
            if self._cases[f"{assumption}_extra_cost"] == self._cases["saving"]:
                names += [f"{assumption}_extra_cost", f"{assumption}_lost_rate_change"]
        yield from (_row(name, self._sums[name]) for name in names if name in self._sums)
        for side in (TODAY, BEST):
            if demand := self._sums.get(f"{side}_demand"):
                for name in (f"{side}_{measure}" for measure in TARGET_MEASURES):
                    row = _row(name, self._sums[name] / demand.mean)
                    yield row | {end: min(max(0.0, row[end]), 1.0) for end in list(row)[1:]}

    def _units(self) -> Iterator[tuple[str, float]]:
        for column in ("today_stock", "best_stock", "change"):
            by_stage = {n: x for n, x in self._stock.items() if n.startswith(f"{column}_")}
            if by_stage:
                yield column, sum(by_stage.values())
                yield from by_stage.items()

    def _values(self) -> Iterator[tuple[str, float]]:
        """Only where every case has its unit value."""
        wholes = {"today_value": "today_cost", "best_value": "best_cost", "value_change": "saving"}
        for name, whole in wholes.items():
            if 0 < self._cases[name] == self._cases[whole]:
                yield name, self._stock[name]


def _row(measure: str, total: Estimate) -> Row:
    figures = (measure, total.mean + 0.0, *(total.interval or ()))
    return dict(zip(("measure", "value", "low", "high"), figures, strict=False))


def _plain(figures: Iterable[tuple[str, float]]) -> Iterator[Row]:
    return ({"measure": name, "value": figure} for name, figure in figures)
