"""Guards the output folder, so that a run never loses a result or a user's own file.

Only one run may use a folder at a time. A file is written as a *draft* in a private subfolder, and
is *published*, or moved into place, only once it is whole. A file that serialsim did not write, or
that has been edited since, is never replaced.
"""

import hashlib
import json
import os
import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from serialsim.inputs.errors import InputError

RUN_FILE = "run.json"
PAGE = "report.html"
WORKBOOK = "plan.xlsx"
PRIVATE = ".serialsim"
STORE_VERSION = 1

_SCHEMA = f"""
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;  -- a power cut may lose the last cases, no more
CREATE TABLE IF NOT EXISTS files (name TEXT, digest TEXT, PRIMARY KEY (name, digest));
PRAGMA user_version = {STORE_VERSION};
"""


class Folder:
    """A locked folder of results, which tells its own files from the user's.

    A file is its own if its digest is in the `database` or, for results that were copied without
    that, in run.json. `published` has the digests of the files that this run wrote.
    """

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path, self.database = path, database
        self.published: dict[str, str] = {}
        noted = set(database.execute("SELECT name, digest FROM files"))
        self._written = noted | _listed_files(path / RUN_FILE)

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse to go on if any of these files is there and is the user's."""
        present = [name for name in names if os.path.lexists(self.path / name)]
        if theirs := [name for name in present if not self._is_ours(name)]:
            raise InputError(
                f"{self.path} holds {', '.join(theirs)}, which serialsim did not write or which "
                "has been edited since; move it away, or choose another folder"
            )

    def require_closed(self, names: Iterable[str]) -> None:
        """Refuse to go on if any of these is open in Excel, since Windows would not replace it."""
        for name in names:
            path = self.path / name
            if os.access(path, os.W_OK) and self._is_ours(name):
                with self._naming(name):
                    path.open("rb+").close()

    def require_one_run(self) -> None:
        """Refuse a folder that mixes two runs' tables, as a run killed while publishing may."""
        for name, digest in sorted(_listed_files(self.path / RUN_FILE)):
            is_our_table = name.endswith(".csv") and self._is_ours(name)
            if is_our_table and _digest(self.path / name) != digest:
                raise InputError(
                    f"{self.path} mixes two runs: {name} is not from the run in {RUN_FILE}. "
                    "Run the experiment again; it goes on from the cases that are stored."
                )

    def draft(self, name: str) -> Path:
        """Where to write a file until it is whole."""
        return self.path / PRIVATE / f"{name}.part"

    def write(self, files: Mapping[str, bytes], in_place_of: Iterable[str] = ()) -> None:
        """Draft these files and publish them, so that none is replaced until all are written."""
        for name, content in files.items():
            self.draft(name).parent.mkdir(exist_ok=True)
            self.draft(name).write_bytes(content)
        self.publish(*files, in_place_of=in_place_of)

    def digest_of_draft(self, name: str) -> str:
        return _digest(self.draft(name))

    def publish(self, *names: str, in_place_of: Iterable[str] = ()) -> None:
        """Put all these drafts in place or, if one cannot be, none.

        The files that `in_place_of` names are removed with them, if an earlier run wrote them.
        """
        self.require_free(names)
        stale = [name for name in in_place_of if name not in names and self._is_ours(name)]
        digests = {name: self.digest_of_draft(name) for name in names}
        for name in names:
            with self.draft(name).open("rb+") as file:
                os.fsync(file.fileno())
        with self.database:
            self.database.executemany("REPLACE INTO files VALUES (?, ?)", digests.items())
        self._written.update(digests.items())
        with ExitStack() as undo:
            for name in (*stale, *names):
                with self._naming(name):
                    undo.callback(self._swap(name, is_drafted=name in names))
            undo.pop_all()
        self.published |= digests

    def _swap(self, name: str, is_drafted: bool) -> Callable[[], None]:
        """Replace the file by its draft, or remove it, and give a function that undoes that."""
        path, former = self.path / name, self.draft(f"{name}.former")
        existed = path.exists()
        if existed:
            former.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, former)
        if is_drafted:
            path.parent.mkdir(exist_ok=True)
            self.draft(name).replace(path)
        else:
            path.unlink()
        return partial(os.replace, former, path) if existed else path.unlink

    @contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        """Turn a `PermissionError` in the block into a message that names this file."""
        try:
            yield
        except PermissionError:
            raise InputError(
                f"cannot replace {self.path / name}. If it is open in another program, such as "
                "Excel, close it and give the same command again; no result has been lost."
            ) from None

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if name not in {written for written, _ in self._written} or path.is_symlink():
            return False
        with self._naming(name):
            return path.is_file() and (name, _digest(path)) in self._written


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """Lock the folder for the block. A failure to write becomes a message, and loses no case."""
    private = path / PRIVATE
    try:
        private.mkdir(parents=True, exist_ok=True)
        file = private / "store.sqlite"
        with closing(sqlite3.connect(file, timeout=0, check_same_thread=False)) as database:
            _lock(database, file)
            try:
                (private / ".gitignore").write_text("*\n")
                yield Folder(path, database)
            finally:
                for draft in private.rglob("*.part"):
                    draft.unlink()
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"cannot write to {path}: {getattr(error, 'strerror', None) or error}. Free some space "
            "or choose another folder; the same command goes on where it stopped."
        ) from None
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise InputError(f"the store is damaged ({error}); delete {private} to go on") from None


def _lock(database: sqlite3.Connection, file: Path) -> None:
    """Take SQLite's exclusive lock, which ends with the process, however that ends."""
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"{file.parent.parent} is in use by another run; wait, or choose another folder"
        ) from None
    (version,) = database.execute("PRAGMA user_version").fetchone()
    database.commit()
    if version not in (0, STORE_VERSION):
        raise InputError(
            f"{file} has format version {version}, and this serialsim reads version "
            f"{STORE_VERSION}; delete {file.parent} to start again, or choose another folder"
        )
    database.executescript(_SCHEMA)


def _listed_files(run_file: Path) -> set[tuple[str, str]]:
    """The names and digests in run.json. There are none if it is missing, or is not ours."""
    try:
        record = json.loads(run_file.read_bytes())
        if "serialsim" in record["versions"]:
            return {(RUN_FILE, _digest(run_file)), *record["files"].items()}
    except (AttributeError, LookupError, OSError, TypeError, ValueError):
        pass
    return set()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
