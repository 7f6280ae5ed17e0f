"""How the plan fares if the world turns out otherwise, and what planning again would gain."""

from collections.abc import Iterator

from serialsim.report.blocks import Block, Section, Table, Text
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import LABELS, Cell, counted, measured, shortened
from serialsim.results.tables import OK

_MEANING = (
    "The first figures are for the plan as it stands, in the changed world. The last is what a "
    "plan made for that world would save over it. Under a target that can be negative, since the "
    "plan as it stands may miss the target."
)


def what_if_sections(results: RunResults) -> Iterator[Section]:
    if not (totals := results.rows("what_if", "")):
        return
    headers = ["What if", results.priced("Cost", results.total_unit), "Change in cost"]
    headers += [LABELS["lost_unit_share"], "Units lost if planned again", "Gain if planned again"]
    table = Table(headers, [_line(results, row) for row in totals])
    yield Section("What if", [Text(_MEANING, page_only=True), table, *_failures(results)])


def _line(results: RunResults, row: Row) -> list[Cell]:
    changes = results.setup.what_if[row["what_if"]].items()
    name = Cell(shortened(row["what_if"], 60), ", ".join(f"{key}: {text}" for key, text in changes))
    names = ("cost", "cost_change", "lost_unit_share", "replanned_lost_unit_share", "gain")
    return [name, *(measured(row, column) for column in names)]


def _failures(results: RunResults) -> Iterator[Block]:
    rows = results.tables["what_if"]
    failed = rows[(rows["status"] != OK) & (rows["case"] != "")]
    for name, own in failed.groupby("what_if", sort=False):
        case, reason = own.iloc[0][["case", "status"]]
        yield Text(
            f"“{name}” leaves out {counted(len(own), results.noun)} that failed, such as "
            f"{shortened(case, 60)}: {reason.rstrip('.')}."
        )
