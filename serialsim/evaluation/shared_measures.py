"""Measures policies, reusing the work of chains that differ only in their costs."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from serialsim.evaluation.uncertain_rate import measure_over_rates
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.policy import Policy, stock_text
from serialsim.model.run import Run

_MOST_BYTES = 200e6


@dataclass
class _Memory:
    """What has been measured, by engine, chain and run, and about how many bytes that takes.

    A plug-in need not be hashable, so engines go by their `id`, and are kept alive for it.
    """

    rows: dict[Hashable, dict[Policy, Batch]] = field(default_factory=dict)
    engines: dict[int, Method] = field(default_factory=dict)
    size: int = 0


_memory: ContextVar[_Memory | None] = ContextVar("shared measures", default=None)


@contextmanager
def shared_measures() -> Iterator[None]:
    """Within the block, nothing is measured twice. Results are the same as without it."""
    token = _memory.set(_memory.get() or _Memory())
    try:
        yield
    finally:
        _memory.reset(token)


def measure(engine: Method, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
    """Measure the policies. Inside `shared_measures`, those already measured are looked up."""
    memory = _memory.get()
    if memory is None:
        return _checked(engine, chain, policies, run)
    if memory.size > _MOST_BYTES:
        memory.rows, memory.size = {}, 0
    memory.engines[id(engine)] = engine
    known = memory.rows.setdefault((id(engine), chain.physical, run), {})
    missing = [policy for policy in dict.fromkeys(policies) if policy not in known]
    if missing:
        batch = _checked(engine, chain, missing, run)
        known.update(zip(missing, batch.by_policy(), strict=True))
        memory.size += batch.table.nbytes + 400 * len(missing)
        if len(missing) == len(policies):
            return batch
    joined = Batch.joined([known[policy] for policy in policies])
    return Batch(chain, joined.table, joined.tallies)


def _checked(engine: Method, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
    batch = measure_over_rates(engine, chain, policies, run)
    finite = np.isfinite(batch.table).all(axis=(1, 2))
    if not finite.all():
        stock = stock_text(policies[int(finite.argmin())].stock)
        raise InputError(f"{engine.name} gave a measure that is not finite at {stock}", ("method",))
    return batch
