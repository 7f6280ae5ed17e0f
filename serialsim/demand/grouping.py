"""Finds the rows of a table that belong together."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def positions_of(keys: Iterable[T]) -> dict[T, list[int]]:
    """Where each distinct key stands, in order of first appearance."""
    found: dict[T, list[int]] = {}
    for position, key in enumerate(keys):
        found.setdefault(key, []).append(position)
    return found
