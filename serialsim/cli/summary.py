"""What `run` prints at its end, read from the result files."""

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from serialsim.experiment.driver import Tally
from serialsim.experiment.reading.loading import Experiment
from serialsim.experiment.reading.settings import GIVEN
from serialsim.experiment.result_files import Layout, read_rows
from serialsim.experiment.solving.comparison import GAPS
from serialsim.experiment.solving.rows import OK
from serialsim.experiment.storage.folder import PAGE
from serialsim.model.method import Simulator

from . import text
from .plan_summary import frontier_lines, plan_lines, read_totals

_MOST_ROWS = 20
_GAP_NAMES = dict(
    zip(GAPS, ["Δq", "Δg", "Δq, net of pipeline", "Δg, net of pipeline", "lost rate"], strict=True)
)

Row = Mapping[str, str]


def summary(experiment: Experiment, tally: Tally, folder: Path) -> str:
    """Paragraphs, of which the first is the answer."""
    tables = Layout(experiment).columns
    rows = list(islice(_shown_rows(experiment, folder), _MOST_ROWS + 1))
    plan = plan_lines(experiment, read_totals(folder), folder) if "totals" in tables else ()
    paragraphs: list[Iterable[str]]
    if tally.total == 1:
        paragraphs = [_one_case(experiment, rows), plan]
    else:
        paragraphs = [plan, () if {"plan", "totals"} <= tables.keys() else _cases(rows)]
    paragraphs += [
        _comparison(folder) if "comparison" in tables else (),
        frontier_lines(folder) if "frontier" in tables else (),
        [*_legend(experiment, rows), *(_guarantees(folder) if tally.total > 1 else ())],
        _remarks(folder, tally, "frontier" in tables),
        [_ending(tally, folder)],
    ]
    return "\n\n".join(filter(None, ("\n".join(lines).strip("\n") for lines in paragraphs)))


def _shown_rows(experiment: Experiment, folder: Path) -> Iterator[Row]:
    """In a comparison, only those that the judging simulator measured."""
    rows = (row for row in read_rows(folder, "results") if row["status"] == OK)
    if experiment.settings.task != "compare":
        return rows
    judge = next(m.name for m in experiment.settings.find_methods() if isinstance(m, Simulator))
    return (row for row in rows if row["method"] == judge)


def _ending(tally: Tally, folder: Path) -> str:
    reused = f", {tally.reused:,} of them from an earlier run" if tally.reused else ""
    page = f"; start with {PAGE}" if (folder / PAGE).exists() else ""
    return f"{text.counted(tally.total, 'case')}{reused}. Results are in {folder}{page}."


def _one_case(experiment: Experiment, rows: Sequence[Row]) -> Iterator[str]:
    """A column for each stock and method."""
    chain = experiment.cases[0].chain
    given = "today's" if experiment.settings.searches else GIVEN
    stocks = [row["stock"].split() for row in rows]
    lines = {
        "": [given if r["chosen_by"] == GIVEN else f"best by {r['chosen_by']}" for r in rows],
        "measured by": [row["method"] for row in rows],
        **{
            f"stock at {'stage ' * name.isdecimal()}{name}": [stock[n] for stock in stocks]
            for n, name in enumerate(chain.stages)
        },
        "total stock": [row["total_stock"] for row in rows],
        "reserve": [row["reserve"] if chain.classes else "" for row in rows],
        f"cost per {chain.time_unit or 'time unit'}": [text.measured(r, "cost") for r in rows],
        "customers lost": [text.percent(row, "lost_share") for row in rows],
        "out of stock": [text.percent(r, "stockout_probability") for r in rows],
        "guarantee": [_guarantee(row) for row in rows],
    }
    yield from text.table([[label, *cells] for label, cells in lines.items() if any(cells)])


def _cases(rows: Sequence[Row]) -> Iterator[str]:
    """A line for each row of results.csv."""
    header = ["case", "chosen by", "measured by", "stock", "cost", "customers lost", "guarantee"]
    lines = [
        [
            *(row[name] for name in ("case", "chosen_by", "method", "stock")),
            text.measured(row, "cost"),
            text.percent(row, "lost_share"),
            row["guarantee"],
        ]
        for row in rows[:_MOST_ROWS]
    ]
    if lines:
        width = len(header) if any(line[-1] for line in lines) else -1
        yield from text.table([line[:width] for line in (header, *lines)])
    if len(rows) > _MOST_ROWS:
        yield "  (results.csv has the rest)"


def _legend(experiment: Experiment, rows: Sequence[Row]) -> Iterator[str]:
    if any(row["cost_low"] for row in rows):
        yield "Brackets hold 95% intervals."
    for name in experiment.settings.approximations() if rows else ():
        yield f"{name} is an approximation."
    slacks = [case.target.slack for case in experiment.cases if case.target]
    if slacks and any(row["cost_low"] and row["guarantee"] for row in rows):
        yield (
            "With 95% confidence, a stock with a guarantee keeps to its target, or misses it by "
            f"at most {100 * max(slacks):g}% of that target."
        )


def _guarantee(row: Row) -> str:
    if row["guarantee"] in ("", "none"):
        return row["guarantee"]
    return f"{row['guarantee']}, within {100 * float(row['within']):g}%"


def _comparison(folder: Path) -> Iterator[str]:
    gaps: dict[str, dict[str, list[float]]] = {}
    counts: Counter[tuple[str, str]] = Counter()
    last: dict[str, Row] = {}
    for row in read_rows(folder, "comparison"):
        if row["status"] == OK:
            last[row["method"]] = row
            counts.update((row["method"], name) for name in row if row[name] in ("true", OK))
            for name in filter(row.get, GAPS):
                gaps.setdefault(row["method"], {}).setdefault(name, []).append(float(row[name]))
    for method, found in gaps.items():
        total = counts[method, "status"]
        same, same_total = counts[method, "same_stock"], counts[method, "same_total"]
        names = [n for n in found if "_net" not in n or found[n] != found.get(n[: -len("_net")])]
        if total == 1:
            yield f"\n{method} {'finds' if same else 'does not find'} the best stock."
            header = ["error, %", ""]
            lines = [[_GAP_NAMES[n], text.measured(last[method], n, digits=3)] for n in names]
        else:
            yield (
                f"\n{method} finds the best stock in {same:,} of {total:,} cases, and the right "
                f"total in {same_total:,}."
            )
            header = ["error, %", "mean", "mean size", "median", "min", "max"]
            lines = [[_GAP_NAMES[n], *_statistics(found[n])] for n in names]
        yield from text.table([header, *lines])
    if gaps:
        yield "Δq is the error in a method's own cost, and Δg the true extra cost of its stock."


def _statistics(figures: list[float]) -> list[str]:
    means = statistics.fmean(figures), statistics.fmean(map(abs, figures))
    return [f"{x:.2f}" for x in (*means, statistics.median(figures), min(figures), max(figures))]


def _guarantees(folder: Path) -> Iterator[str]:
    guarantees: dict[str, Counter[str]] = {}
    for row in read_rows(folder, "results"):
        if row["guarantee"]:
            guarantees.setdefault(row["method"], Counter())[row["guarantee"]] += 1
    for method, kinds in guarantees.items():
        counts = ", ".join(
            f"{kind} in {text.counted(n, 'case')}" for kind, n in kinds.most_common()
        )
        yield f"Guarantee, by {method}'s own measure: {counts}."


def _remarks(folder: Path, tally: Tally, has_frontier: bool) -> Iterator[str]:
    notes: dict[str, list[str]] = {}
    failures: dict[str, list[str]] = {}
    for row in read_rows(folder, "results"):
        if row["notes"]:
            notes.setdefault(f"{row['chosen_by']}: {row['notes']}", []).append(row["case"])
        if row["status"] != OK:
            failures.setdefault(row["status"], []).append(row["case"])
    for row in read_rows(folder, "frontier") if has_frontier else ():
        if row["status"] != OK:
            failures.setdefault(f"frontier: {row['status']}", []).append(row["case"])
    if notes:
        yield "Notes:"
        yield from text.by_case(notes, tally.total)
    if failures:
        yield f"\n{text.counted(tally.failed, 'case')} failed, in whole or in part:"
        yield from text.by_case(failures, tally.total)
