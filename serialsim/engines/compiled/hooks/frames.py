"""One call of one function, statement by statement."""

import builtins
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any, Protocol

from numba.core import ir

from serialsim.engines.compiled.hooks import library
from serialsim.engines.compiled.hooks.bytecode import SUPER, flow_of
from serialsim.engines.compiled.hooks.objects import Instance, Parent
from serialsim.engines.compiled.hooks.operations import evaluated, indexed, operate
from serialsim.engines.compiled.hooks.paths import Dead, Edge, Loop, Variables, alike, joined
from serialsim.engines.compiled.hooks.program import (
    CHANGES_STATE,
    SEQUENCES,
    Code,
    Place,
    Program,
    Unsupported,
    is_known,
)

_RAISES = (ir.Raise, ir.StaticRaise, ir.DynamicRaise)
_COLLECTIONS: dict[str, Callable[[Any], object]] = {"build_set": set, "build_map": dict}


@dataclass(eq=False)
class Generator:
    """A generator's body is written where its items are taken. `resume` is its next block."""

    frame: "Frame | None"
    resume: Code


class Caller(Protocol):
    program: Program

    def call(self, function: Any, arguments: Sequence[Any], keywords: Mapping = ...) -> object: ...
    def read(self, owner: object, name: str) -> object: ...
    def advance(self, iterator: object) -> tuple[object, object]: ...


class Frame:
    pause: Callable[[object], None]  # what a generator's `yield` does

    def __init__(self, caller: Caller, function: FunctionType, arguments: Variables) -> None:
        self._caller, self._program = caller, caller.program
        self._function, self._code, self._arguments = function, function.__code__, arguments
        self._flow = flow_of(self._code)
        self._variables: Variables = {}
        self._captured: set[str] = set()
        self._coming: dict[int, list[Edge]] = defaultdict(list)
        self._loops: dict[int, Loop] = {}

    def run(self) -> list[Edge]:
        """Write its blocks. Each path that returns has the variable `result`."""
        program, returns = self._program, []
        self._coming[next(iter(self._flow.blocks))].append(Edge(program.current, {}))
        for label, (*statements, last) in self._flow.blocks.items():
            edges = self._coming.pop(label, [])
            for group in [edges] if label in self._flow.loops else alike(edges):
                with suppress(Dead):
                    variables = joined(program, group)
                    if label in self._flow.loops:
                        self._loops[label] = Loop(program, variables, self._flow.loops[label])
                        variables = self._loops[label].variables
                    self._variables = dict(variables)
                    for statement in () if isinstance(last, _RAISES) else statements:
                        self._perform(statement)
                    returns += self._leave(last)
        return returns

    def _perform(self, statement: Any) -> None:
        self._locate(statement)
        if isinstance(statement, ir.Assign):
            if (name := statement.target.name) in self._captured:
                raise Unsupported(f"it changes {name}, which an inner function reads")
            self._variables[name] = self._value(statement.value)
        elif isinstance(statement, ir.SetAttr):
            self._set(self._value(statement.target), statement.attr, self._value(statement.value))
        elif not isinstance(statement, ir.Del):
            raise Unsupported(CHANGES_STATE)

    def _set(self, owner: object, name: str, value: object) -> None:
        """Only a constructor may, and only on the one path that every run takes."""
        if not isinstance(owner, Instance) or owner.is_made or len(self._program.blocks) > 1:
            raise Unsupported(CHANGES_STATE)
        if name in owner.given or hasattr(getattr(owner.cls, name, None), "__set__"):
            raise Unsupported(f"it sets {name}")
        if isinstance(value, Generator):
            raise Unsupported(CHANGES_STATE)
        owner.own[name] = value
        self._program.may_keep_a_list |= not is_known(value)

    def _leave(self, last: Any) -> list[Edge]:
        program = self._program
        self._locate(last)
        if isinstance(last, ir.Return):
            return [Edge(program.current, {"result": self._value(last.value)})]
        if isinstance(last, ir.Jump):
            self._go_to(last.target, program.current)
        elif not isinstance(last, ir.Branch):
            program.fail()
            program.write("return 0.0")
        elif isinstance(condition := self._value(last.cond), Code):
            for label, other, sense in (
                (last.truebr, last.falsebr, ""),
                (last.falsebr, last.truebr, "not "),
            ):
                if isinstance(self._flow.blocks[label][-1], _RAISES):  # as after an `assert`
                    program.fail(sense + condition.text)
                    self._go_to(other, program.current)
                    return []
            yes, no = program.new_block(), program.new_block()
            program.write(f"block = {yes} if {condition.text} else {no}")
            self._go_to(last.truebr, yes)
            self._go_to(last.falsebr, no)
        else:
            self._go_to(last.truebr if condition else last.falsebr, program.current)
        return []

    def _go_to(self, label: int, block: int) -> None:
        live = self._flow.live[label]
        edge = Edge(block, {name: item for name, item in self._variables.items() if name in live})
        if label in self._loops:
            self._loops[label].repeat(edge)
        else:
            self._coming[label].append(edge)

    def _locate(self, statement: Any) -> None:
        if self._function.__globals__ is not vars(library):
            line = statement.loc.line or self._code.co_firstlineno
            self._program.place = Place(self._code.co_filename, line)

    def _value(self, node: Any) -> object:
        match node:
            case ir.Var() if node.name in self._variables:
                return self._variables[node.name]
            case ir.Var():
                raise Unsupported(f"{node.unversioned_name} may have no value")
            case ir.Const():
                return node.value
            case ir.Arg():
                return self._arguments[node.name]
            case ir.FreeVar():
                return evaluated(
                    getattr, (self._function.__closure__ or ())[node.index], "cell_contents"
                )
            case ir.Global():
                return self._global(node)
            case ir.Yield():
                self.pause(self._value(node.value))
                return None
        return self._expression(node)

    def _global(self, node: Any) -> object:
        """Its value of this moment. numba adds some globals of its own, such as `bool`."""
        if node.name == "mark_try_block":
            raise Unsupported("it catches errors")
        if node.name not in self._code.co_names:
            return node.value
        for names in (self._function.__globals__, vars(builtins)):
            if node.name in names:
                return names[node.name]
        raise Unsupported(f"{node.name} is not defined")

    def _expression(self, node: Any) -> object:
        program, caller, value = self._program, self._caller, self._value
        match node.op:
            case "binop":
                return operate(program, node.fn, value(node.lhs), value(node.rhs))
            case "inplace_binop":
                return operate(program, node.immutable_fn, self._rebound(node.lhs), value(node.rhs))
            case "unary":
                return operate(program, node.fn, value(node.value))
            case "getattr":
                return caller.read(value(node.value), node.attr)
            case "getitem":
                return self._item(value(node.value), value(node.index))
            case "static_getitem":
                return self._item(value(node.value), node.index)
            case "call":
                return self._call(node)
            case "cast":
                return value(node.value)
            case "build_tuple" | "build_list" | "build_set" | "build_map":
                return self._collection(node)
            case "exhaust_iter":
                return self._unpacked(value(node.value), node.count)
            case "getiter":
                return self._iterator(value(node.value))
            case "iternext":
                return caller.advance(value(node.value))
            case "pair_first" | "pair_second":
                return self._item(value(node.value), int(node.op == "pair_second"))
            case "make_function":
                return self._inner_function(node)
            case "null" | "undef":
                return None
        raise Unsupported("it is beyond the compiler")

    def _rebound(self, node: Any) -> object:
        """The left of `+=`. A list or an array would change under its other names too."""
        if isinstance(value := self._value(node), SEQUENCES):
            raise Unsupported(CHANGES_STATE)
        return self._program.compute("scalar({0})", value) if isinstance(value, Code) else value

    def _item(self, items: object, index: object) -> object:
        if isinstance(items, dict) and not is_known(index):
            return self._caller.call(library.looked_up, (items, index))
        return indexed(self._program, items, index)

    def _call(self, node: Any) -> object:
        function, arguments = self._value(node.func), list(map(self._value, node.args))
        more = self._value(node.vararg) if node.vararg else ()
        if node.varkwarg or not isinstance(more, tuple | list):
            raise Unsupported("it passes arguments by * or **")
        if function is super and not arguments:
            cell = (self._function.__closure__ or ())[self._code.co_freevars.index("__class__")]
            arguments = [cell.cell_contents, next(iter(self._arguments.values()))]
        keywords = {name: self._value(item) for name, item in node.kws}
        return self._caller.call(function, [*arguments, *more], keywords)

    def _collection(self, node: Any) -> object:
        items: tuple[Any, ...]
        if node.op == "build_map":
            items = tuple((self._value(key), self._value(item)) for key, item in node.items)
        else:
            items = tuple(map(self._value, node.items))
        if node.op == "build_tuple":
            if len(items) == 3 and isinstance(items[0], str) and items[0].startswith(SUPER):
                return self._caller.read(Parent(*items[1:]), items[0].removeprefix(SUPER))
            return items
        if node.op == "build_list":
            return list(items) if items and is_known(items) else self._program.new_list(items)
        if not is_known(items):
            raise Unsupported("it builds a dict or a set as it runs")
        return evaluated(_COLLECTIONS[node.op], items)

    def _unpacked(self, items: Any, count: int) -> object:
        if isinstance(items, Code):
            self._program.fail(f"len({items.text}) != {count}")
            return tuple(self._program.compute(f"{{0}}[{n}]", items) for n in range(count))
        if not isinstance(items, (range, *SEQUENCES)) or len(items) != count:
            raise Unsupported(f"it unpacks something that is not {count} items")
        return tuple(items)

    def _iterator(self, items: object) -> object:
        if isinstance(items, Generator) or (isinstance(items, SEQUENCES) and not len(items)):
            return items
        return self._program.compute("iter({0})", items)

    def _inner_function(self, node: Any) -> FunctionType:
        """Its cells hold the values of this moment. A comprehension has no use for later ones."""
        code = node.code
        cells: Any = self._value(node.closure) if node.closure else ()
        defaults: Any = self._value(node.defaults) if node.defaults else None
        if code.co_name == "<lambda>" or not code.co_name.startswith("<"):
            self._captured.update(set(code.co_freevars) & set(self._code.co_cellvars))
        closure = tuple(map(CellType, cells))
        return FunctionType(code, self._function.__globals__, None, defaults, closure)
