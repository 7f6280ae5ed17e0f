"""What a planner chooses: the stock at each stage, and how much of it is reserved."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.model.chain import Chain

Stock = tuple[int, ...]
Pairs = Iterable[tuple[int, int]]


class Policy(NamedTuple):
    """A base-stock policy: the stock that each stage keeps, and how much of it is reserved.

    Parameters
    ----------
    stock : tuple of int
        The local base stock of each stage, retailer first.
    reserve : int, default 0
        The retailer keeps this many of its earliest units for the first customer class. Other
        classes are quoted the unit after those.

    Examples
    --------
    >>> policy = ss.Policy((5, 3), reserve=2)
    >>> policy.moved({0: -4, 1: 4})
    Policy(stock=(1, 7), reserve=1)
    >>> policy.columns()
    {'stock': '5 3', 'reserve': 2, 'total_stock': 8}
    """

    stock: Stock
    reserve: int = 0

    def moved(self, changes: Mapping[int, int], reserve: int = 0) -> Policy:
        """This policy with `changes[i]` more units at stage i, and `reserve` more in reserve.

        The reserve is kept between 0 and the retailer's stock.
        """
        stock = list(self.stock)
        for stage, units in changes.items():
            stock[stage] += units
        return Policy(tuple(stock), max(min(self.reserve + reserve, stock[0]), 0))

    def moves(self, chain: Chain, step: int, pairs: Pairs = ()) -> Iterator[Policy]:
        """Yield the neighbouring policies that are `step` units away.

        They add or drop units at one stage, move units along each of `pairs` (from, to), or change
        the reserve. A stage that holds fewer than `step` units gives up all that it has.
        """
        spare = [min(step, level) for level in self.stock]
        room = min(step, chain.most_stock - sum(self.stock))
        for stage in range(chain.size):
            yield from (self.moved({stage: room}), self.moved({stage: -spare[stage]}))
        for source, destination in pairs:
            yield self.moved({source: -spare[source], destination: spare[source]})
        if takes_reserve(chain):
            yield from (self.moved({}, step), self.moved({}, -step))
            yield from (self.moved({0: room}, room), self.moved({0: -spare[0]}, -step))

    def columns(self) -> dict[str, str | int]:
        """The cells that stand for this policy in a result table."""
        stock, reserve = self
        return {"stock": stock_text(stock), "reserve": reserve, "total_stock": sum(stock)}


class StockedChain(NamedTuple):
    """A chain, and the policies to be measured in it."""

    chain: Chain
    policies: Sequence[Policy]


def takes_reserve(chain: Chain) -> bool:
    return len(chain.customer_classes) > 1 and len(chain.sellers) == 1


def read_policy(chain: Chain, stock: object, reserve: object = 0) -> Policy:
    if isinstance(stock, Policy):
        reserve = reserve or stock.reserve
        stock = stock.stock
    count = partial(values.whole, most=chain.most_stock)
    with inside("stock"):
        levels = values.per_stage(stock, count, chain.size)
        if sum(levels) > chain.most_stock:
            raise InputError(f"adds up to {sum(levels):,}; the limit is {chain.most_stock:,}")
    with inside("reserve"):
        kept = count(reserve)
        if kept and len(chain.sellers) > 1:
            raise InputError("is not modelled in a tree where several stages sell")
        if kept and len(chain.customer_classes) < 2:
            raise InputError("needs two or more customer classes; it is kept for the first")
        if kept > (retailers := levels[chain.sellers[0]]):
            raise InputError(f"cannot exceed the retailer's stock of {retailers}")
    return Policy(levels, kept)


def stock_text(stock: Stock) -> str:
    return " ".join(map(str, stock))
