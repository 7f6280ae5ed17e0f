"""The rows of neighbours.csv and quotes.csv, which only small experiments get."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

import serialsim as ss
from serialsim.model.chain import Chain
from serialsim.model.estimate import Estimate
from serialsim.model.method import Method, Simulator
from serialsim.model.policy import Policy, stock_text
from serialsim.model.result import Result

from .outcome import Row, interval_columns, with_interval

NEIGHBOUR_COLUMNS = (
    *("method", "stage", "change", "stock"),
    *interval_columns("cost", "cost_change", "lost_share"),
)
QUOTE_COLUMNS = (
    *("chosen_by", "stock", "quote_from", "quote_to", "customers"),
    *interval_columns("share", "bought_share"),
)

_MOST_SECONDS = 10  # at the engine's nominal speed, so that the same cases skip on any machine
_MOST_SOLVED_STOCK = 200  # an analytical method has no nominal speed
_BANDS = 20
_BATCHES = 20


def neighbour_rows(
    chain: Chain, best: Result, method: Method, options: Mapping[str, Any]
) -> list[Row]:
    """The best stock, then 1 and 2 steps up and down at each stage, on its random numbers."""
    moves = [move for move in _moves(best) if not method.refusal(chain, move[2])]
    if _too_dear(best, method, len(moves)):
        return []
    results = ss.evaluate_all(chain, [policy for *_, policy in moves], method, **options)
    rows = []
    for (stage, change, policy), result in zip(moves, results, strict=True):
        more = result.estimate("cost") - results[0].estimate("cost")
        rows.append(
            {"method": method.name, "stage": stage, "change": change}
            | {"stock": stock_text(policy.stock)}
            | with_interval("cost", result.cost, result.interval("cost"))
            | with_interval("cost_change", more.mean + 0.0, more.interval)
            | with_interval("lost_share", result.lost_share, result.interval("lost_share"))
        )
    return rows


def _moves(best: Result) -> Iterator[tuple[str | None, int, Policy]]:
    chain = best.chain
    step = max(1, round(math.sqrt(chain.rate * chain.lead_time) / 4))
    yield None, 0, Policy(best.stock, best.reserve)
    for position, stage in enumerate(chain.stages):
        for change in (-2 * step, -step, step, 2 * step):
            stock = list(best.stock)
            stock[position] += change
            if stock[position] >= 0:
                yield stage, change, Policy(tuple(stock), min(best.reserve, stock[0]))


def _too_dear(best: Result, method: Method, count: int) -> bool:
    engine = method.engine(best.chain)
    if isinstance(engine, Simulator) and best.customers:
        return count * best.customers > _MOST_SECONDS * engine.customers_per_second(best.chain)
    return sum(best.stock) > _MOST_SOLVED_STOCK


def quote_rows(result: Result, seed: int) -> list[Row]:
    """The share of customers in each band of quotes, with intervals from batch means."""
    chain = result.chain
    memory = math.ceil(chain.rate * chain.lead_time) + sum(result.stock)  # in customers
    kept = 10_000 if chain.subclasses else 100_000
    if 5 * memory > kept // _BATCHES:  # the batches would not be independent
        return []
    customers = 20 * memory + kept
    log = ss.replay(
        chain, result.stock, None, customers=customers, seed=seed, reserve=result.reserve
    )
    if len(log) < customers:  # a user's demand may end
        return []
    quotes, bought = (log[name].to_numpy()[-kept:] for name in ("quote", "bought"))
    rows = []
    for start, end, inside in _bands(quotes):
        share, sold = (
            Estimate(flags.reshape(_BATCHES, -1).mean(axis=1), floor=1 / kept)
            for flags in (inside, inside & bought.astype(bool))
        )
        row = {"stock": stock_text(result.stock), "quote_from": start, "quote_to": end}
        row |= {"customers": int(inside.sum()), **_share("share", share)}
        rows.append(row | (_share("bought_share", sold / share) if inside.any() else {}))
    return rows


def _bands(quotes: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
    """Exactly 0; equal bands (start, end] up to the longest quote; and no unit offered."""
    yield 0.0, 0.0, quotes == 0
    finite = np.isfinite(quotes)
    if longest := quotes[finite].max(initial=0.0):
        edges = np.linspace(0, longest, _BANDS + 1).tolist()
        for start, end in pairwise(edges):
            yield start, end, (start < quotes) & (quotes <= end)
    if not finite.all():
        yield math.inf, math.inf, ~finite


def _share(name: str, share: Estimate) -> Row:
    reach = np.array([0, -1, 1]) * share.half_width
    mean, low, high = np.clip(share.mean + reach, 0, 1).tolist()
    return with_interval(name, mean, (low, high))
