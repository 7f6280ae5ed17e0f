"""The output folder: one run at a time, whole files only, and never over a user's own file."""

import hashlib
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from serialsim.inputs.errors import InputError

from .store import Store

RUN_FILE = "run.json"
PAGE = "report.html"
PRIVATE = ".serialsim"


class Folder:
    """A file is the product's if its digest is in the store or, for results that were copied
    without their store, in run.json."""

    def __init__(self, path: Path, store: Store) -> None:
        self.path, self.store = path, store
        self.published: dict[str, str] = {}
        self._written = store.noted_files() | _listed_files(path / RUN_FILE)

    def require_free(self, names: Iterable[str]) -> None:
        present = [name for name in names if os.path.lexists(self.path / name)]
        if theirs := [name for name in present if not self._is_ours(name)]:
            raise InputError(
                f"{self.path} holds {', '.join(theirs)}, which serialsim did not write or which "
                "has been edited since; move it away, or choose another folder"
            )

    def draft(self, name: str) -> Path:
        """Where to write a file until it is whole."""
        return self.path / PRIVATE / f"{name}.part"

    def publish(self, name: str) -> None:
        """Put a draft in place, in one step."""
        self.require_free([name])
        with self.draft(name).open("rb+") as file:
            os.fsync(file.fileno())
        self.published[name] = _digest(self.draft(name))
        self.store.note_file(name, self.published[name])
        self._written.add((name, self.published[name]))
        self.draft(name).replace(self.path / name)

    def remove_stale(self, names: Iterable[str]) -> None:
        """Remove those of these files that an earlier run wrote, and this one did not."""
        for name in names:
            if name not in self.published and self._is_ours(name):
                (self.path / name).unlink()

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        return path.is_file() and not path.is_symlink() and (name, _digest(path)) in self._written


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """A failure to write, here or in the block, becomes a message. Finished cases are kept."""
    private = path / PRIVATE
    try:
        private.mkdir(parents=True, exist_ok=True)
        with closing(Store(private / "store.sqlite")) as store:
            try:
                (private / ".gitignore").write_text("*\n")
                yield Folder(path, store)
            finally:
                for draft in private.glob("*.part"):
                    draft.unlink()
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"cannot write to {path}: {getattr(error, 'strerror', None) or error}. Free some space "
            "or choose another folder; the same command goes on where it stopped."
        ) from None
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise InputError(f"the store is damaged ({error}); delete {private} to go on") from None


def _listed_files(run_file: Path) -> set[tuple[str, str]]:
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
