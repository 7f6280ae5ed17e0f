"""The user's own modules that a class file imports: found beside it, and never stale."""

import ast
import linecache
import sys
import time
import tokenize
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_STARTED = time.time()
_INSTALLED = {"site-packages", "dist-packages"}


class Helper(NamedTuple):
    """A module by its text, so that it reaches workers that cannot see its file."""

    name: str
    path: str
    source: str


def read_source(path: str | Path) -> str:
    with tokenize.open(path) as file:
        return file.read()


def run_source(module: ModuleType, path: str, source: str) -> None:
    """Tracebacks show the text that ran, even where the file is absent or has changed."""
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
    for name in wanted:
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        is_pythons = top in (*sys.stdlib_module_names, "serialsim", "__main__")
        if name in found or is_pythons or PathFinder.find_spec(top, installed):
            continue
        wanted += [parent] if parent and parent not in wanted else []
        if helper := _helper(name, folders, is_needed=any(n.startswith(f"{name}.") for n in found)):
            found[name] = helper
            package = name if _is_package(helper) else parent
            wanted += [new for new in imported_names(helper.source, package) if new not in wanted]
    return tuple(sorted(found.values()))


@contextmanager
def importing(helpers: Sequence[Helper]) -> Iterator[None]:
    """Within the block they are imported from their text, in place of any older version.

    After it they stay as the last place to look, for an import inside a method.
    """
    if any(map(_is_stale, helpers)):
        for helper in helpers:  # all of them, as one may hold names from another
            sys.modules.pop(helper.name, None)
    _SERVER.helpers |= {helper.name: helper for helper in helpers}
    sys.meta_path[:] = [_SERVER, *(finder for finder in sys.meta_path if finder is not _SERVER)]
    try:
        yield
    finally:
        sys.meta_path.sort(key=lambda finder: finder is _SERVER)


class _Server(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self.helpers: dict[str, Helper] = {}

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not (helper := self.helpers.get(name)):
            return None
        within = [str(Path(helper.path).parent)] if _is_package(helper) else None
        return spec_from_file_location(
            name, helper.path, loader=self, submodule_search_locations=within
        )

    def exec_module(self, module: ModuleType) -> None:
        run_source(module, *self.helpers[module.__name__][1:])


_SERVER = _Server()


def _is_stale(helper: Helper) -> bool:
    """One that the user imported first is shared with them, unless it may have changed since."""
    if helper.name not in sys.modules:
        return False
    if helper.name in _SERVER.helpers:
        return _SERVER.helpers[helper.name] != helper
    loaded = getattr(sys.modules[helper.name], "__file__", None)
    with suppress(OSError):
        if loaded:
            return not Path(loaded).samefile(helper.path) or Path(loaded).stat().st_mtime > _STARTED
    return False


def _is_package(helper: Helper) -> bool:
    return Path(helper.path).name == "__init__.py"


def _helper(name: str, folders: Sequence[Path], is_needed: bool) -> Helper | None:
    """A folder without `__init__.py` counts only if a module inside it `is_needed`."""
    places = [folder.joinpath(*name.split(".")) for folder in folders]
    for place in places:
        for path in (place / "__init__.py", place.with_suffix(".py")):
            with suppress(OSError, SyntaxError, ValueError):
                return Helper(name, str(path), read_source(path))
    bare = next((place for place in places if is_needed and place.is_dir()), None)
    return Helper(name, str(bare / "__init__.py"), "") if bare else None


def imported_names(source: str | bytes, package: str = "") -> Iterator[str]:
    """Each name that may be a module, deepest first."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and (package or not node.level):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names if alias.name != "*")
                    yield base
