"""Writes the messages about a table's faults. A fault that many rows share is said only once."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from serialsim.inputs.errors import InputError

_CAUSES_FOR_EACH_COLUMN = 3
_MOST_LINES = 50


class NoRows(InputError):
    """A table has a header, but no row that counts."""


class Fault(NamedTuple):
    """What is wrong in some `rows` of a file. `column` reads as `column 'Rate'`, or is empty."""

    file: str
    rows: Sequence[int]
    column: str
    cause: str

    def __str__(self) -> str:
        rows = rows_text(self.rows) if self.rows else ""
        return f"{', '.join(filter(None, [self.file, rows, self.column]))}: {self.cause}"


def fault_lines(faults: Iterable[Fault]) -> list[str]:
    """One line for each cause, with all its rows. A column with many causes shows its first few."""
    columns: dict[tuple[str, str], dict[str, set[int]]] = {}
    for fault in faults:
        causes = columns.setdefault((fault.file, fault.column), {})
        causes.setdefault(fault.cause, set()).update(fault.rows)

    lines: list[str] = []
    for (file, column), causes in columns.items():
        listed = [Fault(file, sorted(rows), column, cause) for cause, rows in causes.items()]
        if len(listed) > _CAUSES_FOR_EACH_COLUMN + 1:
            rest = sorted({row for fault in listed[_CAUSES_FOR_EACH_COLUMN:] for row in fault.rows})
            listed[_CAUSES_FOR_EACH_COLUMN:] = [Fault(file, rest, column, "cannot be used either")]
        lines += map(str, listed)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    return lines


def refuse_faults(faults: Iterable[Fault]) -> None:
    """Raise one error that lists all the faults, if there are any."""
    if lines := fault_lines(faults):
        raise InputError("\n".join(lines))


@contextmanager
def in_file(name: object) -> Iterator[None]:
    """Put a file's name in front of any mistake in the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def rows_text(numbers: Sequence[int], most: int = 10) -> str:
    """Spell rising row numbers in at most so many runs: `rows 2, 5, 9 to 14 and 80 more`."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        elif len(runs) < most:
            runs.append([number])
        else:
            break
    text = ", ".join(map(_run_text, runs))
    if left := len(numbers) - sum(map(len, runs)):
        text += f" and {left:,} more"
    return f"rows {text}" if len(numbers) > 1 else f"row {text}"


def _run_text(run: list[int]) -> str:
    if len(run) > 2:
        return f"{run[0]} to {run[-1]}"
    return ", ".join(map(str, run))


def some(items: Sequence[str], most: int = 5) -> str:
    """List the first few items, and count the rest."""
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most:,} more"
    return ", ".join(items)
