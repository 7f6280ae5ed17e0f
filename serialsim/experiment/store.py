"""Keeps finished jobs in the folder's SQLite database, which survives a kill.

They are kept as JSON, which holds floats exactly and, unlike a pickle, runs nothing when it is
read. So a folder from someone else is safe to run into.
"""

import dataclasses
import json
import sqlite3
import zlib
from collections.abc import Hashable, Iterable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from serialsim.experiment.fingerprints import code_digest
from serialsim.io.results.tables import Row

Value = TypeVar("Value")

_ARRAY = "__array__"  # the JSON key that marks a numpy array
_COLUMNS = "key BLOB PRIMARY KEY, reusable, detailed, failed, seconds, tallies, value, tables"


class Finished(NamedTuple):
    """One job's outcome, as it travels from a worker to the store.

    `value` and `tables` are `packed`. A job with `tracebacks` met an unexpected error, so the next
    run does it again.
    """

    key: bytes
    tracebacks: list[str]
    failed: bool
    seconds: float
    tallies: list[str]
    value: bytes
    tables: bytes


class StoreSummary(NamedTuple):
    """Sums up some jobs: how many `failed`, the `seconds` they took, and their `tallies`.

    A tally is the name of something that a user's class charged or recorded.
    """

    failed: int
    seconds: float
    tallies: set[str]


class Store:
    """The finished jobs of a folder, by key.

    Their table is named after a digest of serialsim's code, so no result of another version is
    reused. Such results are dropped when the store is opened, and `outdated` counts them.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._table = database, f"cases_{code_digest()}"
        self.outdated = 0
        others = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB ? AND name != ?"
        with database:
            for (name,) in database.execute(others, ["cases*", self._table]).fetchall():
                self.outdated += database.execute(f"SELECT count(*) FROM [{name}]").fetchone()[0]
                database.execute(f"DROP TABLE [{name}]")
            database.execute(f"CREATE TABLE IF NOT EXISTS {self._table} ({_COLUMNS})")

    def has(self, key: bytes, detailed: bool) -> bool:
        """Whether the job is done, and in as much detail."""
        query = f"SELECT 1 FROM {self._table} WHERE key = ? AND reusable AND detailed >= ?"
        return self._database.execute(query, [key, detailed]).fetchone() is not None

    def value(self, key: bytes, kind: type[Value]) -> Value:
        plain = _unpacked(self._fetch("value", key)[0])
        value: Value = _reader_of(cast(Hashable, kind)).validate_python((plain,))[0]
        return value

    def tables(self, key: bytes) -> dict[str, list[Row]]:
        tables: dict[str, list[Row]] = _unpacked(self._fetch("tables", key)[0])
        return tables

    def summary(self, keys: Iterable[bytes]) -> StoreSummary:
        all_failed, all_seconds, names = 0, 0.0, set()
        for key in keys:
            failed, seconds, tallies = self._fetch("failed, seconds, tallies", key)
            all_failed += failed
            all_seconds += seconds
            names.update(json.loads(tallies))
        return StoreSummary(all_failed, all_seconds, names)

    def put(self, batch: Iterable[Finished], detailed: bool) -> None:
        rows = [
            (key, not tracebacks, detailed, failed, seconds, json.dumps(tallies), *packed)
            for key, tracebacks, failed, seconds, tallies, *packed in batch
        ]
        query = f"REPLACE INTO {self._table} VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        with self._database:
            self._database.executemany(query, rows)

    def _fetch(self, columns: str, key: bytes) -> Any:
        query = f"SELECT {columns} FROM {self._table} WHERE key = ?"
        return self._database.execute(query, [key]).fetchone()


def packed(value: object) -> bytes:
    """Plain data, dataclasses and arrays as compressed JSON."""
    return zlib.compress(json.dumps(value, default=_plain).encode(), 1)


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return {_ARRAY: value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _unpacked(content: bytes) -> Any:
    def with_arrays(mapping: dict[str, Any]) -> object:
        return np.array(mapping[_ARRAY]) if _ARRAY in mapping else mapping

    return json.loads(zlib.decompress(content), object_hook=with_arrays)


@cache
def _reader_of(kind: Any) -> Any:
    """Return a pydantic adapter that rebuilds a value of this type from plain data.

    The type is wrapped in a tuple, since pydantic takes no `config` for a bare dataclass.
    """
    from pydantic import TypeAdapter  # which a worker never needs

    return TypeAdapter(tuple[kind], config={"arbitrary_types_allowed": True})
