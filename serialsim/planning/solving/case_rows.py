"""What one case comes to, in the form that the store keeps."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from serialsim.io.results.tables import OK, Row
from serialsim.model.estimate import Estimate
from serialsim.model.policy import Policy


@dataclass
class CaseRows:
    """It lacks the case's name and the user's own columns, so it outlives a change to either.

    Attributes
    ----------
    tables : dict
        Its rows, by the name of their result table.
    inputs, plan : Row
        The cells that all its rows of results.csv share, and its row of plan.csv.
    estimates : dict
        Its part in each total, by replication.
    answer : Row
        The stock to hold and what was chosen with it, which `answer_of` reads.
    options : list of Row
        Under an overall limit, the stocks that it offers.
    outcome : Row
        In the check against a history, what each stock promised and delivered.
    variance : float or None
        How far uncertain demand may move its saving or, without today's stock, its cost.
    errors : list of str
        What went wrong unexpectedly. It might not again, so the next run solves the case anew.
    """

    tables: dict[str, list[Row]] = field(default_factory=dict)
    inputs: Row = field(default_factory=dict)
    plan: Row = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    answer: Row = field(default_factory=dict)
    options: list[Row] = field(default_factory=list)
    outcome: Row = field(default_factory=dict)
    variance: float | None = None
    errors: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def failure(self) -> str | None:
        """The first reason why some row has no figures."""
        rows = (row for rows in (*self.tables.values(), [self.outcome]) for row in rows)
        return next((row["status"] for row in rows if row.get("status", OK) != OK), None)

    @property
    def doubts(self) -> str:
        """The checks of its own assumptions that any simulation of the case failed."""
        doubts = (row.get("doubts") for row in self.tables.get("results", ()))
        return " ".join(dict.fromkeys(filter(None, doubts)))

    @property
    def has_no_demand(self) -> bool:
        return self.plan.get("demand_units") == 0

    def add(self, rows: Iterable[tuple[str, Row]]) -> None:
        for table, row in rows:
            self.tables.setdefault(table, []).append(row)

    def to_bytes(self) -> bytes:
        """JSON keeps floats exactly and, unlike a pickle, runs nothing when it is read."""
        estimates = {key: (e.samples, e.floor, e.ends) for key, e in self.estimates.items()}
        plain = vars(self) | {"estimates": estimates}
        return zlib.compress(json.dumps(plain, default=lambda array: array.tolist()).encode(), 1)

    @classmethod
    def from_bytes(cls, packed: bytes) -> "CaseRows":
        plain = json.loads(zlib.decompress(packed))
        estimates = {
            key: Estimate(np.array(samples), floor, tuple(ends))
            for key, (samples, floor, ends) in plain.pop("estimates").items()
        }
        return cls(estimates=estimates, **plain)


def stored_policy(parts: list[Any]) -> Policy:
    """JSON has made lists of its tuples."""
    return Policy(tuple(parts[0]), *parts[1:])
