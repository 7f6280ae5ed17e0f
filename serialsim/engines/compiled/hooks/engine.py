"""The compiled engine for chains with classes. Where a hook cannot be trusted, SimPy takes over."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.compiled.hooks.binding import HOOKS, Binding, Unsupported
from serialsim.engines.compiled.hooks.checking import Samples
from serialsim.engines.compiled.hooks.library import TALLY_NAMES
from serialsim.engines.compiled.opening import Hooks
from serialsim.engines.compiled.records import Records
from serialsim.engines.compiled.replication import HookFailed
from serialsim.engines.draws import Draws, Given
from serialsim.engines.restarting import restart_if_possible
from serialsim.engines.simpy.checks.inspection import overrides, own_members
from serialsim.engines.simpy.engine import SimPyEngine, replicate
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy
from serialsim.model.run import Run

_SIMPY, _COMPILING = SimPyEngine(), threading.RLock()
_SPECIAL_METHODS = ("__init__", "__new__", "__getattr__", "__getattribute__", "__del__")
# How many calls Python answers again. Each takes as long as a thousand compiled ones.
_FIRST_CHECKS, _FEWEST_CHECKS, _CUSTOMERS_PER_CHECK = 1_000, 2, 10_000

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
        self.tallies = tuple(TALLY_NAMES)
        for binding in self.bindings.values():
            if cause := _withdrawn.get(binding.key):
                raise Unsupported(binding.own.cls, getattr(binding.own.cls, binding.hook), cause)

    def install(self, stages: Records, segments: Records) -> None:
        for index, binding in self._places:
            records = segments if binding.hook in ("quote", "accepts") else stages
            records[f"{binding.hook.removesuffix('_time')}_hook"][index] = binding.address

    def start(self, draws: Draws, visits: Records) -> Callable[[], None]:
        """A replay, and the first run of each length, are checked more thoroughly than the rest."""
        customers, replications = draws.run.warm_up + draws.run.length, draws.run.replications
        checks = max(_FEWEST_CHECKS, customers * len(visits) // _CUSTOMERS_PER_CHECK)
        key = customers.bit_length(), *(binding.code for binding in self.bindings.values())
        if not customers or _replications[key] < replications:
            checks += _FIRST_CHECKS // replications
        _replications[key] += 1
        samples = Samples(self.bindings, draws, visits, checks)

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
