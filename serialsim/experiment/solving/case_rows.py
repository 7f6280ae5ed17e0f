"""What one case comes to: its rows for each result file, in the form that the store keeps."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from serialsim.model.estimate import Estimate
from serialsim.results.tables import OK, Row


@dataclass
class CaseRows:
    """Rows lack the case's name and extra columns, so they outlive a change to either.

    `estimates` holds the case's part in each total, by replication.
    `errors` tells of what went wrong unexpectedly. It might not again, so the case is rerun.
    """

    tables: dict[str, list[Row]] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def failure(self) -> str | None:
        """The first reason why some row has no figures."""
        statuses = (row.get("status", OK) for rows in self.tables.values() for row in rows)
        return next((status for status in statuses if status != OK), None)

    @property
    def doubts(self) -> str:
        """The checks of its own assumptions that any simulation of the case failed."""
        doubts = (row.get("doubts") for row in self.tables.get("results", ()))
        return " ".join(dict.fromkeys(filter(None, doubts)))

    def add(self, rows: Iterable[tuple[str, Row]]) -> None:
        for table, row in rows:
            self.tables.setdefault(table, []).append(row)

    def to_bytes(self) -> bytes:
        """JSON keeps floats exactly and, unlike a pickle, runs nothing when it is read."""
        estimates = {key: (e.samples, e.floor) for key, e in self.estimates.items()}
        plain = vars(self) | {"estimates": estimates}
        return zlib.compress(json.dumps(plain, default=lambda array: array.tolist()).encode(), 1)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "CaseRows":
        plain = json.loads(zlib.decompress(packed))
        estimates = {
            key: Estimate(np.array(samples), floor)
            for key, (samples, floor) in plain.pop("estimates").items()
        }
        return cls(estimates=estimates, **plain)
