"""Digests of everything that a result depends on, so that a stale one is never reused."""

import dataclasses
import hashlib
import platform
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata, util
from pathlib import Path

import numpy as np

from serialsim import __version__
from serialsim.experiment.jobs import Job
from serialsim.inputs.helper_modules import imported_names
from serialsim.inputs.user_code import SourceClass, Subclass
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.planning.settings import Settings
from serialsim.planning.tasks import TASKS
from serialsim.search.options import SearchOptions

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "simpy")

_plug_ins: dict[str, bytes] = {}  # by module, the digest of the code that this process holds


@cache
def versions() -> dict[str, str]:
    own = {"serialsim": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_digest() -> str:
    """A digest of the package's source and its libraries, as this process first saw them.

    Windows ends lines, and sorts paths, in its own way. Neither may count.
    """
    paths = sorted(_PACKAGE.rglob("*.py"), key=lambda path: path.parts)
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return _digest(versions(), *sources).hex()


class Fingerprints:
    """Gives each job of one run its key in the store.

    A case's name, the user's own columns and the order of the cases are left out. So are today's
    shelves, unless the plan starts from them.
    """

    def __init__(self, settings: Settings) -> None:
        self._user_code: dict[SourceClass, bytes] = {}
        self._projects = TASKS[settings.task].projects
        methods = [
            (method.name, _parameters(given), self._code_in(given) or _plug_in_code(method))
            for given, method in zip(settings.methods, settings.find_methods(), strict=True)
        ]
        # The store knows in how much detail a job was done.
        relevant = dataclasses.replace(settings, methods=(), detailed=False)
        if not (settings.searches or settings.frontier):
            relevant = dataclasses.replace(
                relevant, search_options=SearchOptions(), within_given=False
            )
        choices = self._code_in(settings.search_options.over)
        self._shared = _digest(code_digest(), relevant, methods, choices)

    def of(self, job: Job, chain: Chain) -> bytes:
        """The key of a job, whose case has this chain."""
        case = job.case
        asked = (case.policy, case.policy_fields, case.schedule, case.target)
        shelves = case.position if case.demand or self._projects else None
        own_fields = [value for name, value in vars(job).items() if name != "case"]
        data = _leaves([case.demand, *own_fields])
        described = (type(job).__name__, chain.to_dict(), self._code_in(chain.subclasses))
        return _digest(self._shared, described, asked, shelves, *data)

    def _code_in(self, item: object) -> list[object]:
        """List the digests of the user's classes that a value holds, however deeply nested."""
        if isinstance(item, Subclass):
            return self._code_in(item.origin) or [item.digest]
        if isinstance(item, SourceClass):
            if item not in self._user_code:
                seen = {helper.name.partition(".")[0] for helper in item.helpers}
                sources = (item.source, *(helper.source for helper in item.helpers))
                imported = [code for source in sources for code in _imported_code(source, seen)]
                self._user_code[item] = _digest(item.name, item.digest, *imported)
            return [self._user_code[item]]
        if isinstance(item, Mapping):
            item = list(item.values())
        parts = item if isinstance(item, list | tuple) else ()
        return [digest for part in parts for digest in self._code_in(part)]


def _leaves(item: object) -> Iterator[object]:
    """Flatten nested data into values to hash. An array gives bytes, as its text is cut short."""
    if isinstance(item, np.ndarray):
        yield item.shape
        yield item.tobytes()
    elif dataclasses.is_dataclass(item):
        yield from _leaves([getattr(item, field.name) for field in dataclasses.fields(item)])
    elif isinstance(item, Mapping):
        yield from _leaves(list(item.items()))
    elif isinstance(item, list | tuple):
        yield len(item)
        for part in item:
            yield from _leaves(part)
    else:
        yield item


def _parameters(method: object) -> dict[str, object]:
    """Return the parameters that the user gave with a method, other than its class."""
    given = method if isinstance(method, Mapping) else {}
    return {name: item for name, item in given.items() if name != "class"}


def _plug_in_code(method: Method) -> bytes:
    """A digest of a plug-in method's code.

    One that was edited since this process first ran it is imported afresh, or its old code would
    be stored under the digest of the new.
    """
    module, seen = type(method).__module__, set[str]()
    digest = _digest(*_imported_code(f"import {module}", seen))
    if _plug_ins.get(module, digest) != digest:
        edited = {name for name in seen if not all(map(_is_installed, _files(name)))}
        for name in [name for name in sys.modules if name.partition(".")[0] in edited]:
            del sys.modules[name]
    _plug_ins[module] = digest
    return digest


def _imported_code(source: str | bytes, seen: set[str]) -> Iterator[object]:
    """Yield values to hash for the modules that a user's source imports, directly or not.

    An installed package is not followed further, and counts by its files' sizes and dates.
    """
    for name in (dotted.partition(".")[0] for dotted in imported_names(source)):
        if name in seen or name in (*sys.stdlib_module_names, "serialsim", *_LIBRARIES):
            continue
        seen.add(name)
        for path in _files(name):
            if _is_installed(path):
                yield path.name, path.stat().st_size, path.stat().st_mtime_ns
            else:
                text = path.read_bytes()
                yield text
                yield from _imported_code(text, seen)


def _is_installed(path: Path) -> bool:
    return any(path.is_relative_to(sysconfig.get_path(key)) for key in ("purelib", "platlib"))


def _files(module: str) -> list[Path]:
    try:
        spec = util.find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        return sorted(path for folder in folders for path in folder.rglob("*.py"))
    if spec and spec.origin and spec.has_location:
        return [Path(spec.origin)]
    return []


def _digest(*parts: object) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for part in parts:
        data = part if isinstance(part, bytes) else ascii(part).encode()
        digest.update(b"%d:%b" % (len(data), data))
    return digest.digest()
