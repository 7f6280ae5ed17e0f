"""Runs given customers through a chain, and says what became of each."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy, read_policy
from serialsim.model.run import Purpose, Run
from serialsim.simulation.compiled.engine import CustomerEngine
from serialsim.simulation.draws import Draws
from serialsim.simulation.processes.context import Observer
from serialsim.simulation.processes.demand import Arrival, checked_arrivals, make_demand
from serialsim.simulation.processes.engine import SimPyEngine
from serialsim.simulation.totals import Log

from .evaluate import read_chain
from .registry import MethodLike, find_method

MOST_CUSTOMERS = 50_000_000  # each is a row in memory


class Script(NamedTuple):
    """The checked input of a replay. Without `times`, the chain's demand brings `customers`."""

    draws: Draws
    policy: Policy
    customers: int
    times: Floats | None
    tolerances: Floats | None

    def arrivals(self) -> list[Arrival]:
        if self.times is None:
            visits = list(islice(checked_arrivals(make_demand(self.draws, 0.0)), self.customers))
        else:
            visits = [(time, {}) for time in self.times.tolist()]
        if self.tolerances is not None:
            for (_, given), tolerance in zip(visits, self.tolerances.tolist(), strict=False):
                given["tolerance"] = tolerance
        return visits


def replay(
    chain: Chain,
    stock: object,
    arrivals: object = None,
    tolerances: object = None,
    method: MethodLike = "simulation",
    *,
    customers: int | None = None,
    seed: int = 0,
    reserve: int = 0,
) -> pd.DataFrame:
    """A row for each customer: `time`, `quote`, `bought`, `delivered` and `tolerance`.

    Shelves are full at time 0. Give the times of `arrivals`, or a number of `customers` to draw
    from the chain's demand. `tolerances` default to draws from the chain's. `delivered` is the
    time of delivery, and NaN where there was none.
    """
    script = read_script(chain, stock, arrivals, tolerances, customers, seed, reserve)
    engine = _engine(chain, method)
    require_honoured(engine, chain, script.policy)
    if isinstance(engine, SimPyEngine):
        log = engine.replay(script.draws, script.policy, script.arrivals(), Observer())
        return _table(chain, log)
    times = (
        next(script.draws.times(0.0, script.customers)) if script.times is None else script.times
    )
    return _table(chain, engine.replay(script.draws, script.policy, times, script.tolerances))


def read_script(
    chain: Chain,
    stock: object,
    arrivals: object,
    tolerances: object,
    customers: object,
    seed: object,
    reserve: object,
) -> Script:
    policy = read_policy(read_chain(chain), stock, reserve)
    if (arrivals is None) == (customers is None):
        raise InputError("give the times of arrivals or a number of customers, and not both")
    with inside("arrivals"):
        times = None if arrivals is None else _in_order(_numbers(arrivals))
    with inside("customers"):
        count = values.whole(customers, most=MOST_CUSTOMERS) if times is None else len(times)
    with inside("tolerances"):
        waits = None if tolerances is None else _numbers(tolerances, infinite=True)
        if waits is not None and len(waits) != count:
            raise InputError(f"needs one for each customer: {count}, not {len(waits)}")
    with inside("seed"):
        run = Run(values.whole(seed, most=limits.SEED), Purpose.REPLAY)
    return Script(Draws(chain, run), policy, count, times, waits)


def _numbers(given: Any, infinite: bool = False) -> Floats:
    if not values.is_list(given):
        raise InputError(f"expected a list of numbers, not {values.shown(given)}")
    array = np.asarray(given) if isinstance(given, np.ndarray | pd.Series | pd.Index) else None
    if array is not None and array.ndim == 1 and array.dtype.kind in "iuf":
        in_range = (array >= 0) & (array <= limits.LARGEST_NUMBER) | infinite & (array == np.inf)
        if in_range.all():
            return array.astype(float)
    numbers: list[float] = []
    try:
        for item in given:
            numbers.append(values.number(item, infinite=infinite))
    except InputError as error:
        raise InputError(error.cause, (len(numbers),)) from None
    return np.array(numbers, dtype=float)


def _in_order(times: Floats) -> Floats:
    for position in np.flatnonzero(np.diff(times) < 0)[:1].tolist():
        earlier, later = times[position : position + 2].tolist()
        raise InputError(
            f"must be in order of time, but {later} follows {earlier}", (position + 1,)
        )
    return times


def _engine(chain: Chain, method: MethodLike) -> SimPyEngine | CustomerEngine:
    if method == "simulation":
        return SimPyEngine() if chain.subclasses else CustomerEngine()
    found = find_method(method)
    if isinstance(found, SimPyEngine | CustomerEngine):
        return found
    cause = "it gives long-run means and follows no single customer; use simulation or simpy"
    raise InputError(f"{found.name} cannot replay: {cause}", ("method",))


def _table(chain: Chain, log: Log) -> pd.DataFrame:
    columns = log._asdict()
    ranks = columns.pop("rank").astype(int)
    table = pd.DataFrame(columns).astype({"bought": bool})
    if chain.classes:
        table["customer_class"] = np.array([group.name for group in chain.classes])[ranks]
    return table
