"""What went wrong, or may have: cautions for the top, then the failures and notes in full."""

from collections.abc import Iterator

import pandas as pd

from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import Bullets, Section
from serialsim.report.run_results import RunResults, solved
from serialsim.report.sections.promise import broken_promises, check_cautions
from serialsim.report.sections.what_if import what_if_cautions
from serialsim.report.wording import Cell, counted, listed, named, sentence

_MOST_MESSAGES = 20


def cautions(results: RunResults) -> Iterator[str]:
    """What must not wait for the small print."""
    rows, total, statuses = solved(results.answers), len(results.answers), _statuses(results)
    if failed := statuses["case"][statuses["status"] != OK].nunique():
        which = "This case" if total == 1 else f"{failed:,} of {counted(total, results.noun)}"
        yield f"{which} failed, in whole or in part: see “What failed”."
    yield from _doubts(results)
    yield from map(sentence, results.setup.history.cautions if results.setup.history else ())
    yield from broken_promises(results)
    yield from check_cautions(results)
    yield from what_if_cautions(results)
    if rough := [method for method in rows["method"].unique() if results.is_approximation(method)]:
        yield f"This answer rests on an approximation ({listed(rough)}), not on simulation."
    if not results.setup.overall and (unsure := (results.in_demand["guarantee"] == "none").sum()):
        scope = f" in {counted(unsure, results.noun)}" if total > 1 else ""
        yield f"The search gives no guarantee{scope}: a better stock may exist."
    if rows["notes"].any() or results.today["notes"].any():
        yield "Some figures come with a caveat: see “Notes”."
    if results.mixes_time_units:
        yield "The cases differ in their time unit. Each case's figures are in its own."
    if results.edited:
        yield f"Edited since the run: {listed(results.edited)}."


def _doubts(results: RunResults) -> Iterator[str]:
    doubted = results.measured[results.measured["doubts"] != ""]
    if doubted.empty:
        return
    if not results.has_many_cases:
        yield f"Do not rely on these figures. {doubted['doubts'].iloc[0]}"
        return
    cases = doubted["case"].unique()
    yield (
        f"The simulation failed its own checks in {counted(len(cases), results.noun)} "
        f"({named(cases)}). Do not rely on those figures, or on totals that hold them."
    )


def problem_sections(results: RunResults) -> Iterator[Section]:
    rows = _statuses(results)
    if not (failed := rows[rows["status"] != OK]).empty:
        yield Section("What failed", [_grouped(results, failed, "status")])
    if not (noted := rows[rows["notes"] != ""]).empty:
        yield Section("Notes", [_grouped(results, noted, "notes")])


def _statuses(results: RunResults) -> pd.DataFrame:
    """The status and notes of every row that has them."""
    frontier = results.tables["frontier"].assign(chosen_by="the frontier")
    names = ["case", "chosen_by", "method", "status", "notes"]
    return pd.concat([results.tables["results"][names], frontier[names]])


def _grouped(results: RunResults, rows: pd.DataFrame, column: str) -> Bullets:
    """Each message once, the commonest first, with the cases and the methods that it concerns."""
    counts = rows[column].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    items = []
    for text in counts.index[:_MOST_MESSAGES]:
        own = rows[rows[column] == text]
        cases = own["case"].unique()
        which = f"{counted(len(cases), results.noun)}: {named(cases, 60)}. "
        stocks = listed(["you" if name == GIVEN else name for name in own["chosen_by"].unique()])
        source = f"Stock chosen by {stocks}; method: {listed(list(own['method'].unique()))}."
        items.append(
            Cell(f"{text.rstrip('.')}.", which + source if results.has_many_cases else source)
        )
    if len(counts) > _MOST_MESSAGES:
        items.append(Cell(f"And {len(counts) - _MOST_MESSAGES:,} more, in results.csv."))
    return Bullets(items)
