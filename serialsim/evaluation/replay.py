"""Runs given customers through a chain, and says what became of each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.draws import Draws, Given
from serialsim.engines.simpy.checks.warnings import class_warnings
from serialsim.engines.simpy.demand import read_seller
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.engines.totals import Log
from serialsim.evaluation.evaluate import read_chain
from serialsim.evaluation.fastest_engine import customer_engine
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warn_of, warning
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.method import require_honoured
from serialsim.model.order_size import read_count
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.model.state import Schedule, State, read_schedule, read_state

MOST_CUSTOMERS = 50_000_000  # each is a row in memory


class Script(NamedTuple):
    """The checked input of a replay."""

    draws: Draws
    policy: Policy
    given: Given


def replay(
    chain: Chain,
    stock: Iterable[int] | Policy | Mapping[Any, Iterable[int]],
    arrivals: Iterable[float] | None = None,
    tolerances: Iterable[float | str] | None = None,
    method: MethodLike = "simulation",
    *,
    sizes: Iterable[int] | None = None,
    at: Iterable[str | int] | None = None,
    customers: int | None = None,
    seed: int = 0,
    reserve: int = 0,
    start: Mapping[str, object] | State | None = None,
) -> pd.DataFrame:
    """Follow each customer through a chain, from time 0.

    Parameters
    ----------
    chain : Chain
    stock : list of int, Policy or dict
        The base stock at each stage, or a mapping from each date to the stock from then on.
    arrivals : list of float, optional
        The customers' times, in order. Give these or `customers`.
    tolerances, sizes, at : list, optional
        For each customer: the longest that they wait, the units that they ask for, and the name
        of the stage at which they buy. What is left out is drawn as the chain says.
    method : {"simulation", "simpy"}
        Both give the same table.
    customers : int, optional
        How many to draw from the chain's demand. With `rate_cv`, their rate is drawn first.
    seed : int, default 0
    reserve : int, default 0
        Units that the retailer keeps for the first customer class.
    start : dict, optional
        The units at each stage at time 0, as for `project`. Without it, the shelves are full.

    Returns
    -------
    pandas.DataFrame
        A row for each customer: `time`, `quote`, `bought`, `delivered` (the time of the last unit
        bought, or NaN), `tolerance`, `quantity` (asked for) and `units` (bought). A chain with
        classes adds `customer_class`, and a tree adds `at`.

    Examples
    --------
    >>> chain = ss.Chain(1, [2], [1], tolerance=0, partial_orders=True)
    >>> ss.replay(chain, [4], [0, 1], sizes=[3, 2])[["quote", "quantity", "units"]]
       quote  quantity  units
    0    0.0         3      3
    1    1.0         2      1
    """
    script = read_script(
        chain, stock, arrivals, tolerances, sizes, at, customers, seed, reserve, start
    )
    engine = following_engine(script.draws.chain, method, "replay")
    require_honoured(engine, chain, script.policy)
    log = engine.replay(*script)
    warn_of(map(warning, class_warnings(chain)), stacklevel=2)
    return _table(chain, log)


def read_script(
    chain: Chain,
    stock: object,
    arrivals: object,
    tolerances: object,
    sizes: object,
    at: object,
    customers: object,
    seed: object,
    reserve: object,
    start: object,
) -> Script:
    """Check the arguments that `replay` and `trace` share."""
    schedule = read_schedule(read_chain(chain), stock, reserve)
    state = None if start is None else read_state(chain, start)
    if (arrivals is None) == (customers is None):
        raise InputError("give the times of arrivals or a number of customers, and not both")
    times: Floats | int
    if arrivals is not None:
        with inside("arrivals"):
            times = _in_order(_numbers(arrivals))
        count = len(times)
    else:
        with inside("customers"):
            times = count = values.whole(customers, most=MOST_CUSTOMERS)
            if not (chain.rate or chain.demand):
                raise InputError("cannot be drawn at a rate of 0; give the times of arrivals")
    with inside("seed"):
        draws = Draws(chain, Run(values.whole(seed, most=limits.SEED), Purpose.REPLAY))

    def column(name: str, given: object, read: Callable[[object], Any]) -> Any:
        if given is None:
            return None
        with inside(name):
            found = read(given)
            if len(found) != count:
                raise InputError(f"needs one for each customer: {count}, not {len(found)}")
        return found

    waits = column("tolerances", tolerances, partial(_numbers, infinite=True))
    units = column("sizes", sizes, _sizes)
    segments = column("at", at, partial(_segments, draws))
    is_dated = state is not None or isinstance(stock, Mapping | Schedule)
    given = Given(times, waits, units, segments, schedule if is_dated else None, state)
    return Script(draws.at_drawn_rate(), schedule.opening, given)


def _numbers(given: Any, infinite: bool = False) -> Floats:
    array = _plain_array(given)
    if array is not None:
        in_range = (array >= 0) & (array <= limits.LARGEST_NUMBER)
        if infinite:
            in_range |= array == np.inf
        if in_range.all():
            return array.astype(float)
    return np.array(_each(given, partial(values.number, infinite=infinite)), dtype=float)


def _sizes(given: Any) -> Ints:
    array = _plain_array(given)
    if array is None or not (array == np.clip(array.round(), 1, limits.ORDER_SIZE)).all():
        array = np.array(_each(given, read_count))
    return array.astype(np.int64)


def _segments(draws: Draws, names: Any) -> Ints:
    """Each customer's class is drawn, and taken at the stage that is named."""
    seller = cache(partial(read_seller, draws.chain))
    sellers = np.array(_each(names, lambda name: seller(str(name))), dtype=np.int64)
    classes = len(draws.chain.customer_classes)
    return sellers * classes + Draws(draws.chain, draws.run).segments(len(sellers)) % classes


def _plain_array(given: object) -> np.ndarray | None:
    """A column of numbers, which can be checked all at once."""
    if not isinstance(given, np.ndarray | pd.Series | pd.Index):
        return None
    array = np.asarray(given)
    return array if array.ndim == 1 and array.dtype.kind in "iuf" else None


def _each(given: Any, read: Callable[[Any], float]) -> list[float]:
    if not values.is_list(given):
        raise InputError(f"expected a list, not {values.shown(given)}")
    found: list[float] = []
    try:
        for item in given:
            found.append(read(item))
    except InputError as error:
        raise InputError(error.cause, (len(found),)) from None
    return found


def _in_order(times: Floats) -> Floats:
    backwards = np.flatnonzero(np.diff(times) < 0)
    if len(backwards):
        position = int(backwards[0])
        earlier, later = times[position : position + 2].tolist()
        raise InputError(
            f"must be in order of time, but {later} follows {earlier}", (position + 1,)
        )
    return times


def following_engine(chain: Chain, method: MethodLike, verb: str) -> SimPyEngine | CustomerEngine:
    """The engine behind a method, which must be one that follows each customer."""
    if method == "simulation":
        method = customer_engine(chain)
    found = find_method(method)
    if isinstance(found, SimPyEngine | CustomerEngine):
        return found
    cause = "it gives long-run means and follows no single customer; use simulation or simpy"
    raise InputError(f"{found.name} cannot {verb}: {cause}", ("method",))


def _table(chain: Chain, log: Log) -> pd.DataFrame:
    columns = log._asdict()
    segments, quantity, units = (columns.pop(n).astype(int) for n in ("segment", "size", "units"))
    table = pd.DataFrame(columns).astype({"bought": bool})
    sellers, ranks = np.divmod(segments, len(chain.customer_classes))
    if chain.classes:
        table["customer_class"] = np.array([group.name for group in chain.classes])[ranks]
    if chain.supplied_by:
        table["at"] = np.array([chain.stages[stage] for stage in chain.sellers])[sellers]
    return table.assign(quantity=quantity, units=units)
