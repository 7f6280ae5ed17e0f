"""Keeps finished cases in the folder's SQLite database, which survives a kill."""

import sqlite3
from collections.abc import Iterable

from serialsim.experiment.solving.case_rows import CaseRows
from serialsim.experiment.workers.bundles import Finished

from .fingerprints import code_digest

_COLUMNS = "key BLOB PRIMARY KEY, code TEXT, reusable, detailed, outcome"


class Store:
    """It holds only what this very code has worked out."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        with database:
            database.execute(f"CREATE TABLE IF NOT EXISTS cases ({_COLUMNS})")
            database.execute("DELETE FROM cases WHERE code != ?", [code_digest()])

    def has(self, key: bytes, detailed: bool) -> bool:
        query = "SELECT 1 FROM cases WHERE key = ? AND reusable AND detailed >= ?"
        return self._database.execute(query, [key, detailed]).fetchone() is not None

    def get(self, key: bytes) -> CaseRows:
        query = "SELECT outcome FROM cases WHERE key = ?"
        return CaseRows.from_bytes(self._database.execute(query, [key]).fetchone()[0])

    def put(self, batch: Iterable[Finished], detailed: bool) -> None:
        rows = [(key, code_digest(), reusable, detailed, packed) for key, packed, reusable in batch]
        with self._database:
            self._database.executemany("REPLACE INTO cases VALUES (?, ?, ?, ?, ?)", rows)
