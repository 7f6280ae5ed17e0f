"""What a planner chooses: the stock at each stage, and how much of it is reserved."""

from functools import partial
from typing import NamedTuple

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside

from .chain import Chain

Stock = tuple[int, ...]


class Policy(NamedTuple):
    """Local base stock, retailer first.

    The retailer keeps its `reserve` earliest units for the first customer class. Other classes
    are quoted the unit after those.
    """

    stock: Stock
    reserve: int = 0


def read_policy(chain: Chain, stock: object, reserve: object = 0) -> Policy:
    if isinstance(stock, Policy):
        reserve = reserve or stock.reserve
        stock = stock.stock
    with inside("stock"):
        levels = values.per_stage(stock, partial(values.whole, most=limits.TOTAL_STOCK), chain.size)
        if sum(levels) > limits.TOTAL_STOCK:
            raise InputError(f"adds up to {sum(levels):,}; the limit is {limits.TOTAL_STOCK:,}")
    with inside("reserve"):
        kept = values.whole(reserve, most=limits.TOTAL_STOCK)
        if kept and len(chain.customer_classes) < 2:
            raise InputError("needs two or more customer classes; it is kept for the first")
        if kept > levels[0]:
            raise InputError(f"cannot exceed the retailer's stock of {levels[0]}")
    return Policy(levels, kept)


def stock_text(stock: Stock) -> str:
    return " ".join(map(str, stock))
