"""The sections that look closely at one case."""

from collections.abc import Iterator, Sequence
from functools import partial

from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import Charts, Column, LongTable, Section, Table, case_column
from serialsim.report.charts.one_case import cost_chart, detail_charts, stock_chart
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.sections.picture import is_tree, picture_blocks
from serialsim.report.wording import (
    LABELS,
    Cell,
    brief,
    cost_parts,
    ends_of,
    estimate,
    measured,
    number,
    recorded,
    retyped,
    shortened,
    stage_name,
    stock,
    unit_of,
    whole,
)

_MOST_CASES = 12
_MOST_STAGES = 12
_MOST_POINTS = 20


def case_sections(results: RunResults) -> Iterator[Section]:
    """A lone case gets the page to itself, and each of a few gets a folded section."""
    if len(results.answers) > _MOST_CASES:
        return
    answers = records(solved(results.answers))
    if results.has_many_cases:
        folds = [_fold(results, answer) for answer in answers]
        yield from [Section("Case by case", folds, page_only=True)] if folds else []
        return
    for answer in answers:
        today = results.today_of(answer)
        stocks = {"Best" if results.searched else "Given": answer}
        stocks |= {"Today": today} if today else {}
        charts = [] if is_tree(answer) else [stock_chart(results, stocks)]
        charts += [cost_chart(results, stocks), *detail_charts(results, answer, "")]
        yield Section("Where the stock goes", list(picture_blocks(results, answer)))
        yield Section("Cost and service", [Charts(charts)])
        yield Section("The figures in full", list(_tables(results, answer)))


def _fold(results: RunResults, answer: Row) -> Section:
    position = results.answers["case"].tolist().index(answer["case"]) + 1
    charts = Charts(list(detail_charts(results, answer, f"-{position}")))
    blocks = [*picture_blocks(results, answer), charts, *_tables(results, answer)]
    return Section(answer["case"], blocks)


def _tables(results: RunResults, answer: Row) -> Iterator[Table]:
    """One for each method that measured. In a comparison, the summary keeps to the judge's."""
    for method in sorted(results.setup.methods, key=lambda name: name != answer["method"]):
        if not (rows := results.rows("results", answer["case"], method=method, status=OK)):
            continue
        page_only = results.wrote("comparison") and method != answer["method"]
        yield Table(
            ["", *(_chooser(results, row) for row in rows)],
            [[Cell(name), *cells] for name, cells in _stock_lines(results, rows)]
            + [[Cell(name), *cells] for name, cells in _lines(results, rows).items()],
            f"As measured by {results.method_label(method)}",
            page_only=page_only,
        )
        classes = [
            [Cell(group["class"]), Cell(_chooser(results, row))]
            + [measured(group, name) for name in ("share", *results.service)]
            for row in rows
            for group in results.details("classes", row)
        ]
        if classes:
            headers = ["Class", "Stock", "Share", *(LABELS[name] for name in results.service)]
            yield Table(headers, classes, page_only=page_only)


def _stock_lines(results: RunResults, rows: Sequence[Row]) -> list[tuple[str, list[Cell]]]:
    """What was decided: the stock, the batches, and the choices of the search."""
    by_stage = list(zip(*(results.details("stages", row) for row in rows), strict=True))
    if is_tree(rows[0]):
        lines = []
    elif len(by_stage) > _MOST_STAGES:
        lines = [("Stock, retailer first", [Cell(row["stock"]) for row in rows])]
    else:
        lines = [
            (f"{text} at {stage_name(own[0]['stage'], 40)}", [whole(stage[name]) for stage in own])
            for name, text in {"stock": "Stock", "batch": "Batch"}.items()
            for own in by_stage
            if name == "stock" or any(stage[name] > 1 for stage in own)
        ]
    return lines + [(key, [Cell(row[key]) for row in rows]) for key in results.setup.choices]


def _lines(results: RunResults, rows: Sequence[Row]) -> dict[str, list[Cell]]:
    """Measures that are zero or blank throughout are left out."""

    def optional(names: dict[str, str], scale: float = 1) -> dict[str, list[Cell]]:
        return {
            text: [Cell(number(row[name] * scale, 3), "", row[name]) for row in rows]
            for name, text in names.items()
            if any(abs(row[name]) > 0 for row in rows)
        }

    unit = unit_of(rows[0])
    factor, typed = retyped(rows[0].get("time_unit"), results.typed_unit("tolerance"))
    shares = [*results.service, "lost_share"]
    shares += ["late_share"] if any(row["late_share"] for row in rows) else []
    parts = {part: f"\u2003{name}" for part, name in cost_parts(results).items()}
    charges = {name: parts.pop(name) for name in results.setup.tallies if name in parts}
    tallies, reserves = charges | recorded(results), [whole(row["reserve"]) for row in rows]
    return {
        "Total stock": [whole(row["total_stock"]) for row in rows],
        **dict.fromkeys(optional({"reserve": "Reserve"}), reserves),
        results.priced("Cost", unit): [measured(row, "cost") for row in rows],
        **optional(parts),
        **{text: [estimate(*ends_of(row, n)) for row in rows] for n, text in tallies.items()},
        **{LABELS[name]: [measured(row, name) for row in rows] for name in shares},
        **optional({"demand_units": f"Units asked for per {unit}"} if results.counts_units else {}),
        **optional({"mean_wait": f"Mean wait ({typed or unit}s)"}, factor),
        **optional({"customers": "Customers simulated"}),
    }


def _chooser(results: RunResults, row: Row) -> str:
    given = "Today" if results.searched else "Given"
    return given if row["chosen_by"] == GIVEN else f"Best by {row['chosen_by']}"


def frontier_sections(results: RunResults) -> Iterator[Section]:
    if (points := solved(results.tables["frontier"])).empty:
        return
    columns = [
        case_column(results),
        Column("Target", lambda row: Cell(f"{brief(100 * row['target'], 4)}%", "", row["target"])),
        Column("Stock", lambda row: stock(row["stock"])),
        *(Column(LABELS[n], partial(measured, column=n)) for n in ("cost", *results.service)),
    ]
    if points["reserve"].any():
        columns.insert(3, Column("Reserve", lambda row: whole(row["reserve"])))
    if points["choices"].any():
        columns.insert(3, Column("Chosen with it", lambda row: Cell(shortened(row["choices"], 60))))
    table = LongTable(columns, points, "The loosest target first.", "frontier.csv")
    yield Section("Cost against service", [table.top(_MOST_POINTS)])
