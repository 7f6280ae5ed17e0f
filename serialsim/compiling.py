"""Compiles a function with numba, and keeps the machine code between runs where it can."""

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


def compiled(function: Function) -> Function:
    """Nothing checks array bounds in the result, and Ctrl-C waits for it: call it in chunks."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A step that only compiled code calls, and that makes no array. It compiles the quicker."""
    lean = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **lean)(function))


class _Cache(FunctionCache):
    """Each file is named by a digest of all that went into it, so none can be stale.

    numba's own cache watches one source file, and writes its index before its data. A damaged or
    read-only cache costs a compilation, not the run.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            saved = pickle.loads(self._path(signature, context.codegen()).read_bytes())
            return self._impl.rebuild(context, saved)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(result):
                path = self._path(signature, result.codegen)
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_bytes(dumps(self._impl.reduce(result)))
                draft.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        tools = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        parts = repr([tools, signature, *_ingredients(self._py_func, set())])
        name = f"{self._py_func.__name__}-{hashlib.sha256(parts.encode()).hexdigest()[:24]}.nbc"
        return Path(numba.config.CACHE_DIR or self.cache_path, name)


def _ingredients(item: Any, seen: set[int]) -> Iterator[object]:
    """The code of a function, and of all that it calls, with the constants that numba freezes."""
    item = getattr(item, "py_func", item)
    if isinstance(item, np.ndarray | np.generic):
        yield item.dtype.str, item.tolist()
    elif isinstance(item, tuple):
        yield [list(_ingredients(part, seen)) for part in item]
    elif isinstance(item, frozenset):
        yield sorted(map(repr, item))
    elif isinstance(item, CodeType):
        yield item.co_code, item.co_names, item.co_varnames, *_ingredients(item.co_consts, seen)
    elif isinstance(item, int | float | str | range | None):
        yield item
    elif hasattr(item, "_fields"):
        yield item.__module__, item._fields, *_ingredients((*item.__annotations__.values(),), seen)
    elif id(item) not in seen:
        seen.add(id(item))
        if isinstance(item, FunctionType):
            yield item.__module__, *_ingredients((item.__code__, *_used_by(item)), seen)
        elif definition := getattr(item, "_defn", None):  # an intrinsic, beside its operators
            yield inspect.getsource(sys.modules[definition.__module__])
        else:
            yield getattr(item, "__name__", None)


def _used_by(function: FunctionType) -> Iterator[object]:
    yield from (function.__defaults__, *function.__annotations__.values())
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = list(_names(function.__code__))
    for item in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(item, ModuleType) and item is not np:
            yield from (vars(item)[name] for name in names if name in vars(item))
        else:
            yield item


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, CodeType) else ()
