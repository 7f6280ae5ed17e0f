"""Holds compiled hooks to the SimPy engine, customer by customer, before they are trusted."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from serialsim.engines.compiled.hooks.binding import CompiledHooks
from serialsim.engines.compiled.hooks.program import Unsupported
from serialsim.engines.compiled.opening import Opening
from serialsim.engines.compiled.replication import HookFailed, replayed
from serialsim.engines.draws import Draws, Given, Stream
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.engines.totals import Log
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

_CUSTOMERS = 250
_PER_LEAD_TIME = 5  # at the pilot's own rate, so that its small stocks give quotes of every length
_LATE_NUMBER = 1 << 21  # about the last customer of a long replication
_LARGEST_TIMED = 8  # a timing hook is called for each unit of an order
_RUN = Run(purpose=Purpose.PILOT)


def disagreement(hooks: CompiledHooks) -> Unsupported | None:
    """Why the compiled hooks cannot stand in for the classes, if they cannot."""
    chain, draws = hooks.chain, Draws(hooks.chain, _RUN)
    gap = (chain.lead_time or 1) / _PER_LEAD_TIME
    times = draws.generator(Stream.GAP).exponential(gap, _CUSTOMERS).cumsum()
    sizes = None
    if chain.mean_size > _LARGEST_TIMED and (chain.stage or chain.pipe):
        sizes = draws.generator(Stream.SIZE).integers(_LARGEST_TIMED, size=_CUSTOMERS) + 1
    order = math.ceil(chain.mean_size if sizes is None else sizes.mean())

    def first(count: int) -> Given:
        return Given(times[:count], sizes=None if sizes is None else sizes[:count])

    def in_simpy(policy: Policy, count: int) -> Log:
        return SimPyEngine().replay(Draws(chain, _RUN), policy, first(count))

    def compiled(policy: Policy, count: int) -> Log:
        return replayed(Opening(chain, [policy], hooks), Draws(chain, _RUN), first(count))

    for orders in (1, math.ceil(_PER_LEAD_TIME / len(chain.route(chain.sellers[0])))):
        policy = Policy((orders * order,) * chain.size)
        if fault := _compare(hooks, partial(compiled, policy), partial(in_simpy, policy)):
            return fault
    return None


def _compare(
    hooks: CompiledHooks, compiled: Callable[[int], Log], in_simpy: Callable[[int], Log]
) -> Unsupported | None:
    """They agree too where both fail at one customer: the user's own run may never get there."""
    try:
        ours = compiled(count := _CUSTOMERS)
    except HookFailed as failure:
        if _attempt(in_simpy, failure.customer + 1):
            return hooks.fault_at(failure.line)
        ours = compiled(count := failure.customer)
    theirs = _attempt(in_simpy, count)
    pairs = zip(ours, theirs or (), strict=False)
    if not (theirs and all(np.allclose(a, b, 1e-9, 1e-12, equal_nan=True) for a, b in pairs)):
        return hooks.fault_at(0)
    try:
        hooks.customers_before = _LATE_NUMBER
        compiled(count)
    except HookFailed as failure:
        return hooks.fault_at(failure.line)
    finally:
        hooks.customers_before = 0
    return None


def _attempt(in_simpy: Callable[[int], Log], count: int) -> Log | None:
    try:
        return in_simpy(count)
    except Exception:
        return None
