"""The cheapest stock that obeys a rule, and how much more it costs than the best of all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import serialsim as ss
from serialsim.analytic.bound import survivors

from .files import Stock
from .instances import Instance
from .rules import Rule
from .shortfalls import excess_pct

TIE_PCT = 0.1  # costs this close are no evidence
CUSTOMERS = 4_000_000
_MOST_LISTED = 50_000

_screen = partial(ss.evaluate_all, customers=200_000, seed=3)
_confirm = partial(ss.evaluate_all, customers=CUSTOMERS, seed=4)


@dataclass(frozen=True)
class Obeying:
    """If `exhaustive`, every obeying stock that might tie with the best was measured."""

    stock: Stock
    excess_pct: ss.Estimate
    exhaustive: bool


def cheapest_obeying(instance: Instance, rule: Rule) -> Obeying:
    """Screens candidates on a short run, and measures the close ones again on fresh numbers."""
    chain = instance.chain
    listed = _possible_ties(chain, instance.stock)
    candidates = [_descend(chain, rule, rule.mended(instance.stock))]
    candidates += filter(rule.allows, listed or ())
    finalists = _close_to_cheapest(_screen(chain, candidates))
    best, *results = _confirm(chain, [instance.stock, *finalists])
    cheapest = min(results, key=lambda result: result.cost)
    return Obeying(cheapest.stock, excess_pct(cheapest, best), exhaustive=listed is not None)


def _possible_ties(chain: ss.Chain, best: Stock) -> list[Stock] | None:
    """The stocks whose lower bound leaves room for a tie, or None if they are too many."""
    cost = _screen(chain, [best])[0].estimate("cost")
    ceiling = (cost.mean + 2 * cost.half_width) * (1 + TIE_PCT / 100)
    found = survivors(chain, ceiling, _MOST_LISTED)
    return None if found is None else list(found)


def _descend(chain: ss.Chain, rule: Rule, stock: Stock) -> Stock:
    """Move to the cheapest obeying neighbour until none that is new is cheaper."""
    visited = {stock}
    while True:
        options = [near for near in neighbours(stock) if rule.allows(near) and near not in visited]
        results = _screen(chain, [stock, *options])
        stock = min(results, key=lambda result: result.cost).stock
        if stock in visited:
            return stock
        visited.add(stock)


def neighbours(stock: Stock) -> Iterator[Stock]:
    """A unit added, dropped, or moved from one stage to another."""
    for source, target in permutations([None, *range(len(stock))], 2):
        if source is None or stock[source]:
            yield tuple(
                level + (stage == target) - (stage == source) for stage, level in enumerate(stock)
            )


def _close_to_cheapest(results: Sequence[ss.Result]) -> list[Stock]:
    """Those within two half-widths of it: so wide a margin seldom loses the true cheapest."""
    cheapest = min(results, key=lambda result: result.cost)
    excesses = {result.stock: excess_pct(result, cheapest) for result in results}
    return [stock for stock, excess in excesses.items() if excess.mean <= 2 * excess.half_width]
