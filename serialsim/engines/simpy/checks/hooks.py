"""The engine calls a user's hooks through these, which check what each gives back."""

import math
from collections.abc import Generator, Iterable, Iterator, Mapping
from functools import partial
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np

from serialsim.engines.simpy.checks.contracts import broken, checked_time
from serialsim.engines.simpy.checks.inspection import sees_units
from serialsim.engines.simpy.checks.validation import OFFER_WITH_SIZES
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.demand import Arrival, Demand, read_seller
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.stage import Stage
from serialsim.engines.simpy.support.actor import Link
from serialsim.engines.simpy.support.context import Shipment, Steps, Visit
from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.model.distribution import Distribution
from serialsim.model.order_size import read_count
from serialsim.model.rounding import allowance


def checked_accepts(customer: Customer, quote: float) -> bool:
    """The customer's decision, which must be true or false."""
    decision = customer.accepts(quote)
    if not isinstance(decision, bool | np.bool_):
        raise broken(customer, f"gave {shown(decision)} from accepts(), not True or False")
    return bool(decision)


def checked_rank(customer: Customer) -> int:
    """The rank that a constructor has set, which must be that of one of the chain's classes."""
    ranks = range(len(customer.chain.customer_classes))
    try:
        return ranks[customer.rank]
    except (IndexError, TypeError):
        known = f"the chain's customer classes have the ranks 0 to {ranks[-1]}"
        raise broken(customer, f"has the rank {shown(customer.rank)}, but {known}") from None


def checked_wait(customer: Customer, visit: Visit) -> Steps:
    """The customer's process, which must last until they have their units or have cancelled."""
    yield from _steps(customer, "wait", customer.wait())
    now = customer.env.now
    due_now = abs(visit.due - now) <= 2 * allowance(now)
    if not (customer.delivery.triggered or customer.cancelled or due_now):
        raise broken(customer, "ended wait() without its unit; to leave, call self.cancel()")


def checked_quote(stage: Stage, customer: Customer, wait: float) -> float:
    """The wait that the stage states, which must be a number of 0 or more."""
    stated: object = stage.quote(customer, wait)
    if isinstance(stated, bool) or not isinstance(stated, Real) or not float(stated) >= 0:
        raise broken(stage, f"gave {shown(stated)} from quote(), not a wait of 0 or more")
    return float(stated)


def checked_offer(
    stage: Stage, customer: Customer, size: int, supply: tuple[Shipment, ...]
) -> int | None:
    """The position in `supply` of the unit that is offered, if any is."""
    if size > 1:
        raise broken(stage, f"meets an order of {size} units: {OFFER_WITH_SIZES}")
    offered = stage.offer(customer, supply)
    if offered is None:
        return None
    if not (isinstance(offered, Shipment) and offered in supply):
        raise broken(stage, f"offers {shown(offered)}, which is not an item of its supply")
    return supply.index(offered)


def check_transit(pipe: Pipe) -> None:
    """A constructor may set `transit`, which the built-in hook uses where it is a constant."""
    chain, at = pipe.chain, pipe.index
    if sees_units(type(pipe)) or pipe.transit == chain.mean_transit[at]:
        return
    sets = f"sets self.transit to {shown(pipe.transit)}"
    if isinstance(chain.transit[at], Distribution) or (chain.departures and chain.departures[at]):
        why = "its times are drawn, or follow departures. Override arrival_time()"
        raise broken(pipe, f"{sets}, which would change nothing: {why}")
    if not (isinstance(pipe.transit, Real) and 0 <= float(pipe.transit) < math.inf):
        raise broken(pipe, f"{sets}, where a finite time of 0 or more is needed")


def checked_run(link: Link) -> Steps:
    """The process of a pipe or a stage, which must never end."""
    yield from _steps(link, "run", link.run())
    raise broken(link, "let run() end, so no unit would pass it again; loop with `while True`")


def checked_arrivals(demand: Demand, most: float = math.inf) -> Iterator[Arrival]:
    """Each time from `start` on, with whatever else is given of that customer."""
    arrivals: Any = demand.arrivals()
    if type(demand) is Demand:
        return zip(arrivals, repeat({}))
    if not values.is_list(arrivals):
        raise broken(demand, f"gave {shown(arrivals)} from arrivals(); yield the times")
    return _in_order(demand, arrivals, most)


def _in_order(demand: Demand, arrivals: Iterable[object], most: float) -> Iterator[Arrival]:
    latest = 0.0
    for count, arrival in enumerate(arrivals):
        if count > most:
            raise broken(demand, f"brought {count:,} customers by time {latest:g}: far above rate")
        time = arrival
        given: dict[str, Any] = {}
        if isinstance(arrival, Mapping):
            time, given = _read(demand, arrival)
        latest = checked_time(demand, "arrivals()", time, latest)
        if latest >= demand.start:
            yield latest, given


def _read(demand: Demand, arrival: Mapping[str, object]) -> tuple[object, dict[str, Any]]:
    """The time in a mapping from `arrivals`, and what else it says of the customer."""
    names = [group.name for group in demand.chain.customer_classes]
    try:
        fields = values.Fields(arrival, ("time", "tolerance", "customer_class", "size", "at"))
        given = {
            "tolerance": fields.optional("tolerance", partial(values.number, infinite=True)),
            "rank": fields.optional(
                "customer_class", lambda n: names.index(values.choice(n, names))
            ),
            "size": fields.optional("size", read_count),
            "seller": fields.optional("at", partial(read_seller, demand.chain)),
        }
    except InputError as error:
        raise broken(demand, f"gave a bad customer from arrivals(): {error}") from None
    return arrival.get("time"), {key: item for key, item in given.items() if item is not None}


def _steps(culprit: object, hook: str, steps: object) -> Steps:
    if not isinstance(steps, Generator):
        raise broken(culprit, f"must make {hook}() a SimPy process, which yields events")
    return steps
