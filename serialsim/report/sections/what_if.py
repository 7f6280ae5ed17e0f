"""How the plan fares if the world turns out otherwise, and what planning again would gain."""

from collections.abc import Iterable, Iterator

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Section, ShortTable, Text
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import (
    LABELS,
    Cell,
    brief,
    counted,
    foreseen,
    listed,
    plural,
    shortened,
)

_MEANING = (
    "The plan as it stands is measured in the changed world. “Planned again” is a plan that is "
    "made for that world."
)


def what_if_warnings(results: RunResults) -> Iterator[str]:
    rows = results.tables["what_if"]
    for concerned, text in (
        (rows["status"] != OK, "failed, in whole or in part"),
        (rows["doubts"] != "", "failed the simulation's own checks"),
    ):
        if names := [f"“{shortened(name, 40)}”" for name in rows["what_if"][concerned].unique()]:
            yield f"The {plural('what-if', len(names))} {listed(names)} {text}: see “What if”."


def what_if_sections(results: RunResults) -> Iterator[Section]:
    totals = results.rows("what_if", "")
    if not totals:
        return
    service = results.targeted[0] if results.targeted else "lost_unit_share"
    services = {service: LABELS[service], f"replanned_{service}": "If planned again"}
    costs = {"cost": results.priced("Cost", results.total_unit), "cost_change": "Change in cost"}
    if results.targeted:
        # The plan as it stands may be cheap only because it misses the target, so that comes first.
        columns = services | costs | {"replanned_cost": "Cost if planned again"}
    else:
        columns = costs | services | {"gain": "Gain if planned again"}
    table = ShortTable(
        ["What if", *columns.values()], [_line(results, row, columns) for row in totals]
    )
    misses = [Text(text) for row in totals if (text := _miss(results, row))]
    left_out = [Text(text) for row in totals for text in _left_out(results, row)]
    yield Section("What if", [*misses, Text(_MEANING, page_only=True), table, *left_out])


def _miss(results: RunResults, total: Row) -> str:
    """How the plan as it stands misses its target in the changed world, if it does."""
    misses_overall = total["target_measure"] and not total["target_met"]
    if not results.targeted or not (total["cases_missing_target"] > 0 or misses_overall):
        return ""
    measure = total["target_measure"] or results.targeted[0]
    text = f"Under “{shortened(total['what_if'], 60)}”, the plan misses its target"
    if results.has_many_cases and total["cases_missing_target"] > 0:
        text += f" in {counted(total['cases_missing_target'], results.noun)}"
    text += f": {LABELS[measure].lower()} {foreseen(results, total, measure).text}"
    if total["target_measure"]:
        text += f", for {brief(100 * total['target_limit'], 4)}% asked"
    return f"{text}."


def _line(results: RunResults, row: Row, columns: Iterable[str]) -> list[Cell]:
    changes = results.setup.what_if[row["what_if"]].items()
    name = Cell(shortened(row["what_if"], 60), ", ".join(f"{key}: {text}" for key, text in changes))
    cells = [foreseen(results, row, column, 2) for column in columns]
    if row["status"] != OK:
        cells[0] = Cell(cells[0].text, "some left out") if cells[0].text else Cell("failed")
    return [name, *cells]


def _left_out(results: RunResults, total: Row) -> Iterator[str]:
    rows, name = results.tables["what_if"], f"“{shortened(total['what_if'], 60)}”"
    rows = rows[(rows["what_if"] == total["what_if"]) & (rows["case"] != "")]
    if rows.empty and total["status"] != OK:
        yield f"{name} has no figures: {total['status'].rstrip('.')}."
    for column, usual, text in (
        ("status", OK, "{} leaves out {} that failed"),
        ("doubts", "", "Do not rely on {}: the simulation failed its own checks in {}"),
    ):
        own = rows[rows[column] != usual]
        if not own.empty:
            case, reason = own.iloc[0][["case", column]]
            which = text.format(name, counted(len(own), results.noun))
            yield f"{which}, such as {shortened(case, 60)}: {reason.rstrip('.')}."
    unsure = rows[(rows["guarantee"] == "none") & ~rows["case"].isin(results.unsold)]
    if len(unsure) and results.claims_guarantees:
        yield (
            f"Under {name}, the search gives no guarantee in {counted(len(unsure), results.noun)}, "
            "so planning again may gain more."
        )
