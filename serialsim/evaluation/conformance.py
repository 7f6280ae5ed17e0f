"""A check that the author of a method can run, to see that it keeps the protocol."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.declaration import Feature
from serialsim.model.method import Method
from serialsim.model.policy import Policy, Stock, read_policy, stock_text
from serialsim.model.run import Run

_MEASURES = ("on_hand", "lost_rate", "backorders", "stockout_probability")
_ROUNDING = 1e-6
_STANDARD_ERRORS = 7

_SHAPES: list[tuple[list[float], list[Stock]]] = [
    ([1], [(3,), (0,), (40,)]),
    ([0.5, 1], [(2, 3), (0, 0), (0, 3), (3, 0), (30, 30)]),
    ([0, 0], [(1, 0), (0, 0)]),
    ([0.1, 0.2], [(0, 0), (1, 1)]),
    ([0.4, 0, 0.6], [(2, 1, 2), (2, 0, 2)]),
    ([0.25] * 4, [(2, 1, 1, 1)]),
]
_TOLERANCES = (0, 0.3, "inf")


def check_method(method: MethodLike, cases: Iterable[tuple[Chain, Sequence[int]]] = ()) -> None:
    """Check that a plug-in method keeps the protocol. An approximation's accuracy is not judged.

    Parameters
    ----------
    method : Method or str
        The class, an instance, or "file.py:Class".
    cases : list of (Chain, stock), optional
        Tried beside the small built-in chains. Any that the method refuses is passed over.

    Raises
    ------
    AssertionError
        With every fault found, and the first chain that shows it.

    Examples
    --------
    >>> ss.check_method("exact")
    """
    found = find_method(method)
    given = [(chain, read_policy(chain, stock).stock) for chain, stock in cases]
    faults: dict[str, str] = {}
    measured = []
    for chain, stock in [*given, *_built_in_cases()]:
        try:
            if found.refusal(chain, Policy(stock)):
                continue
            measured.append((chain, stock))
            for fault in _faults(found, chain, stock, with_features=len(measured) == 1):
                faults.setdefault(fault, f"stock {stock_text(stock)} in {chain!r}")
        except Exception as error:
            fault = f"it raises {error!r} and does not refuse"
            faults.setdefault(fault, f"stock {stock_text(stock)} in {chain!r}")
    if not measured:
        raise AssertionError(f"{found.name} refuses every chain tried; pass some that it accepts")
    if faults:
        lines = (f"- {fault}\n  first at {where}" for fault, where in faults.items())
        raise AssertionError("\n".join([f"{found.name} does not conform:", *lines]))


def _built_in_cases() -> Iterator[tuple[Chain, Stock]]:
    for transit, stocks in _SHAPES:
        for tolerance in _TOLERANCES:
            chain = Chain(2, transit, [1] * len(transit), tolerance, lost_sale_cost=10)
            yield from ((chain, stock) for stock in stocks)


def _faults(method: Method, chain: Chain, stock: Stock, with_features: bool) -> Iterator[str]:
    if not method.simulates:
        on_hand = method.solve(chain, stock).on_hand
        if np.shape(on_hand) != (chain.size,):
            yield "on_hand must have one figure for each stage"
            return
    batch = _measure(method, chain, [stock])
    if not np.isfinite(batch.table).all():
        yield "a measure is NaN or infinite"
        return
    yield from _out_of_range(batch, stock)
    yield from _inconstant(method, batch, stock)
    yield from _wrong_values(method, batch, stock)
    if with_features:
        yield from _ignored_features(method, batch, stock)


def _measure(method: Method, chain: Chain, stocks: Sequence[Stock], length: int = 300) -> Batch:
    run = Run(replications=getattr(method, "replications", 1), warm_up=100, length=length)
    return method.engine(chain).measure(chain, [Policy(stock) for stock in stocks], run)


def _agrees(batch: Batch, name: str, truth: Any, noise: Any = 0.0) -> bool:
    gap = np.abs(batch[name][0].mean(axis=0) - truth)
    return bool(np.all(gap <= _ROUNDING + _STANDARD_ERRORS * (_noise(batch, name) + noise)))


def _noise(batch: Batch, name: str) -> Any:
    samples = batch[name][0]
    return samples.std(axis=0) / np.sqrt(len(samples))


def _out_of_range(batch: Batch, stock: Stock) -> Iterator[str]:
    rate = batch.chain.rate
    ranges: dict[str, tuple[Any, str]] = {
        "on_hand": (stock, "from 0 to the stock"),
        "lost_rate": (rate, "from 0 to the chain's rate"),
        "backorders": (np.inf, "0 or more"),
        "stockout_probability": (1, "from 0 to 1"),
        "backorder_rate": (rate, "from 0 to the rate; by default it is rate·stock-outs − lost"),
    }
    for name, (most, rule) in ranges.items():
        if not _agrees(batch, name, np.clip(batch[name][0].mean(axis=0), 0, most)):
            yield f"{name} must be {rule}"


def _inconstant(method: Method, batch: Batch, stock: Stock) -> Iterator[str]:
    chain = batch.chain
    if not np.array_equal(_measure(method, chain, [stock]).table, batch.table):
        yield "the same call gives different measures"
        return
    other = (stock[0] + 1, *stock[1:])
    if not method.refusal(chain, Policy(other)):
        if not np.array_equal(_measure(method, chain, [other, stock]).table[1], batch.table[0]):
            yield "the measures of a stock depend on the others in its batch"
    elif not method.refusal(chain):
        yield "it accepts the chain at any stock, and then refuses a small one"
    holding = [3 * cost + 1 for cost in chain.holding]
    dearer = chain.replace(holding=holding, lost_sale_cost=77, backorder_cost=5, pipeline_cost=True)
    if not np.array_equal(_measure(method, dearer, [stock]).table, batch.table):
        yield "the measures depend on the chain's costs"


def _wrong_values(method: Method, batch: Batch, stock: Stock) -> Iterator[str]:
    chain = batch.chain
    if chain.features:
        return
    if chain.everyone_waits and not _agrees(batch, "lost_rate", 0):
        yield "it loses customers who accept every quote (a tie is accepted)"
    if not any(stock) and not chain.everyone_waits and not _agrees(batch, "lost_rate", chain.rate):
        yield "it sells to customers who accept no quote"
    if chain.tolerance.constant == 0 and not _agrees(batch, "backorders", 0):
        yield "it has backorders although nobody waits"
    if method.exact:
        exact = find_method("exact")
        judge = find_method("simulation") if exact.refusal(chain, Policy(stock)) else exact
        truth = _measure(judge, chain, [stock], length=20_000)
        for name in _MEASURES:
            if not _agrees(batch, name, truth[name][0].mean(axis=0), _noise(truth, name)):
                yield f"it claims to be exact, but {name} differs from {judge.name}"


def _ignored_features(method: Method, batch: Batch, stock: Stock) -> Iterator[str]:
    for feature, fields in _additions(batch.chain).items():
        chain = batch.chain.replace(**fields)
        if feature in batch.chain.features or method.refusal(chain, Policy(stock)):
            continue
        if feature not in method.honours:
            yield f"it accepts {feature}, which is not in `honours`; call super().refusal"
            continue
        changed = _measure(method, chain, [stock])
        sells_and_loses = 0 < batch["lost_rate"].mean() < chain.rate
        if sells_and_loses and all(np.array_equal(changed[n], batch[n]) for n in _MEASURES):
            yield f"it claims to honour {feature}, but that changes nothing"


def _additions(chain: Chain) -> dict[Feature, dict[str, Any]]:
    """For each feature, fields that add it to the chain."""
    first, *rest = chain.mean_transit
    return {
        "random tolerance": {"tolerance": {"values": [0, "inf"]}},
        "age preference": {"age_preference": {"floor": 0.3, "scale": 1}},
        "random transit": {"transit": [{"values": [0, 2 * first or 1]}, *rest]},
        "scheduled departures": {"departures": [1] * chain.size},
        "seasonal demand": {"season": {"period": 10, "factors": [1, 5]}},
        "non-Poisson gaps": {"gap_cv": 2},
        "customer classes": {"classes": [{"share": 0.5}, {"share": 0.5, "tolerance": "inf"}]},
        "order sizes": {"order_size": {"values": [1, 2]}},
        "partial orders": {"order_size": {"values": [1, 2]}, "partial_orders": True},
        "batches": {"batch": 2},
    }
