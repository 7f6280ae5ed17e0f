"""What a reader needs in order to trust the figures: failures, notes, guarantees and inputs."""

from collections.abc import Iterator

import pandas as pd

from serialsim.experiment.reading.settings import GIVEN
from serialsim.experiment.solving.rows import OK
from serialsim.results.cell_text import cell_text

from .blocks import Remarks, Section, Table, Text, headers
from .results import Results, records, solved
from .wording import Cell, brief, counted, listed, number, shortened

_MOST_REMARKS = 20
_RIVALS = {
    "global": "the best of all possible stocks",
    "local": "the best nearby stock, one that adds, drops or moves some units. A better stock "
    "further away has not been ruled out",
}


def _remarked(results: Results) -> pd.DataFrame:
    """The status and notes of every row that has them."""
    frontier = results.tables["frontier"].assign(chosen_by="the frontier")
    names = ["case", "chosen_by", "method", "status", "notes"]
    return pd.concat([results.tables["results"][names], frontier[names]])


def failures(results: Results) -> pd.DataFrame:
    rows = _remarked(results)
    return rows[rows["status"] != OK]


def remark_sections(results: Results) -> Iterator[Section]:
    if not (failed := failures(results)).empty:
        yield Section("What failed", [_grouped(results, failed, "status")])
    rows = _remarked(results)
    if not (noted := rows[rows["notes"] != ""]).empty:
        yield Section("Notes", [_grouped(results, noted, "notes")])
    if texts := [*_guarantees(results), *_reading(results)]:
        yield Section("How far to trust this", [Text(text) for text in texts])
    yield Section("What was run", [_inputs(results)])


def _grouped(results: Results, rows: pd.DataFrame, column: str) -> Remarks:
    """Each remark once, the commonest first, with the cases and the methods that it concerns."""
    counts = rows[column].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    remarks = []
    for text in counts.index[:_MOST_REMARKS]:
        own = rows[rows[column] == text]
        cases = [shortened(case, 60) for case in own["case"].unique()]
        which = f"{counted(len(cases), 'case')}: {listed(cases, '; ')}. "
        stocks = listed(["you" if name == GIVEN else name for name in own["chosen_by"].unique()])
        source = f"Stock chosen by {stocks}; method: {listed(list(own['method'].unique()))}."
        remarks.append(Cell(text, which * (len(results.answers) > 1) + source))
    if len(counts) > _MOST_REMARKS:
        remarks.append(Cell(f"And {len(counts) - _MOST_REMARKS:,} more, in results.csv."))
    return Remarks(remarks)


def _guarantees(results: Results) -> Iterator[str]:
    if results.setup.overall:
        yield (
            "The cases were chosen together, to keep one limit, so no single case has a "
            "guarantee. overall_gap in totals.csv says how far the whole may be from the best "
            "choice among the stocks that were tried."
        )
        return
    answers = solved(results.answers) if results.searched else results.answers[:0]
    for (kind, method), own in answers.groupby(["guarantee", "method"]):
        scope = f", in {counted(len(own), 'case')}" if len(results.answers) > 1 else ""
        if kind not in _RIVALS:
            yield f"No guarantee{scope}: this is the best stock found, and a better one may exist."
            continue
        basis = "With 95% confidence" if method in results.simulators else f"By {method}'s figures"
        which = "each" if len(own) > 1 else "the"
        among = " Only stocks that meet the target count." if _has_target(own) else ""
        yield (
            f"The guarantee is {kind}{scope}. {basis}, {which} stock costs at most "
            f"{brief(100 * own['within'].max(), 4)}% more than {_RIVALS[kind]}.{among}"
        )
    if len(results.answers) == 1:
        for row in records(answers[answers["lower_bound"] > 0]):
            yield f"No stock can cost less than about {number(row['lower_bound'], 3)}."


def _has_target(rows: pd.DataFrame) -> bool:
    return "target" in rows and bool(rows["target"].any())


def _reading(results: Results) -> Iterator[str]:
    if results.simulators:
        yield (
            "Simulated figures carry chance error. The ranges beside them, and the bars in the "
            "charts, are 95% intervals. The parts of the cost and the other simulated averages "
            "shown without a range carry such error too."
        )
    for method in filter(results.is_approximation, results.measured["method"].unique()):
        yield (
            f"{method} is an approximation. Its error is bias, not chance, so its figures have no "
            "interval, and its best stock is best only by its own measure."
        )
    if not results.measured.empty:
        yield (
            "All figures are long-run averages for the model as it was entered. “Customers lost” "
            "walk away from their quote; “out of stock” is the share who are quoted any wait."
        )


def _inputs(results: Results) -> Table:
    setup = results.setup
    given = {"task": setup.task, "methods": ", ".join(setup.methods), **setup.chain}
    given |= {"target": setup.target, "overall": setup.overall, "cases": setup.cases}
    given |= {f"{name} (varied)": "; ".join(values) for name, values in setup.grid.items()}
    given["seed"] = results.record.seed
    rows = [
        [Cell(name), Cell(shortened(_plain(value), 600))]
        for name, value in given.items()
        if value is not None
    ]
    return Table(headers("Field", "Value"), rows)


def _plain(value: object) -> str:
    return ", ".join(map(cell_text, value)) if isinstance(value, list) else cell_text(value)
