"""Where a table is, and what its owner says about it. Whatever is not said is found by looking."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from pandas import DataFrame

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day first", "month first", "half converted"]
RowChoice = Literal["skip", "read"]

# Text that YAML reads back as it stands, also inside brackets.
_NEEDS_NO_QUOTES = re.compile(r"[^\W\d][\w ()/.%€$£-]*(?<! )|[1-9][0-9]*|0")
_YAML_WORDS = ("null", "Null", "NULL", "true", "True", "TRUE", "false", "False", "FALSE")


class Condition(NamedTuple):
    """A row counts if its cell in `column` is among `values`, or if `negated`, is not.

    Case does not count, "" is a blank, and `GRN-#` is `GRN-` with any number.
    """

    column: str
    values: tuple[str, ...]
    negated: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """A file or a DataFrame, with the keys that an experiment file may put beside it.

    `sheet` is a name, or a number from 1. `header` has the numbers of the header's rows, from 1;
    one number alone is its last row. `columns` maps our names to the user's headers, or to None for
    a column that the table does not have, whatever its headers suggest. The table may lack those
    of `optional`. In the columns of `fill_down`, a blank repeats the cell above.

    `decimal`, `dates`, `hidden_rows` and `total_rows` each settle one kind of doubt. `key` is where
    all this stands in the experiment file.
    """

    file: Path | DataFrame
    sheet: str | None = None
    header: tuple[int, ...] = ()
    columns: Mapping[str, str | None] = field(default_factory=dict)
    optional: frozenset[str] = frozenset()
    where: tuple[Condition, ...] = ()
    encoding: str | None = None
    fill_down: tuple[str, ...] = ()
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    hidden_rows: RowChoice | None = None
    total_rows: RowChoice | None = None
    key: str = "history"

    @property
    def path(self) -> Path | None:
        """The file's path, which a DataFrame does not have."""
        return self.file if isinstance(self.file, Path) else None

    @property
    def name(self) -> str:
        """What messages call the table. They are published with results, so it has no folder."""
        return self.path.name if self.path else f"the DataFrame `{self.key}`"

    def line(self, key: str, value: object) -> str:
        """The line of an experiment file that sets one of this table's keys, for a message."""
        return setting_line(f"{self.key}.{key}", value)


def setting_line(key: str, value: object) -> str:
    """A line that can be added to the end of an experiment file as it is, in backticks."""
    return f"`{_as_yaml(key)}: {_as_yaml(value)}`"


def _as_yaml(value: object) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_as_yaml(key)}: {_as_yaml(item)}" for key, item in value.items())
        return f"{{{', '.join(entries)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value) and value not in _YAML_WORDS:
        return value
    return json.dumps(value, ensure_ascii=False, default=str)
