"""Digests of everything that a result depends on, so that a stale one is never reused."""

import ast
import hashlib
import platform
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path

from serialsim import __version__
from serialsim.experiment.reading.cases import Case
from serialsim.experiment.reading.settings import Settings
from serialsim.inputs.user_code import SourceClass
from serialsim.model.chain import Chain

_PACKAGE = Path(__file__).parents[2]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "simpy")


@cache
def versions() -> dict[str, str]:
    own = {"serialsim": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_digest() -> str:
    """Of the package's source and its libraries. Cached, like the code that it stands for."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return _digest(versions(), *sources).hex()


class Fingerprints:
    """A key for each case of one run. Names, extra columns and the order of cases are left out."""

    def __init__(self, settings: Settings) -> None:
        self._user_code: dict[str, bytes] = {}
        searching = settings.searches or bool(settings.frontier)
        options = (settings.sampling, searching and settings.search_options)
        methods = [
            (given.name, self._of_source(given.source))
            if isinstance(given, SourceClass)
            else (given, self._of_source(f"import {type(method).__module__}"))
            for given, method in zip(settings.methods, settings.find_methods(), strict=True)
        ]
        # A case's options hold for any limit, so a new one only needs its stocks measured.
        overall = settings.overall and (settings.overall.kind, settings.overall.measure)
        planning = (settings.frontier, overall)
        self._shared = _digest(code_digest(), settings.task, options, methods, planning)

    def of(self, case: Case, chain: Chain) -> bytes:
        classes = [
            self._of_source(item.origin.source)
            if isinstance(item.origin, SourceClass)
            else item.digest
            for item in chain.subclasses
        ]
        stocks = (case.policy, case.allotted)
        return _digest(self._shared, chain.to_dict(), classes, stocks, case.target)

    def _of_source(self, source: str) -> bytes:
        if source not in self._user_code:
            self._user_code[source] = _digest(source, *_imported_code(source, set()))
        return self._user_code[source]


def _imported_code(source: str | bytes, seen: set[str]) -> Iterator[object]:
    """What a user's file imports, and what that imports in turn.

    An installed package is not followed further, and counts by its files' sizes and dates.
    """
    for name in _imports(source):
        if name in seen or name in (*sys.stdlib_module_names, "serialsim", *_LIBRARIES):
            continue
        seen.add(name)
        for path in _files(name):
            if any(path.is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "platlib")):
                yield path.name, path.stat().st_size, path.stat().st_mtime_ns
            else:
                yield (text := path.read_bytes())
                yield from _imported_code(text, seen)


def _imports(source: str | bytes) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _files(module: str) -> list[Path]:
    try:
        spec = util.find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        return sorted(path for folder in folders for path in folder.rglob("*.py"))
    return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []


def _digest(*parts: object) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        data = part if isinstance(part, bytes) else ascii(part).encode()
        digest.update(b"%d:%b" % (len(data), data))
    return digest.digest()
