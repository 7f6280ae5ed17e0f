"""What each stage should order now, and what it has too much of, to keep to a base stock."""

import math
from typing import NamedTuple

from serialsim.model.chain import Chain
from serialsim.model.policy import Stock

_DIGITS = 9  # so that fractions of a unit which add up to a whole one order nothing


class Position(NamedTuple):
    """Today's units at each stage: on its shelf, ordered and not yet there, and promised."""

    on_hand: tuple[float, ...]
    on_order: tuple[float, ...]
    owed: tuple[float, ...]


class Action(NamedTuple):
    order_now: int
    excess: float


def actions(chain: Chain, stock: Stock, position: Position, is_idle: bool = False) -> list[Action]:
    """By stage. Its inventory position is on hand + on order − owed, less what the stages that it
    feeds order now.

    A stage that is d > 0 short of its base stock S orders batch·⌈max(d, minimum_order)/batch⌉.
    The least such order Q lifts a position to at most S + Q − 1, so only what lies above that is
    excess. A part that `is_idle` has no demand to use up a batch, and all above S is excess.
    """
    levels = [on_hand + on_order - owed for on_hand, on_order, owed in zip(*position, strict=True)]
    found = {}
    for at in sorted(range(chain.size), key=lambda at: -len(chain.route(at))):
        short = round(stock[at] - levels[at], _DIGITS)
        usual_surplus = 0 if is_idle else _order(chain, at, 1) - 1
        found[at] = Action(_order(chain, at, short), max(0, -short - usual_surplus))
        if (supplier := chain.suppliers[at]) is not None:
            levels[supplier] -= found[at].order_now
    return [found[at] for at in range(chain.size)]


def _order(chain: Chain, stage: int, short: float) -> int:
    batch = chain.batch[stage]
    return batch * math.ceil(max(short, chain.minimum_order[stage]) / batch) if short > 0 else 0
