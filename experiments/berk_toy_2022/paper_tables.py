"""The paper's tables, with ours beside them. `gaps` holds the rows of reduced-state."""

from collections.abc import Iterator, Mapping

import pandas as pd

from . import published
from .files import read_stock
from .published import Structures, Summary
from .summaries import NOTHING, joined, published_text, select, summary_text

Row = dict[str, object]

SEARCHES = {"paper": "Its search", "auto": "Our search"}
STRUCTURES = {
    (True, False): "retailer only",
    (False, True): "warehouse only",
    (True, True): "both",
    (False, False): "nowhere",
}


def quality(gaps: pd.DataFrame) -> Iterator[Row]:
    """Table 1."""
    for (group, part), summary in published.TABLE_1.items():
        rows = select(gaps, group, part)
        counts = [len(found) for _, found in _by_search(rows)]
        yield {
            "Group": group,
            "Part": part,
            "Counts": joined(summary.instances if summary else 0, *counts),
            **_beside(summary, rows, "delta_q_pct", lowest=part == "under"),
        }


def goodness(gaps: pd.DataFrame) -> Iterator[Row]:
    """Table 2."""
    for (group, part), summary in published.TABLE_2.items():
        rows = select(gaps, group, part)
        yield {"Group": group, "Part": part, **_beside(summary, rows, "delta_g_pct")}


def goodness_by_form(gaps: pd.DataFrame, table: Mapping[str, Summary]) -> Iterator[Row]:
    """Tables 3 and 4."""
    for form, summary in table.items():
        rows = gaps if form == "all" else gaps[gaps.form == form]
        yield {"Form": form, **_beside(summary, rows, "delta_g_pct")}


def structures(gaps: pd.DataFrame, column: str, label: str, table: Structures) -> Iterator[Row]:
    """Tables 5 and 6: a row for each structure and source, and a column for each value."""
    values = list(table["both"])
    for name in STRUCTURES.values():
        printed = table.get(name)
        cells = {f"{label} = {v}": joined(*printed[v]) if printed else NOTHING for v in values}
        yield {"Stock at": name, "Source": "Paper", **cells}
        for search, rows in _by_search(gaps):
            cells = {f"{label} = {v}": _kept_at(name, rows[rows[column] == v]) for v in values}
            yield {"Stock at": "", "Source": search, **cells}


def matches(gaps: pd.DataFrame) -> Iterator[Row]:
    for (group, part), counts in published.MATCHES.items():
        rows = select(gaps, group, part)
        yield {
            "Group": group,
            "Part": part,
            "Instances": rows.case.nunique(),
            "Paper": joined(*counts),
            **{search: match_counts(found) for search, found in _by_search(rows)},
        }


def match_counts(rows: pd.DataFrame) -> str:
    return joined(rows.same_total.sum(), rows.same_stock.sum())


def structure(stock: str) -> str:
    retailer, warehouse = read_stock(stock)
    return STRUCTURES[retailer > 0, warehouse > 0]


def _kept_at(name: str, rows: pd.DataFrame) -> str:
    return joined(*(list(map(structure, rows[by])).count(name) for by in ("stock", "best_stock")))


def _beside(summary: Summary | None, rows: pd.DataFrame, column: str, lowest: bool = False) -> Row:
    cells: Row = {"Paper": published_text(summary)}
    for search, found in _by_search(rows):
        cells[search] = summary_text(found, column, lowest)
        cells[f"{search}, net"] = summary_text(found, f"{column}_net", lowest)
    return cells


def _by_search(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((label, rows[rows.search == search]) for search, label in SEARCHES.items())
