"""Sends a part's real sales, or drawn ones, to several stocks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from serialsim.demand.history import History
from serialsim.demand.sales.fitting import by_seller
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.draws import Draws, Window
from serialsim.evaluation.fastest_engine import customer_engine, fallback_note
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.history.orders import Orders, expected_orders, real_orders

_WARM_UP = 3  # lead times, as full shelves would flatter the service
_OWN_STREAM = 1_000_001  # far from those that the engine draws on
_NEXT_TO_NONE = 1e-9  # a rate


def refusal(chain: Chain) -> str | None:
    """Why a history cannot be replayed on this chain."""
    if chain.demand:
        return "its own Demand class says when customers come"
    if isinstance(customer_engine(chain), CustomerEngine):
        return None
    return fallback_note(chain) or CustomerEngine().refusal(chain)


def replaying_engine(chain: Chain) -> CustomerEngine:
    engine = customer_engine(chain)
    if chain.demand or not isinstance(engine, CustomerEngine):
        raise InputError(f"a history cannot be replayed on this chain: {refusal(chain)}")
    return engine


def replayed(
    chain: Chain, policies: Sequence[Policy], history: History, case: str, run: Run, first: int = 0
) -> Batch:
    """The measures of the periods from `first` on, after a warm-up on those just before.

    Each replication fills in what a history leaves open: how a period's units came as orders and
    when, the customers' tolerances, and random transit times.
    """
    own = by_seller(history.only(case), {case: chain})
    chain = _selling_everywhere(chain, own)
    length = own.length(chain.time_unit)
    starts = max(0, first - math.ceil(_WARM_UP * chain.lead_time / length))
    window = Window(starts * length, first * length, own.span(chain.time_unit))
    each = (real_orders(chain, own, starts, random) for random in _generators(run))
    return measured(chain, policies, run, window, each)


def foreseen(chain: Chain, policies: Sequence[Policy], span: float, run: Run) -> Batch:
    """The measures of a stretch of time that is so long. Each replication has its own true rate."""
    opens = _WARM_UP * chain.lead_time
    each = (expected_orders(chain, opens + span, random) for random in _generators(run))
    return measured(chain, policies, run, Window(0.0, opens, opens + span), each)


def _generators(run: Run) -> Iterable[np.random.Generator]:
    return (run.generator(number, _OWN_STREAM) for number in range(run.replications))


def _selling_everywhere(chain: Chain, history: History) -> Chain:
    """A stage that the chain gives no customers needs a place among the sellers, if it sold."""
    places = {chain.stages.index(location) for _, location in history.keys if location}
    if places <= set(chain.sellers):
        return chain
    places.update(chain.sellers)
    rates = [rate or _NEXT_TO_NONE * (stage in places) for stage, rate in enumerate(chain.rates)]
    return chain.replace(rate=rates)


def measured(
    chain: Chain, policies: Sequence[Policy], run: Run, window: Window, each: Iterable[Orders]
) -> Batch:
    """By policy, with a replication for each of these streams of customers."""
    engine, known = replaying_engine(chain), chain.at_rate(1.0)
    batches = [
        engine.measure_given(Draws(known, run, number), policies, window, **orders._asdict())
        for number, orders in enumerate(each)
    ]
    return Batch.joined(batches, axis=1)
