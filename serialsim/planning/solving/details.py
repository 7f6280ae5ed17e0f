"""The rows of neighbours.csv and quotes.csv, which only small experiments get."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from serialsim.io.results.tables import GIVEN, Row, with_interval
from serialsim.model.estimate import Estimate
from serialsim.model.method import Method
from serialsim.model.policy import Policy, stock_text
from serialsim.model.result import Result
from serialsim.planning.solving.measurements import Measurements

_MOST_SECONDS = 10  # at the engine's nominal speed, so that the same cases skip on any machine
_MOST_SOLVED_STOCK = 200  # an analytical method has no nominal speed
_BANDS = 20
_BATCHES = 20


def detail_rows(found: Measurements) -> Iterator[tuple[str, Row]]:
    """The answer stands without them."""
    lead = found.lead
    if not found.chain.rate:
        return
    if best := found.results.get((lead, lead)):
        with found.failing():
            yield from (("neighbours", row) for row in _neighbour_rows(found, best))
    for chosen_by in (lead, GIVEN):
        if result := found.results.get((chosen_by, lead)):
            with found.failing():
                bands = quote_rows(result, found.sampling.seed)
                yield from (("quotes", {"chosen_by": chosen_by} | row) for row in bands)


def _neighbour_rows(found: Measurements, best: Result) -> Iterator[Row]:
    """The best stock, then 1 and 2 steps up and down at each stage, on its random numbers."""
    method = found.methods[found.lead]
    moves = [move for move in _moves(best) if not method.refusal(best.chain, move[2])]
    if _too_dear(best, method, len(moves)):
        return
    results = found.beside_best([policy for *_, policy in moves])
    for (stage, change, policy), result in zip(moves, results, strict=True):
        more = result.estimate("cost") - results[0].estimate("cost")
        yield (
            {"method": method.name, "stage": stage, "change": change, **policy.columns()}
            | with_interval("cost", result.cost, result.interval("cost"))
            | with_interval("cost_change", more.mean + 0.0, more.interval)
            | with_interval("lost_share", result.lost_share, result.interval("lost_share"))
        )


def _moves(best: Result) -> Iterator[tuple[str | None, int, Policy]]:
    chain, policy = best.chain, best.policy
    squares = [group.share * group.order_size.second_moment for group in chain.segments]
    spreads = np.sqrt(chain.rate * chain.lead_time * (chain.serves @ squares))
    yield None, 0, policy
    for position, stage in enumerate(chain.stages):
        step = max(1, round(float(spreads[position]) / 4))
        for change in (-2 * step, -step, step, 2 * step):
            if best.stock[position] + change >= 0:
                yield stage, change, policy.moved({position: change})


def _too_dear(best: Result, method: Method, count: int) -> bool:
    if best.customers:
        return count * best.customers > _MOST_SECONDS * method.work_per_second(best.chain)
    return sum(best.stock) > _MOST_SOLVED_STOCK


def quote_rows(result: Result, seed: int) -> list[Row]:
    """The share of customers in each band of quotes, with intervals from batch means."""
    from serialsim.evaluation.replay import replay  # with pandas, which few workers need

    chain = result.chain
    units = sum(result.stock) + sum(np.maximum(chain.batch, chain.minimum_order) - 1)
    memory = math.ceil(chain.rate * chain.lead_time) + math.ceil(units / chain.mean_size)
    kept = 10_000 if chain.subclasses else 100_000
    if 5 * memory > kept // _BATCHES:  # the batches would not be independent
        return []
    if chain.rate_cv:  # one replay has one rate
        return []
    customers = 20 * memory + kept
    log = replay(chain, result.policy, customers=customers, seed=seed)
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
