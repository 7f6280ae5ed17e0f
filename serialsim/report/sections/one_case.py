"""The sections that look closely at one case."""

from collections.abc import Iterator, Sequence
from functools import partial

from serialsim.report.blocks import (
    Block,
    ChainPicture,
    Charts,
    Column,
    LongTable,
    Section,
    StageBox,
    Table,
    Text,
)
from serialsim.report.charts.one_case import cost_chart, detail_charts, stock_chart
from serialsim.report.run_results import Row, RunResults, matching, records, solved
from serialsim.report.wording import (
    COST_PARTS,
    LABELS,
    SERVICE,
    Cell,
    brief,
    measured,
    number,
    shortened,
    stage_name,
    stock,
    whole,
)
from serialsim.results.tables import GIVEN

_MOST_CASES = 12
_MOST_STAGES = 12
_MOST_POINTS = 20


def case_sections(results: RunResults) -> Iterator[Section]:
    """A lone case gets the page to itself, and each of a few gets a folded section."""
    if len(results.answers) > _MOST_CASES:
        return
    answers = records(solved(results.answers))
    if len(results.answers) > 1:
        folds = [_fold(results, answer) for answer in answers]
        yield from [Section("Case by case", folds, page_only=True)] if folds else []
        return
    for answer in answers:
        today, _ = results.beside(answer)
        stocks = {"Best" if results.searched else "Given": answer}
        stocks |= {"Today": today} if today else {}
        charts = [stock_chart(results, stocks), cost_chart(results, stocks)]
        charts += detail_charts(results, answer, "")
        yield Section("Where the stock goes", list(_picture(results, answer)))
        yield Section("Cost and service", [Charts(charts)])
        yield Section("The figures in full", list(_tables(results, answer)))


def _fold(results: RunResults, answer: Row) -> Section:
    position = results.answers["case"].tolist().index(answer["case"]) + 1
    charts = Charts(list(detail_charts(results, answer, f"-{position}")))
    return Section(answer["case"], [*_picture(results, answer), charts, *_tables(results, answer)])


def _picture(results: RunResults, answer: Row) -> Iterator[Block]:
    today, _ = results.beside(answer)
    before = results.details("stages", today) if today else []
    levels = {stage["stage"]: int(stage["stock"]) for stage in before}
    stages = [
        StageBox(
            stage_name(stage["stage"]),
            int(stage["stock"]),
            levels.get(stage["stage"]),
            brief(round(stage["on_hand"], 2), 2),
            brief(round(stage["in_transit"], 2), 2),
            _duration(stage["realised_transit"], answer.get("time_unit")),
        )
        for stage in reversed(results.details("stages", answer))
    ]
    yield ChainPicture(stages)
    text = (
        "The large figure is the base stock: what a stage holds when nothing is on order. Each "
        "sale orders one more unit. The shelf and transit figures are rounded averages."
    )
    if answer["reserve"]:
        text += f" The retailer keeps {whole(answer['reserve'])} for the first class of customers."
    yield Text(text, page_only=True)


def _duration(time: float, unit: str | None) -> str:
    text = brief(time, 2)
    return text and (f"{text} {unit}{'s' * (text != '1')}" if unit else f"time {text}")


def _tables(results: RunResults, answer: Row) -> Iterator[Table]:
    """One for each method that measured. In a comparison, the summary keeps to the judge's."""
    for method in sorted(results.setup.methods, key=lambda name: name != answer["method"]):
        if not (rows := matching(results.measured, case=answer["case"], method=method)):
            continue
        page_only = results.setup.task == "compare" and method != answer["method"]
        yield Table(
            ["", *(_chooser(results, row) for row in rows)],
            [[Cell(name), *cells] for name, cells in _stock_lines(results, rows)]
            + [[Cell(name), *cells] for name, cells in _lines(rows).items()],
            f"As measured by {results.method_label(method)}",
            page_only=page_only,
        )
        classes = [
            [Cell(group["class"]), Cell(_chooser(results, row))]
            + [measured(group, name) for name in ("share", *SERVICE)]
            for row in rows
            for group in results.details("classes", row)
        ]
        if classes:
            yield Table(
                ["Class", "Stock", "Share", *SERVICE.values()], classes, page_only=page_only
            )


def _stock_lines(results: RunResults, rows: Sequence[Row]) -> list[tuple[str, list[Cell]]]:
    stages = results.details("stages", rows[0])
    if len(stages) > _MOST_STAGES:
        return [("Stock, retailer first", [Cell(row["stock"]) for row in rows])]
    levels = zip(*(row["stock"].split() for row in rows), strict=True)
    return [
        (f"Stock at {shortened(stage_name(stage['stage']), 40)}", [whole(int(n)) for n in own])
        for stage, own in zip(stages, levels, strict=False)
    ]


def _lines(rows: Sequence[Row]) -> dict[str, list[Cell]]:
    """Measures that are zero or blank throughout are left out."""

    def optional(names: dict[str, str]) -> dict[str, list[Cell]]:
        return {
            text: [Cell(number(row[name], 3), "", row[name]) for row in rows]
            for name, text in names.items()
            if any(row[name] > 0 for row in rows)
        }

    unit = rows[0].get("time_unit") or "time unit"
    late = any(row["late_share"] for row in rows)
    return {
        "Total stock": [whole(row["total_stock"]) for row in rows],
        **optional({"reserve": "Reserve"}),
        f"Cost per {unit}": [measured(row, "cost") for row in rows],
        **optional({part: f"\u2003{name}" for part, name in COST_PARTS.items()}),
        **{text: [measured(row, name) for row in rows] for name, text in SERVICE.items()},
        **({LABELS["late_share"]: [measured(row, "late_share") for row in rows]} if late else {}),
        **optional({"mean_wait": f"Mean wait ({unit}s)", "customers": "Customers simulated"}),
    }


def _chooser(results: RunResults, row: Row) -> str:
    given = "Today" if results.searched else "Given"
    return given if row["chosen_by"] == GIVEN else f"Best by {row['chosen_by']}"


def frontier_sections(results: RunResults) -> Iterator[Section]:
    if (points := solved(results.tables["frontier"])).empty:
        return
    columns = [
        Column("Case", lambda row: Cell(shortened(row["case"], 60))),
        Column("Target", lambda row: Cell(f"{brief(100 * row['target'], 4)}%", "", row["target"])),
        Column("Stock", lambda row: stock(row["stock"])),
        *(
            Column(text, partial(measured, column=n))
            for n, text in {"cost": "Cost", **SERVICE}.items()
        ),
    ]
    table = LongTable(columns, points, "The loosest target first.", "frontier.csv")
    yield Section("Cost against service", [table.top(_MOST_POINTS)])
