"""Compiles a function with numba, and keeps the machine code on disk between runs.

numba's own `cache=True` is not safe here. It watches only the file of the function, so an edit to
a helper in another file leaves stale code, and two processes that compile at once can mix up their
entries. So `_Cache` names each file by a digest of all that went into it. numba has no public way
to do that, so this one class leans on its insides. If they change, a run compiles anew and is
still right, and a test fails.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: bool) -> Function:
    """Compile a function when it is first called, or load its machine code from disk.

    Nothing checks array bounds in the result, and Ctrl-C waits for it, so call it in chunks.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """As `compiled`, for a function that makes no array, and so needs no reference counts."""
    return compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a step that only compiled code calls, and that makes no array.

    It gets no wrapper for Python and no reference counts, so it compiles and runs the quicker.
    """
    lean = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **lean)(function))


class _Cache(FunctionCache):
    """One file for each signature. A damaged or read-only one only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            saved = pickle.loads(self._path(signature, context.codegen()).read_bytes())
            return self._impl.rebuild(context, saved)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(result):
                path = self._path(signature, result.codegen)
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_bytes(dumps(self._impl.reduce(result)))
                draft.replace(path)  # in one step, so that no other process reads half a file

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        described = repr([tools, signature, *_ingredients(self._py_func, set())])
        digest = hashlib.sha256(described.encode()).hexdigest()[:24]
        folder = numba.config.CACHE_DIR or self.cache_path
        return Path(folder, f"{self._py_func.__name__}-{digest}.nbc")


def _ingredients(item: Any, seen: set[int]) -> Iterator[object]:
    """Describe all that numba builds into machine code: a function, its constants and its callees.

    `seen` holds the functions that are described already.
    """
    item = getattr(item, "py_func", item)  # the Python function behind a compiled one
    if isinstance(item, int | float | str | range | np.dtype | None):
        yield item
    elif isinstance(item, np.ndarray | np.generic):
        yield item.dtype.str, item.tolist()
    elif isinstance(item, tuple):
        yield [list(_ingredients(part, seen)) for part in item]
    elif isinstance(item, frozenset):
        yield sorted(map(repr, item))
    elif isinstance(item, CodeType):
        yield item.co_code, item.co_names, item.co_varnames, *_ingredients(item.co_consts, seen)
    elif hasattr(item, "_fields"):  # the class of a named tuple
        kinds = tuple(item.__annotations__.values())
        yield item.__module__, item._fields, *_ingredients(kinds, seen)
    elif id(item) not in seen:
        seen.add(id(item))
        if isinstance(item, FunctionType):
            yield item.__module__, *_ingredients((item.__code__, *_used_by(item)), seen)
        elif hasattr(item, "_defn"):  # an intrinsic, whose whole module counts
            yield inspect.getsource(sys.modules[item._defn.__module__])
        else:  # something of a library's
            yield getattr(item, "__name__", None)


def _used_by(function: FunctionType) -> Iterator[object]:
    """A function's defaults, annotations and outer variables. Of a module, the parts it names."""
    yield function.__defaults__
    yield from function.__annotations__.values()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = list(_names(function.__code__))
    for item in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(item, ModuleType) and item is not np:
            yield from (vars(item)[name] for name in names if name in vars(item))
        else:
            yield item


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that a function mentions, its inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
