"""Where a table is, and what its owner calls its columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A file, and whatever the user says about it. The rest is found by looking.

    `sheet` is a name, or a number from 1. `header` has the numbers of the header's rows, from 1;
    one number alone is its last row. `columns` maps our names to their headers, or to None for a
    column that only happens to have our name. The table may lack those of `optional`.
    """

    path: Path
    sheet: str | None = None
    header: tuple[int, ...] = ()
    columns: Mapping[str, str | None] = field(default_factory=dict, hash=False)
    optional: frozenset[str] = frozenset()
