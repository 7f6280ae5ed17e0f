"""Keeps finished cases in SQLite, which survives a kill, and whose lock guards the folder."""

import sqlite3
import threading
from collections.abc import Iterable
from pathlib import Path

from serialsim.experiment.solving.outcome import Outcome
from serialsim.experiment.workers.tasks import Finished
from serialsim.inputs.errors import InputError

from .fingerprints import code_digest

FORMAT_VERSION = 1

_TABLES = f"""
CREATE TABLE IF NOT EXISTS cases (key BLOB PRIMARY KEY, code TEXT, reusable, detailed, outcome);
CREATE TABLE IF NOT EXISTS files (name TEXT, digest TEXT, PRIMARY KEY (name, digest));
PRAGMA user_version = {FORMAT_VERSION};
"""


class Store:
    """Open in one run at a time. The lock ends with the process, however that ends."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        self._database = sqlite3.connect(path, timeout=0, check_same_thread=False)
        try:
            self._open(path)
        except BaseException:
            self.close()
            raise

    def _open(self, path: Path) -> None:
        execute = self._database.execute
        try:
            execute("PRAGMA locking_mode = EXCLUSIVE")
            execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"{path.parent.parent} is in use by another run; wait, or choose another folder"
            ) from None
        (version,) = execute("PRAGMA user_version").fetchone()
        self._database.commit()
        if version not in (0, FORMAT_VERSION):
            raise InputError(
                f"{path} has format version {version}, and this serialsim reads version "
                f"{FORMAT_VERSION}; delete {path.parent} to start again, or choose another folder"
            )
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = NORMAL")  # a power cut may lose the last cases, no more
        self._database.executescript(_TABLES)
        with self._database:
            execute("DELETE FROM cases WHERE code != ?", [code_digest()])

    def close(self) -> None:
        self._database.close()

    def has(self, key: bytes, detailed: bool) -> bool:
        query = "SELECT 1 FROM cases WHERE key = ? AND reusable AND detailed >= ?"
        return self._database.execute(query, [key, detailed]).fetchone() is not None

    def get(self, key: bytes) -> Outcome:
        query = "SELECT outcome FROM cases WHERE key = ?"
        return Outcome.from_bytes(self._database.execute(query, [key]).fetchone()[0])

    def put(self, batch: Iterable[Finished], detailed: bool) -> None:
        rows = [(key, code_digest(), reusable, detailed, packed) for key, packed, reusable in batch]
        with self._lock, self._database:
            self._database.executemany("REPLACE INTO cases VALUES (?, ?, ?, ?, ?)", rows)

    def note_file(self, name: str, digest: str) -> None:
        with self._database:
            self._database.execute("REPLACE INTO files VALUES (?, ?)", [name, digest])

    def noted_files(self) -> set[tuple[str, str]]:
        """The name and digest of every version of a result file that a run has written."""
        return set(self._database.execute("SELECT name, digest FROM files"))
