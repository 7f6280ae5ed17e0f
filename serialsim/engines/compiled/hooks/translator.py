"""Follows a hook through every function that it calls, and writes it out as one `Program`.

This is partial evaluation. Whatever follows from parameters, globals and the chain is worked out
in Python, and branches on it are settled. Only what depends on the customer is written.
"""

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from serialsim.engines.compiled.hooks import library
from serialsim.engines.compiled.hooks.frames import Frame, Generator
from serialsim.engines.compiled.hooks.objects import (
    Computed,
    Engine,
    Instance,
    Parent,
    Stream,
    attribute,
    is_users,
)
from serialsim.engines.compiled.hooks.operations import call_native, evaluated, is_pure
from serialsim.engines.compiled.hooks.paths import Edge, joined
from serialsim.engines.compiled.hooks.program import CHANGES_STATE, Code, Program, Unsupported
from serialsim.engines.simpy.checks.inspection import built_in

_DEEPEST = 12  # calls within calls


class Translator:
    def __init__(self, program: Program) -> None:
        self.program, self._depth = program, 0

    def call(
        self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, object] = {}
    ) -> object:
        function = getattr(function, "py_func", function)  # one that the user gave to numba
        if hasattr(function, "cache_info"):
            if any(
                isinstance(item, Stream | Instance) for item in (*arguments, *keywords.values())
            ):
                raise Unsupported(f"it keeps the results of {function.__name__}()")
            function = function.__wrapped__
        if isinstance(function, Engine):
            return function.method(*arguments, **keywords)
        if isinstance(function, partial):
            given = function.keywords | dict(keywords)
            return self.call(function.func, (*function.args, *arguments), given)
        if isinstance(function, library.Native):
            if keywords or len(arguments) != function.arity:
                raise Unsupported("it makes a call with arguments that cannot be compiled")
            return self.program.compute(function.template, *arguments)
        if isinstance(function, MethodType) and _is_followed(function.__func__):
            return self.call(function.__func__, (function.__self__, *arguments), keywords)
        if _is_followed(function):
            return self._enter(function, arguments, keywords)
        if _is_followed(inspect.getattr_static(type(function), "__call__", None)):
            return self.call(attribute(function, "__call__"), arguments, keywords)
        return self._call_library(function, arguments, keywords)

    def read(self, owner: object, name: str) -> object:
        if name == "append" and self.program.may_keep_a_list:
            raise Unsupported(CHANGES_STATE)
        found = attribute(owner, name)
        if not isinstance(found, Computed):
            return found
        written, value = self.program.length, self.call(found.getter, ())
        if found.is_kept and self.program.length > written:  # each reading would do it anew
            raise Unsupported(f"it keeps {name} from one reading to the next")
        return value

    def _call_library(
        self, function: Any, arguments: Sequence[Any], keywords: Mapping[str, object]
    ) -> object:
        first = arguments[0] if arguments else None
        if function is type and isinstance(first, Instance):
            return first.cls
        name = getattr(function, "__name__", "")
        if isinstance(first, Instance) and function is getattr(built_in(first.cls), name, None):
            return self.call(first.built_in(name), arguments[1:], keywords)
        if function is super and len(arguments) == 2 and isinstance(arguments[1], Instance):
            return Parent(*arguments)
        if function is getattr and len(arguments) == 2 and isinstance(arguments[1], str):
            return self.read(*arguments)
        if function is next and isinstance(first, Generator):
            return self.call(library.first, arguments, keywords)
        if function in (len, tuple, bool) and type(first) is tuple:
            return function(first)
        if is_pure(function, arguments, keywords):
            return evaluated(function, *arguments, **keywords)
        owner = getattr(function, "__self__", None)
        if isinstance(owner, dict) and name == "get":
            return self.call(library.looked_up, (owner, *arguments, None)[:3], keywords)
        if function in library.REWRITTEN and not (function in (min, max) and len(arguments) > 1):
            return self.call(library.REWRITTEN[function], arguments, keywords)
        return call_native(self.program, function, arguments, keywords)

    def _enter(
        self, function: FunctionType, arguments: Sequence[object], keywords: Mapping[str, object]
    ) -> object:
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
        except TypeError:
            raise Unsupported("it makes a call with arguments that cannot be compiled") from None
        kinds = (bound.signature.parameters[name].kind for name in bound.arguments)
        if inspect.Parameter.VAR_KEYWORD in kinds or self._depth > _DEEPEST:
            raise Unsupported("it calls itself, or passes on keywords")
        bound.apply_defaults()
        frame = Frame(self, function, bound.arguments)
        if inspect.isgeneratorfunction(function):
            return Generator(frame, self.program.compute("0"))
        self._depth += 1
        place, returns = self.program.place, frame.run()
        self.program.place, self._depth = place, self._depth - 1
        return joined(self.program, returns)["result"]

    def advance(self, iterator: object) -> tuple[object, object]:
        """The next item, and whether there was one."""
        program = self.program
        if isinstance(iterator, Code):
            pair = program.compute("advance({0})", iterator)
            return program.compute("{0}[0]", pair), program.compute("{0}[1]", pair)
        if not isinstance(iterator, Generator):
            return None, False  # only an empty collection is known here
        if not iterator.frame:
            raise Unsupported("it goes through one generator twice")
        frame, iterator.frame, item = iterator.frame, None, program.variable()
        place, start = program.place, program.new_block()
        program.write(f"block = int({iterator.resume.text}) or {start}")
        program.current, exits = start, []

        def pause(value: object) -> None:
            later = program.new_block()
            program.write(
                f"{item.text}, {iterator.resume.text} = {program.tuple_text(value)}, {later}"
            )
            exits.append(Edge(program.current, {"more": True}))
            program.current = later

        frame.pause = pause
        exits += [Edge(end.block, {"more": False}) for end in frame.run()]
        program.place, program.has_loop = place, True
        return item, joined(program, exits)["more"]


def _is_followed(function: object) -> bool:
    return isinstance(function, FunctionType) and is_users(function)
