"""What went wrong or may have, how the user's files were read, and what was run."""

from collections.abc import Iterator, Sequence

import pandas as pd

from serialsim.inputs.notices import Kind, Notice, texts_of
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import Block, Bullets, Section, ShortTable, Text
from serialsim.report.run_results import RunResults, each_record, records, solved
from serialsim.report.sections.promise import broken_promises, check_warnings
from serialsim.report.sections.what_if import what_if_warnings
from serialsim.report.wording import Cell, counted, listed, named, sentence, shortened

_MOST_COLUMNS = 100
_MOST_MESSAGES = 20
_MOST_AT_TOP = 5


def top_warnings(results: RunResults) -> Iterator[str]:
    """The warnings for the top of the report, which must not wait for the small print."""
    rows, total, statuses = solved(results.answers), len(results.answers), _statuses(results)
    if failed := statuses["case"][statuses["status"] != OK].nunique():
        which = "This case" if total == 1 else f"{failed:,} of {counted(total, results.noun)}"
        yield f"{which} failed, in whole or in part: see “What failed”."
    yield from _doubts(results)
    yield from _starved(results)
    warnings = [notice for notice in results.notices() if notice.kind is Kind.WARNING]
    yield from map(told, warnings[:_MOST_AT_TOP])
    yield from broken_promises(results)
    yield from check_warnings(results)
    yield from what_if_warnings(results)
    rough = list(filter(results.is_approximation, rows["method"].unique()))
    if rough:
        yield f"This answer rests on an approximation ({listed(rough)}), not on simulation."
    unsure = (results.in_demand["guarantee"] == "none").sum()
    if unsure and results.claims_guarantees:
        scope = f" in {counted(unsure, results.noun)}" if total > 1 else ""
        yield f"The search gives no guarantee{scope}: a better stock may exist."
    noted = (frame[frame["notes"] != ""] for frame in (rows, results.today))
    if any(results.notes_on(row) for frame in noted for row in each_record(frame)):
        yield "Some figures come with a note: see “Notes”."
    if results.mixes_time_units:
        yield "The cases differ in their time unit. Each case's figures are in its own."
    if results.edited:
        yield f"Edited since the run: {listed(results.edited)}."


def _doubts(results: RunResults) -> Iterator[str]:
    doubted = results.measured[results.measured["doubts"] != ""]
    if doubted.empty:
        return
    no_order = " No order is given." if results.has_orders else ""
    if not results.has_many_cases:
        yield f"Do not rely on these figures. {doubted['doubts'].iloc[0]}{no_order}"
        return
    cases = doubted["case"].unique()
    yield (
        f"The simulation failed its own checks in {counted(len(cases), results.noun)} "
        f"({named(cases)}). Do not rely on those figures, or on totals that hold them.{no_order}"
    )


def _starved(results: RunResults) -> Iterator[str]:
    """Warn of each tree that meets its total target by serving some stage badly."""
    plans = results.tables["plan"].dropna(subset="per_stage_extra_cost")
    for plan in records(plans[:_MOST_AT_TOP]):
        whose = f"{shortened(plan['case'], 40)}: " if results.has_many_cases else ""
        yield whose + " ".join(texts_of(results.notices(plan["case"]), Kind.WARNING))
    if len(plans) > _MOST_AT_TOP:
        yield f"The same holds for {len(plans) - _MOST_AT_TOP:,} more: see notices.csv."


def problem_sections(results: RunResults) -> Iterator[Section]:
    rows = _statuses(results)
    failed, noted = rows[rows["status"] != OK], rows[rows["notes"] != ""]
    if not failed.empty:
        yield Section("What failed", [_grouped(results, failed, "status")])
    if not noted.empty:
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
        whose = f"Stock chosen by {stocks}"
        if results.searched and stocks == "you":  # it must not read as a fault of the plan
            text, whose = text.replace("This stock", "Today's stock"), "Today's stock, not the best"
        source = f"{whose}; method: {listed(list(own['method'].unique()))}."
        items.append(
            Cell(f"{text.rstrip('.')}.", which + source if results.has_many_cases else source)
        )
    if len(counts) > _MOST_MESSAGES:
        items.append(Cell(f"And {len(counts) - _MOST_MESSAGES:,} more, in results.csv."))
    return Bullets(items)


def input_sections(results: RunResults) -> Iterator[Section]:
    if blocks := list(_data(results)):
        yield Section("Your data", blocks)
    yield Section("What was run", [_experiment(results)], page_only=True)


def unused_columns(headers: Sequence[str]) -> str:
    names = listed([f"“{shortened(header, 60)}”" for header in headers], most=_MOST_COLUMNS)
    return f"Columns that were not used: {names}."


def _data(results: RunResults) -> Iterator[Block]:
    """Yield the notes on how the input was read. Warnings are for the page only.

    The terminal has shown them already, when the input was loaded.
    """
    for kind in (Kind.NOTE, Kind.WARNING):
        notices = [notice for notice in results.notices() if notice.kind is kind]
        if notices:
            items = [Cell(told(notice)) for notice in notices]
            yield Bullets(items, page_only=kind is Kind.WARNING)
    if results.setup.unused_columns:
        yield Text(unused_columns(results.setup.unused_columns))


def told(notice: Notice) -> str:
    """Write a notice as a sentence. If it starts with a place, that is not capitalised."""
    return f"{str(notice).rstrip('.')}." if notice.place else sentence(notice.text)


def _experiment(results: RunResults) -> ShortTable:
    setup = results.setup
    given = {"task": setup.task, "methods": ", ".join(setup.methods), **setup.chain}
    given |= {"target": setup.target, "overall": setup.overall, "cases": setup.cases}
    given |= {f"{name} (varied)": "; ".join(values) for name, values in setup.grid.items()}
    given |= {"search": setup.search or None, "seed": results.record.seed}
    rows = [
        [Cell(name), Cell(shortened(_plain(value), 600))]
        for name, value in given.items()
        if value is not None
    ]
    return ShortTable(["Field", "Value"], rows)


def _plain(value: object) -> str:
    return ", ".join(map(cell_text, value)) if isinstance(value, list) else cell_text(value)
