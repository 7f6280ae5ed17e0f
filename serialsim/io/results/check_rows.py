"""Turns the check against a history into the rows of its three tables."""

from collections.abc import Iterator, Sequence

from serialsim.io.results.tables import OK, Row
from serialsim.model.policy import stock_text
from serialsim.planning.checking import CaseCheck, Checked


def part_row(check: CaseCheck, checked: Checked | None) -> Row:
    row: Row = {"status": check.failure or OK}
    if check.part and checked:
        row["stock"] = stock_text(check.part.stock)
        for side in ("promised", "delivered"):
            row |= {f"{side}_{name}": rate for name, rate in checked.rates(side).items()}
    return row


def total_rows(total: Checked | None) -> Iterator[Row]:
    cases = total.cases if total else 0
    yield {"measure": "cases", "promised": cases, "delivered": cases, "moving_average": cases}
    if total:
        yield from _by_measure(total, slice(None))


def period_rows(total: Checked, labels: Sequence[str]) -> Iterator[Row]:
    for at, label in enumerate(labels[total.first_period :]):
        for row in _by_measure(total, slice(at, at + 1)):
            yield {"period": label} | row


def _by_measure(checked: Checked, periods: slice) -> Iterator[Row]:
    sides = {side: checked.measures(side, periods) for side in checked.sides}
    for measure in sides["promised"] | sides["delivered"]:
        yield {"measure": measure} | {side: sides[side].get(measure) for side in sides}
