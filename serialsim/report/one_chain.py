"""The sections that look closely at one case."""

from collections.abc import Iterator, Sequence

from serialsim.experiment.reading.settings import GIVEN

from .blocks import Block, ChainPicture, Charts, Section, Stage, Table, Text, headers
from .chain_charts import cost_chart, detail_charts, stock_chart
from .results import Results, Row, matching, records, solved
from .wording import COST_PARTS, SERVICE, Cell, brief, measured, number, stage_name, whole

_MOST_CASES = 12


def chain_sections(results: Results) -> Iterator[Section]:
    """A lone case gets the page to itself, and each of a few gets a folded section."""
    if len(results.answers) > _MOST_CASES:
        return
    answers = records(solved(results.answers))
    if len(results.answers) > 1:
        folds = [_fold(results, answer) for answer in answers]
        yield from [Section("Case by case", folds)] if folds else []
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


def _fold(results: Results, answer: Row) -> Section:
    position = results.answers["case"].tolist().index(answer["case"]) + 1
    charts = Charts(list(detail_charts(results, answer, f"-{position}")))
    return Section(answer["case"], [*_picture(results, answer), charts, *_tables(results, answer)])


def _picture(results: Results, answer: Row) -> Iterator[Block]:
    today, _ = results.beside(answer)
    before = results.details("stages", today) if today else []
    levels = {stage["stage"]: int(stage["stock"]) for stage in before}
    stages = [
        Stage(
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
        "The large figure is the stock level: what a stage holds when nothing is on order. Each "
        "sale orders one more unit. The shelf and transit figures are rounded averages."
    )
    if answer["reserve"]:
        text += f" The retailer keeps {whole(answer['reserve'])} for the first class of customers."
    yield Text(text)


def _duration(time: float, unit: str | None) -> str:
    text = brief(time, 2)
    return text and (f"{text} {unit}{'s' * (text != '1')}" if unit else f"time {text}")


def _tables(results: Results, answer: Row) -> Iterator[Table]:
    rows = matching(results.measured, case=answer["case"])
    rows.sort(key=lambda row: row["method"] != answer["method"])
    lines = _lines(rows, answer.get("time_unit") or "time unit")
    yield Table(
        [Cell(), *(_heading(results, row) for row in rows)],
        [[Cell(name), *cells] for name, cells in lines.items()],
    )
    classes = [
        [
            Cell(group["class"]),
            _heading(results, row),
            *(measured(group, name) for name in ("share", *SERVICE)),
        ]
        for row in rows
        for group in results.details("classes", row)
    ]
    if classes:
        yield Table(headers("Class", "Stock", "Share", *SERVICE.values()), classes, "By class")


def _lines(rows: Sequence[Row], unit: str) -> dict[str, list[Cell]]:
    """Measures that are zero or blank throughout are left out."""

    def optional(names: dict[str, str]) -> dict[str, list[Cell]]:
        return {
            text: [Cell(number(row[name], 3), "", row[name]) for row in rows]
            for name, text in names.items()
            if any(row[name] > 0 for row in rows)
        }

    late = any(row["late_share"] for row in rows)
    return {
        "Stock, retailer first": [Cell(row["stock"]) for row in rows],
        "Total stock": [whole(row["total_stock"]) for row in rows],
        **optional({"reserve": "Reserve"}),
        f"Cost per {unit}": [measured(row, "cost") for row in rows],
        **optional({part: f"\u2003{name}" for part, name in COST_PARTS.items()}),
        **{text: [measured(row, name) for row in rows] for name, text in SERVICE.items()},
        **({"Delivered late": [measured(row, "late_share") for row in rows]} if late else {}),
        **optional({"mean_wait": f"Mean wait ({unit}s)", "customers": "Customers simulated"}),
    }


def _heading(results: Results, row: Row) -> Cell:
    given = "Today" if results.searched else "Given"
    name = given if row["chosen_by"] == GIVEN else f"Best by {row['chosen_by']}"
    return Cell(name, f"measured by {results.method_label(row['method'])}")
