"""The compiled engine for chains with classes. It checks their hooks, and gives way to SimPy.

numba and Python differ in corners: a whole number can overflow, for one. So the kernel keeps a
sample of its calls from all through a run, and the user's own methods answer each of them again.
"""

import ctypes
import math
import threading
from collections import Counter, namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.compiled.hooks import library
from serialsim.engines.compiled.hooks.binding import FIELDS, HOOKS, Binding, Unsupported
from serialsim.engines.compiled.hooks.calls import CUSTOMER_STREAM, STREAM_WORDS, WORD
from serialsim.engines.compiled.opening import Hooks
from serialsim.engines.compiled.records import CURSOR, STAGE, Records
from serialsim.engines.compiled.replication import HookFailed
from serialsim.engines.draws import Draws, Given, Stream
from serialsim.engines.restarting import restart_if_possible
from serialsim.engines.simpy.checks.inspection import built_in, overrides, own_members
from serialsim.engines.simpy.engine import SimPyEngine, replicate
from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain
from serialsim.model.measures import CHARGE
from serialsim.model.policy import Policy
from serialsim.model.run import Run

_SIMPY, _COMPILING = SimPyEngine(), threading.RLock()
_SPECIAL_METHODS = ("__init__", "__new__", "__getattr__", "__getattribute__", "__del__")
# How many calls Python answers again. Each takes as long as a thousand compiled ones.
_FIRST_CHECKS, _FEWEST_CHECKS, _CUSTOMERS_PER_CHECK = 1_000, 2, 10_000
_MOST_SAMPLE_BYTES = 8_000_000
# A stream's words: the address of its state, numpy's functions that give the next 64 bits, 32 bits,
# float and raw bits, the state itself, and 32 bits that may be left over.
_FUNCTIONS, _STATE = slice(1, 5), slice(5, 9)
_SFC64 = np.random.SFC64().ctypes
_NEXT = (_SFC64.next_uint64, _SFC64.next_uint32, _SFC64.next_double, _SFC64.next_uint64)
# The records, with Python's own numbers as in SimPy.
_tuple_of: Any = namedtuple
_Call = _tuple_of("Call", CURSOR.names)
_Stage = _tuple_of("Stage", [*(STAGE.names or ()), "echelon_position"])

_withdrawn: dict[object, str] = {}  # by `Binding.key`: why that hook must not run again
_replications: Counter[object] = Counter()  # so far, by the hooks' code and the length of the run


class CompiledHooks(Hooks):
    """All the hooks of a chain, as they are at this moment. It may raise `Unsupported`."""

    def __init__(self, chain: Chain) -> None:
        for own in chain.subclasses:
            _refuse_processes(own.cls, chain)
        with _COMPILING:
            self._places = list(_bind(chain))
        self.bindings = {binding.address: binding for _, binding in self._places}
        self.tallies = tuple(library.TALLY_NAMES)
        for binding in self.bindings.values():
            if cause := _withdrawn.get(binding.key):
                raise Unsupported(binding.own.cls, getattr(binding.own.cls, binding.hook), cause)

    def install(self, stages: Records, segments: Records) -> None:
        for index, binding in self._places:
            records = segments if binding.hook in ("quote", "accepts") else stages
            records[f"{binding.hook.removesuffix('_time')}_hook"][index] = binding.address

    def start(self, draws: Draws, cursors: Records) -> Callable[[], None]:
        """A replay, and the first run of each length, are checked more thoroughly than the rest."""
        customers, replications = draws.run.warm_up + draws.run.length, draws.run.replications
        checks = max(_FEWEST_CHECKS, customers * len(cursors) // _CUSTOMERS_PER_CHECK)
        key = customers.bit_length(), *(binding.code for binding in self.bindings.values())
        if not customers or _replications[key] < replications:
            checks += _FIRST_CHECKS // replications
        _replications[key] += 1
        samples = Samples(self.bindings, draws, cursors, checks)

        def check() -> None:
            if binding := samples.differing():
                _withdrawn[binding.key] = "its compiled code gave another answer than Python"
                restart_if_possible()
                raise HookFailed(self, binding.address)

        return check


def _refuse_processes(cls: Any, chain: Chain) -> None:
    """A process, a choice among units and a constructor all need SimPy."""
    for name in cls.hooks:
        if name not in HOOKS and (overrides(cls, name) or cls.role == "demand"):
            raise Unsupported(cls, getattr(cls, name), f"{name}() is not a hook that compiles")
    for name, member in own_members(cls):
        if name in _SPECIAL_METHODS:
            raise Unsupported(cls, member, f"it defines {name}, and only class attributes compile")
    if cls.role == "stage" and chain.classes and chain.quotes != "exact":
        cause = "its quotes are estimates, and its customers are in classes"
        raise Unsupported(cls, cls.release_time, cause)


def _bind(chain: Chain) -> Iterator[tuple[int, Binding]]:
    """Each hook that is overridden, with the index of its stage or its segment."""
    for stage, own in (*enumerate(chain.pipe or ()), *enumerate(chain.stage or ())):
        for hook in ("arrival_time", "release_time", "order", "review"):
            if own and hook in own.cls.hooks and overrides(own.cls, hook):
                yield stage, Binding(chain, hook, own, stage)
    for index, segment in enumerate(chain.segments):
        seller = chain.stage[segment.stage] if chain.stage else None
        for own, hook in ((seller, "quote"), (chain.customer, "accepts")):
            if own and overrides(own.cls, hook):
                yield index, Binding(chain, hook, own, segment.stage, segment.rank)


class HookedEngine(CustomerEngine):
    """Runs compiled hooks, and does the work again in SimPy if one fails."""

    honours = CustomerEngine.honours | {"subclasses"}

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        if fault := _SIMPY.refusal(chain, policy) or super().refusal(chain, policy):
            return fault
        try:
            CompiledHooks(chain)
        except Unsupported as reason:
            return str(reason)
        return None

    def hooks(self, chain: Chain) -> CompiledHooks:
        return CompiledHooks(chain)

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Any:
        return self._either(chain, run, lambda engine: engine.measure(chain, policies, run))

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> Any:
        return self._either(chain, run, lambda each: each.on_hand_distribution(chain, policy, run))

    def replay(self, draws: Draws, policy: Policy, given: Given) -> Any:
        fresh = draws.chain, draws.run, draws.replication
        return self._either(draws.chain, None, lambda it: it.replay(Draws(*fresh), policy, given))

    def _either(self, chain: Chain, run: Run | None, work: Callable[[Any], Any]) -> Any:
        try:
            return work(super())
        except (Unsupported, HookFailed) as error:
            failure: Any = error
        if isinstance(failure, HookFailed) and failure.policy:
            # If SimPy raises the user's own error here, compiling is not to blame.
            if run:
                replicate(chain, failure.policy, run, failure.replication)
            else:
                work(_SIMPY)
            binding = failure.hooks.bindings[failure.hook]  # type: ignore[attr-defined]
            _withdrawn[binding.key] = "a number or a loop goes past what compiled code does exactly"
        restart_if_possible()
        return work(_SIMPY)


class Samples:
    """Holds each policy's random numbers and its sample of calls, and tells its cursor where."""

    def __init__(
        self, bindings: Mapping[int, Binding], draws: Draws, cursors: Records, checks: int
    ) -> None:
        """`bindings` go by their addresses. Python will answer about `checks` calls again."""
        self._bindings, self._cursors, self._checks = bindings, cursors, checks
        self._replication, policies = draws.replication, len(cursors)
        used = {number for binding in bindings.values() for number in binding.streams}
        self._streams = _streams(used, draws, policies)
        streams, stages = ("u8", self._streams.shape[1:]), (STAGE, (draws.chain.size,))
        parts = [("call", CURSOR), ("stages", *stages), ("before", *streams), ("after", *streams)]
        sample = np.dtype(parts)
        room = math.ceil(min(checks, _MOST_SAMPLE_BYTES / sample.itemsize) / policies)
        self._samples = np.empty((policies, room), sample)

        cursors["address"] = _rows(cursors)
        cursors["stage_words"] = sample["stages"].itemsize // WORD
        cursors["streams"], cursors["stream_words"] = _rows(self._streams), self._streams[0].size
        cursors["samples"], cursors["room"] = _rows(self._samples), room
        cursors["luck"] = policies * draws.replication + np.arange(policies)

    def differing(self) -> Binding | None:
        """A hook that Python answers in another way, if the sample shows one."""
        kept = np.flatnonzero(np.arange(self._samples.shape[1]) < self._cursors["count"][:, None])
        step = max(1, len(kept) // self._checks)
        samples = self._samples.ravel()[kept[self._replication % step :: step]]
        for sample, call in zip(samples, map(_Call._make, samples["call"].tolist()), strict=True):
            if not _InPython(self._bindings[call.hook], call, sample).agrees():
                return self._bindings[call.hook]
        return None


def _rows(table: np.ndarray) -> np.ndarray:
    """The address of each row."""
    return table.ctypes.data + table.strides[0] * np.arange(len(table))


def _streams(used: set[int], draws: Draws, policies: int) -> np.ndarray:
    """By policy and stream. Each starts where SimPy's generator would."""
    count = max(0, *used) + 1 - CUSTOMER_STREAM if used else 0
    streams = np.zeros((policies, count, STREAM_WORDS), np.uint64)
    for number in used:
        key = (Stream.CUSTOMER, 0) if number == CUSTOMER_STREAM else (Stream.STAGE, number)
        rows = streams[:, number - CUSTOMER_STREAM]
        rows[:, 0] = _rows(rows[:, _STATE])
        rows[:, _FUNCTIONS] = [ctypes.cast(each, ctypes.c_void_p).value or 0 for each in _NEXT]
        rows[:, _STATE] = draws.generator(*key).bit_generator.state["state"]["state"]
    return streams


class _InPython:
    """One sampled call, put to instances of the user's classes that see what the kernel saw."""

    def __init__(self, binding: Binding, call: Any, sample: Any) -> None:
        self.binding, self.call, self.sample, self.tallied = binding, call, sample, 0.0
        self.bits: dict[int, np.random.SFC64] = {}  # by the row of the stream
        self.stages = [_Stage(*fields, 0) for fields in sample["stages"].tolist()]
        if "echelon_position" in binding.reach.names:
            routes = [binding.chain.route(index) for index in range(len(self.stages))]
            for index, stage in enumerate(self.stages):
                fed = (other for other in self.stages if index in routes[other.index])
                self.stages[index] = stage._replace(echelon_position=sum(x.position for x in fed))

    def agrees(self) -> bool:
        """Whether the answer, the charges and the use of random numbers are all the same."""
        try:
            answer = float(HOOKS[self.binding.hook](self._instance(self.binding.own), self.call))
        except Exception:
            return False
        for row, bits in self.bits.items():
            if (bits.state["state"]["state"] != self.sample["after"][row, _STATE]).any():
                return False
        pairs = ((answer, self.call.answer), (self.tallied, self.call.tallied))
        return all(math.isclose(*pair, rel_tol=1e-12, abs_tol=1e-12) for pair in pairs)

    def _instance(self, own: Subclass) -> object:
        binding, (cls, own_names) = self.binding, _stand_in(own.cls)
        given = binding.facts(cls.role)
        if cls.role == "customer":
            given |= {name: getattr(self.call, name) for name in (*FIELDS["customer"], "quote")}
        else:
            stage = self.stages[binding.stage]
            for name in (*FIELDS[cls.role], "echelon_position"):
                given[name] = getattr(stage, name.rstrip("_"))
            if binding.hook == "quote":
                given["customer_"] = self._instance(binding.buyer)
        given |= {"chain": binding.chain, "env": SimpleNamespace(now=self.call.time)}
        given["stages"] = dict(zip(binding.chain.stages, self.stages, strict=True))
        given["record"] = self._record
        given["charge"] = lambda name, amount: self._record(CHARGE + name, amount)
        if binding.number(own) in binding.streams:
            given["random"] = self._generator(binding.number(own) - CUSTOMER_STREAM)
        instance = object.__new__(cls)
        vars(instance).update({name: given[name] for name in given.keys() - own_names})
        vars(instance).update(own.parameters)
        return instance

    def _generator(self, row: int) -> np.random.Generator:
        words = self.sample["before"][row]
        bits: Any = np.random.SFC64(0)
        has_spare, spare = words[-1:].view(np.uint32).tolist()
        state = {"state": {"state": words[_STATE]}, "has_uint32": has_spare, "uinteger": spare}
        bits.state, self.bits[row] = {"bit_generator": "SFC64", **state}, bits
        return np.random.Generator(bits)

    def _record(self, name: str, amount: float = 1) -> None:
        self.tallied += (library.TALLY_NAMES.index(name) + 1) * float(amount)


@lru_cache(maxsize=64)
def _stand_in(cls: type) -> tuple[Any, set[str]]:
    """The user's class on a base that needs no simulation, and the names that it defines itself."""
    base = built_in(cls)
    members: dict[str, Any] = {n: None for n in dir(base) if isinstance(getattr(base, n), property)}
    for hook, compilable in library.BUILT_IN_HOOKS.items():
        if hook in vars(base).values():
            members[hook.__name__] = compilable
    plain = type(base.__name__, (base,), members)
    stand_in = plain if cls is base else type(cls.__name__, (cls, plain), {})
    return stand_in, set(dict(own_members(cls)))
