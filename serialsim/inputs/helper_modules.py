"""What a class file depends on: the user's own modules that it imports, and the data that it reads.

Both are found when the file is named, so that an edit to either never gives a stale result.
"""

import ast
import linecache
import re
import sys
import time
import tokenize
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_STARTED = time.time()
_INSTALLED = {"site-packages", "dist-packages"}
# The names of functions that read files, in Python, numpy, pandas and their like.
_READERS = re.compile(r"open|read(_\w+|lines?)?|(\w+_)?load\w*|fromfile|genfromtxt|connect|\w*File")
_NOT_DATA = {".py", ".yaml", ".yml"}  # unless the code names such a file
_MOST_FILES = 10_000  # that are followed in one folder


class DataFile(NamedTuple):
    """The state of a file that the user's code may read."""

    name: str
    size: int
    changed: int  # in nanoseconds


class Helper(NamedTuple):
    """A module by its text, so that it reaches workers that cannot see its file."""

    name: str
    path: str
    source: str
    data: frozenset[DataFile] = frozenset()

    @property
    def is_package(self) -> bool:
        return Path(self.path).name == "__init__.py"


def read_source(path: str | Path) -> str:
    """The text of a Python file, in the encoding that it declares."""
    with tokenize.open(path) as file:
        return file.read()


def run_source(module: ModuleType, path: str, source: str) -> None:
    """Run a module's text. Tracebacks show that text, even if the file is absent or has changed."""
    module.__file__ = path
    linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
    exec(compile(source, path, "exec"), vars(module))


def helpers_of(source: str, folder: Path) -> tuple[Helper, ...]:
    """All that the text imports, and so on, from its folder or from Python's path.

    Installed packages and the standard library are left to Python.
    """
    installed = [entry for entry in sys.path if _INSTALLED & set(Path(entry).parts)]
    folders = [folder, *(Path(entry).resolve() for entry in sys.path if entry not in installed)]
    found: dict[str, Helper] = {}
    wanted = list(imported_names(source))
    for name in wanted:  # the list grows as helpers are found
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        is_pythons = top in (*sys.stdlib_module_names, "serialsim", "__main__")
        if name in found or is_pythons or PathFinder.find_spec(top, installed):
            continue
        if parent and parent not in wanted:
            wanted.append(parent)
        holds_a_helper = any(other.startswith(f"{name}.") for other in found)
        helper = _find_helper(name, folders, holds_a_helper)
        if helper:
            found[name] = helper
            package = name if helper.is_package else parent
            wanted += [new for new in imported_names(helper.source, package) if new not in wanted]
    return tuple(found[name] for name in sorted(found))


def _find_helper(name: str, folders: Sequence[Path], holds_a_helper: bool) -> Helper | None:
    """The module of this name. A folder without `__init__.py` counts only if it holds a helper."""
    places = [folder.joinpath(*name.split(".")) for folder in folders]
    for place in places:
        for path in (place / "__init__.py", place.with_suffix(".py")):
            with suppress(OSError, SyntaxError, ValueError):
                source = read_source(path)
                return Helper(name, str(path), source, data_read_by(source, path.parent))
    for place in places:
        if holds_a_helper and place.is_dir():
            return Helper(name, str(place / "__init__.py"), "")
    return None


def imported_names(source: str | bytes, package: str = "") -> Iterator[str]:
    """Each name in the text's imports that may be a module, deepest first."""
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            with suppress(ImportError):  # a relative import that climbs too far
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names if alias.name != "*")
                yield base


def data_read_by(source: str, folder: Path) -> frozenset[DataFile]:
    """If a module reads any file: the files that its text names, and those in its folder."""
    nodes = _nodes(source)
    if not any(_may_read(node) for node in nodes if isinstance(node, ast.Call)):
        return frozenset()
    constants = (node.value for node in nodes if isinstance(node, ast.Constant))
    beside = (path for path in _files_in(folder) if path.suffix not in _NOT_DATA)
    return data_named((text for text in constants if isinstance(text, str)), folder) | _of(beside)


def _may_read(call: ast.Call) -> bool:
    """A file that is opened only to write, such as a log, has no bearing on a result."""
    name = ast.unparse(call.func).rpartition(".")[2]
    arguments = (*call.args, *(keyword.value for keyword in call.keywords))
    texts = (argument.value for argument in arguments if isinstance(argument, ast.Constant))
    only_writes = name == "open" and any(re.fullmatch("[wax][bt]?", str(text)) for text in texts)
    return bool(_READERS.fullmatch(name)) and not only_writes


def data_named(texts: Iterable[str], folder: Path) -> frozenset[DataFile]:
    """The files that some texts name, from a folder or from the current one.

    A folder stands for the files in it. So does the start of a path, as in f"data/week_{n}.csv".
    """
    paths: list[Path] = []
    for text in texts:
        for path in (folder / text, Path(text)) if text.strip("./\\ ") else ():
            with suppress(OSError, ValueError):  # the text cannot be a path
                if path.exists():
                    paths += [path, *_files_in(path)]
                elif "/" in text:
                    paths += _files_in(path.parent)
    return _of(paths)


def _files_in(folder: Path) -> list[Path]:
    return list(islice(folder.glob("*"), _MOST_FILES))


def _of(paths: Iterable[Path]) -> frozenset[DataFile]:
    files = []
    for path in paths:
        with suppress(OSError):
            if path.is_file():
                files.append(DataFile(path.name, path.stat().st_size, path.stat().st_mtime_ns))
    return frozenset(files)


def _nodes(source: str | bytes) -> list[ast.AST]:
    """There are none in a text that Python cannot parse. Running it will say why."""
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []


@contextmanager
def importing(helpers: Sequence[Helper]) -> Iterator[None]:
    """Within the block, the helpers are imported from their text, in place of any older version.

    After it they stay as the last place to look, for an import inside a method.
    """
    if any(map(_is_stale, helpers)):
        for helper in helpers:  # all of them, as one may hold names from another
            sys.modules.pop(helper.name, None)
    _IMPORTER.helpers |= {helper.name: helper for helper in helpers}
    others = [finder for finder in sys.meta_path if finder is not _IMPORTER]
    sys.meta_path[:] = [_IMPORTER, *others]
    try:
        yield
    finally:
        sys.meta_path.sort(key=lambda finder: finder is _IMPORTER)


class _Importer(MetaPathFinder, Loader):
    """Imports helpers from their text."""

    def __init__(self) -> None:
        self.helpers: dict[str, Helper] = {}

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        helper = self.helpers.get(name)
        if not helper:
            return None
        within = [str(Path(helper.path).parent)] if helper.is_package else None
        return spec_from_file_location(
            name, helper.path, loader=self, submodule_search_locations=within
        )

    def exec_module(self, module: ModuleType) -> None:
        helper = self.helpers[module.__name__]
        run_source(module, helper.path, helper.source)


_IMPORTER = _Importer()


def _is_stale(helper: Helper) -> bool:
    """A module that the user imported first is shared with them, unless it may have changed."""
    if helper.name not in sys.modules:
        return False
    if helper.name in _IMPORTER.helpers:
        return _IMPORTER.helpers[helper.name] != helper
    loaded = getattr(sys.modules[helper.name], "__file__", None)
    if not loaded:
        return False
    if any(file.changed / 1e9 > _STARTED for file in helper.data):
        return True
    with suppress(OSError):
        return not Path(loaded).samefile(helper.path) or Path(loaded).stat().st_mtime > _STARTED
    return False
