"""Shows a policy in the user's own terms, where today's was given as a Min and a Max.

A run plays those as a base stock and a minimum order, which are figures that the user never gave.
"""

import pandas as pd

from serialsim.io.results.tables import GIVEN
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import counted


def levels_of(results: RunResults, row: Row) -> list[Row]:
    """The stages of a row of results.csv. A given policy has its `min` and `max` as typed."""
    stages = results.details("stages", row)
    if not (stages and results.has_min_max and row["chosen_by"] == GIVEN):
        return stages
    return [{**stage, "min": stage["today_min"], "max": stage["today_max"]} for stage in stages]


def orders_differ(results: RunResults, one: Row, other: Row) -> bool:
    """Whether two rows of results.csv differ in how far Max lies above Min."""
    pairs = zip(results.details("stages", one), results.details("stages", other), strict=True)
    return results.has_min_max and any(a["minimum_order"] != b["minimum_order"] for a, b in pairs)


def most_units(results: RunResults, rows: pd.DataFrame) -> pd.Series:
    """By name of stage, the most units that these rows' policies hold, which is what is valued."""
    stages = rows[["case", "chosen_by", "method"]].merge(results.tables["stages"])
    units = stages["max"].fillna(stages["stock"]) if results.has_min_max else stages["stock"]
    return units.groupby(stages["stage"], sort=False).sum()


def units_held(results: RunResults, rows: pd.DataFrame) -> str:
    """The stock of these rows of results.csv, in words."""
    units = counted(most_units(results, rows).sum(), "unit")
    return f"up to {units}" if results.has_min_max else units
