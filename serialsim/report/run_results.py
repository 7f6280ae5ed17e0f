"""Reads the result files for a report, and picks one answer for each case from them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Kind
from serialsim.inputs.units import seconds_in, unit_name
from serialsim.io.results.folder_reader import ResultFiles, read_results
from serialsim.io.results.migration import OLD_FORMAT_VERSION
from serialsim.io.results.record import Setup
from serialsim.io.results.tables import BEST, GIVEN, OK, TODAY
from serialsim.model.target import TARGET_MEASURES

Row = Mapping[str, Any]

_ROWS_AT_A_TIME = 1000
_MOST_DRAWN_AHEAD = 2000


class Periods(NamedTuple):
    """The periods of a history, of which the last `held_back` were kept for the check."""

    name: str
    first: str
    last: str
    held_back: int


class RunResults(ResultFiles):
    """A folder's tables, with the questions that every section of a report asks of them."""

    @classmethod
    def read(cls, folder: Path) -> "RunResults":
        return cls(**vars(read_results(folder)))

    @property
    def setup(self) -> Setup:
        return self.record.setup

    @cached_property
    def searched(self) -> bool:
        """Whether the run chose any stock itself."""
        return bool((self.tables["results"]["chosen_by"] != GIVEN).any())

    @property
    def claims_guarantees(self) -> bool:
        """Whether each case was searched by itself, to a proof.

        Beside a forecast such a proof says nothing, since demand is far less sure than the search.
        """
        return self.searched and not (self.setup.overall or self.setup.history)

    @property
    def is_projection(self) -> bool:
        """Whether the figures are means up to a horizon, and not in the long run."""
        return self.setup.task == "project"

    @property
    def has_many_cases(self) -> bool:
        return len(self.answers) > 1

    @property
    def noun(self) -> str:
        """What to call a case."""
        is_plan = (self.setup.history or self.wrote("orders")) and not self.setup.grid
        return "part" if is_plan else "case"

    @property
    def time_unit(self) -> str:
        return self.setup.time_unit or "time unit"

    @cached_property
    def total_unit(self) -> str:
        """The time unit of totals.csv: the first that any case names."""
        return next(filter(None, self.tables["results"].get("time_unit", ())), self.time_unit)

    def scales(self, rows: pd.DataFrame) -> pd.Series | float:
        """What turns each case's figures per time unit into those of the totals."""
        if "time_unit" not in rows:
            return 1.0
        named = filter(None, rows["time_unit"].unique())
        factors = {unit: seconds_in(self.total_unit) / seconds_in(unit) for unit in named}
        return rows["time_unit"].map(factors).fillna(1.0)

    def typed_unit(self, field: str, position: int = 0) -> str | None:
        """The unit that a time was typed in, at the stage in this position, if it had one."""
        typed = self.setup.chain.get(field)
        if typed is None:
            return self.setup.typed_units.get(field)
        if isinstance(typed, list) and position < len(typed):
            typed = typed[position]
        word = re.search(r"[0-9] ?([a-zA-Z]+)\W*$", str(typed))
        try:
            return unit_name(word[1]) if word else None
        except InputError:
            return None

    def priced(self, name: str, unit: str | None = None) -> str:
        """The heading of an amount of money per time unit."""
        return self.valued(f"{name} per {unit or self.time_unit}")

    def valued(self, name: str) -> str:
        """The heading of an amount of money."""
        return f"{name} ({self.setup.currency})" if self.setup.currency else name

    @cached_property
    def counts_units(self) -> bool:
        """Whether a customer may ask for several, so that units say more than customers do."""
        sizes = self.tables["results"].get("order_size", ())
        return any(set(size.split()) - {"1"} for size in set(sizes))

    @property
    def loss(self) -> str:
        """The measure of what is lost."""
        return "lost_unit_share" if self.counts_units else "lost_share"

    @cached_property
    def service(self) -> list[str]:
        """The measures of service worth showing: any target's, then those that suit the orders."""
        usual = [self.loss]
        if self.counts_units:
            usual.append("fill_rate")
        elif (self.measured["backorder_rate"] > 0).any():  # or else each stock-out is a loss
            usual.append("stockout_probability")
        return list(dict.fromkeys([*self.targeted, *usual, *(self.setup.frontier or ())]))

    @cached_property
    def targeted(self) -> list[str]:
        """The measures that the cases' targets, or the overall one, are set in."""
        named = {*self.tables["results"]["target_measure"].unique(), *(self.setup.overall or ())}
        return [name for name in TARGET_MEASURES if name in named]

    @cached_property
    def periods(self) -> Periods | None:
        if not (history := self.setup.history):
            return None
        name = history.period if history.period.isalpha() else "period"  # not `2 weeks`
        return Periods(name, history.labels[0], history.labels[-1], history.held_back)

    @cached_property
    def mixes_time_units(self) -> bool:
        rows = self.tables["results"]
        return "time_unit" in rows and rows["time_unit"].nunique() > 1

    @cached_property
    def measured(self) -> pd.DataFrame:
        """The rows of results.csv that have figures."""
        return solved(self.tables["results"])

    @cached_property
    def simulators(self) -> list[str]:
        return list(self.measured["method"][self.measured["customers"].notna()].unique())

    def is_approximation(self, method: str) -> bool:
        return method in self.setup.approximations

    def method_label(self, method: str) -> str:
        return f"{method} (approximation)" if self.is_approximation(method) else method

    @cached_property
    def methods(self) -> list[str]:
        """The methods, in the order in which they are believed: simulators first."""
        return sorted(self.setup.methods, key=lambda method: method not in self.simulators)

    @cached_property
    def answers(self) -> pd.DataFrame:
        """A row for each case, in order: its best stock, or the given one if there was no search.

        The row is from the first of the `methods` that succeeded.
        """
        rows = self.tables["results"]
        is_own = rows["chosen_by"] == (rows["method"] if self.searched else GIVEN)
        rank = rows["method"].map({method: n for n, method in enumerate(self.methods)})
        keys = pd.DataFrame({"case": rows["case"], "failed": rows["status"] != OK, "rank": rank})
        first = keys[is_own].sort_values(["failed", "rank"]).drop_duplicates("case")
        return where(rows, rows.index.isin(first.index)).reset_index(drop=True)

    @cached_property
    def summed(self) -> dict[str, pd.DataFrame]:
        """The rows that the totals add up, for today's stock and for the best.

        A case whose answer came from another method, because the first one failed, is left out.
        """
        answers = solved(where(self.answers, self.answers["method"] == self.methods[0]))
        if not self.searched:
            return {TODAY: answers}
        today = self.today[self.today["case"].isin(answers["case"])]
        return {BEST: answers} if today.empty else {TODAY: today, BEST: answers}

    @cached_property
    def unsold(self) -> set[str]:
        """The cases without demand. With a history, their plan may still hold some stock."""
        frames = (self.measured, self.tables["plan"])
        return {case for rows in frames for case in rows["case"][rows["demand_units"] == 0]}

    @cached_property
    def in_demand(self) -> pd.DataFrame:
        """The answers that have figures, and customers."""
        return solved(where(self.answers, ~self.answers["case"].isin(self.unsold)))

    @cached_property
    def judged(self) -> pd.DataFrame:
        """The rows of comparison.csv that have figures, and customers."""
        rows = solved(self.tables["comparison"])
        return rows[~rows["case"].isin(self.unsold)]

    @cached_property
    def today(self) -> pd.DataFrame:
        """The given stocks that stand beside a best one, measured by the same method."""
        given = self.measured[(self.measured["chosen_by"] == GIVEN) & self.searched]
        return solved(self.answers)[["case", "method"]].merge(given, on=["case", "method"])

    @property
    def has_orders(self) -> bool:
        """Whether the run says what to order. A grid's cases are alternatives, and have no sum."""
        return self.wrote("orders") and not (self.setup.grid and self.has_many_cases)

    @cached_property
    def purchases(self) -> pd.DataFrame:
        """The rows of orders.csv that buy something from a supplier."""
        orders = self.tables["orders"]
        return orders[(orders["order_now"] > 0) & (orders["kind"] != "transfer")]

    @cached_property
    def transfers(self) -> pd.DataFrame:
        """The rows of orders.csv for the user's own stages to supply, with the units `waiting`."""
        orders = self.tables["orders"]
        lines = orders[(orders["order_now"] > 0) & (orders["kind"] == "transfer")]
        return lines.assign(
            waiting=lines["order_now"] - lines["send_now"],
            send_value=lines["order_value"] * lines["send_now"] / lines["order_now"],
        )

    @cached_property
    def has_min_max(self) -> bool:
        """Whether today's policy is a Min and a Max. Its base stock is then no figure to show."""
        return bool(self.tables["stages"]["today_min"].notna().any())

    @cached_property
    def has_own_rule(self) -> bool:
        """Whether a user's class decides what is ordered, so that there is no Min or Max."""
        is_old = self.record.format_version == OLD_FORMAT_VERSION  # which never has them
        return not is_old and bool(self.tables["stages"]["min"].isna().any())

    @cached_property
    def totals(self) -> dict[str, Row]:
        return {row["measure"]: row for row in records(self.tables["totals"])}

    def figure(self, measure: str) -> float:
        """One of the totals, or NaN."""
        return self.totals[measure]["value"] if measure in self.totals else math.nan

    def is_forecast(self, total: str) -> bool:
        """Whether the saving, or the cost, has a range that allows for uncertain demand."""
        return f"{total}_range" in self.totals

    def rows(self, table: str, case: str, **wanted: str) -> list[Row]:
        """A case's rows of a result table, or of `today`."""
        if table not in self._by_case:
            grouped = self._by_case.setdefault(table, defaultdict(list))
            for row in records(self.today if table == TODAY else self.tables[table]):
                grouped[row["case"]].append(row)
        return [row for row in self._by_case[table][case] if wanted.items() <= row.items()]

    def row(self, table: str, case: str) -> Row:
        """A case's first row of a result table, or an empty one."""
        return next(iter(self.rows(table, case)), {})

    @cached_property
    def _by_case(self) -> dict[str, dict[str, list[Row]]]:
        return {}

    def frame(self, table: str, case: str) -> pd.DataFrame:
        """A case's rows of a table that is too long to keep as mappings."""
        if table not in self._positions:
            self._positions[table] = self.tables[table].groupby("case", sort=False).indices
        return self.tables[table].iloc[self._positions[table].get(case, [])]

    @cached_property
    def _positions(self) -> dict[str, dict[str, Sequence[int]]]:
        return {}

    def details(self, table: str, result: Row) -> list[Row]:
        """The stages or classes of a row of results.csv."""
        if not result:
            return []
        return self.rows(table, **{name: result[name] for name in ("case", "chosen_by", "method")})

    def notes_on(self, answer: Row) -> str:
        """What a reader should look into. In a plan from a history, plain notes are left out."""
        if not self.periods:
            return answer["notes"]
        notices = self.rows("notices", answer["case"])
        return " ".join(row["text"] for row in notices if row["kind"] != Kind.NOTE)

    def today_of(self, answer: Row) -> Row:
        """The row of today's stock beside an answer, or an empty one."""
        return self.row(TODAY, answer["case"])

    def plan_of(self, answer: Row) -> Row:
        return self.row("plan", answer["case"])

    @cached_property
    def drawn_ahead(self) -> set[str]:
        """The cases whose forecast and stock are drawn: only the first, to keep the page small."""
        return set(self.ranked["case"][:_MOST_DRAWN_AHEAD])

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The answers, with the largest saving first if there are savings."""
        order = self.tables["plan"]["case"]
        if self.today.empty or order.empty:
            return self.answers
        return self.answers.set_index("case").loc[order].reset_index()


def where(frame: pd.DataFrame, kept: pd.Series) -> pd.DataFrame:
    """Select rows by a mask. If it keeps them all, no copy is made, which saves memory."""
    return frame if kept.all() else frame[kept]


def solved(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that have figures."""
    return where(frame, frame["status"] == OK)


def records(frame: pd.DataFrame) -> list[Row]:
    return list(each_record(frame))


def each_record(frame: pd.DataFrame) -> Iterator[Row]:
    """Each row as a mapping. They are made a few at a time, since they take much memory."""
    names = list(frame.columns)
    for start in range(0, len(frame), _ROWS_AT_A_TIME):
        rows = frame[start : start + _ROWS_AT_A_TIME].to_numpy(dtype=object).tolist()
        yield from (dict(zip(names, row, strict=True)) for row in rows)
