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
    pairs = _typed(results, row, stages) or map(_from_base_stock, stages)
    return [
        {**stage, "min": low, "max": high} for stage, (low, high) in zip(stages, pairs, strict=True)
    ]


def _typed(results: RunResults, row: Row, stages: list[Row]) -> list[tuple[int, int]]:
    """Each stage's Min and Max from the user's columns, if those have a plain figure for each."""
    cells = [row[name].replace(";", " ").split() for name in results.min_max_columns]
    if [len(words) for words in cells] != [len(stages)] * 2:
        return []
    pairs = []
    for stage, low, high in zip(stages, *cells, strict=True):
        if not (low + high).isdecimal() or stage["stock"] - int(low) not in (0, 1):
            return []  # in another notation, or in another order than the stages
        pairs.append((int(low), int(high)))
    return pairs


def _from_base_stock(stage: Row) -> tuple[int, int]:
    if not stage["stock"]:
        return 0, 0
    low = int(stage["stock"]) - 1
    return low, low + int(stage["minimum_order"])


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
