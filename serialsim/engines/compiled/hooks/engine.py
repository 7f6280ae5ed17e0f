"""The compiled twin, for chains whose classes only compute."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.compiled.hooks.binding import CompiledHooks
from serialsim.engines.compiled.hooks.pilot import disagreement
from serialsim.engines.compiled.hooks.program import Unsupported
from serialsim.engines.compiled.replication import HookFailed
from serialsim.engines.draws import Draws, Given, Window
from serialsim.engines.simpy.engine import SimPyEngine, replicate
from serialsim.engines.totals import Log
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Run

Answer = TypeVar("Answer")

_SIMPY = SimPyEngine()
# By the digest of some hooks and the shape of their chain: why they must not run, or None.
_verdicts: dict[object, Unsupported | None] = {}


class HookedEngine(CustomerEngine):
    """Where a compiled hook fails, SimPy takes over: to raise the user's error, or to go on."""

    honours = CustomerEngine.honours | {"subclasses"}

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        try:
            if not (fault := _SIMPY.refusal(chain, policy) or super().refusal(chain, policy)):
                self.hooks(chain)
        except Unsupported as reason:
            return str(reason)
        return fault

    def hooks(self, chain: Chain) -> CompiledHooks:
        if chain.quotes != "exact" and chain.classes and chain.stage:
            raise Unsupported("its quotes are estimates, and its customers are in classes")
        hooks = CompiledHooks(chain)
        if (key := _key(hooks)) not in _verdicts:
            _verdicts[key] = disagreement(hooks)
        if fault := _verdicts[key]:
            raise Unsupported(fault.cause, fault.place, fault.cls)
        return hooks

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        return self._either(chain, run, lambda engine: engine.measure(chain, policies, run))

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        return self._either(chain, run, lambda each: each.on_hand_distribution(chain, policy, run))

    def replay(self, draws: Draws, policy: Policy, given: Given) -> Log:
        def replay_on(engine: CustomerEngine | SimPyEngine) -> Log:
            return engine.replay(Draws(draws.chain, draws.run, draws.replication), policy, given)

        return self._either(draws.chain, None, replay_on)

    def measure_given(
        self, draws: Draws, policies: Sequence[Policy], window: Window, times: Floats, **given: Any
    ) -> Batch:
        try:
            return super().measure_given(draws, policies, window, times, **given)
        except HookFailed as failure:
            # This raises the user's error, if there is one.
            _SIMPY.replay(draws, failure.policy, Given(times, **given))
            fault = CompiledHooks(draws.chain).fault_at(failure.line)
            raise InputError(f"only compiled code can measure given customers. {fault}") from None

    def _either(
        self, chain: Chain, run: Run | None, work: Callable[[CustomerEngine | SimPyEngine], Answer]
    ) -> Answer:
        try:
            return work(super())  # type: ignore[arg-type]
        except Unsupported:
            failure = None
        except HookFailed as failed:
            failure = failed
        if failure and run:  # the quickest way to the user's error, if there is one
            replicate(chain, failure.policy, run, failure.replication)
        answer = work(_SIMPY)
        if failure:
            hooks = CompiledHooks(chain)
            _verdicts[_key(hooks)] = hooks.fault_at(failure.line)
        return answer


def _key(hooks: CompiledHooks) -> object:
    return hooks.digest, hooks.chain.features, hooks.chain.size
