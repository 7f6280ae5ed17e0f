"""The result files, seen as a reader would: one answer for each case, beside today's stock."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from serialsim.results.reading import ResultFiles, read_results
from serialsim.results.record import Setup
from serialsim.results.tables import GIVEN, OK

Row = Mapping[str, Any]


class RunResults(ResultFiles):
    @classmethod
    def read(cls, folder: Path) -> "RunResults":
        return cls(**vars(read_results(folder)))

    @property
    def setup(self) -> Setup:
        return self.record.setup

    @property
    def searched(self) -> bool:
        return self.setup.task != "evaluate"

    @property
    def time_unit(self) -> str:
        return self.setup.time_unit or "time unit"

    @property
    def total_unit(self) -> str:
        """The time unit of totals.csv: the first that any case names."""
        return next(filter(None, self.tables["results"].get("time_unit", ())), self.time_unit)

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
    def answers(self) -> pd.DataFrame:
        """A row for each case, in order: its best stock, or the given one if there was no search.

        The row is from the first method that succeeded, with simulators ahead of the rest.
        """
        rows = self.tables["results"]
        own = rows[rows["chosen_by"] == (rows["method"] if self.searched else GIVEN)]
        ranked = sorted(self.setup.methods, key=lambda method: method not in self.simulators)
        rank = own["method"].map({method: n for n, method in enumerate(ranked)})
        own = own.assign(_failed=own["status"] != OK, _rank=rank).sort_values(["_failed", "_rank"])
        cases = rows[["case"]].drop_duplicates()
        return cases.merge(own.drop_duplicates("case"), on="case")

    @cached_property
    def today(self) -> pd.DataFrame:
        """The given stocks that stand beside a best one, measured by the same method."""
        given = self.measured[(self.measured["chosen_by"] == GIVEN) & self.searched]
        return solved(self.answers)[["case", "method"]].merge(given, on=["case", "method"])

    @cached_property
    def totals(self) -> dict[str, Row]:
        return {row["measure"]: row for row in records(self.tables["totals"])}

    def rows(self, table: str, **wanted: str) -> list[Row]:
        return matching(self.tables[table], **wanted)

    def details(self, table: str, result: Row) -> list[Row]:
        """The stages or classes of a row of results.csv."""
        return self.rows(table, **{name: result[name] for name in ("case", "chosen_by", "method")})

    def beside(self, answer: Row) -> tuple[Row | None, Row | None]:
        """Today's row and the plan's row for an answer, where they exist."""
        found = (
            matching(table, case=answer["case"]) for table in (self.today, self.tables["plan"])
        )
        today, plan = (rows[0] if rows else None for rows in found)
        return today, plan


def solved(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["status"] == OK]


def matching(frame: pd.DataFrame, **wanted: str) -> list[Row]:
    for name, value in wanted.items():
        frame = frame[frame[name] == value]
    return records(frame)


def records(frame: pd.DataFrame) -> list[Row]:
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy(dtype=object).tolist()]
