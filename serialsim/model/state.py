"""Where a run over dates starts, and the base stocks that it follows from there.

The clock starts at 0. A `State` says where every unit is then, and a `Schedule` gives the base
stock from each date on.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, Stock, read_policy

Item = TypeVar("Item")

MOST_UNITS = 10**15  # floats count exactly up to here


class Delivery(NamedTuple):
    """Units that are on their way to a stage, and when they get there."""

    due: float
    units: int


@dataclass(frozen=True)
class State:
    """The units at each stage at time 0. Each is counted in one place.

    `arriving` units have left the stage above, and are in order of their dates. `unshipped` ones
    are ordered, and leave as soon as the stage above has them. `backorders` are owed to the
    stage's own customers.
    """

    on_hand: tuple[int, ...]
    arriving: tuple[tuple[Delivery, ...], ...]
    unshipped: tuple[int, ...]
    backorders: tuple[int, ...]

    @classmethod
    def shelved(cls, on_hand: Stock) -> State:
        """The state with these units on the shelves, nothing on order and nothing owed."""
        nothing = (0,) * len(on_hand)
        return cls(tuple(on_hand), ((),) * len(on_hand), nothing, nothing)

    @property
    def on_order(self) -> tuple[int, ...]:
        """By stage, the units that it has ordered and not received."""
        pairs = zip(self.arriving, self.unshipped, strict=True)
        return tuple(_units_in(deliveries) + unshipped for deliveries, unshipped in pairs)

    def owed(self, chain: Chain) -> tuple[int, ...]:
        """By stage, the units that it owes to its customers and to the stages that it feeds."""
        pairs = zip(self.backorders, _owed_below(chain, self.unshipped), strict=True)
        return tuple(to_customers + to_stages for to_customers, to_stages in pairs)

    def positions(self, chain: Chain) -> tuple[int, ...]:
        """By stage, the inventory position: on hand + on order − owed. It may be below 0."""
        figures = zip(self.on_hand, self.on_order, self.owed(chain), strict=True)
        return tuple(on_hand + on_order - owed for on_hand, on_order, owed in figures)


class Schedule(NamedTuple):
    """The base stock `stocks[n]` holds from `dates[n]` on. The dates rise from 0."""

    dates: tuple[float, ...]
    stocks: tuple[Stock, ...]
    reserve: int = 0

    @property
    def opening(self) -> Policy:
        """The policy at time 0."""
        return Policy(self.stocks[0], self.reserve)


def read_schedule(chain: Chain, stock: object, reserve: object = 0) -> Schedule:
    """Read one stock for the whole run, or a mapping from each date to the stock from then on."""
    if isinstance(stock, Schedule):
        reserve = reserve or stock.reserve
        stock = dict(zip(stock.dates, stock.stocks, strict=True))
    if not isinstance(stock, Mapping):
        policy = read_policy(chain, stock, reserve)
        return Schedule((0.0,), (policy.stock,), policy.reserve)

    by_date: dict[float, Policy] = {}
    for key, levels in stock.items():
        with inside("stock", str(key)):
            date = Units(chain.time_unit).duration(key)
            if date in by_date:
                raise InputError("this date is given twice")
        try:
            by_date[date] = read_policy(chain, levels, reserve)
        except InputError as error:
            field, *within = error.place
            if field != "stock":
                raise
            raise InputError(error.cause, ("stock", str(key), *within)) from None
    if 0 not in by_date:
        raise InputError("needs a stock for time 0, as in {0: [3, 5], 2: [6, 9]}", ("stock",))
    if len({policy.reserve for policy in by_date.values()}) > 1:
        raise InputError("must be the same at every date", ("reserve",))
    dates = tuple(sorted(by_date))
    return Schedule(dates, tuple(by_date[date].stock for date in dates), by_date[0].reserve)


def read_state(chain: Chain, start: object) -> State:
    """Read a mapping of `on_hand`, and any of `arriving`, `on_order` and `owed`, each by stage.

    What is on order and not yet arriving is owed by the stage above, so `owed` need not repeat it.
    """
    with inside("start"):
        if isinstance(start, State):
            start = _as_given(chain, start)
        fields = values.Fields(start, ("on_hand", "arriving", "on_order", "owed"))
        nothing = (0,) * chain.size

        on_hand = fields.required("on_hand", lambda given: _counts(chain, given))
        arriving = fields.optional("arriving", lambda given: _arriving(chain, given))
        arriving = arriving or ((),) * chain.size
        unshipped = fields.optional("on_order", lambda given: _unshipped(chain, given, arriving))
        unshipped = unshipped or nothing
        backorders = fields.optional("owed", lambda given: _backorders(chain, given, unshipped))
        return State(on_hand, arriving, unshipped, backorders or nothing)


def _as_given(chain: Chain, state: State) -> dict[str, object]:
    if len(state.on_hand) != chain.size:
        raise InputError(f"is for {len(state.on_hand)} stages, and the chain has {chain.size}")
    return {
        "on_hand": state.on_hand,
        "arriving": state.arriving,
        "on_order": state.on_order,
        "owed": state.owed(chain),
    }


def _by_stage(
    chain: Chain, given: object, read: Callable[[Any], Item], missing: Item
) -> tuple[Item, ...]:
    """Read a list by stage, or a mapping from the names of some stages."""
    if isinstance(given, Mapping):
        found = values.by_name(given, read, chain.stages)
        return tuple(missing if item is None else item for item in found)
    return values.per_stage(given, read, chain.size)


def _count(given: object) -> int:
    return values.whole(given, most=MOST_UNITS)


def _counts(chain: Chain, given: object) -> tuple[int, ...]:
    if chain.size == 1 and _is_one_figure(given):
        return (_count(given),)
    return _by_stage(chain, given, _count, 0)


def _is_one_figure(given: object) -> bool:
    return not (values.is_list(given) or isinstance(given, Mapping))


def _arriving(chain: Chain, given: object) -> tuple[tuple[Delivery, ...], ...]:
    def read_delivery(pair: Any) -> Delivery:
        parts = list(pair) if values.is_list(pair) else []
        if len(parts) != 2:
            raise InputError(f"expected a pair (due, units), not {values.shown(pair)}")
        due, units = parts
        with inside("due"):
            if isinstance(due, int | float) and due < 0:
                advice = "the run starts at 0, so count what has come as on_hand"
                raise InputError(f"{due:g} is in the past: {advice}")
            date = Units(chain.time_unit).duration(due)
        with inside("units"):
            return Delivery(date, _count(units))

    def read_deliveries(pairs: Any) -> tuple[Delivery, ...]:
        if values.is_list(pairs):
            pairs = list(pairs)
        if pairs is None or pairs == []:
            return ()
        found = values.items(pairs, read_delivery, most=limits.LEAD_TIME_DEMAND)
        return tuple(sorted(delivery for delivery in found if delivery.units))

    return _by_stage(chain, given, read_deliveries, ())


def _unshipped(
    chain: Chain, on_order: object, arriving: tuple[tuple[Delivery, ...], ...]
) -> tuple[int, ...]:
    found = []
    for stage, ordered in enumerate(_counts(chain, on_order)):
        dated = _units_in(arriving[stage])
        if ordered < dated:
            cause = f"is {ordered:,}, but it includes the {dated:,} units that are arriving"
            raise InputError(cause, (stage,))
        found.append(ordered - dated)
    return tuple(found)


def _backorders(chain: Chain, owed: object, unshipped: tuple[int, ...]) -> tuple[int, ...]:
    if len(chain.sellers) == 1 and _is_one_figure(owed):
        owed = {chain.stages[chain.sellers[0]]: owed}
    found = []
    to_stages = _owed_below(chain, unshipped)
    for stage, units in enumerate(_counts(chain, owed)):
        to_customers = units - to_stages[stage] if units else 0
        awaited = f"the stages that it feeds have {to_stages[stage]:,} on order and not arriving"
        if to_customers < 0:
            advice = "give the dates of those that have left it in arriving"
            raise InputError(f"is {units:,}, but {awaited}; {advice}", (stage,))
        if to_customers and stage not in chain.sellers:
            raise InputError(f"is {units:,}, but it has no customers, and {awaited}", (stage,))
        found.append(to_customers)
    return tuple(found)


def _owed_below(chain: Chain, unshipped: tuple[int, ...]) -> list[int]:
    owed = [0] * chain.size
    for supplier, units in zip(chain.suppliers, unshipped, strict=True):
        if supplier is not None:
            owed[supplier] += units
    return owed


def _units_in(deliveries: tuple[Delivery, ...]) -> int:
    return sum(delivery.units for delivery in deliveries)
