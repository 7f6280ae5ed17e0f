"""Keeps finished cases in the folder's SQLite database, which survives a kill."""

import json
import sqlite3
from collections.abc import Iterable
from typing import NamedTuple

from serialsim.experiment.storage.fingerprints import code_digest
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.result_rows import TALLIES

_COLUMNS = "key BLOB PRIMARY KEY, reusable, detailed, failed, seconds, tallies, packed"


class Finished(NamedTuple):
    """A case's rows as bytes, beside what a run must know of it before it writes any."""

    key: bytes
    errors: list[str]
    failed: bool
    seconds: float
    tallies: list[str]
    packed: bytes

    @classmethod
    def of(cls, key: bytes, rows: CaseRows) -> "Finished":
        tallies = {name for row in rows.tables.get("results", ()) for name in row.get(TALLIES, ())}
        failed = bool(rows.failure)
        return cls(key, rows.errors, failed, rows.seconds, list(tallies), rows.to_bytes())


class Summary(NamedTuple):
    """How many cases `failed`, what they took, and what the user's classes charged or recorded."""

    failed: int
    seconds: float
    tallies: set[str]


class Store:
    """It holds only what this very code has worked out, in a table that is named for the code."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._table = database, f"cases_{code_digest()}"
        stale = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB ? AND name != ?"
        with database:
            for (name,) in database.execute(stale, ["cases*", self._table]).fetchall():
                database.execute(f"DROP TABLE [{name}]")
            database.execute(f"CREATE TABLE IF NOT EXISTS {self._table} ({_COLUMNS})")

    def has(self, key: bytes, detailed: bool) -> bool:
        query = f"SELECT 1 FROM {self._table} WHERE key = ? AND reusable AND detailed >= ?"
        return self._database.execute(query, [key, detailed]).fetchone() is not None

    def get(self, key: bytes) -> CaseRows:
        query = f"SELECT packed FROM {self._table} WHERE key = ?"
        return CaseRows.from_bytes(self._database.execute(query, [key]).fetchone()[0])

    def summary(self, keys: Iterable[bytes]) -> Summary:
        query = f"SELECT failed, seconds, tallies FROM {self._table} WHERE key = ?"
        rows = [self._database.execute(query, [key]).fetchone() for key in keys]
        names = {name for listed in {row[2] for row in rows} for name in json.loads(listed)}
        return Summary(sum(row[0] for row in rows), sum(row[1] for row in rows), names)

    def put(self, batch: Iterable[Finished], detailed: bool) -> None:
        rows = [
            (key, not errors, detailed, failed, seconds, json.dumps(tallies), packed)
            for key, errors, failed, seconds, tallies, packed in batch
        ]
        query = f"REPLACE INTO {self._table} VALUES (?, ?, ?, ?, ?, ?, ?)"
        with self._database:
            self._database.executemany(query, rows)
