"""Compiles the hooks of a chain's classes, for each stage and segment that calls them."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from serialsim.engines.compiled.hooks.instances import Instances, local_facts, quoting_stage
from serialsim.engines.compiled.hooks.machine import STATE_WORDS, compile_hook
from serialsim.engines.compiled.hooks.objects import place_of
from serialsim.engines.compiled.hooks.paths import Dead
from serialsim.engines.compiled.hooks.program import (
    CHANGES_STATE,
    Code,
    Place,
    Program,
    Unsupported,
)
from serialsim.engines.compiled.hooks.translator import Translator
from serialsim.engines.compiled.opening import Hooks
from serialsim.engines.compiled.records import CUSTOMERS, SELLERS, STAGE, VISIT, Records
from serialsim.engines.draws import Draws, Stream
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints

# The hooks that are processes, or that choose among objects.
_ONLY_SIMPY = {
    "customer": ("wait",),
    "demand": ("arrivals",),
    "pipe": ("run",),
    "stage": ("run", "offer"),
}
_RESULTS = {"decision": "True or False", "number": "a number"}
_NO_FIGURES = np.empty(0)


class Kind(NamedTuple):
    """A hook, as the kernel calls it."""

    method: str
    field: str  # of the record that has its address
    record: np.dtype
    floats: tuple[str, ...]
    result: str  # what converts it, by its name in `machine`


ACCEPTS = Kind("accepts", "accepts", VISIT, ("quote",), "decision")
QUOTE = Kind("quote", "quote", VISIT, ("wait",), "number")
ARRIVAL = Kind("arrival_time", "pipe", STAGE, ("sent", "ahead", "draw"), "number")
RELEASE = Kind("release_time", "stage", STAGE, ("ready", "ahead", "draw"), "number")


class Bound(NamedTuple):
    address: int
    figures: Floats
    program: Program  # keeps alive the arrays that the figures point to


class CompiledHooks(Hooks):
    """They hold the parameters and globals of this moment, so make them anew for each call.

    Raises `Unsupported` if a class must run in SimPy.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.tallies: list[str] = []
        self.places: list[Place] = []
        self._draws_from: set[int] = set()
        self._digest = hashlib.sha256()
        # By hook and class, the local facts that it read, and their values.
        self._shared: dict[tuple, dict[tuple, dict[tuple, Bound]]] = defaultdict(dict)
        self._bound: list[tuple[Kind, int, Bound]] = []
        for own in chain.subclasses:
            cls: Any = own.cls
            for hook in _ONLY_SIMPY[cls.role]:
                if overrides(cls, hook) or own is chain.demand:
                    cause = f"{hook}() is not one of the hooks that compile"
                    raise Unsupported(cause, place_of(getattr(cls, hook)), cls)
        for kind, classes in ((ARRIVAL, chain.pipe), (RELEASE, chain.stage)):
            for index, link in enumerate(classes or ()):
                if link:
                    self._bind(kind, index, link)
        for index, segment in enumerate(chain.segments):
            if seller := quoting_stage(chain, segment):
                self._bind(QUOTE, index, seller)
            if chain.customer:
                self._bind(ACCEPTS, index, chain.customer)

    @property
    def digest(self) -> bytes:
        """Of all the code and data."""
        return self._digest.digest()

    def fault_at(self, line: int) -> Unsupported:
        """That of a hook that failed at this line where Python would not, or at 0 disagreed."""
        own = self.chain.subclasses
        cls = own[0].cls if len({each.origin for each in own}) == 1 else None
        if line:
            cause = "a number or a loop may grow past what compiled code can do exactly"
            return Unsupported(cause, self.places[line - 1], cls)
        first = self._bound[0][2].program.start if self._bound else None
        return Unsupported("the compiled hook and SimPy differed in a pilot run", first, cls)

    def install(self, stages: Records, segments: Records) -> None:
        for kind, index, bound in self._bound:
            record = (segments if kind.record == VISIT else stages)[index]
            record[f"{kind.field}_hook"] = bound.address
            record[f"{kind.field}_figures"] = bound.figures.ctypes.data

    def streams(self, draws: Draws) -> Ints:
        if not self._draws_from:
            return super().streams(draws)
        states = np.zeros((max(SELLERS, max(self._draws_from) + 1), STATE_WORDS), np.uint64)
        for row in self._draws_from:
            if row == CUSTOMERS:
                generator = draws.generator(Stream.CUSTOMER)
            else:
                generator = draws.generator(Stream.STAGE, self.chain.sellers[row - SELLERS])
            states[row, :-1] = generator.bit_generator.state["state"]["state"]
        return states.view(np.int64)

    def _bind(self, kind: Kind, index: int, own: Subclass) -> None:
        """`index` is that of a stage for a timing hook, and otherwise of a segment."""
        cls, segments = own.cls, self.chain.segments
        facts = local_facts(
            self.chain, *segments[index][:2] if kind.record == VISIT else (index, 0)
        )
        made_before = self._shared[
            kind.method, cls, *((n, id(v)) for n, v in own.parameters.items())
        ]
        alike = (
            by_facts.get(tuple(map(facts.get, read))) for read, by_facts in made_before.items()
        )
        is_used = kind is ACCEPTS or overrides(cls, kind.method)
        if not (bound := next(filter(None, alike), None)):
            program = Program(place_of(getattr(cls, kind.method)), self.places)
            made = Instances(self.chain, Translator(program), self.tallies)
            try:
                _translate(kind, made, own, index)
                bound = self._compile(kind, program) if is_used else Bound(0, _NO_FIGURES, program)
            except Unsupported as error:
                raise Unsupported(error.cause, error.place or program.place, cls) from error
            except Exception as error:  # as when numba's front end has changed
                raise Unsupported("it is beyond the compiler", program.place, cls) from error
            self._draws_from |= made.draws_from
            read = tuple(sorted(made.read & facts.keys()))
            made_before.setdefault(read, {})[tuple(map(facts.get, read))] = bound
        if is_used:
            self._bound.append((kind, index, bound))
            self._digest.update(f"{kind.method} {index} {bound.address}".encode())

    def _compile(self, kind: Kind, program: Program) -> Bound:
        text, places = program.source(", ".join(kind.floats))
        address, line, _ = compile_hook(text, kind.record, len(kind.floats))
        if not address:
            cause, statement = "numba cannot compile it", text.splitlines()[line - 1]
            if "result =" in statement:
                cause = f"it may give something else than {_RESULTS[kind.result]}"
            elif "scalar(" in statement:
                cause = CHANGES_STATE
            raise Unsupported(cause, places[line - 1])
        for data in (np.array(program.numbers), *program.arrays.values()):
            self._digest.update(data.tobytes())
        return Bound(address, program.figures(), program)


def _translate(kind: Kind, made: Instances, own: Subclass, index: int) -> None:
    translator, chain = made.translator, made.chain
    others: list[object]
    if kind is ARRIVAL:
        process, others = made.pipe(own, index), []
    elif kind is RELEASE:
        process, others = made.stage(own, index, is_quoting=False), []
    elif kind is QUOTE:
        process = made.stage(own, chain.segments[index].stage, is_quoting=True)
        others = [made.customer(chain.segments[index], is_deciding=False)]
    else:
        process, others = made.customer(chain.segments[index], is_deciding=True), []
    with suppress(Dead):
        hook = translator.read(process, kind.method)
        result = translator.call(hook, [*others, *map(Code, kind.floats)])
        program = translator.program
        program.write(f"result = {kind.result}({program.text(result)})")
        program.write("record.line = 0")
        program.write("return result")
