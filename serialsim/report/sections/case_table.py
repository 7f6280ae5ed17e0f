"""The table of all cases, which the reader can sort and search."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Column, LongTable, Section, case_column
from serialsim.report.run_results import Row, RunResults, solved
from serialsim.report.sections.story import story
from serialsim.report.wording import (
    LABELS,
    Cell,
    ends_of,
    estimate,
    foreseen,
    shortened,
    stock,
    whole,
)

_MOST_EXTRA_COLUMNS = 6
_LONGEST_TEXT = 300


def table_sections(results: RunResults) -> Iterator[Section]:
    if not results.has_many_cases:
        return
    order, file = "Largest saving first.", "plan.csv"
    if results.today.empty:
        order, file = "In the order of the input.", "results.csv"
    stories = partial(story, results) if results.totals else None  # a grid's cases are no parts
    columns = [*_decisions(results), *_figures(results), *_remarks(results)]
    table = LongTable(columns, results.ranked, order, file, stories, results.periods)
    yield Section(f"Every {results.noun}", [table])


def _decisions(results: RunResults) -> Iterator[Column]:
    answers = results.answers
    yield case_column(results, _LONGEST_TEXT)
    if not results.today.empty:
        saving = results.priced("Saving")
        yield Column(saving, lambda row: _saving(results, results.plan_of(row)))
        yield Column("Today's stock", lambda row: stock(results.today_of(row).get("stock")))
    yield Column("Best stock" if results.searched else "Stock", lambda row: stock(row["stock"]))
    if (answers["reserve"] > 0).any():
        yield Column("Reserve", lambda row: whole(row["reserve"]))
    if (results.tables["stages"]["batch"] > 1).any():
        yield Column("Batch", lambda row: stock(row["batch"]) if row["status"] == OK else Cell())
    yield from (Column(key, _text(key)) for key in results.setup.choices)
    if results.wrote("orders"):
        yield Column("Order now", lambda row: _order(results.rows("orders", row["case"])))


def _figures(results: RunResults) -> Iterator[Column]:
    cost = partial(foreseen, results, column="cost")
    if compared := not results.today.empty:
        yield Column("Today's cost", lambda row: cost(results.today_of(row)), page_only=True)
    header = results.priced("Best cost" if results.searched else "Cost")
    yield Column(header, cost, page_only=compared)
    for turn, name in enumerate(results.service):
        service = _if_sold(results, partial(foreseen, results, column=name))
        yield Column(LABELS[name], service, page_only=turn > 0)
    for name in results.setup.tallies[:_MOST_EXTRA_COLUMNS]:
        yield Column(f"{shortened(name, 40)} per {results.time_unit}", _tally(name))


def _remarks(results: RunResults) -> Iterator[Column]:
    answers = results.answers
    if results.mixes_time_units:
        yield Column("Time unit", _text("time_unit"))
    if results.searched and not results.setup.overall:
        yield Column("Guarantee", _if_sold(results, _text("guarantee")))
    if solved(answers)["method"].nunique() > 1:
        yield Column("Method", lambda row: Cell(results.method_label(row["method"])))
    extra = [name for name in results.setup.extra_columns if name in answers]
    yield from (Column(name, _text(name), page_only=True) for name in extra[:_MOST_EXTRA_COLUMNS])
    flagged = results.tables["plan"]["flag"].any()
    if flagged or (answers["status"] != OK).any() or answers["notes"].any():
        yield Column("Notes", partial(_note, results), page_only=True)


def _saving(results: RunResults, plan: Row) -> Cell:
    """With a history, its range allows for the uncertainty of demand."""
    _, low, high = ends_of(plan, "saving_range")
    if math.isnan(low):
        return foreseen(results, plan, "saving")
    return estimate(plan["saving"], low, high)


def _if_sold(results: RunResults, cell: Callable[[Row], Cell]) -> Callable[[Row], Cell]:
    return lambda row: Cell() if row["case"] in results.unsold else cell(row)


def _order(stages: Sequence[Row]) -> Cell:
    return whole(sum(stage["order_now"] for stage in stages)) if stages else Cell()


def _tally(column: str) -> Callable[[Row], Cell]:
    return lambda row: estimate(*ends_of(row, column))


def _text(column: str) -> Callable[[Row], Cell]:
    """A user's own column of numbers sorts as numbers."""

    def cell(row: Row) -> Cell:
        text = shortened(str(row[column]), _LONGEST_TEXT)
        try:
            return Cell(text, "", value if math.isfinite(value := float(text)) else None)
        except ValueError:
            return Cell(text)

    return cell


def _note(results: RunResults, row: Row) -> Cell:
    if row["status"] != OK:
        return Cell("Failed", shortened(row["status"], 120))
    if row["doubts"]:
        return Cell("Failed a check", shortened(row["doubts"], 120))
    if flag := results.plan_of(row).get("flag"):
        return Cell("Fits badly", shortened(flag, 120))
    return Cell("Note", shortened(row["notes"], 120)) if row["notes"] else Cell()
