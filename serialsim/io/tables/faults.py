"""Words a table's faults, so that one which a thousand rows share is said once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from serialsim.inputs.errors import InputError

FAULTS_SHOWN = 50
_FEW = 3  # so many of one kind are still listed one by one

_ROW = re.compile(r"(?P<file>.*?)\brow (?P<row>\d+)(?P<column>.*?): (?P<cause>.*)", re.DOTALL)
_VALUE = re.compile(r"""'[^']*'|"[^"]*"|-?\d[\d.,]*""")


@contextmanager
def in_file(name: object) -> Iterator[None]:
    """Puts a file's name in front of any mistake in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def all_faults(faults: Sequence[str]) -> str:
    """One message for all the faults of a table."""
    lines = said_once(faults)
    return lines[0] if len(lines) == 1 else "\n  ".join([f"{len(faults):,} problems:", *lines])


def said_once(faults: Iterable[str]) -> list[str]:
    """Faults such as `row 7, column rate: ..`, with one line for those that differ only in their
    rows and values."""
    kinds: dict[object, list[tuple[int, str]]] = {}
    for order, fault in enumerate(faults):
        parts = _ROW.fullmatch(fault)
        kind = parts and (parts["file"], parts["column"], _VALUE.sub("", parts["cause"]))
        kinds.setdefault(kind or fault, []).append((order, fault))
    found: list[tuple[int, str]] = []
    for alike in kinds.values():
        found += alike if len(alike) <= _FEW else [(alike[0][0], _together(alike))]
    lines = [line for _, line in sorted(found)]
    if len(lines) > FAULTS_SHOWN:
        lines[FAULTS_SHOWN:] = [f"and {len(lines) - FAULTS_SHOWN:,} more"]
    return lines


def _together(alike: Sequence[tuple[int, str]]) -> str:
    others = (_ROW.fullmatch(fault) for _, fault in alike[1:])
    rows = list(dict.fromkeys(int(parts["row"]) for parts in others if parts))
    return f"{alike[0][1]} (and likewise in {rows_text(rows)})" if rows else alike[0][1]


def rows_text(numbers: Sequence[int], most: int = 20) -> str:
    """`rows 2, 5, 9 to 14 and 80 more`, for numbers in order."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    told = [f"{r[0]} to {r[-1]}" if r[2:] else ", ".join(map(str, r)) for r in runs[:most]]
    left = sum(map(len, runs[most:]))
    listed = ", ".join(told) + (f" and {left:,} more" if left else "")
    return f"rows {listed}" if len(numbers) > 1 else f"row {listed}"


def some(items: Sequence[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if items[most:] else "")
