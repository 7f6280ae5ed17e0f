"""How the plan fares if the world turns out otherwise, and what planning again would gain."""

from collections.abc import Iterator

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Section, Table, Text
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import LABELS, Cell, counted, foreseen, listed, plural, shortened

_MEANING = (
    "The first figures are for the plan as it stands, in the changed world. The last is what a "
    "plan made for that world would save over it. Under a target that can be negative, since the "
    "plan as it stands may miss the target."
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
    if not (totals := results.rows("what_if", "")):
        return
    headers = ["What if", results.priced("Cost", results.total_unit), "Change in cost"]
    headers += [LABELS["lost_unit_share"], "Units lost if planned again", "Gain if planned again"]
    table = Table(headers, [_line(results, row) for row in totals])
    left_out = (Text(text) for row in totals for text in _left_out(results, row))
    yield Section("What if", [Text(_MEANING, page_only=True), table, *left_out])


def _line(results: RunResults, row: Row) -> list[Cell]:
    changes = results.setup.what_if[row["what_if"]].items()
    name = Cell(shortened(row["what_if"], 60), ", ".join(f"{key}: {text}" for key, text in changes))
    names = ("cost", "cost_change", "lost_unit_share", "replanned_lost_unit_share", "gain")
    cells = [foreseen(results, row, column, 2) for column in names]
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
        if not (own := rows[rows[column] != usual]).empty:
            case, reason = own.iloc[0][["case", column]]
            which = text.format(name, counted(len(own), results.noun))
            yield f"{which}, such as {shortened(case, 60)}: {reason.rstrip('.')}."
    unsure = rows[(rows["guarantee"] == "none") & ~rows["case"].isin(results.unsold)]
    if len(unsure) and not results.setup.overall:
        yield (
            f"Under {name}, the search gives no guarantee in {counted(len(unsure), results.noun)}, "
            "so planning again may gain more."
        )
