"""The sections that look closely at one case."""

from collections.abc import Iterator, Sequence
from functools import partial

from serialsim.io.results.tables import GIVEN, OK
from serialsim.report.blocks import (
    Chart,
    Charts,
    LongTable,
    SavedCharts,
    Section,
    ShortTable,
    ShownColumn,
    case_column,
)
from serialsim.report.case_charts import cost_chart, detail_charts, stock_chart
from serialsim.report.min_max import levels_of
from serialsim.report.run_results import Row, RunResults, records, solved
from serialsim.report.sections.outlook import outlook_charts
from serialsim.report.sections.picture import is_tree, picture_blocks
from serialsim.report.wording import (
    LABELS,
    Cell,
    brief,
    cost_parts,
    ends_of,
    estimate,
    file_part,
    foreseen,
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
        if folds:
            yield Section("Case by case", folds, page_only=True)
        return
    for answer in answers:
        today = results.today_of(answer)
        stocks = {"Best" if results.searched else "Given": answer}
        if today and (today["stock"], today["cost"]) != (answer["stock"], answer["cost"]):
            stocks["Today"] = today
        charts: list[Chart] = []
        of_one_bar: list[Chart] = []
        if not (is_tree(answer) or results.periods or results.is_projection or results.has_min_max):
            bars = len(stocks) * len(results.details("stages", answer))
            (charts if bars > 1 else of_one_bar).append(stock_chart(results, stocks))
        (charts if len(stocks) > 1 else of_one_bar).append(cost_chart(results, stocks))
        charts += detail_charts(results, answer, "")
        picture = [*picture_blocks(results, answer), SavedCharts(of_one_bar)]
        yield Section("Where the stock goes", picture)
        if charts:
            yield Section("Cost and service", [Charts(charts)])
        yield Section("The figures in full", list(_tables(results, answer)))


def _fold(results: RunResults, answer: Row) -> Section:
    name = file_part(answer["case"], results.answers["case"].tolist())
    charts = Charts(
        [*outlook_charts(results, answer, f"-{name}"), *detail_charts(results, answer, f"-{name}")]
    )
    blocks = [*picture_blocks(results, answer), charts, *_tables(results, answer)]
    return Section(answer["case"], blocks)


def _tables(results: RunResults, answer: Row) -> Iterator[ShortTable]:
    """A table for each method that measured. In a comparison, the terminal has only the judge's."""
    for method in sorted(results.setup.methods, key=lambda name: name != answer["method"]):
        rows = results.rows("results", answer["case"], method=method, status=OK)
        if not rows:
            continue
        page_only = results.wrote("comparison") and method != answer["method"]
        yield ShortTable(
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
            yield ShortTable(headers, classes, page_only=page_only)


def _stock_lines(results: RunResults, rows: Sequence[Row]) -> list[tuple[str, list[Cell]]]:
    """What was decided: the stock, the batches, and the choices of the search."""
    by_stage = list(zip(*(levels_of(results, row) for row in rows), strict=True))
    names = {"min": "Min", "max": "Max"} if results.has_min_max else {"stock": "Stock"}
    if is_tree(rows[0]):
        lines = []
    elif len(by_stage) > _MOST_STAGES:
        lines = [("Stock, retailer first", [Cell(row["stock"]) for row in rows])]
    else:
        lines = [
            (f"{text} at {stage_name(own[0]['stage'], 40)}", [whole(stage[name]) for stage in own])
            for name, text in (names | {"batch": "Batch"}).items()
            for own in by_stage
            if name != "batch" or any(stage[name] > 1 for stage in own)
        ]
    return lines + [(key, [Cell(row[key]) for row in rows]) for key in results.setup.choices]


def _lines(results: RunResults, rows: Sequence[Row]) -> dict[str, list[Cell]]:
    """The cells of each measure, by its label. One that is zero or blank throughout is left out."""
    lines = {}
    if not results.has_min_max:
        lines["Total stock"] = [whole(row["total_stock"]) for row in rows]

    def add_unless_zero(name: str, text: str, scale: float = 1) -> None:
        if any(abs(row[name]) > 0 for row in rows):
            lines[text] = [Cell(number(row[name] * scale, 3), "", row[name]) for row in rows]

    unit = unit_of(rows[0])
    if any(row["reserve"] > 0 for row in rows):
        lines["Reserve"] = [whole(row["reserve"]) for row in rows]
    lines[results.priced("Cost", unit)] = [foreseen(results, row, "cost") for row in rows]
    for name, text in cost_parts(results).items():
        if name in results.setup.tallies:  # a user's own charge, which has an interval
            lines[f"\u2003{text}"] = [estimate(*ends_of(row, name)) for row in rows]
        else:
            add_unless_zero(name, f"\u2003{text}")
    for name, text in recorded(results).items():
        lines[text] = [estimate(*ends_of(row, name)) for row in rows]

    shares = [*results.service, "lost_share"]
    if any(row["late_share"] > 0 for row in rows):
        shares.append("late_share")
    for name in shares:
        lines[LABELS[name]] = [foreseen(results, row, name) for row in rows]
    if results.counts_units:
        add_unless_zero("demand_units", f"Units asked for per {unit}")
    factor, typed = retyped(rows[0].get("time_unit"), results.typed_unit("tolerance"))
    add_unless_zero("mean_wait", f"Mean wait ({typed or unit}s)", factor)
    if not results.periods:
        add_unless_zero("customers", "Customers simulated")
    return lines


def _chooser(results: RunResults, row: Row) -> str:
    if row["chosen_by"] != GIVEN:
        return f"Best by {row['chosen_by']}"
    return "Today" if results.searched else "Given"


def frontier_sections(results: RunResults) -> Iterator[Section]:
    points = solved(results.tables["frontier"])
    if points.empty:
        return
    columns = [
        case_column(results),
        ShownColumn(
            "Target", lambda row: Cell(f"{brief(100 * row['target'], 4)}%", "", row["target"])
        ),
        ShownColumn("Stock", lambda row: stock(row["stock"])),
        *(ShownColumn(LABELS[n], partial(measured, column=n)) for n in ("cost", *results.service)),
    ]
    if points["reserve"].any():
        columns.insert(3, ShownColumn("Reserve", lambda row: whole(row["reserve"])))
    if points["choices"].any():
        columns.insert(
            3, ShownColumn("Chosen with it", lambda row: Cell(shortened(row["choices"], 60)))
        )
    table = LongTable(columns, points, "The loosest target first.", "frontier.csv")
    yield Section("Cost against service", [table.top(_MOST_POINTS)])
