"""What one case comes to: its rows for each result file, in the form that the store keeps."""

import json
import traceback
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.estimate import Estimate

Row = dict[str, Any]


@dataclass
class Outcome:
    """Rows lack the case's name and extra columns, so they outlive a change to either.

    `estimates` holds the case's part in each total, by replication.
    `errors` tells of what went wrong unexpectedly. It might not again, so the case is rerun.
    """

    tables: dict[str, list[Row]] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def add(self, table: str, *rows: Row) -> None:
        self.tables.setdefault(table, []).extend(rows)

    def explain(self, error: BaseException) -> str:
        """A reason for a row. Anything but a refusal also leaves its traceback."""
        if isinstance(error, InputError):
            return " ".join((error.cause if error.place == ("method",) else str(error)).split())
        self.errors.append("".join(traceback.format_exception(error)))
        return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"[:500]

    def to_bytes(self) -> bytes:
        """JSON keeps floats exactly and, unlike a pickle, runs nothing when it is read."""
        estimates = {key: (e.samples, e.floor) for key, e in self.estimates.items()}
        plain = vars(self) | {"estimates": estimates}
        return zlib.compress(json.dumps(plain, default=lambda array: array.tolist()).encode(), 1)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Outcome":
        plain = json.loads(zlib.decompress(packed))
        estimates = {
            key: Estimate(np.array(samples), floor)
            for key, (samples, floor) in plain.pop("estimates").items()
        }
        return cls(estimates=estimates, **plain)


def interval_columns(*names: str) -> tuple[str, ...]:
    return tuple(name + end for name in names for end in ("", "_low", "_high"))


def with_interval(name: str, mean: float, interval: tuple[float, float] | None) -> Row:
    return dict(zip(interval_columns(name), (mean, *(interval or (None, None))), strict=True))
