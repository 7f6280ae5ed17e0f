"""Gathers what belongs together: the rows of a table, and the notices of its cases."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from serialsim.inputs import values
from serialsim.inputs.notices import Notice

T = TypeVar("T")

_MOST_NAMED = 3


def positions_of(keys: Iterable[T]) -> dict[T, list[int]]:
    """Where each distinct key stands, in order of first appearance."""
    found: dict[T, list[int]] = {}
    for position, key in enumerate(keys):
        found.setdefault(key, []).append(position)
    return found


def each_once(by_case: Mapping[str, Iterable[Notice]]) -> list[Notice]:
    """Each distinct notice once. Where there are several cases, it names those that it is about."""
    cases: dict[Notice, list[str]] = {}
    for name, notices in by_case.items():
        for notice in notices:
            cases.setdefault(notice, []).append(values.shown(name))
    if len(by_case) == 1:
        return list(cases)

    placed = []
    for notice, names in cases.items():
        place = f"case {', '.join(names[:_MOST_NAMED])}"
        if len(names) > _MOST_NAMED:
            place += f" and {len(names) - _MOST_NAMED:,} more"
        placed.append(Notice(notice.kind, (place, *notice.place), notice.text))
    return placed
